package pubsub

import (
	"cmp"
	"context"
	"fmt"

	"github.com/sluicemq/sluice/pubsub/schemas"
	"github.com/sluicemq/sluice/stores/catalog"
)

// checkingBytes bounds the payloads that are checked at once, since a check takes many times their size.
const checkingBytes = 1 << 20

var errNoSchema error = catalog.NotFoundError{Kind: catalog.Schemas}

// SchemaError means that a message does not fit its topic's schema.
type SchemaError struct {
	// Index is the message's place in its batch.
	Index int
	// Fault may quote the payload, so it is for the publisher and not for a log.
	Fault string
}

func (e SchemaError) Error() string {
	return fmt.Sprintf("message %d does not fit the schema", e.Index)
}

// Validate returns a SchemaError if a payload does not fit.
func (s *Service) Validate(schema *catalog.Schema, index int, payload []byte) error {
	// An entry is never modified, so it is its own key.
	check, known := s.compiled.GetIfPresent(schema)
	if !known {
		var err error
		if check, err = schemas.Compile(schema.Type, schema.Definition); err != nil {
			return fmt.Errorf("the stored schema %s: %w", schema.Name, err)
		}
		s.compiled.Set(schema, check)
	}
	weight := min(int64(len(payload)), checkingBytes/2)
	_ = s.checking.Acquire(context.Background(), weight) // Every holder is at work, so the wait ends.
	defer s.checking.Release(weight)
	if err := check(payload); err != nil {
		return SchemaError{index, fmt.Sprintf("%.500s", err.Error())}
	}
	return nil
}

// Admit refuses a message that Publish would, for an entrance whose messages succeed
// or fail one by one. Publish does not check it again.
func (s *Service) Admit(topic *catalog.Topic, index int, message *Message) error {
	if message.admitted {
		return nil
	}
	err := s.options.Limits.CheckMessage(index, *message)
	if err == nil && topic.SchemaID != "" {
		if schema := catalog.Query(s.catalog, func(state *catalog.State) *catalog.Schema { return state.Schema(topic.SchemaID) }); schema != nil {
			err = s.Validate(schema, index, message.Payload)
		}
	}
	message.admitted = err == nil
	return err
}

// PutSchema makes a schema or, given an ID, changes the fields that are not empty.
// Messages that have been published are not checked again.
func (s *Service) PutSchema(ctx context.Context, given catalog.Schema) (schema *catalog.Schema, err error) {
	compiles := func(state *catalog.State) (*catalog.Schema, error) {
		merged := &given
		if given.ID != "" {
			old := state.Schema(given.ID)
			if old == nil {
				return nil, errNoSchema
			}
			merged = new(*old)
			merged.Name, merged.Type, merged.Definition = cmp.Or(given.Name, old.Name), cmp.Or(given.Type, old.Type), cmp.Or(given.Definition, old.Definition)
		}
		if state.Project(merged.ProjectID) == nil {
			return nil, catalog.NotFoundError{Kind: catalog.Projects}
		}
		if other := state.SchemaNamed(merged.ProjectID, merged.Name); other != nil && other.ID != merged.ID {
			return nil, catalog.ExistsError{Kind: catalog.Schemas}
		}
		if _, err := schemas.Compile(merged.Type, merged.Definition); err != nil {
			return nil, catalog.Invalidf("Invalid schema: %.500s", err.Error())
		}
		return new(*merged), nil
	}
	err = s.catalog.Update(ctx, func(tx *catalog.Tx) (err error) {
		if schema, err = compiles(tx.State); err == nil {
			tx.Put(schema)
		}
		return err
	})
	return schema, err
}

// DeleteSchema removes a schema, after which its topics take anything.
func (s *Service) DeleteSchema(ctx context.Context, id string) error {
	return s.catalog.Update(ctx, func(tx *catalog.Tx) error {
		if schema := tx.Schema(id); schema != nil {
			return tx.RemoveSchema(schema)
		}
		return errNoSchema
	})
}

// AttachSchema replaces a topic's schema. An empty id leaves it none.
func (s *Service) AttachSchema(ctx context.Context, topicID, schemaID string) error {
	return s.editTopic(ctx, topicID, func(tx *catalog.Tx, current *catalog.Topic) error {
		if schemaID != "" && tx.Schema(schemaID) == nil {
			return errNoSchema
		}
		changed := *current
		changed.SchemaID = schemaID
		tx.Put(&changed)
		return nil
	})
}
