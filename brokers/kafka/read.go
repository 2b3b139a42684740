package kafka

import (
	"context"
	"errors"
	"time"

	"github.com/IBM/sarama"

	"github.com/sluicemq/sluice/brokers"
)

// Read implements brokers.Broker.
func (b *Broker) Read(ctx context.Context, log string, from int64, maxBytes int) (batch brokers.Batch, err error) {
	err = b.withLeader(ctx, log, func(leader string) error {
		request := &sarama.FetchRequest{Version: 11, MaxBytes: int32(maxBytes), SessionEpoch: -1}
		request.AddBlock(log, 0, from, int32(maxBytes), -1)
		response, err := send(ctx, b.cluster, leader, (*sarama.Broker).Fetch, request)
		if err != nil {
			return err
		}
		block := response.GetBlock(log, 0)
		if block == nil {
			return errIncomplete
		}
		batch = batchOf(block, from)
		return asError(block.Err)
	})
	if !errors.Is(err, sarama.ErrOffsetOutOfRange) {
		return batch, translate(err)
	}
	first, err := b.listOffset(ctx, log, sarama.OffsetOldest)
	if err == nil && from < first {
		err = brokers.ErrTrimmed
	}
	return brokers.Batch{Next: from}, err
}

// batchOf passes over records below from, transaction markers, and a last Kafka
// batch that the size limit cut short.
func batchOf(block *sarama.FetchResponseBlock, from int64) brokers.Batch {
	batch := brokers.Batch{Next: from}
	for _, set := range block.RecordsSet {
		if set.MsgSet != nil {
			appendOldRecords(&batch, set.MsgSet, from)
			continue
		}
		stored := set.RecordBatch
		if stored == nil || stored.PartialTrailingRecord {
			break
		}
		batch.Next = max(batch.Next, stored.LastOffset()+1)
		if stored.Control {
			continue
		}
		for _, r := range stored.Records {
			message := messageOf(r.Value, r.Headers)
			batch.Bytes += message.Size()
			if offset := stored.FirstOffset + r.OffsetDelta; offset >= from {
				batch.Records = append(batch.Records, brokers.Record{Message: message, Offset: offset, Time: stored.FirstTimestamp.Add(r.TimestampDelta)})
			}
		}
	}
	return batch
}

// appendOldRecords reads the form from before Kafka 0.11, which an imported topic may still have.
func appendOldRecords(batch *brokers.Batch, set *sarama.MessageSet, from int64) {
	for _, outer := range set.Messages {
		inner := outer.Messages()
		for _, one := range inner {
			// Within a compressed message, offsets may count from its first. Its own is its last's.
			if offset := one.Offset + outer.Offset - inner[len(inner)-1].Offset; offset >= from {
				record := brokers.Record{Message: brokers.Message{Payload: one.Msg.Value}, Offset: offset, Time: one.Msg.Timestamp}
				batch.Records, batch.Bytes = append(batch.Records, record), batch.Bytes+record.Size()
			}
		}
		batch.Next = max(batch.Next, outer.Offset+1)
	}
}

func messageOf(value []byte, headers []*sarama.RecordHeader) brokers.Message {
	message := brokers.Message{Payload: value}
	for _, header := range headers {
		message.Headers = append(message.Headers, brokers.Header{Key: string(header.Key), Value: string(header.Value)})
	}
	return message
}

// Bounds implements brokers.Broker.
func (b *Broker) Bounds(ctx context.Context, log string) (brokers.Bounds, error) {
	first, err := b.listOffset(ctx, log, sarama.OffsetOldest)
	if err != nil {
		return brokers.Bounds{}, err
	}
	end, err := b.listOffset(ctx, log, sarama.OffsetNewest)
	return brokers.Bounds{First: first, End: end}, err
}

// OffsetAt implements brokers.Broker.
func (b *Broker) OffsetAt(ctx context.Context, log string, at time.Time) (int64, bool, error) {
	// To Kafka, negative times are commands.
	offset, err := b.listOffset(ctx, log, max(0, brokers.CeilMilli(at)))
	return offset, err == nil && offset >= 0, err
}

func (b *Broker) listOffset(ctx context.Context, log string, timestamp int64) (offset int64, err error) {
	err = b.withLeader(ctx, log, func(leader string) error {
		request := sarama.NewOffsetRequest(b.cluster.config.Version)
		request.AddBlock(log, 0, timestamp, 1)
		response, err := send(ctx, b.cluster, leader, (*sarama.Broker).GetAvailableOffsets, request)
		if err != nil {
			return err
		}
		block := response.GetBlock(log, 0)
		if block == nil {
			return errIncomplete
		}
		offset = block.Offset
		return asError(block.Err)
	})
	return offset, translate(err)
}
