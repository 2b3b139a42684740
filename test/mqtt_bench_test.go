package test

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sluicemq/sluice/test/rig"
	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

// contender is a running broker, with a user who may use every name under "bench".
type contender struct {
	user site.Client
	pid  int
	stop func()
}

func startSluice(b *testing.B) contender {
	server := sluice.Serve(site.Embedded(b))
	server.Harbour(nil)
	server.Mount("bench")
	user := server.Member("bench", "publisher", "consumer")
	server.Allow(site.Topic, "bench")
	server.Allow(site.Subscription, "bench")
	return contender{user, server.PID(), func() { server.Signal(os.Kill) }}
}

// startMosquitto runs it in memory, with no ACL, and with Sluice's window and no queue limit.
func startMosquitto(b *testing.B, noDelay bool) contender {
	program, err := exec.LookPath("mosquitto")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/mosquitto")
	}
	if err != nil {
		b.Skip("this benchmark needs the mosquitto broker")
	}
	probe, err := new(net.ListenConfig).Listen(b.Context(), "tcp", "127.0.0.1:0")
	require.NoError(b, err)
	require.NoError(b, probe.Close())
	config := filepath.Join(b.TempDir(), "mosquitto.conf")
	require.NoError(b, os.WriteFile(config, fmt.Appendf(nil, "listener %d 127.0.0.1\nallow_anonymous true\npersistence false\n"+
		"max_inflight_messages 256\nmax_queued_messages 0\nset_tcp_nodelay %t\n", probe.Addr().(*net.TCPAddr).Port, noDelay), 0o644))
	process := site.Binary(program).Launch(b, "", nil, "-c", config)
	rig.Eventually(b, "Mosquitto", func() bool { return regexp.MustCompile("running").MatchString(process.Stderr.String()) })
	return contender{site.Client{T: b, MQTT: probe.Addr().String(), Name: "bench", Key: "unused"}, process.PID(), func() { process.Signal(os.Kill) }}
}

// shape is a pattern of load, in MQTT 3.1.1 at QoS 1.
type shape struct {
	name string
	// Each publisher has a name of its own, and subscribers to it.
	publishers, subscribers, messages int
	// window is how many publishes a client has in flight.
	window int
}

// run returns deliveries a second, and the broker's CPU time for each.
func (s shape) run(b *testing.B, start func(*testing.B) contender) (rate float64, cpu time.Duration) {
	broker := start(b)
	defer broker.stop()
	var clients []func() error
	for p := range s.publishers {
		name := fmt.Sprint("bench/", p)
		for n := range s.subscribers {
			c := wire.Connect(broker.user, wire.V311, fmt.Sprint(name, "/", n)).Subscribe(name, 1)
			clients = append(clients, func() error { return s.receive(c) })
		}
		c := wire.Connect(broker.user, wire.V311, name)
		clients = append(clients, func() error { return s.send(c, name) })
	}
	var running errgroup.Group
	before, began := cpuTime(broker.pid), time.Now()
	for _, client := range clients {
		running.Go(client)
	}
	require.NoError(b, running.Wait())
	deliveries := s.publishers * s.subscribers * s.messages
	return float64(deliveries) / time.Since(began).Seconds(), (cpuTime(broker.pid) - before) / time.Duration(deliveries)
}

// send patches one encoded packet, to leave the CPU to the broker.
func (s shape) send(c *wire.Conn, name string) error {
	payload := make([]byte, benchBytes)
	rand.Read(payload)
	encoded, err := wire.Encode(wire.V311, &packets.Publish{Topic: name, QoS: 1, PacketID: 1, Payload: payload})
	_ = c.SetDeadline(time.Now().Add(5 * time.Minute))
	in, out, tail := bufio.NewReader(c), bufio.NewWriterSize(c, 64<<10), encoded[len(encoded)-benchBytes-2:]
	for sent, acked := 0, 0; acked < s.messages && err == nil; acked++ {
		if in.Buffered() == 0 {
			for ; sent < s.messages && sent-acked < s.window; sent++ {
				binary.BigEndian.PutUint16(tail, uint16(sent%0xffff+1))
				binary.BigEndian.PutUint32(tail[2:], uint32(sent))
				_, _ = out.Write(encoded) // Flush reports the error.
			}
			if err := out.Flush(); err != nil {
				return err
			}
		}
		var ack [4]byte
		if _, err = io.ReadFull(in, ack[:]); err == nil && ack[0] != 0x40 {
			err = fmt.Errorf("got % x for a PUBACK", ack)
		}
	}
	return err
}

// receive checks that every message comes whole, once and in order.
func (s shape) receive(c *wire.Conn) error {
	_ = c.SetDeadline(time.Now().Add(5 * time.Minute))
	in, out := bufio.NewReaderSize(c, 64<<10), bufio.NewWriter(c)
	for n := range s.messages {
		if in.Buffered() < 2*benchBytes {
			if err := out.Flush(); err != nil {
				return err
			}
		}
		header, err := in.Peek(5)
		if err != nil {
			return err
		}
		size, id := 3+int(header[1]&0x7f)+int(header[2])<<7, 5+int(binary.BigEndian.Uint16(header[3:]))
		packet, err := in.Peek(size)
		if err != nil {
			return err
		}
		if packet[0] != 0x32 || size != id+2+benchBytes || binary.BigEndian.Uint32(packet[id+2:]) != uint32(n) {
			return fmt.Errorf("message %d is wrong: % x", n, packet[:id+6])
		}
		_, _ = out.Write([]byte{0x40, 2, packet[id], packet[id+1]}) // Flush reports the error.
		_, _ = in.Discard(size)
	}
	return out.Flush()
}

func median[T cmp.Ordered](values []T) T { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkMQTTThroughput alternates Sluice, which fsyncs before each ack, with Mosquitto.
func BenchmarkMQTTThroughput(b *testing.B) {
	for _, s := range []shape{
		{"16 pairs, 100 in flight", 16, 1, 12_000, 100},
		{"16 pairs, 20 in flight", 16, 1, 8000, 20},
		{"16 pairs, 1 in flight", 16, 1, 2000, 1},
		{"1 to 100, 100 in flight", 1, 100, 3000, 100},
	} {
		b.Run(s.name, func(b *testing.B) {
			starts := []func(*testing.B) contender{
				startSluice,
				func(b *testing.B) contender { return startMosquitto(b, false) },
				func(b *testing.B) contender { return startMosquitto(b, true) },
			}
			rates, cpus := make([][]float64, len(starts)), make([][]time.Duration, len(starts))
			for range 3 {
				for i, start := range starts {
					rate, cpu := s.run(b, start)
					rates[i], cpus[i] = append(rates[i], rate), append(cpus[i], cpu)
				}
			}
			peer := 1 // Whichever setting of set_tcp_nodelay suits Mosquitto better.
			if median(rates[2]) > median(rates[1]) {
				peer = 2
			}
			for name, i := range map[string]int{"sluice": 0, "mosquitto": peer} {
				b.ReportMetric(median(rates[i]), name+"-msg/s")
				b.ReportMetric(float64(median(cpus[i]))/1000, name+"-µs/msg")
			}
			b.ReportMetric(median(rates[0])/median(rates[peer]), "x-mosquitto")
		})
	}
}

func residentKiB(b *testing.B, pid int) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	if err != nil {
		b.Skip("this benchmark needs /proc")
	}
	kib, err := strconv.ParseFloat(regexp.MustCompile(`VmRSS:\s*(\d+)`).FindStringSubmatch(string(status))[1], 64)
	require.NoError(b, err)
	return kib
}

// BenchmarkMQTTIdle measures what a connection with one subscription adds to the
// server's resident memory, at once and after all have reconnected several times.
func BenchmarkMQTTIdle(b *testing.B) {
	const connections, waves = 10_000, 4
	broker := startSluice(b)
	empty := residentKiB(b, broker.pid)
	conns := make([]*wire.Conn, connections)
	for wave := range waves {
		for i := range conns {
			if conns[i] != nil {
				conns[i].Disconnect()
			}
			conns[i] = wire.Connect(broker.user, wire.V311, fmt.Sprint("device-", i)).Subscribe(fmt.Sprint("bench/", i), 1)
		}
		for _, c := range conns {
			c.Ping()
		}
		each := (residentKiB(b, broker.pid) - empty) / connections
		if wave == 0 {
			b.ReportMetric(each, "KiB/conn")
		}
		b.ReportMetric(each, "KiB/conn-after-waves")
	}
}
