package embedded

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/pebbledb"
)

const versionSize = 8

// Get implements stores.Records.
func (s *Store) Get(ctx context.Context, kind stores.Kind, key string) (stores.Record, error) {
	path := keyOf(recordPrefix, kind, key)
	defer s.lockRecord(path)()
	return s.read(ctx, path)
}

// Swap implements stores.Records.
func (s *Store) Swap(ctx context.Context, kind stores.Kind, key string, old stores.Version, value []byte) (stores.Record, error) {
	path := keyOf(recordPrefix, kind, key)
	defer s.lockRecord(path)()
	current, err := s.read(ctx, path)
	creating := old == stores.Absent && errors.Is(err, stores.ErrNotFound)
	if err != nil && !creating {
		return stores.Record{}, err
	}
	if current.Version != old {
		return current, stores.ErrConflict
	}
	record := stores.Record{Value: value, Version: stores.NewVersion()}
	stored := binary.BigEndian.AppendUint64(make([]byte, 0, versionSize+len(value)), uint64(record.Version))
	if err := s.db.Set(path, append(stored, value...), pebble.Sync); err != nil {
		return stores.Record{}, unavailable(err)
	}
	return record, nil
}

// Delete implements stores.Records.
func (s *Store) Delete(ctx context.Context, kind stores.Kind, key string) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	path := keyOf(recordPrefix, kind, key)
	defer s.lockRecord(path)()
	return unavailable(s.db.Delete(path, pebble.Sync))
}

func (s *Store) lockRecord(path []byte) (unlock func()) {
	lock := &s.recordLocks[maphash.Bytes(s.seed, path)%uint64(len(s.recordLocks))]
	lock.Lock()
	return lock.Unlock
}

func (s *Store) read(ctx context.Context, path []byte) (stores.Record, error) {
	if err := ctx.Err(); err != nil {
		return stores.Record{}, unavailable(err)
	}
	stored, err := pebbledb.Get(s.db, path)
	if err != nil {
		return stores.Record{}, unavailable(err)
	}
	if stored == nil {
		return stores.Record{}, stores.ErrNotFound
	}
	return stores.Record{
		Version: stores.Version(binary.BigEndian.Uint64(stored)),
		Value:   stored[versionSize:],
	}, nil
}
