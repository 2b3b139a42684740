package embedded

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/sluicemq/sluice/stores"
)

// feedLength is short because the feed's only follower is in this process and
// makes the changes itself.
const feedLength = 32

// Revision implements stores.Catalog.
func (s *Store) Revision(ctx context.Context) (int64, error) {
	s.catalogLock.RLock()
	defer s.catalogLock.RUnlock()
	return s.revision, unavailable(ctx.Err())
}

// Scan implements stores.Catalog.
func (s *Store) Scan(ctx context.Context, kind stores.Kind, after string, limit int) ([]stores.Document, error) {
	if err := ctx.Err(); err != nil {
		return nil, unavailable(err)
	}
	s.catalogLock.RLock()
	defer s.catalogLock.RUnlock()
	entries, err := s.db.NewIter(&pebble.IterOptions{
		LowerBound: keyOf(documentPrefix, kind, after+"\x00"),
		UpperBound: []byte(documentPrefix + string(kind) + "\x01"),
	})
	if err != nil {
		return nil, unavailable(err)
	}
	keyStart := len(keyOf(documentPrefix, kind, ""))
	var documents []stores.Document
	for ok := entries.First(); ok && len(documents) < limit; ok = entries.Next() {
		documents = append(documents, stores.Document{
			Kind:  kind,
			Key:   string(entries.Key()[keyStart:]),
			Value: bytes.Clone(entries.Value()),
		})
	}
	return documents, unavailable(entries.Close())
}

// Changes implements stores.Catalog.
func (s *Store) Changes(ctx context.Context, since int64) ([]stores.Change, error) {
	if err := ctx.Err(); err != nil {
		return nil, unavailable(err)
	}
	s.catalogLock.RLock()
	defer s.catalogLock.RUnlock()
	behind := s.revision - since
	if behind < 0 || behind > int64(len(s.recent)) {
		return nil, stores.ErrFeedGap
	}
	return slices.Clone(s.recent[len(s.recent)-int(behind):]), nil
}

// Commit implements stores.Catalog.
func (s *Store) Commit(ctx context.Context, change stores.Change) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	s.catalogLock.Lock()
	defer s.catalogLock.Unlock()
	if change.Revision != s.revision+1 {
		return stores.ErrConflict
	}
	if err := s.write(change); err != nil {
		return unavailable(err)
	}
	s.revision = change.Revision
	if len(s.recent) == feedLength {
		s.recent = slices.Delete(s.recent, 0, 1)
	}
	s.recent = append(s.recent, change)
	return nil
}

func (s *Store) write(change stores.Change) (err error) {
	batch := s.db.NewBatch()
	defer func() { err = errors.Join(err, batch.Close()) }()
	for _, document := range change.Documents {
		key := keyOf(documentPrefix, document.Kind, document.Key)
		if document.Value == nil {
			err = batch.Delete(key, nil)
		} else {
			err = batch.Set(key, document.Value, nil)
		}
		if err != nil {
			return err
		}
	}
	revision := binary.BigEndian.AppendUint64(nil, uint64(change.Revision))
	if err := batch.Set([]byte(revisionKey), revision, nil); err != nil {
		return err
	}
	return batch.Commit(pebble.Sync)
}
