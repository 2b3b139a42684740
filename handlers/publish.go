package handlers

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/sluicemq/sluice/pubsub"
	"github.com/sluicemq/sluice/stores/catalog"
)

const maxKeyBytes = 255

// Publish stores a batch of messages, all or none.
func (a *API) Publish(c *Call) (any, error) {
	keys := c.Request.Header["Idempotency-Key"]
	if len(keys) > 1 || len(keys) == 1 && (keys[0] == "" || len(keys[0]) > maxKeyBytes) {
		return nil, invalidArguments("Message").because("there can be one Idempotency-Key, of 1 to %d bytes", maxKeyBytes)
	}
	var messages []pubsub.Message
	err := a.withBody(c, invalidArguments("Message"), func(body []byte) (err error) {
		messages, err = parseMessages(body, a.PubSub.Limits())
		return err
	})
	if err != nil {
		return nil, err
	}
	if err := a.checkNames(c, messages); err != nil {
		a.Catalog.Refresh(c.ctx()) // The mount or the rule may have changed on another node.
		if err := a.checkNames(c, messages); err != nil {
			return nil, err
		}
	}
	if len(keys) == 1 {
		// A key is its user's own, or one publisher could swallow another's messages.
		first, err := a.PubSub.PublishOnce(c.ctx(), c.Topic, c.Who.UserID+"/"+keys[0], digestOf(messages), messages)
		return messageIDs{first, len(messages)}, err
	}
	first, err := a.PubSub.Publish(c.ctx(), c.Topic, messages)
	return messageIDs{first, len(messages)}, err
}

// digestOf does not depend on the order of attributes, which many clients do not keep.
func digestOf(messages []pubsub.Message) string {
	digest := sha256.New()
	for _, message := range messages {
		attributes := slices.SortedFunc(slices.Values(message.Attributes), func(a, b pubsub.Attribute) int { return strings.Compare(a.Key, b.Key) })
		digest.Write(fmt.Appendf(nil, "%q %d ", attributes, len(message.Payload)))
		digest.Write(message.Payload)
	}
	return hex.EncodeToString(digest.Sum(nil)[:16])
}

// parseMessages keeps nothing of body.
func parseMessages(body []byte, limits pubsub.Limits) ([]pubsub.Message, error) {
	var request struct {
		Messages messageList `json:"messages"`
	}
	atMost := min(bytes.Count(body, []byte("{")), limits.MaxBatchMessages)
	request.Messages = messageList{limits: limits, data: newDataReader(len(body)), messages: make([]pubsub.Message, 0, atMost)}
	if err := unmarshal(body, &request); err != nil {
		return nil, err
	}
	if !request.Messages.given {
		return nil, errors.New(`"messages" is missing`) // A 200 would hide a misspelling.
	}
	return request.Messages.messages, nil
}

// messageList reads its messages token by token, which saves copying each one's data.
type messageList struct {
	limits   pubsub.Limits
	data     dataReader
	given    bool
	messages []pubsub.Message
}

func (l *messageList) UnmarshalJSONFrom(decoder *jsontext.Decoder) error {
	l.given = true
	return eachIn(decoder, '[', func() error {
		if err := l.limits.CheckBatch(len(l.messages) + 1); err != nil {
			return err
		}
		if decoder.PeekKind() == 'n' {
			return catalog.Invalidf("messages/%d is null", len(l.messages))
		}
		var message pubsub.Message
		var seen fieldsSeen
		err := eachIn(decoder, '{', func() error { return l.readField(decoder, &message, &seen) })
		l.messages = append(l.messages, message)
		return err
	})
}

// fieldsSeen catches a field that comes again in another letter case.
type fieldsSeen struct{ data, attributes bool }

func (l *messageList) readField(decoder *jsontext.Decoder, message *pubsub.Message, seen *fieldsSeen) error {
	name, err := readString(decoder)
	switch data, attributes := strings.EqualFold(name, "data"), strings.EqualFold(name, "attributes"); {
	case err != nil:
		return err
	case data && seen.data, attributes && seen.attributes:
		return catalog.Invalidf("messages/%d has %q twice", len(l.messages), name)
	case data:
		seen.data = true
		return l.readData(decoder, message)
	case attributes:
		seen.attributes = true
		return eachIn(decoder, '{', func() error { return l.readAttribute(decoder, message) })
	default:
		return decoder.SkipValue()
	}
}

func (l *messageList) readData(decoder *jsontext.Decoder, message *pubsub.Message) error {
	value, err := decoder.ReadValue()
	if err != nil || value.Kind() == 'n' {
		return err
	}
	if value.Kind() != '"' {
		return wrongTypeError{decoder.StackPointer(), "a string"}
	}
	return l.data.read(message, value)
}

func (l *messageList) readAttribute(decoder *jsontext.Decoder, message *pubsub.Message) error {
	key, err := readString(decoder)
	if err != nil {
		return err
	}
	value, err := readString(decoder)
	if err != nil {
		return err
	}
	message.Attributes = append(message.Attributes, pubsub.Attribute{Key: key, Value: value})
	if len(message.Attributes) > l.limits.MaxAttributes {
		return l.limits.CheckMessage(len(l.messages), *message)
	}
	return nil
}

type messageIDs struct {
	first int64
	count int
}

func (m messageIDs) appendJSON(out []byte) []byte {
	out = append(out, `{"messageIds":[`...)
	for i := range m.count {
		out = append(strconv.AppendInt(append(comma(out, i), '"'), m.first+int64(i), 10), '"')
	}
	return append(out, "]}"...)
}

// comma goes before every element but the first.
func comma(out []byte, index int) []byte {
	if index > 0 {
		return append(out, ',')
	}
	return out
}
