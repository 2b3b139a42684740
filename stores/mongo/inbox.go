package mongo

import (
	"context"
	"iter"

	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/sluicemq/sluice/stores"
)

// draftKey is what a DraftID's key holds, as extended JSON: an _id of any type.
type draftKey struct {
	ID bson.RawValue `bson:"_id"`
}

// isDraft matches a document without a revision, or a copy of one under a new id.
func isDraft() bson.A {
	return bson.A{bson.M{revisionField: bson.M{"$exists": false}}, bson.M{"_id": bson.M{"$type": "objectId"}}}
}

// Drafts implements stores.Inbox.
func (s *Store) Drafts(ctx context.Context, kind stores.Kind) iter.Seq2[stores.Draft, error] {
	return func(yield func(stores.Draft, error) bool) {
		if err := s.eachDraft(ctx, kind, func(draft stores.Draft) bool { return yield(draft, nil) }); err != nil {
			yield(stores.Draft{}, err)
		}
	}
}

func (s *Store) eachDraft(ctx context.Context, kind stores.Kind, visit func(stores.Draft) bool) error {
	// A draft that the last change adopted must not be offered again.
	if _, err := s.settledHead(ctx); err != nil {
		return err
	}
	found, err := s.db.Collection(string(kind)).Find(ctx, bson.M{"$or": isDraft()})
	if err != nil {
		return unavailable(err)
	}
	defer func() { _ = found.Close(ctx) }() // The server drops an abandoned cursor by itself.
	for found.Next(ctx) {
		key, err := bson.MarshalExtJSON(draftKey{found.Current.Lookup("_id")}, true, false)
		if err != nil {
			return err
		}
		draft := stores.Draft{ID: stores.DraftID{Kind: kind, Key: string(key)}, Value: toJSON(found.Current)}
		if draft.Replaces, _ = found.Current.Lookup("_id").StringValueOK(); !visit(draft) {
			return nil
		}
	}
	return unavailable(found.Err())
}

func (s *Store) removeDrafts(ctx context.Context, drafts []write) error {
	ids := map[stores.Kind][]bson.RawValue{}
	for _, draft := range drafts {
		var key draftKey
		if err := bson.UnmarshalExtJSON([]byte(draft.Key), true, &key); err != nil {
			return err
		}
		ids[draft.Kind] = append(ids[draft.Kind], key.ID)
	}
	for kind, batch := range ids {
		filter := bson.M{"_id": bson.M{"$in": batch}, "$or": isDraft()}
		if _, err := s.db.Collection(string(kind)).DeleteMany(ctx, filter); err != nil {
			return err
		}
	}
	return nil
}
