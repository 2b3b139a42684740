package conformance

import (
	"fmt"
	"strings"
	"testing"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

// id is a packet id.
const id = "\x12\x34"

var badStrings = map[string]string{
	"a stray byte":     "a\xff",
	"an overlong form": "a\xc0\xaf",
	"a surrogate":      "a\xed\xa0\x80",
	"a cut sequence":   "a\xe2\x82",
	"a null":           "a\x00",
}

type violation struct {
	name   string
	raw    []byte
	reason byte
}

// refuses sends each violation on a connection of its own, which must be the only one to suffer.
func refuses(t *testing.T, user site.Client, v wire.Version, violations []violation) {
	pub, bystander := pair(user, v)
	bystander.Subscribe("#", 1)
	for _, bad := range violations {
		subtest(t, bad.name, user, func(_ *testing.T, user site.Client) {
			c := wire.Connect(user, v, "offender")
			c.SendBytes(bad.raw...)
			c.Dropped(bad.reason)
		})
	}
	nothingMore(pub, bystander, "a")
}

// 3.1.1: 1.5.3-1, 1.5.3-2, 4.7.3-2. 5: 1.5.4-1, 1.5.4-2, 4.7.3-2.
func TestStringsMustBeText(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		var violations []violation
		for flaw, text := range badStrings {
			add := func(field string, raw []byte) {
				violations = append(violations, violation{flaw + " in " + field, raw, malformed})
			}
			// 3.1.1: 3.3.2-1. 5: 3.3.2-1.
			add("a name", frame(0x30, str(text), props(v)))
			// 3.1.1: 3.8.3-1. 5: 3.8.3-1.
			add("a SUBSCRIBE", frame(0x82, id, props(v), str(text), "\x00"))
			// 3.1.1: 3.10.3-1. 5: 3.10.3-1.
			add("an UNSUBSCRIBE", frame(0xa2, id, props(v), str(text)))
			if v == wire.V5 {
				// 5: 1.5.7-1, 3.3.2-13, 3.3.2-19.
				add("a property's name", frame(0x30, str("a"), props(v, "\x26", str(text), str("b"))))
				add("a property's value", frame(0x30, str("a"), props(v, "\x26", str("b"), str(text))))
				add("a response topic", frame(0x30, str("a"), props(v, "\x08", str(text))))
				add("a content type", frame(0x30, str("a"), props(v, "\x03", str(text))))
			}
		}
		refuses(t, ana, v, violations)
	})
}

// 3.1.1: 1.5.3-3. 5: 1.5.4-3.
func TestByteOrderMarkIsACharacter(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v)
		sub.Subscribe("\ufeffa", 1)
		pub.Publish("a", "without")
		pub.Publish("\ufeffa", "with")
		require.Equal(t, "\ufeffa", sub.Receive("with").Topic)
	})
}

// 3.1.1: 2.2.2-1, 2.2.2-2. 5: 2.1.3-1.
func TestReservedFlagsAreChecked(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		var violations []violation
		for _, good := range [][]byte{
			frame(0x40, id), frame(0x50, id), frame(0x70, id), frame(0xc0),
			// 3.1.1: 3.6.1-1. 5: 3.6.1-1.
			frame(0x62, id),
			// 3.1.1: 3.8.1-1. 5: 3.8.1-1.
			frame(0x82, id, props(v), str("a"), "\x00"),
			// 3.1.1: 3.10.1-1. 5: 3.10.1-1.
			frame(0xa2, id, props(v), str("a")),
			// 3.1.1: 3.14.1-1. 5: 3.14.1-1.
			frame(0xe0),
			// 5: 3.15.1-1.
			frame(0xf0),
		} {
			for bit := range 4 {
				first := good[0] ^ 1<<bit
				violations = append(violations, violation{fmt.Sprintf("%#x", first), append([]byte{first}, good[1:]...), malformed})
			}
		}
		refuses(t, ana, v, violations)

		// In 3.1.1 a good DISCONNECT closes too. Only a bad one leaves the will.
		watcher := wire.Connect(ana, v, "watcher").Subscribe("will", 1)
		c := wire.Connect(ana, v, "c", wire.Will("will", "gone"))
		c.SendBytes(frame(0xe1)...)
		watcher.Receive("gone")
	})
}

// 3.1.1: 4.8.0-1. 5: 3.14.2-1, 3.14.4-1, 3.14.4-2, 4.13.1-1, 4.13.2-1.
func TestViolationsCloseTheConnection(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		violations := []violation{
			{"type 0", frame(0x00), malformed},
			{"a CONNACK", frame(0x20, "\x00\x00", props(v)), protocolError},
			{"a SUBACK", frame(0x90, id, props(v), "\x00"), protocolError},
			{"a PINGRESP", frame(0xd0), protocolError},
			{"a PINGREQ with a body", frame(0xc0, "x"), malformed},
			{"a length of five bytes", []byte{0x30, 0x80, 0x80, 0x80, 0x80, 0x01}, malformed},
			{"a name beyond the packet", frame(0x30, "\x00\x09a"), malformed},
			// 3.1.1: 2.3.1-1. 5: 2.2.1-3.
			{"PUBLISH with id 0", frame(0x32, str("a"), "\x00\x00", props(v)), malformed},
			{"SUBSCRIBE with id 0", frame(0x82, "\x00\x00", props(v), str("a"), "\x00"), malformed},
			{"UNSUBSCRIBE with id 0", frame(0xa2, "\x00\x00", props(v), str("a")), malformed},
			// 3.1.1: 3.3.1-2. 5: 3.3.1-2.
			{"DUP at QoS 0", frame(0x38, str("a"), props(v)), malformed},
			// 3.1.1: 3.3.1-4. 5: 3.3.1-4.
			{"PUBLISH at QoS 3", frame(0x36, str("a"), id, props(v)), malformed},
			// 3.1.1: 3.8.3-3. 5: 3.8.3-2.
			{"SUBSCRIBE to nothing", frame(0x82, id, props(v)), protocolError},
			// 3.1.1: 3.8.3-4. 5: 3.8.3-5.
			{"SUBSCRIBE at QoS 3", frame(0x82, id, props(v), str("a"), "\x03"), protocolError},
			{"the lowest reserved option", frame(0x82, id, props(v), str("a"), pick(v, "\x04", "\x40")), malformed},
			{"the highest reserved option", frame(0x82, id, props(v), str("a"), "\x80"), malformed},
			{"no options", frame(0x82, id, props(v), str("a")), malformed},
			// 3.1.1: 3.10.3-2. 5: 3.10.3-2.
			{"UNSUBSCRIBE from nothing", frame(0xa2, id, props(v)), protocolError},
			// 5: 4.12.0-7.
			{"an AUTH", frame(0xf0), protocolError},
		}
		if v == wire.V5 {
			violations = append(violations, []violation{
				{"a property twice", frame(0x30, str("a"), props(v, "\x01\x00\x01\x00")), protocolError},
				{"another packet's property", frame(0x30, str("a"), props(v, "\x21\x00\x01")), malformed},
				{"Retain Handling 3", frame(0x82, id, props(v), str("a"), "\x30"), protocolError},
				// 5: 1.5.5-1.
				{"a padded packet length", []byte{0xc0, 0x80, 0x00}, malformed},
				{"a padded property length", frame(0x30, str("a"), "\x80\x00"), malformed},
				// 5: 2.2.2-1.
				{"no property length", frame(0x30, str("a")), malformed},
				// 5: 3.3.2-14.
				{"+ in a response topic", frame(0x30, str("a"), props(v, "\x08", str("r/+"))), protocolError},
				{"# in a response topic", frame(0x30, str("a"), props(v, "\x08", str("r/#"))), protocolError},
				// 5: 3.3.4-6.
				{"PUBLISH with a subscription identifier", frame(0x30, str("a"), props(v, "\x0b\x01")), protocolError},
				// 5: 3.8.3-4.
				{"shared with No Local", frame(0x82, id, props(v), str("$share/g/a"), "\x04"), protocolError},
			}...)
		}
		refuses(t, ana, v, violations)
	})
}

// 3.1.1: 2.2.2-1, 7.0.0-2, 7.1.1-1. 5: 2.1.3-1, 2.2.2-1, 4.2.0-1.
func TestServerPacketsByteForByte(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v)
		exchange := func(c *wire.Conn, request, answer []byte) {
			t.Helper()
			c.SendBytes(request...)
			require.Equal(t, answer, nextBytes(c))
		}
		// 3.1.1: 3.12.4-1. 5: 3.12.4-1.
		exchange(sub, frame(0xc0), frame(0xd0))
		// 3.1.1: 2.3.1-7, 3.8.4-1, 3.8.4-2. 5: 2.2.1-6, 3.8.4-1, 3.8.4-2.
		exchange(sub, frame(0x82, id, props(v), str("a"), "\x00"), frame(0x90, id, props(v), "\x00"))
		// 3.1.1: 2.3.1-6, 3.3.4-1. 5: 2.2.1-5, 3.3.4-1.
		exchange(pub, frame(0x32, str("a"), id, props(v), "1"), frame(0x40, id))
		exchange(pub, frame(0x34, str("a"), id, props(v), "2"), frame(0x50, id))
		exchange(pub, frame(0x62, id), frame(0x70, id))
		// 3.1.1: 2.3.1-5, 3.3.1-2, 3.3.2-1, 4.3.1-1. 5: 2.2.1-2, 3.3.1-2, 3.3.2-1, 4.3.1-1.
		require.Equal(t, frame(0x30, str("a"), props(v), "1"), nextBytes(sub))
		require.Equal(t, frame(0x30, str("a"), props(v), "2"), nextBytes(sub))
		// 3.1.1: 3.10.4-4. 5: 3.10.4-4, 3.10.4-5.
		exchange(sub, frame(0xa2, id, props(v), str("a")), frame(0xb0, id, props(v), pick(v, "", "\x00")))

		// 3.1.1: 3.6.1-1. 5: 3.6.1-1, 3.6.2-1, 3.6.2-2, 3.6.2-3.
		sub.Subscribe("b", 2)
		publish(pub, "b", "x", 2)
		n := take(sub, "x").PacketID
		its := string([]byte{byte(n >> 8), byte(n)})
		exchange(sub, frame(0x50, its), frame(0x62, its))
	})
}

// 5: 1.5.5-1.
func TestLengthsAreAsShortAsTheyCanBe(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v)
		sub.Subscribe("a", 0)
		for _, length := range []int{127, 128, 16383, 16384, 2097151, 2097152} {
			header := str("a") + props(v)
			raw := frame(0x30, header, strings.Repeat("x", length-len(header)))
			pub.SendBytes(raw...)
			got := nextBytes(sub)
			require.Equal(t, raw[:8], got[:8])
			require.Len(t, got, len(raw))
		}
	})
}

// 3.1.1: 4.8.0-2.
func TestAFailureToStoreIsNeverAcknowledged(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		c := wire.Connect(ana, v, "c")
		c.Send(c.Message("a", "no room on the disk", 1))
		if v == wire.V5 {
			require.EqualValues(t, unspecified, wire.Expect[*packets.Puback](c).ReasonCode)
		} else {
			c.Closed()
		}
	}, "--min-free-bytes=1000000GiB")
}

// 5: 1.5.7-1, 4.13.1-1.
func TestBadPropertiesBeforeFilters(t *testing.T) {
	v := wire.V5
	refuses(t, start(t), v, []violation{
		{"subscription identifier 0", frame(0x82, id, props(v, "\x0b\x00"), str("a"), "\x00"), protocolError},
		{"another packet's property", frame(0x82, id, props(v, "\x21\x00\x01"), str("a"), "\x00"), malformed},
		{"UNSUBSCRIBE with a bad user property", frame(0xa2, id, props(v, "\x26", str("\xff"), str("")), str("a")), malformed},
	})
}
