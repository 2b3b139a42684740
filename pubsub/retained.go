package pubsub

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"

	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/catalog"
)

const (
	retainedKind stores.Kind = "retained"
	// maxRetainedBytes keeps a retained message within one MongoDB document.
	maxRetainedBytes = 11 << 20
	// countLife is how long a node goes by its own tally of a topic's retained
	// messages. Several nodes can therefore overshoot the limit for that long.
	countLife = 5 * time.Second
)

// Retained is a topic's last message under some key. Retention does not touch it.
type Retained struct {
	Key string
	Delivery
	version stores.Version
}

// Retain keeps a message under a key, in place of the one before. A message
// with no payload only removes that one.
func (s *Service) Retain(ctx context.Context, topic *catalog.Topic, key string, message Message) error {
	if message.Size() > maxRetainedBytes {
		return LimitError{"a retained message", "bytes", "a fixed limit", maxRetainedBytes}
	}
	var value []byte
	if len(message.Payload) > 0 {
		value = Keep(message, time.Now())
	}
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	current, err := s.options.Records.Get(ctx, retainedKind, topic.ID+key)
	for tallied := false; ; {
		absent := errors.Is(err, stores.ErrNotFound)
		switch {
		case absent && value == nil:
			return nil
		case absent && !tallied:
			if err := s.tallyRetained(ctx, topic.ID); err != nil {
				return err
			}
			tallied = true
		case err != nil && !absent && !errors.Is(err, stores.ErrConflict):
			return err
		}
		if current, err = s.options.Records.Swap(ctx, retainedKind, topic.ID+key, current.Version, value); err == nil {
			if value == nil {
				s.retainedCounts.add(topic.ID, -1, s.options.Limits.MaxRetained+1)
			}
			return nil
		}
	}
}

// RetainedAt returns the message under one key, as a list of one or none.
func (s *Service) RetainedAt(ctx context.Context, topic *catalog.Topic, key string) ([]Retained, error) {
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	record, err := s.options.Records.Get(ctx, retainedKind, topic.ID+key)
	if errors.Is(err, stores.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	delivery, err := Unkeep(record.Value)
	return []Retained{{key, delivery, record.Version}}, err
}

// RetainedUnder returns the next few messages whose keys start with prefix and
// follow after, and none when there are no more.
func (s *Service) RetainedUnder(ctx context.Context, topic *catalog.Topic, prefix, after string) ([]Retained, error) {
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	records, err := s.options.Records.List(ctx, retainedKind, topic.ID+prefix, topic.ID+after)
	page := make([]Retained, len(records))
	for i := 0; i < len(records) && err == nil; i++ {
		page[i].Key, page[i].version = records[i].Key[len(topic.ID):], records[i].Version
		page[i].Delivery, err = Unkeep(records[i].Value)
	}
	return page, err
}

// Discard removes a retained message that has expired, unless it has been
// replaced. A failure only leaves it for the next reader.
func (s *Service) Discard(ctx context.Context, topic *catalog.Topic, retained Retained) {
	ctx, cancel := s.withTimeout(ctx)
	defer cancel()
	_, _ = s.options.Records.Swap(ctx, retainedKind, topic.ID+retained.Key, retained.version, nil)
}

// tallyRetained counts one more of a topic's retained messages, if there is room.
func (s *Service) tallyRetained(ctx context.Context, topicID string) error {
	limit := s.options.Limits.MaxRetained
	for {
		known, fits := s.retainedCounts.add(topicID, 1, limit)
		if known && fits {
			return nil
		}
		if known {
			return LimitError{"the topic", "retained messages", "mqtt_max_retained", limit}
		}
		count, err := s.options.Records.Count(ctx, retainedKind, topicID)
		if err != nil {
			return err
		}
		s.retainedCounts.learn(topicID, count)
	}
}

type retainedCounts struct {
	mu      sync.Mutex
	byTopic map[string]*retainedCount
}

type retainedCount struct {
	count   int
	counted time.Time
}

func (r *retainedCounts) add(topicID string, change, limit int) (known, fits bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	tally := r.byTopic[topicID]
	if fits = tally != nil && tally.count+change <= limit; fits {
		tally.count += change
	}
	return tally != nil, fits
}

func (r *retainedCounts) learn(topicID string, count int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byTopic == nil {
		r.byTopic = map[string]*retainedCount{}
	}
	if r.byTopic[topicID] == nil {
		r.byTopic[topicID] = &retainedCount{count, time.Now()}
	}
}

func (r *retainedCounts) sweep() {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.byTopic, func(_ string, tally *retainedCount) bool { return time.Since(tally.counted) > countLife })
}
