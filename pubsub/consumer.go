package pubsub

import (
	"context"
	"math"
	"sync"

	"github.com/sluicemq/sluice/pubsub/cursor"
	"github.com/sluicemq/sluice/stores/catalog"
)

// queue is what a pull takes from: a subscription of the catalog, or the stand-in for a Group.
type queue struct {
	subscriptionID string
	group          *catalog.Subscription
}

func (s *Service) attach(q queue) (*catalog.Subscription, *catalog.Topic, error) {
	if q.group == nil {
		return s.attached(q.subscriptionID)
	}
	topic := catalog.Query(s.catalog, func(state *catalog.State) *catalog.Topic { return state.Topic(q.group.TopicID) })
	if topic == nil {
		return nil, nil, ErrDetached
	}
	return q.group, topic, nil
}

// Consumer pulls again and again for one connected client. Consumers of an
// individual subscription or a group take turns. Of a cumulative subscription,
// one gets everything until it closes, whichever nodes they are on.
//
// Pull and Close are for one goroutine. Settle is safe beside them, and after Close.
type Consumer struct {
	service *Service
	queue   queue
	// seat is held while this is the one reader of a cumulative subscription.
	seat *seat
}

// Consume returns a consumer of a subscription.
func (s *Service) Consume(subscriptionID string) *Consumer {
	return s.consumer(queue{subscriptionID: subscriptionID})
}

func (s *Service) consumer(q queue) *Consumer { return &Consumer{service: s, queue: q} }

// Pull is Service.Pull, once it is this consumer's turn.
func (c *Consumer) Pull(ctx context.Context, request PullRequest) ([]Delivery, error) {
	subscription, _, err := c.service.attach(c.queue)
	if err != nil {
		return nil, err
	}
	if subscription.AckMode == catalog.Individual {
		pass, err := c.service.turns.take(ctx, subscription.ID)
		if err != nil {
			return nil, err
		}
		request.yield = sync.OnceFunc(pass)
		defer request.yield()
		return c.service.pull(ctx, c.queue, request)
	}

	if c.seat == nil {
		if c.seat, err = c.service.takeSeat(ctx, subscription.ID); err != nil {
			return nil, err
		}
	}
	seated, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.seat.held, cancel)()
	deliveries, err := c.service.pull(seated, c.queue, request)
	if c.seat.held.Err() != nil {
		c.Close()
		return nil, nil
	}
	return deliveries, err
}

// Settle acks some messages and gives others back. Unlike Service.Ack it is never
// too late, since a client acks at its own pace what was sent unasked; and ids
// that are no longer outstanding are passed over.
func (c *Consumer) Settle(done, back []int64) error {
	subscription, _, err := c.service.attach(c.queue)
	if err != nil {
		return err
	}
	return c.service.settle(subscription, done, back)
}

func (s *Service) settle(subscription *catalog.Subscription, done, back []int64) error {
	if subscription.AckMode == catalog.Cumulative {
		back = nil // They are due anyway.
	}
	if len(done)+len(back) == 0 {
		return nil
	}
	_, err := s.positions.change(subscription, func(state cursor.State) (cursor.State, error) {
		state, err := state.Ack(state.Unacked(done), math.MinInt64)
		if err != nil {
			return state, err
		}
		return state.GiveBack(state.Unacked(back))
	})
	return err
}

// Close lets the next consumer of a cumulative subscription in. Pull may follow.
func (c *Consumer) Close() {
	if c.seat != nil {
		c.seat.leave()
		c.seat = nil
	}
}
