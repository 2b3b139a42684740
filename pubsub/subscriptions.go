package pubsub

import (
	"context"
	"time"

	"github.com/google/uuid"

	"github.com/sluicemq/sluice/pubsub/cursor"
	"github.com/sluicemq/sluice/stores"
	"github.com/sluicemq/sluice/stores/catalog"
)

var errNoSubscription error = catalog.NotFoundError{Kind: catalog.Subscriptions}

// SubscriptionSettings are chosen when a subscription is made.
type SubscriptionSettings struct {
	AckMode            catalog.AckMode
	AckDeadlineSeconds int
}

// CreateSubscription makes a subscription that starts at the end of the topic.
func (s *Service) CreateSubscription(ctx context.Context, topic *catalog.Topic, name string, settings SubscriptionSettings) (*catalog.Subscription, error) {
	subscription := catalog.Subscription{
		Resource:           catalog.Resource{Meta: catalog.Meta{ID: uuid.NewString()}, ProjectID: topic.ProjectID, Name: name},
		TopicID:            topic.ID,
		TopicName:          topic.Name,
		AckMode:            settings.AckMode,
		AckDeadlineSeconds: settings.AckDeadlineSeconds,
	}
	return create(ctx, s, subscription, &catalog.Leftover{Owner: subscription.ID},
		func(state *catalog.State) error {
			if state.Topic(topic.ID) == nil {
				return errNoTopic
			}
			if state.SubscriptionNamed(topic.ProjectID, name) != nil {
				return catalog.ExistsError{Kind: catalog.Subscriptions}
			}
			return nil
		},
		func(ctx context.Context) error {
			bounds, err := s.broker.Bounds(ctx, topic.Log)
			if err != nil {
				return s.blame(ctx, err, topic, errNoTopic)
			}
			_, err = s.options.Records.Swap(ctx, cursorKind, subscription.ID, stores.Absent, cursor.At(bounds.End).Encode())
			return err
		})
}

// SetAckDeadline changes a subscription's deadline. In cumulative mode that
// includes the pull in progress; leases keep the deadlines that they have.
func (s *Service) SetAckDeadline(ctx context.Context, id string, seconds int) error {
	return s.editSubscription(ctx, id, func(tx *catalog.Tx, current *catalog.Subscription) {
		if current.AckDeadlineSeconds != seconds {
			changed := *current
			changed.AckDeadlineSeconds = seconds
			tx.Put(&changed)
		}
	})
}

// DeleteSubscription removes a subscription and its position.
func (s *Service) DeleteSubscription(ctx context.Context, id string) error {
	return s.editSubscription(ctx, id, (*catalog.Tx).RemoveSubscription)
}

func (s *Service) editSubscription(ctx context.Context, id string, edit func(*catalog.Tx, *catalog.Subscription)) error {
	return s.catalog.Update(ctx, func(tx *catalog.Tx) error {
		subscription := tx.Subscription(id)
		if subscription == nil {
			return errNoSubscription
		}
		edit(tx, subscription)
		return nil
	})
}

// attached returns a subscription as it is now, and its topic.
func (s *Service) attached(id string) (subscription *catalog.Subscription, topic *catalog.Topic, err error) {
	s.catalog.Read(func(state *catalog.State) {
		if subscription = state.Subscription(id); subscription == nil {
			err = errNoSubscription
		} else if topic = state.Topic(subscription.TopicID); topic == nil {
			err = ErrDetached
		}
	})
	return subscription, topic, err
}

// ackDeadline is never 0, or no ack could be in time.
func ackDeadline(subscription *catalog.Subscription) time.Duration {
	return time.Duration(max(1, subscription.AckDeadlineSeconds)) * time.Second
}
