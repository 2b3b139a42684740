package bench

import (
	"bufio"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/sluicemq/sluice/test/rig"
	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

func mqttTrials(sluice site.Binary) (trials []trial) {
	for _, s := range []shape{
		{"mqtt-pairs", "16 pairs, 20 in flight", clients, 1, sized(9000), 20},
		{"mqtt-fan-out", "1 to 100, 20 in flight", 1, 100, sized(3000), 20},
		{"mqtt-lockstep", "16 pairs, 1 in flight", clients, 1, sized(3000), 1},
	} {
		trials = append(trials, trial{
			name: s.name, targets: []target{atLeast("MQTT QoS 1, "+s.what+", to Mosquitto in memory", 1)},
			sides: fixed(
				side{"Sluice", func(b *testing.B) sample { return s.run(b, startSluice(b, sluice)) }},
				side{"Mosquitto", func(b *testing.B) sample { return s.run(b, startMosquitto(b, false)) }},
				side{"Mosquitto, no delay", func(b *testing.B) sample { return s.run(b, startMosquitto(b, true)) }}),
		})
	}
	return trials
}

// contender is a running broker, with a user who may use every name under "bench".
type contender struct {
	user site.Client
	pid  int
}

func startSluice(b *testing.B, sluice site.Binary) contender {
	s := serve(sluice, site.Embedded(b))
	s.Mount("bench")
	return contender{s.user, s.PID()}
}

// startMosquitto runs it in memory, with no ACL, and with Sluice's window and no queue limit.
func startMosquitto(b *testing.B, noDelay bool) contender {
	program, err := exec.LookPath("mosquitto")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/mosquitto")
	}
	require.NoError(b, err, "install the package mosquitto")
	port, config := rig.FreePort(b), filepath.Join(b.TempDir(), "mosquitto.conf")
	require.NoError(b, os.WriteFile(config, fmt.Appendf(nil, "listener %s 127.0.0.1\nallow_anonymous true\npersistence false\n"+
		"max_inflight_messages 256\nmax_queued_messages 0\nset_tcp_nodelay %t\n", port, noDelay), 0o644))
	command := exec.CommandContext(b.Context(), program, "-c", config)
	rig.Run(b, command, "running")
	return contender{site.Client{T: b, MQTT: "127.0.0.1:" + port, Name: "bench", Key: "unused"}, command.Process.Pid}
}

// shape is a pattern of load, in MQTT 3.1.1 at QoS 1.
type shape struct {
	name, what string
	// Each publisher has a name of its own, and subscribers to it.
	publishers, subscribers, messages int
	// window is how many publishes a client has in flight.
	window int
}

// run counts deliveries.
func (s shape) run(b *testing.B, broker contender) sample {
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
	return measure(b, s.publishers*s.subscribers*s.messages, []int{broker.pid}, func() error {
		var running errgroup.Group
		for _, client := range clients {
			running.Go(client)
		}
		return running.Wait()
	})
}

// send patches one encoded packet, to leave the CPU to the broker.
func (s shape) send(c *wire.Conn, name string) error {
	payload := make([]byte, messageBytes)
	rand.Read(payload)
	encoded, err := wire.Encode(wire.V311, &packets.Publish{Topic: name, QoS: 1, PacketID: 1, Payload: payload})
	_ = c.SetDeadline(time.Now().Add(5 * time.Minute))
	in, out, tail := bufio.NewReader(c), bufio.NewWriterSize(c, 64<<10), encoded[len(encoded)-messageBytes-2:]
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
		if in.Buffered() < 2*messageBytes {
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
		if packet[0] != 0x32 || size != id+2+messageBytes || binary.BigEndian.Uint32(packet[id+2:]) != uint32(n) {
			return fmt.Errorf("message %d is wrong: % x", n, packet[:id+6])
		}
		_, _ = out.Write([]byte{0x40, 2, packet[id], packet[id+1]}) // Flush reports the error.
		_, _ = in.Discard(size)
	}
	return out.Flush()
}

// BenchmarkMQTTIdle measures what a connection with one subscription adds to the
// server's resident memory, at once and after all have reconnected several times.
func BenchmarkMQTTIdle(b *testing.B) {
	const connections, waves = 10_000, 4
	broker := startSluice(b, build(b))
	empty := statusOf(b, broker.pid, "VmRSS")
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
		each := (statusOf(b, broker.pid, "VmRSS") - empty) / connections
		if wave == 0 {
			b.ReportMetric(each, "KiB/conn")
		}
		b.ReportMetric(each, "KiB/conn-after-waves")
	}
}
