package pubsub

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/sluicemq/sluice/brokers"
	"github.com/sluicemq/sluice/stores"
)

// Attribute is a named value beside a payload.
type Attribute = brokers.Header

// Message is what is published. Once handed over, it must not be modified.
type Message struct {
	Payload []byte
	// Attributes keep their order, and their names may repeat.
	Attributes []Attribute
	// Notes are what an entrance must remember about the message, such as how its
	// payload was spelled. Publishers cannot set them, nor subscribers see them.
	// Their names start with NotePrefix.
	Notes []Attribute

	// admitted is set by Service.Admit.
	admitted bool
}

// Attribute returns the value of the last attribute of that name.
func (m Message) Attribute(name string) (string, bool) { return lastOf(m.Attributes, name) }

// Note returns the value of the note of that name.
func (m Message) Note(name string) (string, bool) { return lastOf(m.Notes, name) }

func lastOf(attributes []Attribute, name string) (string, bool) {
	for _, attribute := range slices.Backward(attributes) {
		if attribute.Key == name {
			return attribute.Value, true
		}
	}
	return "", false
}

// Size returns about how many bytes the message takes.
func (m Message) Size() int {
	return brokers.Message{Payload: m.Payload, Headers: m.Attributes}.Size() + brokers.Message{Headers: m.Notes}.Size()
}

// Delivery is a published message. It is shared, and must not be modified.
type Delivery struct {
	Message
	// ID is the message's offset in its topic's log.
	ID          int64
	PublishTime time.Time
	// Attempt counts its deliveries by an individual subscription, this one included.
	Attempt int64
}

// detached returns a copy that does not keep the rest of its batch in memory.
func (d Delivery) detached() Delivery {
	d.Payload, d.Attributes, d.Notes = bytes.Clone(d.Payload), slices.Clone(d.Attributes), slices.Clone(d.Notes)
	for _, headers := range [][]Attribute{d.Attributes, d.Notes} {
		for i, header := range headers {
			headers[i] = Attribute{Key: strings.Clone(header.Key), Value: strings.Clone(header.Value)}
		}
	}
	return d
}

// In a log, attributes and notes are both headers. An attribute whose name
// starts like a note's gets escapePrefix.
const (
	NotePrefix   = "sluice."
	escapePrefix = NotePrefix + "."
)

func reserved(header brokers.Header) bool { return strings.HasPrefix(header.Key, NotePrefix) }

func notANote(header brokers.Header) bool {
	return !reserved(header) || strings.HasPrefix(header.Key, escapePrefix)
}

func (m Message) stored() brokers.Message {
	if len(m.Notes) == 0 && !slices.ContainsFunc(m.Attributes, reserved) {
		return brokers.Message{Payload: m.Payload, Headers: m.Attributes}
	}
	headers := slices.Concat(m.Attributes, m.Notes)
	for i, attribute := range m.Attributes {
		if reserved(attribute) {
			headers[i].Key = escapePrefix + attribute.Key
		}
	}
	return brokers.Message{Payload: m.Payload, Headers: headers}
}

// deliveryOf seldom allocates, as every reader of a message calls it.
func deliveryOf(record brokers.Record) Delivery {
	d := Delivery{Message: Message{Payload: record.Payload, Attributes: record.Headers}, ID: record.Offset, PublishTime: record.Time}
	first := slices.IndexFunc(record.Headers, reserved)
	if first < 0 {
		return d
	}
	d.Attributes, d.Notes = record.Headers[:first:first], record.Headers[first:]
	if !slices.ContainsFunc(d.Notes, notANote) {
		return d
	}
	d.Notes = nil
	for _, header := range record.Headers[first:] {
		if notANote(header) {
			d.Attributes = append(d.Attributes, Attribute{Key: strings.TrimPrefix(header.Key, escapePrefix), Value: header.Value})
		} else {
			d.Notes = append(d.Notes, header)
		}
	}
	return d
}

// keptMessage is a message that is kept outside a log. Headers are pairs of
// bytes because a note need not be text.
type keptMessage struct {
	Format  int         `json:"format"`
	Time    time.Time   `json:"time"`
	Headers [][2][]byte `json:"headers,omitempty"`
	Payload []byte      `json:"payload,omitempty"`
}

const keptFormat = 1

// Keep returns the stored form of a message that is kept outside a log.
func Keep(message Message, at time.Time) json.RawMessage {
	kept := keptMessage{Format: keptFormat, Time: at, Payload: message.Payload}
	for _, header := range message.stored().Headers {
		kept.Headers = append(kept.Headers, [2][]byte{[]byte(header.Key), []byte(header.Value)})
	}
	return stores.ToJSON(kept)
}

// Unkeep reads what Keep wrote.
func Unkeep(value []byte) (Delivery, error) {
	var kept keptMessage
	if err := stores.FromJSON(value, &kept, &kept.Format, keptFormat); err != nil {
		return Delivery{}, err
	}
	record := brokers.Record{Message: brokers.Message{Payload: kept.Payload}, Time: kept.Time}
	for _, pair := range kept.Headers {
		record.Headers = append(record.Headers, brokers.Header{Key: string(pair[0]), Value: string(pair[1])})
	}
	return deliveryOf(record), nil
}
