package embedded

import (
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sluicemq/sluice/brokers"
)

// Load implements brokers.Broker.
func (b *Broker) Load(ctx context.Context, name string, records []brokers.Record) error {
	if err := b.Ping(ctx); err != nil {
		return err
	}
	return b.change(ctx, name, func(l *log) error {
		if records[0].Offset != l.end.Load() {
			return brokers.ErrMisplaced
		}
		latest := l.latest
		err := b.commit(0, func(batch *pebble.Batch) (err error) {
			for rest := records; len(rest) > 0 && err == nil; {
				// A chunk has one time.
				count := slices.IndexFunc(rest, func(r brokers.Record) bool { return !r.Time.Equal(rest[0].Time) })
				if count < 0 {
					count = len(rest)
				}
				at := rest[0].Time.UnixMilli()
				latest = max(latest, at)
				err, rest = l.writeChunks(batch, rest[0].Offset, at, latest, brokers.MessagesOf(rest[:count])), rest[count:]
			}
			return err
		})
		if err == nil {
			l.latest = latest
			l.end.Add(int64(len(records)))
		}
		return err
	})
}

// SkipTo implements brokers.Broker.
func (b *Broker) SkipTo(ctx context.Context, name string, offset int64) error {
	return b.change(ctx, name, func(l *log) error {
		if offset < l.end.Load() {
			return brokers.ErrMisplaced
		}
		l.first.Store(offset)
		l.end.Store(offset)
		return b.commit(0, func(batch *pebble.Batch) error {
			return errors.Join(l.save(batch, offset, l.retention), batch.DeleteRange(l.chunkKey(0), l.chunkKey(offset+1), nil))
		})
	})
}
