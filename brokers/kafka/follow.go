package kafka

import (
	"context"

	"github.com/IBM/sarama"

	"github.com/sluicemq/sluice/brokers"
)

// Follow implements brokers.Follower. All followed logs share one long poll for
// each Kafka broker, on connections that no other request uses.
func (b *Broker) Follow(ctx context.Context, log string, from int64, deliver func(brokers.Batch)) error {
	consumer, err := b.following.ConsumePartition(log, 0, from)
	if err != nil {
		return translate(err)
	}
	defer func() { _ = consumer.Close() }() // It only repeats errors that no longer matter.
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case failure, open := <-consumer.Errors():
			if !open {
				return translate(sarama.ErrClosedClient)
			}
			return translate(failure.Err)
		case message, open := <-consumer.Messages():
			if !open {
				return translate(sarama.ErrClosedClient)
			}
			deliver(gather(message, consumer.Messages()))
		}
	}
}

// gather makes a batch of first and the messages that are already waiting behind it.
func gather(first *sarama.ConsumerMessage, waiting <-chan *sarama.ConsumerMessage) brokers.Batch {
	var batch brokers.Batch
	for consumed, left := first, len(waiting); consumed != nil; consumed, left = <-waiting, left-1 {
		message := messageOf(consumed.Value, consumed.Headers)
		batch.Records = append(batch.Records, brokers.Record{Message: message, Offset: consumed.Offset, Time: consumed.Timestamp})
		batch.Bytes += message.Size()
		batch.Next = consumed.Offset + 1
		if left == 0 {
			break
		}
	}
	return batch
}
