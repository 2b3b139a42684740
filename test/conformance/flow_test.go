package conformance

import (
	"strings"
	"testing"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

func noProblemInfo(p *packets.Connect) { p.Properties.RequestProblemInfo = new(byte(0)) }

// The messages are queued before the client comes, so one too many would be
// written with the others, ahead of the PINGRESP.
//
// 5: 3.3.4-9, 4.9.0-1, 4.9.0-2.
func TestReceiveMaximum(t *testing.T) {
	ana := start(t)
	pub, sub := pair(ana, wire.V5, wire.Lasting)
	sub.Subscribe("a", 2).Disconnect()
	for i, qos := range []byte{1, 2, 2, 1, 1, 1} {
		publish(pub, "a", string(rune('a'+i)), qos)
	}
	sub = comeBack(ana, wire.V5, receiveMaximum(2))
	a, b := take(sub, "a"), take(sub, "b")
	sub.Ping()

	// With no room left, everything but PUBLISH still flows.
	// 5: 3.3.4-10, 4.9.0-3.
	sub.Subscribe("other", 1).Unsubscribe("other")
	publish(sub, "other", "x", 1)
	publish(sub, "other", "x", 2)
	sub.Send(&packets.Pubrec{PacketID: b.PacketID})
	wire.Expect[*packets.Pubrel](sub)
	sub.Ping()

	sub.Send(&packets.Pubcomp{PacketID: b.PacketID})
	c := take(sub, "c")
	sub.Ping()
	sub.Send(&packets.Pubrec{PacketID: c.PacketID, ReasonCode: unspecified})
	take(sub, "d")
	sub.Ping()
	sub.Ack(a)
	take(sub, "e")
	sub.Ping()

	// What is sent again counts against the new connection's limit.
	sub = resume(ana, sub, receiveMaximum(1))
	for _, text := range []string{"d", "e", "f"} {
		p := take(sub, text)
		sub.Ping()
		sub.Ack(p)
	}
}

// 5: 3.1.2-24, 3.1.2-25.
func TestAMessageTooLargeForTheClientIsPassedOver(t *testing.T) {
	ana := start(t)
	const limit, overhead = 100, 8
	fits := strings.Repeat("x", limit-overhead)
	for _, filter := range []string{"a", group} {
		pub, sub := pair(ana, wire.V5, wire.Lasting, maxPacketSize(limit), receiveMaximum(1), aliasMaximum(1))
		sub.Subscribe(filter, 1)
		pub.Publish("a", fits+"x", fits)
		raw := nextBytes(sub)
		require.Len(t, raw, limit)
		p, err := wire.Decode(wire.V5, raw)
		require.NoError(t, err)
		sub.Ack(p.(*packets.Publish))

		sub = resume(ana, sub)
		nothingMore(pub, sub, "a")
		sub.Unsubscribe(filter)
	}
}

// 5: 3.2.2-15.
func TestAPacketTooLargeForTheServerIsRefused(t *testing.T) {
	c := wire.Connect(start(t, "--mqtt-max-packet-bytes=128"), wire.V5, "c")
	require.Equal(t, new(uint32(128)), c.Connack.Properties.MaximumPacketSize)
	const overhead = 8
	c.Publish("a", strings.Repeat("x", 128-overhead))
	c.Send(c.Message("a", strings.Repeat("x", 129-overhead), 1))
	c.Dropped(tooLarge)
}

// The server explains a refusal with a reason string, and never with user properties.
func TestReasonStringsAreLeftOutWhenTheyMustBe(t *testing.T) {
	ana := start(t)
	v := wire.V5
	for _, refusal := range []struct {
		name          string
		request, bare []byte
	}{
		// 5: 3.4.2-2, 3.4.2-3.
		{"PUBACK", frame(0x32, str(forbidden), id, props(v)), frame(0x40, id, "\x87", props(v))},
		// 5: 3.5.2-2, 3.5.2-3.
		{"PUBREC", frame(0x34, str(forbidden), id, props(v)), frame(0x50, id, "\x87", props(v))},
		// 5: 3.9.2-1, 3.9.2-2.
		{"SUBACK", frame(0x82, id, props(v), str(forbidden), "\x00"), frame(0x90, id, props(v), "\x87")},
		// 5: 3.11.2-1, 3.11.2-2.
		{"UNSUBACK", frame(0xa2, id, props(v), str("a#")), frame(0xb0, id, props(v), "\x8f")},
		// 5: 3.14.2-3, 3.14.2-4.
		{"DISCONNECT", frame(0x00), frame(0xe0, "\x81", props(v))},
	} {
		subtest(t, refusal.name, ana, func(t *testing.T, ana site.Client) {
			answer := func(options ...wire.Option) []byte {
				c := wire.Connect(ana, v, "c", options...)
				c.SendBytes(refusal.request...)
				return nextBytes(c)
			}
			full := answer()
			require.Greater(t, len(full), len(refusal.bare))
			require.Equal(t, full, answer(maxPacketSize(uint32(len(full)))))
			require.Equal(t, refusal.bare, answer(maxPacketSize(uint32(len(full)-1))))
			if refusal.name != "DISCONNECT" {
				// 5: 3.1.2-29.
				require.Equal(t, refusal.bare, answer(noProblemInfo))
			}
		})
	}
}

// 5: 3.1.2-24, 3.2.2-19, 3.2.2-20.
func TestConnackFitsTheClientsLimit(t *testing.T) {
	ana := start(t)
	answer := func(user site.Client, options ...wire.Option) []byte {
		c := wire.Dial(t, ana.MQTT, wire.V5)
		c.Send(wire.Hello(user, wire.V5, "c", options...))
		return nextBytes(c)
	}
	stranger := ana.As("wrong")
	require.Equal(t, frame(0x20, "\x00\x86\x00"), answer(stranger, maxPacketSize(uint32(len(answer(stranger))-1))))
	require.Equal(t, frame(0x20, "\x00\x95\x00"), answer(ana, maxPacketSize(uint32(len(answer(ana))-1))))
}

// 5: 3.3.4-10.
func TestAResentPubrelNeedsNoRoom(t *testing.T) {
	ana := start(t)
	pub, sub := pair(ana, wire.V5, wire.Lasting)
	sub.Subscribe("a", 2)
	pub.Publish("a", "1", "2")
	publish(pub, "a", "3", 2)
	take(sub, "1")
	take(sub, "2")
	sub.Send(&packets.Pubrec{PacketID: take(sub, "3").PacketID})
	wire.Expect[*packets.Pubrel](sub)
	sub = resume(ana, sub, receiveMaximum(1))
	first := nextBytes(sub)[0]
	sub.Send(&packets.Pingreq{})
	require.Contains(t, []byte{first, nextBytes(sub)[0]}, byte(0x62))
}
