package conformance

import (
	"runtime"
	"testing"
	"time"

	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

// The flags of a CONNECT.
const (
	clean       = 0x02
	hasWill     = 0x04
	willQoS1    = 0x08
	willQoS2    = 0x10
	willRetain  = 0x20
	hasPassword = 0x40
	hasUser     = 0x80
	usual       = clean | hasUser | hasPassword
)

func connectFrame(protocol string, level wire.Version, flags byte, payload ...string) []byte {
	return frame(0x10, append([]string{str(protocol), string([]byte{level, flags, 0, 0}), props(level)}, payload...)...)
}

func sendFirst(user site.Client, v wire.Version, raw []byte) *wire.Conn {
	c := wire.Dial(user.T, user.MQTT, v)
	c.SendBytes(raw...)
	return c
}

// 3.1.1: 3.1.0-1. 5: 3.1.0-1, 3.14.0-1.
func TestTheFirstPacketMustBeConnect(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		disguised := connectFrame("MQTT", v, usual, str("c"), str(ana.Name), str(ana.Key))
		disguised[0] = 0x30
		for _, raw := range [][]byte{frame(0xc0), frame(0x82, id, props(v), str("a"), "\x00"), disguised} {
			sendFirst(ana, v, raw).Closed()
		}
	}, "--mqtt-connect-timeout=1h")
}

// 3.1.1: 3.1.0-2. 5: 3.1.0-2, 3.2.0-2.
func TestASecondConnectIsAViolation(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		c := wire.Connect(ana, v, "c")
		c.Send(wire.Hello(ana, v, "c"))
		c.Dropped(protocolError)
	})
}

func TestOtherProtocolsAreRefused(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		payload := str("c") + str(ana.Name) + str(ana.Key)
		// 3.1.1: 3.1.2-1. 5: 3.1.2-1.
		sendFirst(ana, v, connectFrame("mqtt", v, usual, payload)).Closed()
		// 3.1.1: 3.1.2-2. 5: 3.1.2-2.
		for _, level := range []wire.Version{3, 6} {
			c := sendFirst(ana, v, connectFrame("MQTT", level, usual, payload))
			require.Equal(t, frame(0x20, "\x00\x01"), nextBytes(c))
			c.Closed()
		}
	})
}

// 3.1.1: 3.1.4-1. 5: 3.1.4-1, 3.2.2-7, 3.2.2-8, 3.14.0-1, 4.13.2-1.
func TestAMalformedConnectIsRefused(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		connect := func(flags byte, payload ...string) []byte { return connectFrame("MQTT", v, flags, payload...) }
		client, login := str("c"), str(ana.Name)+str(ana.Key)
		will := func(name string) string { return props(v) + str(name) + str("gone") }

		// Each row differs from one of these two by its flaw alone.
		// 3.1.1: 3.1.3-1. 5: 3.1.3-1.
		for _, good := range [][]byte{connect(usual, client, login), connect(usual|hasWill|willQoS2, client, will("w"), login)} {
			c := sendFirst(ana, v, good)
			require.Zero(t, wire.Expect[*packets.Connack](c).ReasonCode)
			c.Disconnect()
		}
		violations := []violation{
			// 3.1.1: 3.1.2-3. 5: 3.1.2-3.
			{"the reserved flag", connect(usual|1, client, login), malformed},
			// 3.1.1: 3.1.2-9. 5: 3.1.2-9.
			{"a will flag and no will", connect(usual|hasWill, client, login), malformed},
			// 3.1.1: 3.1.2-11.
			{"a will and no flag", connect(usual, client, will("w"), login), malformed},
			// 3.1.1: 3.1.2-13. 5: 3.1.2-11.
			{"a will's QoS and no will", connect(usual|willQoS1, client, login), malformed},
			// 3.1.1: 3.1.2-14. 5: 3.1.2-12.
			{"a will of QoS 3", connect(usual|hasWill|willQoS1|willQoS2, client, will("w"), login), malformed},
			// 3.1.1: 3.1.2-15. 5: 3.1.2-13.
			{"Will Retain and no will", connect(usual|willRetain, client, login), malformed},
			// 3.1.1: 3.1.2-18. 5: 3.1.2-16.
			{"a user name and no flag", connect(clean, client, str(ana.Name)), malformed},
			// 3.1.1: 3.1.2-19. 5: 3.1.2-17.
			{"a flag and no user name", connect(clean|hasUser, client), malformed},
			// 3.1.1: 3.1.2-20. 5: 3.1.2-18.
			{"a password and no flag", connect(clean|hasUser, client, login), malformed},
			// 3.1.1: 3.1.2-21. 5: 3.1.2-19.
			{"a flag and no password", connect(usual, client, str(ana.Name)), malformed},
			// Version 5 allows this, but it names no user.
			// 3.1.1: 3.1.2-22.
			{"a password alone", connect(clean|hasPassword, client, str(ana.Key)), badLogin},
			// 3.1.1: 3.1.3-3. 5: 3.1.3-3.
			{"no client id", connect(clean), malformed},
			// 3.1.1 has no return code for this.
			// 3.1.1: 3.2.2-6, 4.7.1-1. 5: 4.7.0-1.
			{"a wildcard in a will's name", connect(usual|hasWill, client, will("w/#"), login), badName},
		}
		for flaw, text := range badStrings {
			violations = append(violations, []violation{
				// 3.1.1: 3.1.3-4. 5: 3.1.3-4, 3.1.3-8.
				{flaw + " in the client id", connect(usual, str(text), login), malformed},
				// 3.1.1: 3.1.3-10. 5: 3.1.3-11.
				{flaw + " in a will's name", connect(usual|hasWill, client, will(text), login), malformed},
				// 3.1.1: 3.1.3-11. 5: 3.1.3-12.
				{flaw + " in the user name", connect(usual, client, str(text), str(ana.Key)), malformed},
			}...)
		}
		for _, bad := range violations {
			subtest(t, bad.name, ana, func(t *testing.T, ana site.Client) {
				c := sendFirst(ana, v, bad.raw)
				if v == wire.V5 {
					require.Equal(t, bad.reason, wire.Expect[*packets.Connack](c).ReasonCode)
				}
				c.Closed()
			})
		}
	})
}

// 3.1.1: 3.1.4-5, 3.2.2-4, 3.2.2-5. 5: 3.1.4-2, 3.1.4-6, 3.2.2-6, 3.2.2-7, 3.2.2-8.
func TestARefusedConnectHasNoEffect(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 1)
		for _, refusal := range []struct {
			change wire.Option
			code   byte
		}{
			{func(p *packets.Connect) { p.Password = []byte("wrong") }, pick[byte](v, 4, badLogin)},
			{func(p *packets.Connect) { p.Username = "nobody" }, pick[byte](v, 4, badLogin)},
			{func(p *packets.Connect) { p.UsernameFlag, p.PasswordFlag = false, false }, pick[byte](v, 4, badLogin)},
			{wire.Will(forbidden, "gone"), pick[byte](v, 5, notAuthorized)},
		} {
			c := wire.Dial(t, ana.MQTT, v)
			c.Send(wire.Hello(ana, v, "sub", wire.Lasting, wire.Will("a", "a will"), refusal.change), c.Message("a", "smuggled", 1))
			connack := wire.Expect[*packets.Connack](c)
			require.Equal(t, refusal.code, connack.ReasonCode)
			require.False(t, connack.SessionPresent)
			c.Closed()
		}
		nothingMore(pub, sub, "a")
	})
}

// 3.1.1: 3.1.4-4, 3.2.0-1. 5: 3.1.4-5, 3.2.0-1, 3.2.2-1.
func TestConnackComesFirst(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		pub, sub := pair(ana, v, wire.Lasting)
		sub.Subscribe("a", 1).Disconnect()
		pub.Publish("a", "queued")
		c := wire.Dial(t, ana.MQTT, v)
		c.Send(wire.Hello(ana, v, "sub", wire.Lasting), &packets.Pingreq{})
		raw := nextBytes(c)
		require.Equal(t, []byte{0x20, byte(len(raw) - 2), 0x01, 0x00}, raw[:4])
		require.ElementsMatch(t, []byte{0xd0, 0x32}, []byte{nextBytes(c)[0], nextBytes(c)[0]})
	})
}

// 3.1.1: 3.1.3-5. 5: 3.1.3-5.
func TestPlainClientIDsAreAccepted(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		var all []*wire.Conn
		for _, clientID := range []string{"a", "A", "0123456789abcdefghijklm", "nopqrstuvwxyzABCDEFGHIJ", "KLMNOPQRSTUVWXYZ"} {
			all = append(all, wire.Connect(ana, v, clientID))
		}
		for _, c := range all {
			c.Ping()
		}
	})
}

// 3.1.1: 3.1.3-6. 5: 3.1.3-6.
func TestAnEmptyClientIDGetsASessionOfItsOwn(t *testing.T) {
	inBoth(t, func(_ *testing.T, ana site.Client, v wire.Version) {
		first := wire.Connect(ana, v, "").Subscribe("a", 1)
		wire.Connect(ana, v, "").Publish("a", "both are connected")
		first.Receive("both are connected")
	})
}

// 3.1.1: 3.1.3-7, 3.1.3-8, 3.1.3-9.
func TestALastingSessionOf311NeedsAClientID(t *testing.T) {
	c := wire.TryConnect(start(t), wire.V311, "", wire.Lasting)
	require.EqualValues(t, 2, c.Connack.ReasonCode)
	c.Closed()
}

// 5: 3.1.3-7, 3.2.2-16.
func TestAnAssignedClientIDNamesTheSession(t *testing.T) {
	ana := start(t)
	first, second := wire.Connect(ana, wire.V5, "", wire.Lasting), wire.Connect(ana, wire.V5, "", wire.Lasting)
	assigned := first.Connack.Properties.AssignedClientID
	require.NotEmpty(t, assigned)
	require.NotEqual(t, assigned, second.Connack.Properties.AssignedClientID)
	first.Subscribe("a", 1).Disconnect()
	second.Publish("a", "kept")
	wire.Connect(ana, wire.V5, assigned, wire.Lasting).Receive("kept")
}

// 5: 3.1.2-28, 4.12.0-6.
func TestConnackOffersEveryFeatureAndNothingUnasked(t *testing.T) {
	c := wire.Connect(start(t), wire.V5, "c", func(p *packets.Connect) { p.Properties.RequestResponseInfo = new(byte(0)) })
	require.Equal(t, &packets.Properties{
		ReceiveMaximum: new(uint16(1024)), MaximumPacketSize: new(uint32(11 << 20)), TopicAliasMaximum: new(uint16(64)),
	}, c.Connack.Properties)
	c.Ping()
}

// 5: 4.12.0-1, 4.12.0-4.
func TestEnhancedAuthenticationIsRefused(t *testing.T) {
	c := wire.TryConnect(start(t), wire.V5, "c", func(p *packets.Connect) { p.Properties.AuthMethod = "SCRAM-SHA-256" })
	require.EqualValues(t, badMethod, c.Connack.ReasonCode)
	c.Closed()
}

func keepAlive(seconds uint16) wire.Option {
	return func(p *packets.Connect) { p.KeepAlive = seconds }
}

// timesOut requires that a keep-alive of one second ends a connection that goes silent now.
func timesOut(t *testing.T, c *wire.Conn) {
	before := time.Now()
	c.Ping()
	c.Dropped(silent)
	require.WithinRange(t, time.Now(), before.Add(1500*time.Millisecond), before.Add(4*time.Second))
}

// 3.1.1: 3.1.2-24. 5: 3.1.2-22, 3.2.2-22.
func TestKeepAlive(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		watcher := wire.Connect(ana, v, "watcher", keepAlive(0)).Subscribe("will", 1)
		patient := wire.Connect(ana, v, "patient", keepAlive(60))
		c := wire.Connect(ana, v, "c", keepAlive(1), wire.Will("will", "gone"))
		if v == wire.V5 {
			require.Nil(t, c.Connack.Properties.ServerKeepAlive)
		}
		for range 4 { // Any packet counts as a sign of life.
			time.Sleep(400 * time.Millisecond)
			publish(c, "a", "alive", 0)
		}
		timesOut(t, c)
		watcher.Receive("gone")
		patient.Ping()
	})
}

func TestKeepAliveCapHoldsInBothVersions(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		none, long := wire.Connect(ana, v, "none", keepAlive(0)), wire.Connect(ana, v, "long", keepAlive(600))
		if v == wire.V5 {
			require.Equal(t, new(uint16(1)), none.Connack.Properties.ServerKeepAlive)
			require.Equal(t, new(uint16(1)), long.Connack.Properties.ServerKeepAlive)
		}
		timesOut(t, long)
		none.Dropped(silent)
	}, "--mqtt-max-keep-alive=1")
}

// 5: 3.2.0-1.
func TestConnackPrecedesAMessageThatArrivesDuringConnect(t *testing.T) {
	ana := start(t)
	pub, sub := pair(ana, wire.V5, wire.Lasting)
	sub.Subscribe("a", 1).Disconnect()
	for round := range 1500 {
		sub = wire.Dial(t, ana.MQTT, wire.V5)
		sub.Send(wire.Hello(ana, wire.V5, "sub", wire.Lasting))
		for begun := time.Now(); time.Since(begun) < time.Duration(round%300)*time.Microsecond; {
			runtime.Gosched() // Sweeps the message across the moments of the handshake.
		}
		pub.Publish("a", "x")
		require.EqualValues(t, 0x20, nextBytes(sub)[0], "round %d", round)
		sub.Receive("x")
		sub.Disconnect()
	}
}

// 3.1.1: 3.1.2-24. 5: 3.1.2-22.
func TestPartOfAPacketIsNoSignOfLife(t *testing.T) {
	c := wire.Connect(start(t), wire.V5, "c", func(p *packets.Connect) { p.KeepAlive = 1 })
	c.SendBytes(0x30, 0x7f)
	var err error
	for sent := 0; sent < 100 && err == nil; sent++ {
		letPass(100 * time.Millisecond)
		_, err = c.Write([]byte{0})
	}
	require.Error(t, err, "the connection is still open")
}
