package conformance

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

func withID(n uint16, duplicate bool) func(*packets.Publish) {
	return func(p *packets.Publish) { p.PacketID, p.Duplicate = n, duplicate }
}

// 3.1.1: 3.3.1-3, 3.3.4-1, 4.3.2-2. 5: 3.3.1-3, 3.3.4-1, 4.3.2-4, 4.3.2-5.
func TestReceivingAtQoS0And1(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v)
		sub.Subscribe("a", 1)
		publish(pub, "a", "unanswered", 0)
		sub.Receive("unanswered")
		for _, duplicate := range []bool{false, true, false} {
			publish(pub, "a", "x", 1, withID(7, duplicate))
			require.False(t, sub.Receive("x").Duplicate)
		}
	})
}

// 3.1.1: 4.3.3-2. 5: 3.7.2-1, 4.3.3-8, 4.3.3-10, 4.3.3-11, 4.3.3-12.
func TestReceivingAtQoS2(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		watcher := wire.Connect(ana, v, "watcher").Subscribe("a", 1)
		c := wire.Connect(ana, v, "sub", wire.Lasting)
		offer := func(duplicate bool) {
			c.Send(&packets.Publish{Topic: "a", Payload: []byte("once"), QoS: 2, PacketID: 7, Duplicate: duplicate})
			ack := wire.Expect[*packets.Pubrec](c)
			require.EqualValues(t, 7, ack.PacketID)
			require.Zero(t, ack.ReasonCode)
		}
		release := func(reason byte) {
			c.Send(&packets.Pubrel{PacketID: 7})
			ack := wire.Expect[*packets.Pubcomp](c)
			require.EqualValues(t, 7, ack.PacketID)
			require.Equal(t, reason, ack.ReasonCode)
		}
		offer(false)
		offer(true)
		offer(false)
		c = resume(ana, c)
		offer(true)
		release(0)
		release(pick[byte](v, 0, unknownID))
		publish(c, "a", "a new message", 2, withID(7, true))
		watcher.Receive("once", "a new message")
		nothingMore(c, watcher, "a")
	})
}

// 5: 4.3.3-9.
func TestAFailingPubrecFreesThePacketID(t *testing.T) {
	pub, sub := pair(start(t, "--mqtt-max-retained=0"), wire.V5)
	sub.Subscribe("a", 2)
	for reason, refused := range map[byte]*packets.Publish{
		notAuthorized: {Topic: forbidden, QoS: 2, PacketID: 7},
		overQuota:     {Topic: "a", QoS: 2, PacketID: 7, Retain: true, Payload: []byte("refused")},
	} {
		require.Equal(t, reason, pub.Deliver(refused))
		publish(pub, "a", "new", 2, withID(7, true))
		sub.Receive("new")
	}
}

// 3.1.1: 2.3.1-1, 2.3.1-4, 4.3.2-1, 4.3.3-1. 5: 2.2.1-4, 4.3.2-1, 4.3.2-2, 4.3.3-1, 4.3.3-2.
func TestPacketIDsInUseAreNotGivenOut(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 2)
		used := map[uint16]bool{0: true}
		for _, qos := range []byte{1, 2, 2} {
			publish(pub, "a", "held", qos)
			p := take(sub, "held")
			require.Equal(t, qos, p.QoS)
			require.False(t, p.Duplicate || used[p.PacketID])
			if used[p.PacketID] = true; len(used) == 4 { // The last is held between PUBREL and PUBCOMP.
				sub.Send(&packets.Pubrec{PacketID: p.PacketID})
				wire.Expect[*packets.Pubrel](sub)
			}
		}
		if v == wire.V311 {
			return // The ids are chosen alike in both versions, and the rest is slow.
		}
		sub.Subscribe(site.Home, 1)
		const batch = 1000
		for sent := 0; sent < 1<<16; sent += batch { // Until the ids have wrapped around.
			ana.Publish(slices.Repeat([]string{"x"}, batch)...)
			acks := make([]packets.Packet, batch)
			for i := range acks {
				p := sub.Next()
				require.False(t, p.Duplicate || used[p.PacketID], p.PacketID)
				acks[i] = &packets.Puback{PacketID: p.PacketID}
			}
			sub.Send(acks...)
		}
	}, "--mqtt-max-inflight=2000")
}

// 3.1.1: 2.3.1-4, 3.3.1-1, 4.3.2-1, 4.3.3-1, 4.4.0-1, 4.6.0-1.
// 5: 3.3.1-1, 4.3.2-3, 4.3.3-3, 4.3.3-4, 4.3.3-5, 4.3.3-6, 4.4.0-1.
func TestAResumedSessionResendsWhatIsUnfinished(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 2)
		var sent []*packets.Publish
		for i, qos := range []byte{1, 2, 1, 2, 2, 1} {
			publish(pub, "a", fmt.Sprint(i), qos)
			sent = append(sent, take(sub, fmt.Sprint(i)))
		}
		sub.Ack(sent[2])
		sub.Ack(sent[4])
		released := sent[3]
		sub.Send(&packets.Pubrec{PacketID: released.PacketID})
		require.Equal(t, released.PacketID, wire.Expect[*packets.Pubrel](sub).PacketID)

		for range 2 {
			sub = resume(ana, sub)
			for _, want := range []*packets.Publish{sent[0], sent[1], released, sent[5]} {
				if want == released {
					require.Equal(t, want.PacketID, wire.Expect[*packets.Pubrel](sub).PacketID)
					continue
				}
				want.Duplicate = true
				require.Equal(t, want, sub.Next())
			}
		}
		sub.Ack(sent[0])
		sub.Ack(sent[1])
		sub.Send(&packets.Pubcomp{PacketID: released.PacketID})
		sub.Ack(sent[5])
		nothingMore(pub, resume(ana, sub), "a")
	})
}

// 5: 4.4.0-1.
func TestNothingIsResentWithinAConnection(t *testing.T) {
	pub, sub := pair(start(t), wire.V5, wire.Lasting)
	sub.Subscribe("a", 2)
	for qos := range byte(3) {
		publish(pub, "a", "unacked", qos)
		take(sub, "unacked")
	}
	letPass(time.Second) // The server's chores come once a second.
	sub.Subscribe("a", 1)
	nothingMore(pub, sub, "a")
}

// 5: 4.3.3-4, 4.4.0-2.
func TestAFailingAckEndsTheExchange(t *testing.T) {
	ana := start(t)
	pub, sub := pair(ana, wire.V5, wire.Lasting)
	sub.Subscribe("a", 2)
	publish(pub, "a", "1", 1)
	publish(pub, "a", "2", 2)
	sub.Send(
		&packets.Puback{PacketID: take(sub, "1").PacketID, ReasonCode: unspecified},
		&packets.Pubrec{PacketID: take(sub, "2").PacketID, ReasonCode: unspecified},
	)
	nothingMore(pub, sub, "a")
	nothingMore(pub, resume(ana, sub), "a")
}

// 5: 3.6.2-1, 3.6.2-2, 3.6.2-3, 3.7.2-1, 3.7.2-2, 3.7.2-3.
func TestUnknownPacketIDsGetABareReasonCode(t *testing.T) {
	c := wire.Connect(start(t), wire.V5, "c", maxPacketSize(20))
	c.SendBytes(frame(0x50, id)...)
	require.Equal(t, frame(0x62, id, "\x92\x00"), nextBytes(c))
	c.SendBytes(frame(0x62, id)...)
	require.Equal(t, frame(0x70, id, "\x92\x00"), nextBytes(c))
}

// 3.1.1: 4.6.0-2, 4.6.0-3, 4.6.0-4, 4.6.0-5, 4.6.0-6. 5: 4.6.0-5, 4.6.0-6.
func TestOrderIsKept(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		for qos := range byte(3) {
			pub, sub := pair(ana, v)
			sub.Subscribe("a/+", 2)
			var burst, receipts []packets.Packet
			for i := range 200 {
				p := pub.Message(fmt.Sprint("a/", i%3), fmt.Sprint(i), qos)
				p.PacketID *= 7919 // The order is not that of the ids.
				burst = append(burst, p)
			}
			pub.Send(burst...)
			for i, p := range burst {
				got := take(sub, fmt.Sprint(i))
				switch want := p.(*packets.Publish).PacketID; qos {
				case 1:
					require.Equal(t, want, wire.Expect[*packets.Puback](pub).PacketID)
				case 2:
					require.Equal(t, want, wire.Expect[*packets.Pubrec](pub).PacketID)
					receipts = append(receipts, &packets.Pubrec{PacketID: got.PacketID})
				}
			}
			slices.Reverse(receipts)
			sub.Send(receipts...)
			for _, p := range receipts {
				require.Equal(t, p.(*packets.Pubrec).PacketID, wire.Expect[*packets.Pubrel](sub).PacketID)
			}
		}
	})
}
