package mongo

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/storetest"
	"github.com/sluicemq/sluice/test/rig"
)

func TestConformance(t *testing.T) {
	storetest.Run(t, func(t *testing.T) storetest.Opener {
		address, db := rig.Mongo(t)
		return func() (stores.Store, error) {
			return Open(t.Context(), Options{Address: address, Database: db.Name(), Timeout: rig.Patience})
		}
	})
}

func open(t *testing.T) (*Store, *rig.Proxy) {
	address, db := rig.Mongo(t)
	proxy := rig.NewProxy(t, address)
	store, err := Open(t.Context(), Options{Address: proxy.Address, Database: db.Name(), Timeout: rig.Patience})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	return store, proxy
}

func change(revision int64, key string, value []byte) stores.Change {
	return stores.Change{Revision: revision, Documents: []stores.Document{{Kind: "users", Key: key, Value: value}}}
}

func scan(t *testing.T, store *Store) []stores.Document {
	documents, err := store.Scan(t.Context(), "users", "", 10)
	require.NoError(t, err)
	return documents
}

func TestCommitWhoseWriterDiedIsFinishedByOthers(t *testing.T) {
	store, _ := open(t)
	first := change(1, "ana", []byte(`{}`))
	e, err := newEntry(first)
	require.NoError(t, err)
	_, err = store.head.UpdateByID(t.Context(), headID, bson.M{"$set": bson.M{"revision": 1, "pending": e}})
	require.NoError(t, err)

	changes, err := store.Changes(t.Context(), 0)
	require.NoError(t, err)
	assert.Equal(t, []stores.Change{first}, changes)
	assert.True(t, store.committed(t.Context(), e))

	require.NoError(t, store.Commit(t.Context(), change(2, "bo", []byte(`{}`))))
	assert.Len(t, scan(t, store), 2)
	assert.True(t, store.committed(t.Context(), e))
	e.Token++
	assert.False(t, store.committed(t.Context(), e))
}

func TestStalledNodeCannotBringADocumentBack(t *testing.T) {
	store, _ := open(t)
	created := change(1, "ana", []byte(`{}`))
	require.NoError(t, store.Commit(t.Context(), created))
	require.NoError(t, store.Commit(t.Context(), change(2, "ana", nil)))
	late, err := newEntry(created)
	require.NoError(t, err)
	require.NoError(t, store.settle(t.Context(), late))
	assert.Empty(t, scan(t, store))
}

func TestExpiredChangeIsAGap(t *testing.T) {
	store, _ := open(t)
	for revision := range int64(3) {
		require.NoError(t, store.Commit(t.Context(), change(revision+1, "ana", []byte(`{}`))))
	}
	_, err := store.changes.DeleteOne(t.Context(), bson.M{"_id": 1})
	require.NoError(t, err)
	_, err = store.Changes(t.Context(), 0)
	require.ErrorIs(t, err, stores.ErrFeedGap)
	changes, err := store.Changes(t.Context(), 1)
	require.NoError(t, err)
	assert.Len(t, changes, 2)
}

func TestSwapRecognisesItsOwnWriteAfterALostReply(t *testing.T) {
	store, proxy := open(t)
	first, err := store.Swap(t.Context(), "cursors", "a", stores.Absent, []byte("1"))
	require.NoError(t, err)
	proxy.LoseNextReply()
	second, err := store.Swap(t.Context(), "cursors", "a", first.Version, []byte("2"))
	require.NoError(t, err)
	assert.Equal(t, "2", string(second.Value))
}

func TestNewerFormatIsRefused(t *testing.T) {
	address, db := rig.Mongo(t)
	_, err := db.Collection("sluice_head").InsertOne(t.Context(), head{ID: headID, Format: format + 1})
	require.NoError(t, err)
	_, err = Open(t.Context(), Options{Address: address, Database: db.Name(), Timeout: rig.Patience})
	require.ErrorIs(t, err, stores.ErrNewerFormat)
	collections, err := db.ListCollectionNames(t.Context(), bson.M{})
	require.NoError(t, err)
	assert.Equal(t, []string{"sluice_head"}, collections)
}

func TestBadAddressDoesNotShowThePassword(t *testing.T) {
	_, err := Open(t.Context(), Options{Address: "mongodb://ana:hun%zzter2@127.0.0.1:1", Database: "x"})
	require.ErrorIs(t, err, ErrBadAddress)
	assert.NotContains(t, err.Error(), "zz")
}
