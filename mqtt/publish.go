package mqtt

import (
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/sluicemq/sluice/auth"
	"github.com/sluicemq/sluice/auth/names"
	"github.com/sluicemq/sluice/mqtt/packet"
	"github.com/sluicemq/sluice/pubsub"
	"github.com/sluicemq/sluice/stores/catalog"
)

// writesAtOnce bounds the backend calls that one batch has in progress.
const writesAtOnce = 16

// arrival is a PUBLISH on its way to the log, or a PUBREL.
type arrival struct {
	// publish is nil for a PUBREL.
	publish *packet.Publish
	// ack is the answer, if it has an ID.
	ack     packet.Ack
	topic   *catalog.Topic
	message pubsub.Message
	// repeat is set for a QoS 2 message that the log has already.
	repeat bool
	err    error
}

func (a *arrival) pending() bool { return a.publish != nil && a.err == nil && !a.repeat }

// publish handles the run of PUBLISH and PUBREL packets that starts the list as
// one batch, and returns its length. Answers go in the order of arrival.
func (c *conn) publish(packets []packet.Packet) (handled int, err error) {
	batch := arrivalsOf(packets)
	handled = len(batch)
	batch = c.admit(batch)
	if err := c.writeReceipts(batch); err != nil {
		return handled, err
	}
	c.server.retainAll(batch)
	batch = c.upToFatal(batch)
	c.server.appendAll(batch)
	if err := c.confirmReceipts(batch); err != nil {
		return handled, err
	}
	return handled, c.answer(batch)
}

// arrivalsOf ends a batch where a QoS 2 packet id comes again, so that each
// sees the outcome of the one before.
func arrivalsOf(packets []packet.Packet) []arrival {
	batch := make([]arrival, 0, len(packets))
	var exactlyOnce map[uint16]bool
	for _, received := range packets {
		var a arrival
		switch p := received.(type) {
		case *packet.Publish:
			a = arrival{publish: p, ack: packet.Ack{Type: packet.PUBACK, ID: p.ID}}
			if p.QoS == 2 {
				a.ack.Type = packet.PUBREC
			}
		case packet.Ack:
			a.ack = packet.Ack{Type: packet.PUBCOMP, ID: p.ID}
		default:
			return batch
		}
		if a.ack.Type != packet.PUBACK {
			if exactlyOnce[a.ack.ID] {
				return batch
			} else if exactlyOnce == nil {
				exactlyOnce = map[uint16]bool{}
			}
			exactlyOnce[a.ack.ID] = true
		}
		batch = append(batch, a)
	}
	return batch
}

// admit finds each message's topic, and asks the policy.
func (c *conn) admit(batch []arrival) []arrival {
	s := c.server
	s.Catalog.KeepUp(context.Background())
	var last *arrival
	refreshed := false
	for i := range batch {
		a := &batch[i]
		if a.publish == nil {
			continue
		}
		if last != nil && last.publish.Name == a.publish.Name {
			a.topic = last.topic
		} else if a.topic, a.err = s.mayPublish(c.who, a.publish.Name); a.err != nil && !refreshed {
			s.Catalog.Refresh(context.Background())
			a.topic, a.err = s.mayPublish(c.who, a.publish.Name)
			refreshed = true
		}
		if a.err == nil {
			last = a
			a.message, a.err = s.checkedMessage(a.publish, c.session.claim.Key)
		}
	}
	return c.upToFatal(batch)
}

func (s *Server) mayPublish(who auth.Principal, name string) (*catalog.Topic, error) {
	topic := catalog.Query(s.Catalog, func(state *catalog.State) *catalog.Topic { return names.TopicOf(state, name) })
	return topic, s.Policy.Decide(who, auth.Publish, auth.Named(topic, name)).Err()
}

func (s *Server) checkedMessage(p *packet.Publish, sessionKey string) (pubsub.Message, error) {
	message, err := messageOf(p, sessionKey)
	if err == nil {
		err = s.PubSub.Limits().CheckMessage(0, message)
	}
	return message, err
}

// fatal tells whether closing the connection is the only way to report a failure.
func (c *conn) fatal(a arrival) bool { return a.err != nil && (c.version < packet.V5 || a.ack.ID == 0) }

func (c *conn) upToFatal(batch []arrival) []arrival {
	if i := slices.IndexFunc(batch, c.fatal); i >= 0 {
		return batch[:i+1]
	}
	return batch
}

// inGroups calls do for the pending arrivals that share a key, in order, and gives
// them its error. Those whose key is "" are passed over.
func inGroups(batch []arrival, keyOf func(*arrival) string, do func([]*arrival) error) {
	groups := map[string][]*arrival{}
	for i := range batch {
		if a := &batch[i]; a.pending() {
			if key := keyOf(a); key != "" {
				groups[key] = append(groups[key], a)
			}
		}
	}
	var running errgroup.Group
	running.SetLimit(writesAtOnce)
	for _, group := range groups {
		run := func() error {
			err := do(group)
			for _, a := range group {
				a.err = err
			}
			return nil
		}
		if len(groups) == 1 {
			_ = run()
		} else {
			running.Go(run)
		}
	}
	_ = running.Wait()
}

// retainAll comes before the log. Whoever subscribes in between then gets the new
// message one way or the other, and is never left with the old one.
func (s *Server) retainAll(batch []arrival) {
	nameIfRetained := func(a *arrival) string {
		if a.publish.Retain {
			return a.publish.Name
		}
		return ""
	}
	inGroups(batch, nameIfRetained, func(group []*arrival) error {
		latest := group[len(group)-1]
		return s.PubSub.Retain(context.Background(), latest.topic, retainedKey(latest.publish.Name), latest.message)
	})
}

func (s *Server) appendAll(batch []arrival) {
	inGroups(batch, func(a *arrival) string { return a.topic.ID }, func(group []*arrival) error {
		messages := make([]pubsub.Message, len(group))
		for i, a := range group {
			messages[i] = a.message
		}
		for part := range slices.Chunk(messages, s.PubSub.Limits().MaxBatchMessages) {
			if _, err := s.PubSub.Publish(context.Background(), group[0].topic, part); err != nil {
				return err
			}
		}
		return nil
	})
}

func (c *conn) answer(batch []arrival) (err error) {
	out, finished, logged := make([]byte, 0, 4*len(batch)), 0, false
	for _, a := range batch {
		if c.fatal(a) {
			err = a.err
			break
		}
		var why string
		if a.err != nil {
			fault := faultOf(a.err, packet.UnspecifiedError)
			if a.ack.Reason = fault.Reason; c.wantsReasons {
				why = fault.Cause
			}
			if !logged {
				logged = true
				c.log().WithField("reason", a.err.Error()).Info("MQTT publish refused")
			}
		}
		if a.ack.ID == 0 {
			continue
		}
		out = c.explained(out, why, func(out []byte, why packet.Properties) []byte { return a.ack.Append(out, c.version, why) })
		if a.ack.Type != packet.PUBREC || a.err != nil {
			finished++
		}
	}
	c.reply(out, finished)
	return err
}
