package rig

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// Proxy relays TCP connections to a server on loopback, until it is told to fail.
type Proxy struct {
	Address string

	loseReply atomic.Bool

	mu   sync.Mutex
	cut  bool
	open map[net.Conn]bool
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
			running.Go(func() { p.relay(server, client, client) })
			running.Go(func() { p.relay(client, server, replies{server, p}) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		p.Cut(true)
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
