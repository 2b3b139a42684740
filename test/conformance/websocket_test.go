package conformance

import (
	"slices"
	"testing"

	"github.com/coder/websocket"
	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/test/site"
	"github.com/sluicemq/sluice/test/wire"
)

// dialWebSocket also returns the socket as a stream, whose reads fail on any frame that is not binary.
func dialWebSocket(t *testing.T, user site.Client, v wire.Version, subprotocols ...string) (*websocket.Conn, *wire.Conn) {
	socket, _, err := websocket.Dial(t.Context(), user.URL+"/mqtt", &websocket.DialOptions{Subprotocols: subprotocols})
	require.NoError(t, err)
	return socket, wire.Over(t, websocket.NetConn(t.Context(), socket, websocket.MessageBinary), v)
}

// 3.1.1: 6.0.0-4. 5: 6.0.0-4.
func TestTheSubprotocolIsMQTT(t *testing.T) {
	ana := start(t, "--mqtt-connect-timeout=1h")
	socket, _ := dialWebSocket(t, ana, wire.V5, "chat", "mqttv3.1", "mqtt")
	require.Equal(t, "mqtt", socket.Subprotocol())
	socket, c := dialWebSocket(t, ana, wire.V5, "chat")
	require.Empty(t, socket.Subprotocol())
	c.Closed()
}

// 3.1.1: 6.0.0-1. 5: 6.0.0-1.
func TestOnlyBinaryFramesCarryPackets(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		socket, c := dialWebSocket(t, ana, v, "mqtt")
		c.Send(wire.Hello(ana, v, "c"))
		require.Zero(t, wire.Expect[*packets.Connack](c).ReasonCode)
		// This PUBLISH is good UTF-8, and would be answered.
		require.NoError(t, socket.Write(t.Context(), websocket.MessageText, frame(0x32, str("a"), id, props(v))))
		c.Closed()
	})
}

// 3.1.1: 6.0.0-2. 5: 6.0.0-2.
func TestFramesNeedNotAlignWithPackets(t *testing.T) {
	inBoth(t, func(t *testing.T, ana site.Client, v wire.Version) {
		stream, err := wire.Encode(v, wire.Hello(ana, v, "c"),
			&packets.Subscribe{PacketID: 1, Subscriptions: []packets.SubOptions{{Topic: "a"}}},
			&packets.Publish{Topic: "a", Payload: []byte("x")})
		require.NoError(t, err)
		for _, size := range []int{1, 7, len(stream)} {
			_, c := dialWebSocket(t, ana, v, "mqtt")
			for part := range slices.Chunk(stream, size) {
				c.SendBytes(part...)
			}
			require.Zero(t, wire.Expect[*packets.Connack](c).ReasonCode)
			wire.Expect[*packets.Suback](c)
			c.Receive("x")
			require.NoError(t, c.Close())
		}
	})
}
