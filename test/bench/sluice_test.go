package bench

import (
	"cmp"
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/client"
	"github.com/sluicemq/sluice/test/site"
)

// server is Sluice with its default settings, and a user whom the ACLs let publish and pull.
type server struct {
	*site.Process
	user         site.Client
	pids         []int
	topic        client.Topic
	subscription client.Subscription
}

func serve(sluice site.Binary, s *site.Site, backends ...int) *server {
	p := sluice.Serve(s)
	p.Harbour(site.Object{"ackMode": client.Individual, "ackDeadlineSeconds": 600})
	user := p.Member("bench", "publisher", "consumer")
	p.Allow(site.Topic, "bench")
	p.Allow(site.Subscription, "bench")
	api := clientOf(user)
	return &server{p, user, append([]int{p.PID()}, backends...), api.Topic("harbour", "arrivals"), api.Subscription("harbour", "pilots")}
}

// clientOf sends no Idempotency-Key, as no peer is asked to recognise a repeated request. A failure ends the run.
func clientOf(user site.Client) *client.Client {
	return client.New(user.URL, client.Options{Key: user.Key, HTTP: user.HTTP, AllowDuplicates: true, RetryFor: -1})
}

func messagesOf(payloads [][]byte) []client.Message {
	messages := make([]client.Message, len(payloads))
	for i, payload := range payloads {
		messages[i].Data = payload
	}
	return messages
}

// publish sees that each message gets an id of its own.
func (s *server) publish(b *testing.B, l load) sample {
	ids, before := l.tally(), s.end(b)
	result := measure(b, l.messages(), s.pids, func() error {
		return l.send(func(_ int, payloads [][]byte) error {
			given, err := s.topic.Publish(b.Context(), messagesOf(payloads)...)
			for _, text := range given {
				id, unread := strconv.Atoi(text)
				err = cmp.Or(err, unread, ids.number(id-before))
			}
			return err
		})
	})
	ids.has(b, l.messages())
	require.Equal(b, before+l.messages(), s.end(b))
	return result
}

func (s *server) end(b *testing.B) int {
	end, err := strconv.Atoi(s.Must("GET "+site.Subscription+":offsets", nil).Field("max"))
	require.NoError(b, err)
	return end
}

// drain pulls and acks that many of a load's batches.
func (s *server) drain(b *testing.B, l load, batches int) sample {
	got := l.tally()
	result := measure(b, batches*l.batch, s.pids, func() error {
		return share(batches, func(int, int) error {
			for left := l.batch; left > 0; {
				messages, err := s.pull(b.Context(), left, got)
				if left -= len(messages); err != nil {
					return err
				} else if err := s.subscription.Ack(b.Context(), messages...); err != nil {
					return err
				}
			}
			return nil
		})
	})
	got.has(b, batches*l.batch)
	require.Equal(b, strconv.Itoa((l.batches-batches)*l.batch), s.Must("GET "+site.Subscription, nil).Field("backlog"))
	return result
}

func (s *server) pull(ctx context.Context, most int, got *tally) ([]client.Received, error) {
	messages, err := s.subscription.Pull(ctx, most, 30*time.Second)
	if err == nil && len(messages) == 0 {
		err = context.DeadlineExceeded
	}
	for _, message := range messages {
		err = cmp.Or(err, got.payload(message.Data))
	}
	return messages, err
}
