package embedded

import (
	"context"
	"encoding/binary"
	"errors"
	"hash/maphash"
	"strings"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/pebbledb"
)

const (
	versionSize = 8
	// pastUTF8 sorts after anything that can follow in a key.
	pastUTF8 = "\xff"
)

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
	if value == nil {
		return stores.Record{}, unavailable(s.db.Delete(path, pebble.Sync))
	}
	record := stores.Record{Value: value, Version: stores.NewVersion()}
	stored := binary.BigEndian.AppendUint64(make([]byte, 0, versionSize+len(value)), uint64(record.Version))
	if err := s.db.Set(path, append(stored, value...), pebble.Sync); err != nil {
		return stores.Record{}, unavailable(err)
	}
	return record, nil
}

// List implements stores.Records.
func (s *Store) List(ctx context.Context, kind stores.Kind, prefix, after string) (page []stores.KeyedRecord, err error) {
	bytes := 0
	err = s.eachKey(ctx, kind, prefix, after, func(key string) (bool, error) {
		record, err := s.Get(ctx, kind, key)
		if errors.Is(err, stores.ErrNotFound) {
			return true, nil
		}
		page, bytes = append(page, stores.KeyedRecord{Key: key, Record: record}), bytes+len(record.Value)
		return len(page) < stores.PageRecords && bytes < stores.PageBytes, err
	})
	return page, err
}

// Count implements stores.Records.
func (s *Store) Count(ctx context.Context, kind stores.Kind, prefix string) (count int, err error) {
	err = s.eachKey(ctx, kind, prefix, "", func(string) (bool, error) {
		count++
		return true, nil
	})
	return count, err
}

// Clear implements stores.Records.
func (s *Store) Clear(ctx context.Context, kind stores.Kind, prefix string) error {
	if count, err := s.Count(ctx, kind, prefix); err != nil || count == 0 {
		return err // Range deletions slow later reads, so none is made for nothing.
	}
	return unavailable(s.db.DeleteRange(keyOf(recordPrefix, kind, prefix), keyOf(recordPrefix, kind, prefix+pastUTF8), pebble.Sync))
}

// RecordKinds implements stores.Records.
func (s *Store) RecordKinds(ctx context.Context) (kinds []stores.Kind, err error) {
	keys, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte(recordPrefix), UpperBound: []byte(recordPrefix + pastUTF8)})
	if err != nil {
		return nil, unavailable(err)
	}
	for more := keys.First(); more; {
		kind, _, _ := strings.Cut(string(keys.Key()[len(recordPrefix):]), "\x00")
		kinds, more = append(kinds, stores.Kind(kind)), keys.SeekGE([]byte(recordPrefix+kind+"\x01"))
	}
	return kinds, unavailable(errors.Join(keys.Close(), ctx.Err()))
}

func (s *Store) eachKey(ctx context.Context, kind stores.Kind, prefix, after string, visit func(key string) (more bool, err error)) error {
	if err := ctx.Err(); err != nil || after > prefix+pastUTF8 {
		return unavailable(err)
	}
	keys, err := s.db.NewIter(&pebble.IterOptions{
		LowerBound: keyOf(recordPrefix, kind, max(prefix, after+"\x00")),
		UpperBound: keyOf(recordPrefix, kind, prefix+pastUTF8),
	})
	if err != nil {
		return unavailable(err)
	}
	keyStart := len(keyOf(recordPrefix, kind, ""))
	for more := keys.First(); more && err == nil; more = more && keys.Next() {
		more, err = visit(string(keys.Key()[keyStart:]))
	}
	return errors.Join(err, unavailable(keys.Close()))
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
