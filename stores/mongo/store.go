// Package mongo keeps the store in MongoDB, for any number of nodes.
//
// It needs neither transactions nor change streams, so a standalone server
// works. Each kind of document or record has a collection of its own name.
// The collections sluice_head and sluice_changes make the catalog's commits
// atomic and carry its change feed; see Store.Commit.
package mongo

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/readpref"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"

	"github.com/sluicemq/sluice/stores"
)

const format = 1

var (
	// ErrARGODatabase means that an ARGO Messaging server made the database.
	ErrARGODatabase = errors.New("an ARGO Messaging server made this database")
	// ErrUnused means that no Sluice has used a database that is opened only to be read.
	ErrUnused = errors.New("the database is unused")
	// ErrBadAddress means that Options.Address cannot be understood.
	ErrBadAddress = errors.New("not a MongoDB URI or host:port")
)

// Options say which database to use.
type Options struct {
	// Address is a MongoDB URI, or what follows "mongodb://" in one.
	Address  string
	Database string
	// Timeout bounds each operation whose context has no deadline.
	Timeout time.Duration
	// OnlyRead leaves the database unprepared.
	OnlyRead bool
}

// Store implements stores.Store and stores.Inbox.
type Store struct {
	db      *driver.Database
	head    *driver.Collection
	changes *driver.Collection
	// indexed holds the kinds whose collections are known to have their indexes.
	indexed sync.Map
}

// Open connects to the database and prepares it. It writes nothing to one that
// belongs to ARGO Messaging or to a newer Sluice.
func Open(ctx context.Context, opts Options) (*Store, error) {
	client, err := Connect(opts)
	if err != nil {
		return nil, err
	}
	db := client.Database(opts.Database)
	store := &Store{db: db, head: db.Collection("sluice_head"), changes: db.Collection("sluice_changes")}
	if err := store.prepare(ctx, opts.OnlyRead); err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return store, nil
}

// Connect returns a client whose writes are durable. It does not reach the server yet.
func Connect(opts Options) (*driver.Client, error) {
	uri := opts.Address
	if !strings.Contains(uri, "://") {
		uri = "mongodb://" + uri
	}
	// Set after the URI, which therefore cannot weaken them.
	client, err := driver.Connect(options.Client().SetAppName("sluice").ApplyURI(uri).
		SetTimeout(opts.Timeout).
		SetWriteConcern(&writeconcern.WriteConcern{W: "majority", Journal: new(true)}).
		SetReadConcern(readconcern.Majority()).
		SetReadPreference(readpref.Primary()))
	if err != nil && strings.Contains(uri, "@") {
		return nil, ErrBadAddress // The driver's reason may quote the password.
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadAddress, err)
	}
	return client, nil
}

func (s *Store) prepare(ctx context.Context, onlyRead bool) error {
	_, err := s.readHead(ctx)
	if errors.Is(err, driver.ErrNoDocuments) {
		err = s.claim(ctx, onlyRead)
	}
	if err != nil || onlyRead {
		return err
	}
	_, err = s.changes.Indexes().CreateOne(ctx, expiryIndex())
	return unavailable(err)
}

// claim marks a database as Sluice's.
func (s *Store) claim(ctx context.Context, onlyRead bool) error {
	argoFields := [][2]string{
		{"projects", "uuid"}, {"topics", "project_uuid"}, {"subscriptions", "project_uuid"}, {"users", "projects.project_uuid"},
	}
	for _, sign := range argoFields {
		collection, field := sign[0], sign[1]
		err := s.db.Collection(collection).FindOne(ctx, bson.M{field: bson.M{"$exists": true}}).Err()
		if err == nil {
			return fmt.Errorf("%w (its %s have a %q field)", ErrARGODatabase, collection, field)
		}
		if !errors.Is(err, driver.ErrNoDocuments) {
			return unavailable(err)
		}
	}
	if onlyRead {
		return ErrUnused
	}
	_, err := s.head.InsertOne(ctx, head{ID: headID, Format: format})
	if driver.IsDuplicateKeyError(err) {
		return nil // Another node started at the same moment.
	}
	return unavailable(err)
}

// Close implements stores.Store.
func (s *Store) Close() error {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	return s.db.Client().Disconnect(ctx)
}

// expiryIndex has MongoDB delete each document at the time in its _expires field.
func expiryIndex() driver.IndexModel {
	return driver.IndexModel{
		Keys:    bson.D{{Key: expiresField, Value: 1}},
		Options: options.Index().SetExpireAfterSeconds(0).SetSparse(true),
	}
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", stores.ErrUnavailable, err)
}
