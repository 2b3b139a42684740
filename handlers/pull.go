package handlers

import (
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/sluicemq/sluice/pubsub"
)

// defaultWait is short because ARGO's clients ask to wait unless told otherwise,
// and have never been kept waiting on an idle subscription.
const defaultWait = 2 * time.Second

// option is a string, a number or a boolean, as lower-case text.
type option string

func (o *option) UnmarshalJSONFrom(decoder *jsontext.Decoder) error {
	token, err := decoder.ReadToken()
	switch {
	case err != nil || token.Kind() == 'n':
		return err
	case token.Kind() == '[' || token.Kind() == '{':
		return wrongTypeError{decoder.StackPointer(), "a string, a number or a boolean"}
	default:
		*o = option(strings.ToLower(strings.TrimSpace(token.String())))
		return nil
	}
}

func (o option) number() (float64, bool) {
	n, err := strconv.ParseFloat(string(o), 64)
	return n, (err == nil || errors.Is(err, strconv.ErrRange)) && !math.IsNaN(n)
}

type pullBody struct {
	MaxMessages       option `json:"maxMessages"`
	ReturnImmediately option `json:"returnImmediately"`
	WaitSeconds       option `json:"waitSeconds"`
}

// maxMessages is 1 for anything but a positive number, as in ARGO.
func (b pullBody) maxMessages() int {
	if n, ok := b.MaxMessages.number(); ok && n >= 1 {
		return int(min(n, math.MaxInt32))
	}
	return 1
}

// wait is 0 unless returnImmediately is false, or is absent beside a waitSeconds.
func (b pullBody) wait() (time.Duration, bool) {
	wait, waiting := defaultWait, b.ReturnImmediately == "false"
	if b.WaitSeconds != "" {
		seconds, ok := b.WaitSeconds.number()
		if !ok || seconds < 0 || seconds > pubsub.MaxWait.Seconds() {
			return 0, false
		}
		wait, waiting = time.Duration(seconds*float64(time.Second)), waiting || b.ReturnImmediately == ""
	}
	if !waiting {
		return 0, true
	}
	return wait, true
}

// Pull hands out a subscription's messages.
func (a *API) Pull(c *Call) (any, error) {
	var body pullBody
	invalid := invalidArguments("Pull Parameters")
	if err := a.decode(c, &body, invalid); err != nil {
		return nil, err
	}
	wait, ok := body.wait()
	if !ok {
		return nil, invalid.because("waitSeconds must be a number from 0 to %v", pubsub.MaxWait.Seconds())
	}
	answer := received{ackPrefix: c.ackPrefix()}
	var err error
	answer.deliveries, err = a.PubSub.Pull(c.ctx(), c.Subscription.ID, pubsub.PullRequest{
		MaxMessages: body.maxMessages(),
		Wait:        wait,
		Weigh:       answer.sizeOf,
		Allowed:     func() error { return a.decide(c, c.Action).Err() },
	})
	return answer, err
}

// received is a pull's answer. ARGO's Python client fails on any field inside
// "message" beyond the four that are there, so a new one must go beside it.
type received struct {
	ackPrefix  string
	deliveries []pubsub.Delivery
}

// sizeOf returns at least what a delivery adds to the answer.
func (r received) sizeOf(d pubsub.Delivery) int {
	const punctuationAndNumbers = 180
	size := punctuationAndNumbers + len(r.ackPrefix) + dataSize(d.Message)
	for _, attribute := range d.Attributes {
		size += stringSize(attribute.Key) + stringSize(attribute.Value) + len(":,")
	}
	return size
}

func (r received) appendJSON(out []byte) []byte {
	size := 0
	for _, d := range r.deliveries {
		size += r.sizeOf(d)
	}
	out = append(slices.Grow(out, size), `{"receivedMessages":[`...)
	for i, d := range r.deliveries {
		out = append(append(comma(out, i), `{"ackId":"`...), r.ackPrefix...) // Names need no escapes.
		out = append(strconv.AppendInt(out, d.ID, 10), `","message":{"messageId":"`...)
		out = append(strconv.AppendInt(out, d.ID, 10), `",`...)
		if len(d.Attributes) > 0 {
			out = append(appendAttributes(append(out, `"attributes":{`...), d.Attributes), "},"...)
		}
		out = append(appendData(append(out, `"data":`...), d.Message), `,"publishTime":"`...)
		out = append(d.PublishTime.UTC().AppendFormat(out, time.RFC3339Nano), `"}}`...)
	}
	return append(out, "]}"...)
}

func appendAttributes(out []byte, attributes []pubsub.Attribute) []byte {
	written := 0
	for i, attribute := range attributes {
		// MQTT lets a name repeat, and JSON does not. The last one counts.
		if !slices.ContainsFunc(attributes[i+1:], func(later pubsub.Attribute) bool { return later.Key == attribute.Key }) {
			out = appendString(append(appendString(comma(out, written), attribute.Key), ':'), attribute.Value)
			written++
		}
	}
	return out
}
