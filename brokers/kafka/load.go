package kafka

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/IBM/sarama"

	"github.com/sluicemq/sluice/brokers"
)

const (
	fillersAtOnce = 50_000
	// fillersKept bounds the disk that they take before they are deleted.
	fillersKept = 100 * fillersAtOnce
)

// Load implements brokers.Broker.
func (b *Broker) Load(ctx context.Context, log string, records []brokers.Record) error {
	if end, err := b.listOffset(ctx, log, sarama.OffsetNewest); err != nil {
		return err
	} else if end != records[0].Offset {
		return brokers.ErrMisplaced
	}
	first, err := b.append(ctx, log, brokers.MessagesOf(records), func(i int) time.Time { return records[i].Time })
	if err == nil && first != records[0].Offset {
		err = brokers.ErrMisplaced
	}
	return err
}

// SkipTo implements brokers.Broker. Kafka cannot start a log past 0, so it is
// filled with empty records, which are then deleted.
func (b *Broker) SkipTo(ctx context.Context, log string, offset int64) error {
	for {
		brief, cancel := context.WithTimeout(ctx, b.options.Timeout)
		done, err := b.fillTowards(brief, log, offset)
		if cancel(); done || err != nil {
			return err
		}
	}
}

func (b *Broker) fillTowards(ctx context.Context, log string, offset int64) (done bool, err error) {
	bounds, err := b.Bounds(ctx, log)
	switch {
	case err != nil || bounds.First == offset && bounds.End == offset:
		return true, err
	case bounds.End > offset:
		return true, brokers.ErrMisplaced
	case bounds.End == offset || bounds.End-bounds.First >= fillersKept:
		return false, b.deleteBelow(ctx, log, bounds.End)
	default:
		most := int64(min(fillersAtOnce, max(1, b.options.MaxBatchBytes/brokers.Message{}.Size())))
		// Dated long ago, or Kafka's index by time would pass over the older records that follow.
		_, err := b.Append(ctx, log, time.UnixMilli(1), make([]brokers.Message, min(most, offset-bounds.End)))
		return false, err
	}
}

func (b *Broker) deleteBelow(ctx context.Context, log string, offset int64) error {
	return translate(b.withLeader(ctx, log, func(leader string) error {
		response, err := send(ctx, b.cluster, leader, (*sarama.Broker).DeleteRecords, &sarama.DeleteRecordsRequest{
			Version: 1, Timeout: b.options.Timeout / 2, Topics: map[string]*sarama.DeleteRecordsRequestTopic{log: {PartitionOffsets: map[int32]int64{0: offset}}},
		})
		if err != nil {
			return err
		}
		if topic := response.Topics[log]; topic != nil && topic.Partitions[0] != nil {
			return asError(topic.Partitions[0].Err)
		}
		return errIncomplete
	}))
}

// Inspection describes a topic that someone else has made.
type Inspection struct {
	Retention time.Duration
	// Roomy is set if it takes this node's largest appends.
	Roomy bool
	// Weakness says how it is less safe than one that Create would make, or is empty.
	Weakness string
}

// Inspect returns brokers.ErrNoLog at once if there is no such topic.
func (b *Broker) Inspect(ctx context.Context, log string) (found Inspection, err error) {
	settings, missing := map[string]string{}, false
	var wanted map[string]*string
	err = b.withController(ctx, func(controller string, brokerCount int) error {
		wanted = b.topicDetail(0, brokerCount).ConfigEntries
		response, err := send(ctx, b.cluster, controller, (*sarama.Broker).DescribeConfigs, &sarama.DescribeConfigsRequest{
			Version: 2, Resources: []*sarama.ConfigResource{{Type: sarama.TopicResource, Name: log}},
		})
		if err != nil {
			return err
		} else if len(response.Resources) == 0 {
			return errIncomplete
		}
		for _, entry := range response.Resources[0].Configs {
			settings[entry.Name] = entry.Value
		}
		code := asError(sarama.KError(response.Resources[0].ErrorCode))
		if missing = errors.Is(code, sarama.ErrUnknownTopicOrPartition); missing {
			return nil // Not worth waiting for.
		}
		return code
	})
	if missing {
		return found, brokers.ErrNoLog
	} else if err != nil {
		return found, translate(err)
	}
	number := func(text string) int64 {
		n, _ := strconv.ParseInt(text, 10, 64)
		return n
	}
	const century = 36500 * 24 * time.Hour
	found = Inspection{Retention: century, Roomy: number(settings["max.message.bytes"]) >= number(*wanted["max.message.bytes"])}
	if millis := number(settings["retention.ms"]); millis >= 0 && millis < century.Milliseconds() {
		found.Retention = time.Duration(millis) * time.Millisecond
	}
	for _, name := range []string{"min.insync.replicas", "unclean.leader.election.enable", "cleanup.policy"} {
		if settings[name] != *wanted[name] && number(settings[name]) <= number(*wanted[name]) {
			found.Weakness = fmt.Sprintf("its %s is %s and not %s", name, settings[name], *wanted[name])
		}
	}
	return found, nil
}

// MakeRoom lets such a topic take this node's largest appends.
func (b *Broker) MakeRoom(ctx context.Context, log string) error {
	return b.configure(ctx, log, map[string]*string{"max.message.bytes": new(strconv.Itoa(b.options.MaxBatchBytes + batchOverhead))})
}
