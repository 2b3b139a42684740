package wire

import (
	"github.com/eclipse/paho.golang/packets"
	"github.com/stretchr/testify/require"
)

// NextID returns a packet id that has not been used lately.
func (c *Conn) NextID() uint16 {
	c.lastID = c.lastID%0xffff + 1
	return c.lastID
}

// Message returns a PUBLISH, whose Properties are not nil.
func (c *Conn) Message(name, text string, qos byte) *packets.Publish {
	p := &packets.Publish{Topic: name, Payload: []byte(text), QoS: qos, Properties: &packets.Properties{}}
	if qos > 0 {
		p.PacketID = c.NextID()
	}
	return p
}

// Deliver sends a PUBLISH and sees its exchange through. It returns the reason
// code of the first answer. Nothing else may arrive meanwhile.
func (c *Conn) Deliver(p *packets.Publish) (reason byte) {
	c.T.Helper()
	c.Send(p)
	switch p.QoS {
	case 1:
		ack := Expect[*packets.Puback](c)
		require.Equal(c.T, p.PacketID, ack.PacketID)
		return ack.ReasonCode
	case 2:
		ack := Expect[*packets.Pubrec](c)
		require.Equal(c.T, p.PacketID, ack.PacketID)
		if ack.ReasonCode == 0 {
			c.Send(&packets.Pubrel{PacketID: p.PacketID})
			require.Equal(c.T, p.PacketID, Expect[*packets.Pubcomp](c).PacketID)
		}
		return ack.ReasonCode
	default:
		return 0
	}
}

// Publish delivers each text at QoS 1.
func (c *Conn) Publish(name string, texts ...string) {
	c.T.Helper()
	for _, text := range texts {
		require.Zero(c.T, c.Deliver(c.Message(name, text, 1)))
	}
}

// Retain delivers a retained message at QoS 1.
func (c *Conn) Retain(name, text string) {
	c.T.Helper()
	p := c.Message(name, text, 1)
	p.Retain = true
	require.Zero(c.T, c.Deliver(p))
}

// TrySubscribe returns the SUBACK's codes.
func (c *Conn) TrySubscribe(requests ...packets.SubOptions) []byte {
	c.T.Helper()
	id := c.NextID()
	c.Send(&packets.Subscribe{PacketID: id, Subscriptions: requests})
	ack := Expect[*packets.Suback](c)
	require.Equal(c.T, id, ack.PacketID)
	return ack.Reasons
}

// Subscribe must be granted the QoS that it asks for.
func (c *Conn) Subscribe(filter string, qos byte) *Conn {
	c.T.Helper()
	require.Equal(c.T, []byte{qos}, c.TrySubscribe(packets.SubOptions{Topic: filter, QoS: qos}), filter)
	return c
}

// Unsubscribe returns the UNSUBACK's codes, which 3.1.1 does not have.
func (c *Conn) Unsubscribe(filters ...string) []byte {
	c.T.Helper()
	c.Send(&packets.Unsubscribe{PacketID: c.NextID(), Topics: filters})
	return Expect[*packets.Unsuback](c).Reasons
}

// Next expects a PUBLISH, and does not acknowledge it.
func (c *Conn) Next() *packets.Publish {
	c.T.Helper()
	return Expect[*packets.Publish](c)
}

// Ack sees a received message's exchange through. At QoS 2, nothing else may arrive meanwhile.
func (c *Conn) Ack(p *packets.Publish) {
	c.T.Helper()
	switch p.QoS {
	case 1:
		c.Send(&packets.Puback{PacketID: p.PacketID})
	case 2:
		c.Send(&packets.Pubrec{PacketID: p.PacketID})
		require.Equal(c.T, p.PacketID, Expect[*packets.Pubrel](c).PacketID)
		c.Send(&packets.Pubcomp{PacketID: p.PacketID})
	}
}

// Receive expects these texts next, in order, and acknowledges each. To show
// that something was not delivered, publish a later message to the same topic
// and receive that.
func (c *Conn) Receive(texts ...string) (last *packets.Publish) {
	c.T.Helper()
	for _, text := range texts {
		last = c.Next()
		require.Equal(c.T, text, string(last.Payload))
		c.Ack(last)
	}
	return last
}

// Ping requires the next packet to be the PINGRESP. All that was sent before it has then been read.
func (c *Conn) Ping() {
	c.T.Helper()
	c.Send(&packets.Pingreq{})
	Expect[*packets.Pingresp](c)
}

// Disconnect says goodbye, and returns once the server has saved the session and hung up.
func (c *Conn) Disconnect() {
	c.T.Helper()
	c.Send(&packets.Disconnect{})
	c.Closed()
	require.NoError(c.T, c.Close())
}
