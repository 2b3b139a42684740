package kafka_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/sluicemq/sluice/brokers"
	"github.com/sluicemq/sluice/brokers/brokertest"
	"github.com/sluicemq/sluice/brokers/kafka"
	"github.com/sluicemq/sluice/test/rig"
)

func options(hosts ...string) kafka.Options {
	return kafka.Options{Hosts: hosts, MaxBatchBytes: brokertest.MaxBatchBytes, Timeout: 30 * time.Second}
}

func opener(t *testing.T, hosts ...string) brokertest.Opener {
	return func() (brokers.Broker, error) { return kafka.Open(t.Context(), options(hosts...)) }
}

func fake(t *testing.T, opts ...kfake.Opt) *kfake.Cluster {
	opts = append(opts, kfake.BrokerConfigs(map[string]string{"log.cleaner.backoff.ms": "50"}))
	cluster, err := kfake.NewCluster(opts...)
	require.NoError(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

func TestConformanceOnKafka(t *testing.T) {
	t.Parallel()
	host := rig.Kafka(t)
	brokertest.Run(t, func(t *testing.T) brokertest.Opener { return opener(t, host) })
}

func TestConformanceOnKfake(t *testing.T) {
	t.Parallel()
	brokertest.Run(t, func(t *testing.T) brokertest.Opener { return opener(t, fake(t).ListenAddrs()...) })
}

func openWithLog(t *testing.T, options kafka.Options) *kafka.Broker {
	broker, err := kafka.Open(t.Context(), options)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, broker.Close()) })
	require.NoError(t, broker.Create(t.Context(), "log", time.Hour))
	return broker
}

// appendEach makes a mishap before each of several appends, and checks that each is stored once.
func appendEach(t *testing.T, broker *kafka.Broker, mishap func(round int)) {
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	const rounds = 10
	for round := range rounds {
		mishap(round)
		first, err := broker.Append(ctx, "log", time.Now(), make([]brokers.Message, 2))
		require.NoError(t, err)
		require.EqualValues(t, 2*round, first)
	}
	bounds, err := broker.Bounds(ctx, "log")
	require.NoError(t, err)
	assert.EqualValues(t, 2*rounds, bounds.End)
}

// proxied makes Kafka advertise a proxy's address as its own.
type proxied struct {
	net.Listener
	address net.Addr
}

func (p proxied) Addr() net.Addr { return p.address }

func TestAppendIsStoredOnceWhenItsReplyIsLost(t *testing.T) {
	var proxy *rig.Proxy
	fake(t, kfake.NumBrokers(1), kfake.ListenFn(func(network, address string) (net.Listener, error) {
		listener, err := new(net.ListenConfig).Listen(t.Context(), network, address)
		require.NoError(t, err)
		proxy = rig.NewProxy(t, listener.Addr().String())
		advertised, err := net.ResolveTCPAddr(network, proxy.Address)
		return proxied{listener, advertised}, err
	}))
	broker := openWithLog(t, options(proxy.Address))
	appendEach(t, broker, func(round int) {
		// With every connection open, the next reply is the one to the append.
		for range 16 {
			require.NoError(t, broker.Ping(t.Context()))
		}
		if round > 0 {
			proxy.LoseNextReply()
		}
	})
}

func TestAppendFollowsTheLeader(t *testing.T) {
	cluster := fake(t, kfake.NumBrokers(3))
	appendEach(t, openWithLog(t, options(cluster.ListenAddrs()[0])), func(round int) {
		require.NoError(t, cluster.MoveTopicPartition("log", 0, int32(round%3)))
	})
}

func TestSASL(t *testing.T) {
	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			o := options(fake(t, kfake.NumBrokers(1), kfake.EnableSASL(), kfake.Superuser(mechanism, "ana", "right")).ListenAddrs()...)
			o.SASL = kafka.SASL{Mechanism: mechanism, User: "ana", Password: "wrong"}
			_, err := kafka.Open(t.Context(), o)
			require.ErrorIs(t, err, brokers.ErrUnavailable)
			o.SASL.Password = "right"
			appendEach(t, openWithLog(t, o), func(int) {})
		})
	}
}
