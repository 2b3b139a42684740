package kafka

import (
	"context"
	"slices"
	"sync"

	"github.com/IBM/sarama"
)

const (
	// A sarama connection serves one request at a time, so each broker gets several.
	connectionsPerBroker = 16
	// anyTopic is asked about when only the brokers matter: naming no topic lists them all.
	anyTopic = "sluice-ping"
)

// cluster sends single requests to Kafka's brokers.
type cluster struct {
	config *sarama.Config
	seeds  []string
	// requests counts the goroutines that wait for an answer; close waits for them.
	requests sync.WaitGroup

	mu sync.Mutex
	// hosts are asked for metadata in this order. The last to answer comes first.
	hosts []string
	// pools hold a broker's idle connections, with nil for each that is not open.
	pools map[string]chan *sarama.Broker
}

func newCluster(seeds []string, config *sarama.Config) *cluster {
	return &cluster{config: config, seeds: seeds, hosts: seeds, pools: map[string]chan *sarama.Broker{}}
}

func (c *cluster) pool(address string) chan *sarama.Broker {
	c.mu.Lock()
	defer c.mu.Unlock()
	pool := c.pools[address]
	if pool == nil {
		pool = make(chan *sarama.Broker, connectionsPerBroker)
		for range connectionsPerBroker {
			pool <- nil
		}
		c.pools[address] = pool
	}
	return pool
}

// send makes one request. sarama takes no context, so if ctx ends first the
// request runs on by itself until its network timeout.
func send[Request, Response any](ctx context.Context, c *cluster, address string,
	method func(*sarama.Broker, Request) (*Response, error), request Request,
) (*Response, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	pool := c.pool(address)
	var connection *sarama.Broker
	select {
	case connection = <-pool:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	var response *Response
	done := make(chan error, 1)
	c.requests.Go(func() {
		var err error
		if connection == nil {
			connection = sarama.NewBroker(address)
			err = connection.Open(c.config)
		}
		if err == nil {
			response, err = method(connection, request)
		}
		if err != nil {
			// What broke this connection has probably broken the idle ones too.
			_ = connection.Close()
			connection = nil
			closeIdle(pool)
		}
		pool <- connection
		done <- err
	})
	select {
	case err := <-done:
		return response, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func closeIdle(pool chan *sarama.Broker) {
	for range len(pool) {
		select {
		case connection := <-pool:
			if connection != nil {
				_ = connection.Close() // Idle, so nothing is lost.
			}
			pool <- nil
		default:
		}
	}
}

func (c *cluster) close() {
	c.requests.Wait()
	for _, pool := range c.pools {
		closeIdle(pool)
	}
}

// describe asks one host after another about the brokers and one topic.
func (c *cluster) describe(ctx context.Context, topic string) (metadata *sarama.MetadataResponse, err error) {
	c.mu.Lock()
	hosts := c.hosts
	c.mu.Unlock()
	for i, host := range hosts {
		metadata, err = send(ctx, c, host, (*sarama.Broker).GetMetadata, sarama.NewMetadataRequest(c.config.Version, []string{topic}))
		if err == nil {
			c.learn(host, metadata)
			return metadata, nil
		}
		// A host that hangs uses up the caller's time, so the next call starts elsewhere.
		c.mu.Lock()
		c.hosts = slices.Concat(hosts[i+1:], hosts[:i+1])
		c.mu.Unlock()
		if ctx.Err() != nil {
			break
		}
	}
	return nil, err
}

func (c *cluster) learn(answering string, metadata *sarama.MetadataResponse) {
	known := slices.Clone(c.seeds)
	for _, broker := range metadata.Brokers {
		known = append(known, broker.Addr())
	}
	hosts := []string{answering}
	for _, host := range known {
		if !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.hosts = hosts
}

func (c *cluster) leader(ctx context.Context, topic string) (string, error) {
	metadata, err := c.describe(ctx, topic)
	if err != nil {
		return "", err
	}
	for _, described := range metadata.Topics {
		if err := asError(described.Err); err != nil {
			return "", err
		}
		for _, partition := range described.Partitions {
			if partition.ID == 0 {
				return addressOf(metadata, partition.Leader)
			}
		}
	}
	return "", errIncomplete
}

func addressOf(metadata *sarama.MetadataResponse, id int32) (string, error) {
	for _, broker := range metadata.Brokers {
		if broker.ID() == id {
			return broker.Addr(), nil
		}
	}
	return "", sarama.ErrLeaderNotAvailable
}
