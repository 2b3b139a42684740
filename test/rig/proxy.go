package rig

import (
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Proxy relays TCP connections to a server on loopback, until it is told to fail.
type Proxy struct {
	Address string

	loseReply atomic.Bool

	mu   sync.Mutex
	cut  bool
	open map[net.Conn]bool
	// delay holds for the connections whose first bytes have the marker.
	marker string
	delay  time.Duration
}

// NewProxy starts a proxy that stops with the test.
func NewProxy(t testing.TB, target string) *Proxy {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &Proxy{Address: listener.Addr().String(), open: map[net.Conn]bool{}}
	var running sync.WaitGroup
	running.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.DialTimeout("tcp", target, Patience)
			if err != nil || !p.admit(client) {
				closeAll(client, server)
				continue
			}
			opening := new(atomic.Pointer[string])
			running.Go(func() { p.relay(server, client, delayed{client, p, opening}) })
			running.Go(func() { p.relay(client, server, delayed{replies{server, p}, p, opening}) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		p.Cut(true)
		p.Delay("", 0)
		running.Wait()
	})
	return p
}

// Cut closes every connection and refuses new ones, or ends that.
func (p *Proxy) Cut(cut bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = cut
	if cut {
		for connection := range p.open {
			closeAll(connection)
		}
		clear(p.open)
	}
}

// Delay holds up all that passes, either way, on connections whose first bytes have a
// marker. A long delay is a link that is down; what it holds arrives when it is lifted.
func (p *Proxy) Delay(marker string, delay time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.marker, p.delay = marker, delay
}

type delayed struct {
	io.Reader
	proxy   *Proxy
	opening *atomic.Pointer[string]
}

func (d delayed) Read(buffer []byte) (int, error) {
	n, err := d.Reader.Read(buffer)
	if d.opening.Load() == nil {
		d.opening.Store(new(string(buffer[:n])))
	}
	for arrived := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		d.proxy.mu.Lock()
		held := time.Since(arrived) < d.proxy.delay && strings.Contains(*d.opening.Load(), d.proxy.marker)
		d.proxy.mu.Unlock()
		if !held {
			return n, err
		}
	}
}

// LoseNextReply closes the next connection on which the server says anything,
// before the client hears it.
func (p *Proxy) LoseNextReply() { p.loseReply.Store(true) }

func (p *Proxy) admit(client net.Conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.cut {
		p.open[client] = true
	}
	return !p.cut
}

func (p *Proxy) relay(to, from net.Conn, source io.Reader) {
	_, _ = io.Copy(to, source) // Either way the connection is over.
	closeAll(to, from)
}

type replies struct {
	server net.Conn
	proxy  *Proxy
}

func (r replies) Read(buffer []byte) (int, error) {
	n, err := r.server.Read(buffer)
	if n > 0 && r.proxy.loseReply.CompareAndSwap(true, false) {
		return 0, io.EOF
	}
	return n, err
}

func closeAll(connections ...net.Conn) {
	for _, connection := range connections {
		if connection != nil {
			_ = connection.Close()
		}
	}
}
