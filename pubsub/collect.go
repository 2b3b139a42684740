package pubsub

import (
	"errors"
	"math"
	"time"

	"github.com/sluicemq/sluice/brokers"
	"github.com/sluicemq/sluice/pubsub/cursor"
	"github.com/sluicemq/sluice/stores/catalog"
)

// collectPatience is how long a pull that has some messages keeps reading for more.
const collectPatience = 500 * time.Millisecond

// collector reads the messages that one attempt of a pull will deliver.
type collector struct {
	*pull
	round *round
	// probe asks the broker for the end of the log, rather than rely on a watch.
	probe bool

	started    time.Time
	deliveries []Delivery
	scanned    []cursor.Span
	weight     int
	// full is set when nothing more may be taken, lest a message be passed over.
	full bool
}

// collect takes expired messages and then new ones, and leases them.
func (c *collector) collect(state cursor.State) (cursor.State, error) {
	for {
		err := c.scanDue(state)
		if err == nil {
			break
		}
		if !errors.Is(err, brokers.ErrTrimmed) {
			return state, err
		}
		bounds, err := c.broker.Bounds(c.round.ctx, c.topic.Log)
		if err != nil {
			return state, err
		}
		state = state.Trim(bounds.First)
	}
	// A cumulative lease hides nothing, so it ends at once. Its deadline tells
	// when it was delivered, which is what Ack measures from.
	deadline := time.Now()
	if c.subscription.AckMode == catalog.Individual {
		deadline = deadline.Add(ackDeadline(c.subscription))
	}
	return state.Deliver(c.scanned, idsOf(c.deliveries), deadline.UnixMilli()), nil
}

func (c *collector) scanDue(state cursor.State) error {
	c.started, c.deliveries, c.scanned, c.weight, c.full = time.Now(), nil, nil, 0, false
	now := c.started.UnixMilli()
	if c.subscription.AckMode == catalog.Cumulative {
		now = math.MaxInt64 // Whatever another node's clock said.
	}
	for _, span := range state.Expired(now) {
		if err := c.scan(span, c.MaxMessages); err != nil || c.full {
			return err
		}
	}
	return c.scan(cursor.Span{From: state.Next, To: math.MaxInt64}, min(c.MaxMessages, len(c.deliveries)+state.Room()))
}

// scan takes the span's messages until the pull has limit of them.
func (c *collector) scan(span cursor.Span, limit int) error {
	at := span.From
	for at < span.To && !c.full {
		if len(c.deliveries) >= limit || len(c.deliveries) > 0 && time.Since(c.started) > collectPatience {
			c.full = true
			break
		}
		batch, err := c.read(at, span.To == math.MaxInt64)
		if err != nil {
			return err
		}
		c.full = batch.Next == at
		at = min(batch.Next, span.To)
		for _, record := range batch.Records {
			if record.Offset >= span.To {
				break
			}
			if c.full = len(c.deliveries) >= limit || !c.take(record); c.full {
				at = record.Offset
				break
			}
		}
	}
	if at > span.From {
		c.scanned = append(c.scanned, cursor.Span{From: span.From, To: at})
	}
	return nil
}

// read spares the broker a read of new messages that is bound to find none.
func (c *collector) read(from int64, fresh bool) (brokers.Batch, error) {
	if fresh && (!c.probe || from >= c.round.nothingFrom) && from >= c.hub.KnownEnd(c.topic.Log) {
		return brokers.Batch{Next: from}, nil
	}
	batch, err := c.hub.Read(c.round.ctx, c.topic.Log, from)
	if fresh && err == nil && batch.Next == from {
		c.round.nothingFrom = min(c.round.nothingFrom, from)
	}
	return batch, err
}

// take always accepts the first message, or a large one would block the rest.
func (c *collector) take(record brokers.Record) bool {
	delivery := deliveryOf(record)
	c.weight += c.Weigh(delivery)
	if len(c.deliveries) > 0 && c.weight > c.options.Limits.MaxPullBytes {
		return false
	}
	c.deliveries = append(c.deliveries, delivery)
	return true
}
