package pubsub

import (
	"context"
	"time"

	"github.com/sluicemq/sluice/pubsub/cursor"
)

// PeekRequest asks what a subscription holds.
type PeekRequest struct {
	MaxMessages int
	// From is the lowest id to show.
	From int64
	// DeadLetters asks for those that Redrive would take, under their ids in the dead-letter topic.
	DeadLetters bool
	// Weigh is as for a pull.
	Weigh func(Delivery) int
}

// Peek returns unacked messages, leased or not, oldest first, and changes nothing.
// next is the From that goes on after them, or -1 at the end. Behind a filter it may
// return none, and yet not be at the end.
func (s *Service) Peek(ctx context.Context, subscriptionID string, request PeekRequest) (shown []Delivery, next int64, err error) {
	subscription, topic, err := s.attached(subscriptionID)
	if err == nil {
		err = s.options.Limits.CheckBatch(request.MaxMessages)
	}
	if err != nil {
		return nil, 0, err
	}
	state, err := s.positions.read(subscription)
	if err != nil {
		return nil, 0, err
	}
	selects, err := s.selectorOf(subscription)
	if err != nil {
		return nil, 0, err
	}
	spans := append(state.Due(cursor.Never, cursor.Retry{}), cursor.Span{From: state.Next, To: cursor.Never})
	if request.DeadLetters {
		letters, err := s.deadLettersOf(ctx, subscription, state)
		if err != nil {
			return nil, 0, err
		}
		topic, spans, state = letters.topic, []cursor.Span{{From: letters.mark.Offset, To: letters.end}}, cursor.State{}
		selects = func(d Delivery) bool {
			_, ours := originOf(d, subscriptionID)
			return ours
		}
	}

	weight, began, stopped := 0, time.Now(), false
	for _, span := range spans {
		next, err = s.readUntil(ctx, topic, max(span.From, request.From), span.To, func(d Delivery) bool {
			wanted := selects(d)
			if wanted {
				weight += request.Weigh(d)
			}
			full := wanted && len(shown) > 0 && (len(shown) == request.MaxMessages || weight > s.options.Limits.MaxPullBytes)
			if stopped = full || d.ID > request.From && time.Since(began) > searchTime; wanted && !stopped {
				d.Attempt = state.Attempts(d.ID)
				shown = append(shown, d.detached())
			}
			return !stopped
		})
		if err != nil || stopped {
			return shown, next, err
		}
	}
	return shown, -1, nil
}
