package bench

import (
	"context"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/sluicemq/sluice/test/site"
)

func latencyTrials(sluice site.Binary) []trial {
	at := func(name, what string, batch, peakBatches int) trial {
		return trial{
			name: name,
			targets: []target{{what: "Publish to a waiting pull, p99, " + what + ", to the publish's own", bound: 2, atMost: true,
				ratio: func(round []sample) float64 { return round[0].deliveryP99 / round[0].publishP99 }}},
			sides: func(b *testing.B) []side {
				peak := serve(sluice, site.Embedded(b)).publish(b, newLoad(sized(peakBatches), batch, messageBytes)).rate / float64(batch)
				return []side{{"Sluice", func(b *testing.B) sample {
					const seconds = 9
					return serve(sluice, site.Embedded(b)).relay(b, newLoad(sized(int(seconds*peak/5)), batch, messageBytes), peak/5)
				}}}
			},
		}
	}
	return []trial{at("latency", "one a request", 1, 60_000), at("latency-batches", "batches of 100", 100, 6000)}
}

// relay publishes batches on a schedule, to as many pullers as publishers. Both times count from
// when the publish is sent, and a delivery ends when the pull's answer has been decoded.
func (s *server) relay(b *testing.B, l load, batchesASecond float64) sample {
	numberOf := func(payload []byte) int { return int(binary.BigEndian.Uint64(payload)) }
	sent, answered, delivered := make([]time.Time, l.batches), make([]time.Time, l.batches), make([]time.Time, l.messages())
	got := l.tally()
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	result := measure(b, l.messages(), s.pids, func() error {
		all, failing := errgroup.WithContext(ctx)
		for range clients {
			all.Go(func() error {
				for {
					messages, err := s.pull(failing, 100, got)
					if now := time.Now(); err == nil {
						for _, message := range messages {
							delivered[numberOf(message.Data)] = now
						}
						err = s.subscription.Ack(failing, messages...)
					}
					if got.count.Load() == int64(l.messages()) {
						stop()
						return nil
					} else if err != nil {
						return err
					}
				}
			})
		}
		began := time.Now().Add(100 * time.Millisecond)
		all.Go(func() error {
			return l.send(func(_ int, payloads [][]byte) error {
				request := numberOf(payloads[0]) / l.batch
				time.Sleep(time.Until(began.Add(time.Duration(float64(request) / batchesASecond * float64(time.Second)))))
				sent[request] = time.Now()
				_, err := s.topic.Publish(b.Context(), messagesOf(payloads)...)
				answered[request] = time.Now()
				return err
			})
		})
		return all.Wait()
	})
	got.has(b, l.messages())
	p99 := func(ends []time.Time) float64 {
		times := make([]time.Duration, len(ends))
		for i, end := range ends {
			times[i] = end.Sub(sent[i*len(sent)/len(ends)])
		}
		slices.Sort(times)
		return times[len(times)*99/100].Seconds() * 1000
	}
	result.publishP99, result.deliveryP99 = p99(answered), p99(delivered)
	return result
}
