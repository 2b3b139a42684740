package pubsub

import (
	"slices"
	"strings"
	"time"

	"github.com/sluicemq/sluice/brokers"
)

// Attribute is a named value beside a payload.
type Attribute = brokers.Header

// Message is what is published. Once handed over, it must not be modified.
type Message struct {
	Payload    []byte
	Attributes []Attribute
	// Notes are what an entrance must remember about the message, such as how its
	// payload was spelled. Publishers cannot set them, nor subscribers see them.
	Notes []Attribute
}

// Note returns the value of the first note of that name.
func (m Message) Note(name string) (string, bool) {
	for _, note := range m.Notes {
		if note.Key == name {
			return note.Value, true
		}
	}
	return "", false
}

// Delivery is a published message. It is shared, and must not be modified.
type Delivery struct {
	Message
	// ID is the message's offset in its topic's log.
	ID          int64
	PublishTime time.Time
}

// In a log, attributes are headers of the same name, and notes are headers whose
// names start with notePrefix. An attribute that starts so gets escapePrefix.
const (
	notePrefix   = "sluice."
	escapePrefix = notePrefix + "."
)

func reserved(header brokers.Header) bool { return strings.HasPrefix(header.Key, notePrefix) }

func (m Message) stored() brokers.Message {
	if len(m.Notes) == 0 && !slices.ContainsFunc(m.Attributes, reserved) {
		return brokers.Message{Payload: m.Payload, Headers: m.Attributes}
	}
	headers := make([]brokers.Header, 0, len(m.Attributes)+len(m.Notes))
	for _, attribute := range m.Attributes {
		if reserved(attribute) {
			attribute.Key = escapePrefix + attribute.Key
		}
		headers = append(headers, attribute)
	}
	for _, note := range m.Notes {
		headers = append(headers, brokers.Header{Key: notePrefix + note.Key, Value: note.Value})
	}
	return brokers.Message{Payload: m.Payload, Headers: headers}
}

func deliveryOf(record brokers.Record) Delivery {
	d := Delivery{Message: Message{Payload: record.Payload}, ID: record.Offset, PublishTime: record.Time}
	if !slices.ContainsFunc(record.Headers, reserved) {
		d.Attributes = record.Headers
		return d
	}
	for _, header := range record.Headers {
		if key, escaped := strings.CutPrefix(header.Key, escapePrefix); escaped || !reserved(header) {
			d.Attributes = append(d.Attributes, Attribute{Key: key, Value: header.Value})
		} else {
			d.Notes = append(d.Notes, Attribute{Key: header.Key[len(notePrefix):], Value: header.Value})
		}
	}
	return d
}
