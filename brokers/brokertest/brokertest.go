// Package brokertest is the conformance suite that every broker passes.
package brokertest

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/brokers"
)

// Opener opens the same set of logs each time that it is called.
type Opener func() (brokers.Broker, error)

// MaxBatchBytes is the size of append that a broker under test must take.
const MaxBatchBytes = 12 << 20

// fixture is an open broker with one empty log.
type fixture struct {
	*testing.T
	ctx    context.Context
	broker brokers.Broker
	log    string
	open   Opener
}

// Run tests a broker. It calls newBroker once for each test.
func Run(t *testing.T, newBroker func(*testing.T) Opener) {
	tests := map[string]func(*fixture){
		"a new log is empty":                     newLogIsEmpty,
		"messages come back as they went in":     messagesComeBack,
		"reads page from any offset":             readsPage,
		"a message may exceed the read size":     largeMessage,
		"racing appends get their own offsets":   racingAppends,
		"a time leads to an offset":              timeToOffset,
		"retention removes the oldest":           retention,
		"a deleted log is gone and no other":     deletion,
		"everything survives reopening":          reopening,
		"a cancelled context stores nothing":     cancelledContext,
		"a copy keeps offsets and times":         loading,
		"a follower sees another node's appends": following,
	}
	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			f := &fixture{T: t, ctx: ctx, log: "test-" + uuid.NewString(), open: newBroker(t)}
			f.broker = f.mustOpen()
			defer func() { assert.NoError(t, f.broker.Close()) }()
			require.NoError(t, f.broker.Create(ctx, f.log, 24*time.Hour))
			test(f)
		})
	}
}

func (f *fixture) mustOpen() brokers.Broker {
	broker, err := f.open()
	require.NoError(f, err)
	return broker
}

func (f *fixture) append(at time.Time, payloads ...string) int64 {
	messages := make([]brokers.Message, len(payloads))
	for i, payload := range payloads {
		messages[i].Payload = []byte(payload)
	}
	first, err := f.broker.Append(f.ctx, f.log, at, messages)
	require.NoError(f, err)
	return first
}

func (f *fixture) bounds() brokers.Bounds {
	bounds, err := f.broker.Bounds(f.ctx, f.log)
	require.NoError(f, err)
	return bounds
}

// readAll reads in small steps from an offset to the end.
func (f *fixture) readAll(from int64) []brokers.Record {
	var records []brokers.Record
	for {
		batch, err := f.broker.Read(f.ctx, f.log, from, 1000)
		require.NoError(f, err)
		if batch.Next == from {
			require.Empty(f, batch.Records)
			return records
		}
		records, from = append(records, batch.Records...), batch.Next
	}
}

func payloads(records []brokers.Record) []string {
	var texts []string
	for _, record := range records {
		texts = append(texts, string(record.Payload))
	}
	return texts
}

func newLogIsEmpty(f *fixture) {
	require.NoError(f, f.broker.Ping(f.ctx))
	assert.Equal(f, brokers.Bounds{}, f.bounds())
	assert.Empty(f, f.readAll(0))
	assert.Empty(f, f.readAll(7))
	f.append(time.Now(), "kept")
	require.NoError(f, f.broker.Create(f.ctx, f.log, time.Hour))
	assert.Equal(f, []string{"kept"}, payloads(f.readAll(0)))
}

func messagesComeBack(f *fixture) {
	messages := []brokers.Message{
		{Payload: []byte{0, 0xff, 0xfe}, Headers: []brokers.Header{{Key: "z", Value: `"\Æ`}, {Key: "a"}, {Key: "z", Value: "\xff"}}},
		{},
		{Headers: []brokers.Header{{}}},
	}
	at := time.Now()
	_, err := f.broker.Append(f.ctx, f.log, at, messages)
	require.NoError(f, err)
	records := f.readAll(0)
	require.Len(f, records, len(messages))
	for i, record := range records {
		assert.EqualValues(f, i, record.Offset)
		assert.Equal(f, string(messages[i].Payload), string(record.Payload))
		assert.Equal(f, messages[i].Headers, record.Headers)
		assert.Equal(f, at.Truncate(time.Millisecond).UnixNano(), record.Time.UnixNano())
	}
}

func readsPage(f *fixture) {
	var want []string
	for round := range 4 {
		var texts []string
		for i := range 3 {
			texts = append(texts, fmt.Sprintf("%0400d", 3*round+i))
		}
		assert.EqualValues(f, len(want), f.append(time.Now(), texts...))
		want = append(want, texts...)
	}
	for from := range want {
		assert.Equal(f, want[from:], payloads(f.readAll(int64(from))))
	}
	batch, err := f.broker.Read(f.ctx, f.log, 0, 1000)
	require.NoError(f, err)
	assert.Less(f, len(batch.Records), len(want))
	assert.Equal(f, brokers.Bounds{End: 12}, f.bounds())
}

func largeMessage(f *fixture) {
	large := bytes.Repeat([]byte("0123456789"), 1<<20)
	_, err := f.broker.Append(f.ctx, f.log, time.Now(), []brokers.Message{{Payload: []byte("a")}, {Payload: large}, {Payload: []byte("z")}})
	require.NoError(f, err)
	records := f.readAll(1)
	require.Len(f, records, 2)
	assert.True(f, bytes.Equal(large, records[0].Payload))
	assert.Equal(f, "z", string(records[1].Payload))
}

func racingAppends(f *fixture) {
	const writers, rounds = 8, 10
	want := make([]string, 2*writers*rounds)
	var group sync.WaitGroup
	for writer := range writers {
		group.Go(func() {
			for round := range rounds {
				a, b := fmt.Sprint("a", writer, "-", round), fmt.Sprint("b", writer, "-", round)
				first, err := f.broker.Append(f.ctx, f.log, time.Now(), []brokers.Message{{Payload: []byte(a)}, {Payload: []byte(b)}})
				if assert.NoError(f, err) {
					want[first], want[first+1] = a, b
				}
			}
		})
	}
	group.Wait()
	assert.Equal(f, want, payloads(f.readAll(0)))
}

func timeToOffset(f *fixture) {
	start := time.Now().Add(-time.Hour).Truncate(time.Second)
	for _, second := range []time.Duration{0, 10, 5, 20} { // The clock steps back once.
		f.append(start.Add(second*time.Second), "a", "b")
	}
	const none = -1
	for after, want := range map[time.Duration]int64{
		-100 * 365 * 24 * time.Hour: 0, 0: 0, time.Microsecond: 2, 5 * time.Second: 2, 10 * time.Second: 2,
		11 * time.Second: 6, 20 * time.Second: 6, 21 * time.Second: none,
	} {
		offset, found, err := f.broker.OffsetAt(f.ctx, f.log, start.Add(after))
		require.NoError(f, err)
		if !found {
			offset = none
		}
		assert.Equal(f, want, offset, "after %s", after)
	}
}

func retention(f *fixture) {
	f.append(time.Now().Add(-20*time.Hour), "old", "old")
	f.append(time.Now(), "new")
	assert.Equal(f, brokers.Bounds{End: 3}, f.bounds())
	require.NoError(f, f.broker.SetRetention(f.ctx, f.log, time.Hour))
	require.Eventually(f, func() bool { return f.bounds().First > 0 }, 40*time.Second, 50*time.Millisecond)

	assert.Equal(f, brokers.Bounds{First: 2, End: 3}, f.bounds())
	_, err := f.broker.Read(f.ctx, f.log, 1, 1000)
	require.ErrorIs(f, err, brokers.ErrTrimmed)
	assert.Equal(f, []string{"new"}, payloads(f.readAll(2)))

	require.NoError(f, f.broker.SetRetention(f.ctx, f.log, time.Millisecond))
	require.Eventually(f, func() bool { return f.bounds().First == 3 }, 40*time.Second, 50*time.Millisecond)
	require.NoError(f, f.broker.Close())
	f.broker = f.mustOpen()
	assert.EqualValues(f, 3, f.append(time.Now(), "offsets go on"))
}

func deletion(f *fixture) {
	doomed := f.log
	f.append(time.Now(), "doomed")
	f.log += "-2"
	require.NoError(f, f.broker.Create(f.ctx, f.log, time.Hour))
	f.append(time.Now(), "spared")

	require.NoError(f, f.broker.Delete(f.ctx, doomed))
	require.NoError(f, f.broker.Delete(f.ctx, doomed))
	require.EventuallyWithT(f, func(t *assert.CollectT) {
		_, err := f.broker.Read(f.ctx, doomed, 0, 1000)
		assert.ErrorIs(t, err, brokers.ErrNoLog)
	}, 30*time.Second, 10*time.Millisecond)
	_, err := f.broker.Append(f.ctx, doomed, time.Now(), []brokers.Message{{}})
	require.ErrorIs(f, err, brokers.ErrNoLog)
	assert.Equal(f, []string{"spared"}, payloads(f.readAll(0)))
}

func reopening(f *fixture) {
	f.append(time.Now(), "a", "b")
	identity := f.broker.Identity()
	require.NoError(f, f.broker.Close())
	f.broker = f.mustOpen()
	assert.EqualValues(f, 2, f.append(time.Now(), "c"))
	assert.Equal(f, []string{"a", "b", "c"}, payloads(f.readAll(0)))
	assert.Equal(f, identity, f.broker.Identity())
}

func cancelledContext(f *fixture) {
	ctx, cancel := context.WithCancel(f.ctx)
	cancel()
	_, err := f.broker.Append(ctx, f.log, time.Now(), []brokers.Message{{}})
	require.ErrorIs(f, err, brokers.ErrUnavailable)
	_, err = f.broker.Read(ctx, f.log, 0, 1000)
	require.ErrorIs(f, err, brokers.ErrUnavailable)
	assert.EqualValues(f, 0, f.append(time.Now(), "first"))
}

func following(f *fixture) {
	if _, shared := f.broker.(brokers.Follower); !shared {
		_, err := f.open()
		require.Error(f, err, "a broker that cannot follow must keep other nodes out")
		return
	}
	other := f.mustOpen()
	defer func() { assert.NoError(f, other.Close()) }()
	f.append(time.Now(), "before", "one")

	ctx, stop := context.WithCancel(f.ctx)
	defer stop()
	var seen []brokers.Record
	err := other.(brokers.Follower).Follow(ctx, f.log, 1, func(batch brokers.Batch) {
		seen = append(seen, batch.Records...)
		switch batch.Next {
		case 2:
			f.append(time.Now(), "two", "three")
		case 4:
			stop()
		}
	})
	require.ErrorIs(f, err, context.Canceled)
	assert.Equal(f, []string{"one", "two", "three"}, payloads(seen))
}

func loading(f *fixture) {
	const first = 60_001
	at := time.Now().Add(-time.Hour).Truncate(time.Millisecond)
	records := []brokers.Record{
		{Message: brokers.Message{Payload: []byte("a")}, Offset: first, Time: at},
		{Message: brokers.Message{Payload: []byte("b")}, Offset: first + 1, Time: at.Add(time.Minute)},
	}
	require.ErrorIs(f, f.broker.Load(f.ctx, f.log, records), brokers.ErrMisplaced)
	require.NoError(f, f.broker.SkipTo(f.ctx, f.log, first))
	require.NoError(f, f.broker.SkipTo(f.ctx, f.log, first))
	require.NoError(f, f.broker.Load(f.ctx, f.log, records))
	require.ErrorIs(f, f.broker.SkipTo(f.ctx, f.log, first), brokers.ErrMisplaced)

	bounds, err := f.broker.Bounds(f.ctx, f.log)
	require.NoError(f, err)
	assert.Equal(f, brokers.Bounds{First: first, End: first + 2}, bounds)
	offset, _, err := f.broker.OffsetAt(f.ctx, f.log, at.Add(time.Second))
	require.NoError(f, err)
	assert.EqualValues(f, first+1, offset)
	assert.EqualValues(f, first+2, f.append(time.Now(), "c"))
}
