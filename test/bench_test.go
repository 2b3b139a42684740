package test

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
)

const benchClients, benchBatch, benchBytes = 16, 100, 1024

// cpuTime returns what a process has used, in the kernel too, or 0 without /proc.
func cpuTime(pid int) time.Duration {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0
	}
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	return time.Duration(user+system) * 10 * time.Millisecond
}

// inParallel shares count requests among the clients.
func inParallel(count int, request func()) {
	var started atomic.Int64
	var clients sync.WaitGroup
	for range benchClients {
		clients.Go(func() {
			for started.Add(1) <= int64(count) {
				request()
			}
		})
	}
	clients.Wait()
}

// diskRate returns the messages a second that a plain file takes, with an fsync
// after each batch from every client: the most that a durable log could do here.
func diskRate(b *testing.B) float64 {
	const rounds = 200
	file, err := os.Create(filepath.Join(b.TempDir(), "floor"))
	require.NoError(b, err)
	defer func() { assert.NoError(b, file.Close()) }()
	block := make([]byte, benchClients*benchBatch*benchBytes)
	rand.Read(block)
	began := time.Now()
	for range rounds {
		_, err := file.Write(block)
		require.NoError(b, err)
		require.NoError(b, file.Sync())
	}
	return rounds * benchClients * benchBatch / time.Since(began).Seconds()
}

// BenchmarkREST runs the real binary with ACLs on. One operation is one batch.
func BenchmarkREST(b *testing.B) {
	messages := make([]site.Object, benchBatch)
	for i := range messages {
		data := make([]byte, benchBytes)
		rand.Read(data)
		messages[i] = site.Object{"data": data}
	}
	encoded, err := json.Marshal(site.Object{"messages": messages})
	require.NoError(b, err)
	body, floor := string(encoded), diskRate(b)

	for _, backend := range []struct {
		name string
		site func(testing.TB) *site.Site
	}{{"embedded", site.Embedded}, {"cluster", site.Cluster}} {
		for _, work := range []string{"publish", "pull+ack"} {
			b.Run(backend.name+"/"+work, func(b *testing.B) {
				server := sluice.Serve(backend.site(b))
				server.Harbour(individual(600))
				client := server.Member("bench", "publisher", "consumer")
				server.Allow(site.Topic, "bench")
				server.Allow(site.Subscription, "bench")
				request, backlog := func() { assert.Equal(b, 200, client.Try("POST "+site.Topic+":publish", body).Status) }, b.N*benchBatch
				if work == "pull+ack" {
					inParallel(b.N, request)
					request, backlog = func() { pullAndAck(b, client) }, 0
				}

				before := cpuTime(server.PID())
				b.ResetTimer()
				inParallel(b.N, request)
				b.StopTimer()
				total := float64(b.N * benchBatch)
				b.ReportMetric(total/b.Elapsed().Seconds(), "msg/s")
				b.ReportMetric(total/b.Elapsed().Seconds()/floor, "x-plain-file")
				b.ReportMetric(float64((cpuTime(server.PID())-before).Microseconds())/total, "server-µs/msg")
				assert.Equal(b, strconv.Itoa(backlog), client.Must("GET "+site.Subscription, nil).Field("backlog"))
				server.Must("DELETE "+site.Topic, nil)
			})
		}
	}
}

// pullAndAck finds the ackIds without decoding the data, to leave the CPU to the server.
func pullAndAck(b *testing.B, client site.Client) {
	answer := client.Try("POST "+site.Subscription+":pull", site.Object{"maxMessages": benchBatch})
	var batch site.Batch
	for _, rest := range bytes.Split(answer.Body, []byte(`{"ackId":"`))[1:] {
		batch = append(batch, site.Received{AckID: string(rest[:bytes.IndexByte(rest, '"')])})
	}
	if assert.Len(b, batch, benchBatch) {
		assert.Equal(b, 200, client.Ack(batch...).Status)
	}
}
