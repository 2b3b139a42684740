package embedded

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/sluicemq/sluice/brokers"
)

// A chunk's value, in format 1:
//
//	1 byte   the format
//	8 bytes  the messages' time, in Unix milliseconds
//	8 bytes  the greatest time in the log so far
//	4 bytes  the number of messages
//
// and for each message its payload, its number of headers, and each header's key
// and value. Those numbers are uvarints, and bytes follow their length.
const (
	chunkFormat     = 1
	chunkHeaderSize = 21
)

var errDamagedChunk = errors.New("a chunk of the message log is damaged")

type chunk struct {
	first, end int64
	time       int64
	// latest never falls from one chunk to the next, even if the clock does,
	// so a log can be searched by it.
	latest int64
	body   []byte
}

func chunkSize(messages []brokers.Message) int {
	size := chunkHeaderSize
	for _, message := range messages {
		size += fieldSize(len(message.Payload)) + uvarintSize(len(message.Headers))
		for _, header := range message.Headers {
			size += fieldSize(len(header.Key)) + fieldSize(len(header.Value))
		}
	}
	return size
}

func fieldSize(length int) int { return uvarintSize(length) + length }

func uvarintSize(n int) int {
	var scratch [binary.MaxVarintLen64]byte
	return binary.PutUvarint(scratch[:], uint64(n))
}

// appendChunk adds exactly chunkSize(messages) bytes to out.
func appendChunk(out []byte, at, latest int64, messages []brokers.Message) []byte {
	out = append(out, chunkFormat)
	out = binary.BigEndian.AppendUint64(out, uint64(at))
	out = binary.BigEndian.AppendUint64(out, uint64(latest))
	out = binary.BigEndian.AppendUint32(out, uint32(len(messages)))
	for _, message := range messages {
		out = appendField(out, message.Payload)
		out = binary.AppendUvarint(out, uint64(len(message.Headers)))
		for _, header := range message.Headers {
			out = appendField(appendField(out, header.Key), header.Value)
		}
	}
	return out
}

func appendField[T string | []byte](out []byte, field T) []byte {
	return append(binary.AppendUvarint(out, uint64(len(field))), field...)
}

// parseChunk reads the header of the chunk that ends at end. The result points into value.
func parseChunk(end int64, value []byte) (chunk, error) {
	if len(value) < chunkHeaderSize || value[0] != chunkFormat {
		return chunk{}, errDamagedChunk
	}
	return chunk{
		first:  end - int64(binary.BigEndian.Uint32(value[17:])),
		end:    end,
		time:   int64(binary.BigEndian.Uint64(value[1:])),
		latest: int64(binary.BigEndian.Uint64(value[9:])),
		body:   value[chunkHeaderSize:],
	}, nil
}

// appendRecords adds the chunk's records from an offset on. Their payloads point into its body.
func (c chunk) appendRecords(records []brokers.Record, from int64) ([]brokers.Record, error) {
	in := fieldReader{rest: c.body}
	at := time.UnixMilli(c.time)
	for offset := c.first; offset < c.end && !in.damaged; offset++ {
		message := brokers.Message{Payload: in.field()}
		for count := in.length(); count > 0 && !in.damaged; count-- {
			message.Headers = append(message.Headers, brokers.Header{Key: string(in.field()), Value: string(in.field())})
		}
		if offset >= from {
			records = append(records, brokers.Record{Message: message, Offset: offset, Time: at})
		}
	}
	if in.damaged || len(in.rest) > 0 {
		return nil, errDamagedChunk
	}
	return records, nil
}

type fieldReader struct {
	rest    []byte
	damaged bool
}

// length reads a number that cannot exceed the bytes left.
func (r *fieldReader) length() int {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 || n > uint64(len(r.rest)-size) {
		r.damaged = true
		return 0
	}
	r.rest = r.rest[size:]
	return int(n)
}

func (r *fieldReader) field() []byte {
	n := r.length()
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}
