package handlers

import (
	"io"

	"github.com/sluicemq/sluice/pubsub"
)

// freeBytes of every body are not counted, so that pulls, acks and changes of
// access get through however many large publishes are waiting.
const freeBytes = 64 << 10

// countedBody charges a body's bytes to the node's budget as they arrive.
type countedBody struct {
	io.Reader
	api  *API
	call *Call
	read int64
}

func (b *countedBody) Read(buffer []byte) (int, error) {
	n, err := b.Reader.Read(buffer)
	b.read += int64(n)
	if charge := min(int64(n), b.read-freeBytes); charge > 0 {
		b.call.charged += charge
		// One request alone always fits.
		if held := b.api.heldBytes.Add(charge); held > b.api.MaxPendingBytes && held > b.call.charged {
			return n, pubsub.ErrBusy
		}
	}
	return n, err
}

// Release gives back what a call's body was charged. Call it when the handler has returned.
func (a *API) Release(c *Call) {
	a.heldBytes.Add(-c.charged)
	c.charged = 0
}
