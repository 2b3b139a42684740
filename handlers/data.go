package handlers

import (
	"bytes"
	"encoding/base64"
	"slices"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"
	simd "github.com/segmentio/asm/base64"

	"github.com/sluicemq/sluice/pubsub"
)

// A message's "data" is stored as the bytes that it stands for, yet must come
// back exactly as it was sent. For padded standard base64 nothing more is
// needed. Any other text gets this note: the text itself if it is another
// spelling of base64, and empty if it is not base64 and so is its own payload.
const spellingNote = pubsub.NotePrefix + "spelling"

// dataReader decodes the data of one request's messages.
type dataReader struct {
	// arena is the room left in the one allocation that holds their payloads.
	arena  []byte
	strict *simd.Encoding
}

func newDataReader(bodyBytes int) dataReader {
	return dataReader{arena: make([]byte, base64.StdEncoding.DecodedLen(bodyBytes)), strict: simd.StdEncoding.Strict()}
}

// read sets the message's payload from a JSON string, which it does not keep.
func (r *dataReader) read(message *pubsub.Message, quoted []byte) error {
	// Standard base64 needs no escapes, so it nearly always is its own JSON.
	if r.readStandard(message, quoted[1:len(quoted)-1]) {
		return nil
	}
	text, err := jsontext.AppendUnquote(nil, quoted)
	if err != nil || r.readStandard(message, text) {
		return err
	}
	note := pubsub.Attribute{Key: spellingNote}
	message.Payload = text
	if payload, ok := decodeAnyBase64(text); ok {
		message.Payload, note.Value = payload, string(text)
	}
	message.Notes = []pubsub.Attribute{note}
	return nil
}

// readStandard accepts only the text that encoding the payload would give back.
func (r *dataReader) readStandard(message *pubsub.Message, text []byte) bool {
	if len(text)%4 != 0 {
		return false
	}
	n, err := r.strict.Decode(r.arena, text)
	if err != nil || base64.StdEncoding.EncodedLen(n) != len(text) { // Decode skips line breaks.
		return false
	}
	message.Payload, r.arena = r.arena[:n:n], r.arena[n:]
	return true
}

func decodeAnyBase64(text []byte) ([]byte, bool) {
	encoding := base64.StdEncoding
	if bytes.ContainsAny(text, "-_") {
		encoding = base64.URLEncoding
	}
	if !bytes.Contains(text, []byte("=")) {
		// Strict, so that fewer plain words pass for base64.
		encoding = encoding.WithPadding(base64.NoPadding).Strict()
	}
	payload, err := encoding.AppendDecode(nil, text)
	return payload, err == nil
}

// appendData appends the message's data as a JSON string.
func appendData(out []byte, message pubsub.Message) []byte {
	spelling, unusual := message.Note(spellingNote)
	switch {
	case !unusual:
		start, size := len(out)+1, base64.StdEncoding.EncodedLen(len(message.Payload))
		out = slices.Grow(append(out, '"'), size)[:start+size]
		simd.StdEncoding.Encode(out[start:], message.Payload)
		return append(out, '"')
	case spelling != "":
		return appendString(out, spelling)
	default:
		return appendString(out, message.Payload)
	}
}

// dataSize returns at least what appendData adds.
func dataSize(message pubsub.Message) int {
	spelling, unusual := message.Note(spellingNote)
	switch {
	case !unusual:
		return 2 + base64.StdEncoding.EncodedLen(len(message.Payload))
	case spelling != "":
		return stringSize(spelling)
	default:
		return stringSize(string(message.Payload))
	}
}

// appendString replaces what is not UTF-8, which only a native Kafka producer can send.
func appendString[T string | []byte](out []byte, text T) []byte {
	out, _ = jsontext.AppendQuote(out, text)
	return out
}

// stringSize returns at least what appendString adds.
func stringSize(text string) int {
	size := 2 + len(text)
	for _, r := range text {
		switch {
		case r < ' ':
			size += len(`\u0000`) - 1
		case r == '"', r == '\\':
			size++
		case r == utf8.RuneError:
			size += 2
		}
	}
	return size
}
