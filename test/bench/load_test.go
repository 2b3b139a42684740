package bench

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

const clients, messageBytes = 16, 1024

// sample is one run. CPU is in microseconds a message, memory in MiB and latencies in milliseconds.
type sample struct {
	side                               string
	rate, serverCPU, clientCPU, memory float64
	publishP99, deliveryP99            float64
}

// measure times work on that many messages. The CPU is that of all the servers, and the memory that of the first.
func measure(b *testing.B, messages int, servers []int, work func() error) sample {
	syscall.Sync() // An earlier run's writes are not this one's to wait for.
	runtime.GC()
	serversBefore, ownBefore, began := cpuOf(b, servers...), cpuOf(b, os.Getpid()), time.Now()
	require.NoError(b, work())
	count := float64(messages)
	return sample{
		rate: count / time.Since(began).Seconds(), memory: statusOf(b, servers[0], "VmHWM") / 1024,
		serverCPU: (cpuOf(b, servers...) - serversBefore) / count, clientCPU: (cpuOf(b, os.Getpid()) - ownBefore) / count,
	}
}

// cpuOf returns the microseconds that processes have used, in the kernel too.
func cpuOf(b *testing.B, pids ...int) (total float64) {
	const tick = 10_000
	for _, pid := range pids {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		require.NoError(b, err)
		for _, field := range strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))[11:13] {
			ticks, err := strconv.ParseFloat(field, 64)
			require.NoError(b, err)
			total += ticks * tick
		}
	}
	return total
}

// statusOf returns one of a process's memory figures, in KiB.
func statusOf(b *testing.B, pid int, name string) (kib float64) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	require.NoError(b, err)
	_, rest, _ := strings.Cut(string(status), name+":")
	_, err = fmt.Sscan(rest, &kib)
	require.NoError(b, err)
	return kib
}

// share has the clients take turns at a number of requests.
func share(requests int, do func(client, request int) error) error {
	var taken atomic.Int64
	var all errgroup.Group
	for client := range clients {
		all.Go(func() error {
			for request := int(taken.Add(1)); request <= requests; request = int(taken.Add(1)) {
				if err := do(client, request-1); err != nil {
					taken.Store(int64(requests))
					return err
				}
			}
			return nil
		})
	}
	return all.Wait()
}

// load is numbered messages of random bytes, in batches.
type load struct {
	batches, batch, size int
	noise                []byte
}

func newLoad(batches, batch, size int) load {
	l := load{batches, batch, size, make([]byte, 8<<20)} // No store compresses over so long a distance.
	_, _ = rand.NewChaCha8([32]byte{}).Read(l.noise)
	return l
}

func (l load) messages() int { return l.batches * l.batch }

func (l load) noiseOf(number int) []byte {
	return l.noise[number*l.size%(len(l.noise)-l.size):][:l.size-8]
}

// send gives the clients each batch once. Its payloads are valid until do returns.
func (l load) send(do func(client int, payloads [][]byte) error) error {
	var payloads [clients][][]byte
	for client := range payloads {
		payloads[client] = make([][]byte, l.batch)
	}
	return share(l.batches, func(client, request int) error {
		for i := range l.batch {
			number := request*l.batch + i
			payloads[client][i] = append(binary.BigEndian.AppendUint64(payloads[client][i][:0], uint64(number)), l.noiseOf(number)...)
		}
		return do(client, payloads[client])
	})
}

// tally sees that no number comes twice.
type tally struct {
	seen  []atomic.Uint64
	count atomic.Int64
	load  load
}

func (l load) tally() *tally {
	return &tally{seen: make([]atomic.Uint64, l.messages()/64+1), load: l}
}

func (t *tally) number(n int) error {
	if n < 0 || n >= t.load.messages() || t.seen[n/64].Or(1<<(n%64))&(1<<(n%64)) != 0 {
		return fmt.Errorf("the number %d is unknown, or came twice", n)
	}
	t.count.Add(1)
	return nil
}

// payload also checks every byte.
func (t *tally) payload(data []byte) error {
	if len(data) != t.load.size {
		return fmt.Errorf("a message has %d bytes", len(data))
	}
	n := int(binary.BigEndian.Uint32(data[4:]))
	if !bytes.Equal(data[8:], t.load.noiseOf(n)) {
		return fmt.Errorf("message %d is damaged", n)
	}
	return t.number(n)
}

func (t *tally) has(b *testing.B, count int) { require.EqualValues(b, count, t.count.Load()) }
