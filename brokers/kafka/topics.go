package kafka

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/IBM/sarama"
)

// batchOverhead covers the header that Kafka puts before a batch's records.
const batchOverhead = 1 << 10

// Create implements brokers.Broker.
func (b *Broker) Create(ctx context.Context, log string, retention time.Duration) error {
	err := b.withController(ctx, func(controller string, brokerCount int) error {
		response, err := send(ctx, b.cluster, controller, (*sarama.Broker).CreateTopics, &sarama.CreateTopicsRequest{
			Version:      3,
			Timeout:      b.options.Timeout,
			TopicDetails: map[string]*sarama.TopicDetail{log: b.topicDetail(retention, brokerCount)},
		})
		if err != nil {
			return err
		}
		outcome := response.TopicErrors[log]
		if outcome == nil {
			return errIncomplete
		}
		if asError(outcome.Err) == nil || errors.Is(outcome.Err, sarama.ErrTopicAlreadyExists) {
			return nil
		}
		return outcome
	})
	if err != nil {
		return translate(err)
	}
	// Creation is asynchronous. The log can be used once its leader answers.
	_, err = b.listOffset(ctx, log, sarama.OffsetNewest)
	return err
}

func (b *Broker) topicDetail(retention time.Duration, brokerCount int) *sarama.TopicDetail {
	replicas := cmp.Or(b.options.ReplicationFactor, min(3, brokerCount))
	inSync := cmp.Or(b.options.MinInsyncReplicas, min(2, (replicas+1)/2))
	settings := retentionSettings(retention)
	// All set here, since a cluster's defaults could break a promise.
	settings["min.insync.replicas"] = new(strconv.Itoa(inSync))
	settings["unclean.leader.election.enable"] = new("false")
	settings["cleanup.policy"] = new("delete")
	settings["message.timestamp.type"] = new("CreateTime")
	settings["max.message.bytes"] = new(strconv.Itoa(b.options.MaxBatchBytes + batchOverhead))
	return &sarama.TopicDetail{NumPartitions: 1, ReplicationFactor: int16(replicas), ConfigEntries: settings}
}

// Kafka deletes whole segments, so they must close well within the retention.
func retentionSettings(retention time.Duration) map[string]*string {
	return map[string]*string{
		"retention.ms": new(strconv.FormatInt(retention.Milliseconds(), 10)),
		"segment.ms":   new(strconv.FormatInt(max(retention/4, time.Second).Milliseconds(), 10)),
	}
}

// SetRetention implements brokers.Broker.
func (b *Broker) SetRetention(ctx context.Context, log string, retention time.Duration) error {
	return b.configure(ctx, log, retentionSettings(retention))
}

func (b *Broker) configure(ctx context.Context, log string, settings map[string]*string) error {
	entries := map[string]sarama.IncrementalAlterConfigsEntry{}
	for name, value := range settings {
		entries[name] = sarama.IncrementalAlterConfigsEntry{Operation: sarama.IncrementalAlterConfigsOperationSet, Value: value}
	}
	return translate(b.withController(ctx, func(controller string, _ int) error {
		response, err := send(ctx, b.cluster, controller, (*sarama.Broker).IncrementalAlterConfigs, &sarama.IncrementalAlterConfigsRequest{
			Resources: []*sarama.IncrementalAlterConfigsResource{{Type: sarama.TopicResource, Name: log, ConfigEntries: entries}},
		})
		if err != nil {
			return err
		}
		if len(response.Resources) == 0 {
			return errIncomplete
		}
		if outcome := response.Resources[0]; outcome.ErrorCode != 0 {
			return fmt.Errorf("%w: %s", sarama.KError(outcome.ErrorCode), outcome.ErrorMsg)
		}
		return nil
	}))
}

// Delete implements brokers.Broker.
func (b *Broker) Delete(ctx context.Context, log string) error {
	b.mu.Lock()
	delete(b.partitions, log)
	b.mu.Unlock()
	return translate(b.withController(ctx, func(controller string, _ int) error {
		response, err := send(ctx, b.cluster, controller, (*sarama.Broker).DeleteTopics,
			&sarama.DeleteTopicsRequest{Version: 3, Topics: []string{log}, Timeout: b.options.Timeout})
		if err != nil {
			return err
		}
		code, answered := response.TopicErrorCodes[log]
		if !answered {
			return errIncomplete
		}
		if errors.Is(code, sarama.ErrUnknownTopicOrPartition) {
			return nil
		}
		return asError(code)
	}))
}

func (b *Broker) withController(ctx context.Context, attempt func(controller string, brokerCount int) error) error {
	return retry(ctx, func() error {
		metadata, err := b.cluster.describe(ctx, anyTopic)
		if err != nil {
			return err
		}
		controller, err := addressOf(metadata, metadata.ControllerID)
		if err != nil {
			return err
		}
		return attempt(controller, len(metadata.Brokers))
	})
}
