package mongo

import (
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"github.com/sluicemq/sluice/stores"
)

type record struct {
	Key     string         `bson:"_id"`
	Version stores.Version `bson:"version"`
	Value   []byte         `bson:"value"`
}

// Get implements stores.Records.
func (s *Store) Get(ctx context.Context, kind stores.Kind, key string) (stores.Record, error) {
	return decodeRecord(s.db.Collection(string(kind)).FindOne(ctx, bson.M{"_id": key}))
}

// Swap implements stores.Records. It is one operation, won or lost: the server
// compares the version, and returns whichever record results.
func (s *Store) Swap(ctx context.Context, kind stores.Kind, key string, old stores.Version, value []byte) (stores.Record, error) {
	next := record{Key: key, Version: stores.NewVersion(), Value: value}
	unchanged := bson.M{"$eq": bson.A{bson.M{"$ifNull": bson.A{"$version", stores.Absent}}, old}}
	update := bson.A{bson.M{"$replaceWith": bson.M{"$cond": bson.A{unchanged, bson.M{"$literal": next}, "$$ROOT"}}}}
	current, err := decodeRecord(s.db.Collection(string(kind)).FindOneAndUpdate(ctx, bson.M{"_id": key}, update,
		options.FindOneAndUpdate().SetReturnDocument(options.After).SetUpsert(old == stores.Absent)))
	if errors.Is(err, stores.ErrUnavailable) {
		// Only the reply may have been lost. Any version but ours proves nothing.
		if reread, _ := s.Get(ctx, kind, key); reread.Version == next.Version {
			return reread, nil
		}
	}
	if err == nil && current.Version != next.Version {
		err = stores.ErrConflict
	}
	return current, err
}

// Delete implements stores.Records.
func (s *Store) Delete(ctx context.Context, kind stores.Kind, key string) error {
	_, err := s.db.Collection(string(kind)).DeleteOne(ctx, bson.M{"_id": key})
	return unavailable(err)
}

func decodeRecord(result *driver.SingleResult) (stores.Record, error) {
	var stored record
	err := result.Decode(&stored)
	if errors.Is(err, driver.ErrNoDocuments) {
		return stores.Record{}, stores.ErrNotFound
	}
	return stores.Record{Value: stored.Value, Version: stored.Version}, unavailable(err)
}
