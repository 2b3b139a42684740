package conformance

import (
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

// isBlank requires that a connection began a new session, with no subscription to "a".
func isBlank(pub, c *wire.Conn) {
	c.T.Helper()
	require.False(c.T, c.Connack.SessionPresent)
	c.Subscribe("b", 1)
	pub.Publish("a", "for the old session")
	nothingMore(pub, c, "b")
}

// 3.1.1: 3.1.2-4, 3.1.2-5, 3.1.3-2, 3.2.2-2, 3.2.2-3, 4.1.0-1, 4.5.0-1.
// 5: 3.1.2-5, 3.1.2-6, 3.1.2-23, 3.1.3-2, 3.2.2-3, 4.5.0-1.
func TestALastingSessionCollectsMessages(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		require.False(t, sub.Connack.SessionPresent)
		sub.Subscribe("a", 2).Subscribe("at most once", 0).Disconnect()
		publish(pub, "a", "QoS 0 is not kept", 0)
		publish(pub, "at most once", "nor is what would be sent at QoS 0", 1)
		publish(pub, "a", "1", 1)
		publish(pub, "elsewhere", "x", 1)
		publish(pub, "a", "2", 2)

		sub = comeBack(ana, v)
		require.False(t, sub.Receive("1").Duplicate)
		require.EqualValues(t, 2, sub.Receive("2").QoS)
		nothingMore(pub, sub, "a")
		isBlank(pub, wire.Connect(ana, v, "Sub", wire.Lasting))
	})
}

// 3.1.1: 4.1.0-1. 5: 3.1.2-23.
func TestASessionOutlivesTheServer(t *testing.T) {
	t.Parallel()
	wire.BothVersions(t, func(t *testing.T, v wire.Version) {
		s := site.Embedded(t)
		server := s.Start()
		ana := server.Broker()
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 1)
		pub.Publish("a", "unacked")
		unacked := take(sub, "unacked")
		sub.Disconnect()
		pub.Publish("a", "queued")
		pub.Disconnect()
		server.Stop()

		sub = comeBack(ana.On(s.Start().Client), v)
		require.Equal(t, unacked.PacketID, sub.Receive("unacked").PacketID)
		sub.Receive("queued")
	})
}

// 3.1.1: 3.1.2-6, 3.1.4-3, 3.2.2-1. 5: 3.1.2-4, 3.1.4-4, 3.2.2-2.
func TestACleanStartDiscardsTheSession(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 1)
		pub.Publish("a", "unacked")
		take(sub, "unacked")
		sub.Disconnect()
		pub.Publish("a", "queued")

		sub = wire.Connect(ana, v, "sub")
		isBlank(pub, sub)
		// Nor does that session outlive its connection.
		// 5: 4.1.0-2.
		sub.Subscribe("a", 1).Disconnect()
		isBlank(pub, wire.Connect(ana, v, "sub", wire.Lasting))
	})
}

// 3.1.1: 3.1.4-2. 5: 3.1.4-3.
func TestASecondConnectionTakesTheSessionOver(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		pub, first := pair(ana, v, wire.Lasting)
		first.Subscribe("a", 1)
		second := comeBack(ana, v)
		first.Dropped(takenOver)
		nothingMore(pub, second, "a")
	})
}

func TestAClientIDBelongsToItsUser(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 1)
		isBlank(pub, wire.Connect(colleague(ana), v, "sub", wire.Lasting))
		sub.Receive("for the old session")
	})
}

// 3.1.1: 4.1.0-2. 5: 4.1.0-1, 4.1.0-2.
func TestSessionsExpireOnlyWithoutAConnection(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, present := pair(ana, v, wire.Lasting)
		if v == wire.V5 {
			require.Equal(t, new(uint32(1)), present.Connack.Properties.SessionExpiryInterval)
		}
		present.Subscribe("a", 1)
		wire.Connect(ana, v, "absent", wire.Lasting).Subscribe("a", 1).Disconnect()
		letPass(time.Second)
		nothingMore(pub, present, "a")
		isBlank(pub, wire.Connect(ana, v, "absent", wire.Lasting))
	}, "--mqtt-max-session-expiry=1s")
}

// 5: 3.1.2-23, 4.1.0-2.
func TestTheClientChoosesTheSessionExpiry(t *testing.T) {
	ana := start(t)
	cases := map[string]struct {
		atConnect    uint32
		atDisconnect *uint32
		kept         bool
	}{
		"brief":      {1, nil, false},
		"long":       {3600, nil, true},
		"shortened":  {3600, new(uint32(0)), false},
		"lengthened": {1, new(uint32(3600)), true},
	}
	leave := func(clientID string, atConnect uint32, atDisconnect *uint32) *wire.Conn {
		c := wire.Connect(ana, wire.V5, clientID, sessionExpiry(atConnect))
		c.Send(&packets.Disconnect{Properties: &packets.Properties{SessionExpiryInterval: atDisconnect}})
		return c
	}
	for clientID, c := range cases {
		leave(clientID, c.atConnect, c.atDisconnect).Closed()
	}
	leave("too late to ask", 0, new(uint32(3600))).Dropped(protocolError)
	letPass(time.Second)
	for clientID, c := range cases {
		require.Equal(t, c.kept, wire.Connect(ana, wire.V5, clientID, wire.Lasting).Connack.SessionPresent, clientID)
	}
}

// 5: 3.14.2-2.
func TestTheServersDisconnectHasNoSessionExpiry(t *testing.T) {
	ana := start(t, "--mqtt-max-session-expiry=1m")
	first := wire.Connect(ana, wire.V5, "sub", wire.Lasting)
	comeBack(ana, wire.V5)
	require.Nil(t, wire.Expect[*packets.Disconnect](first).Properties.SessionExpiryInterval)
}
