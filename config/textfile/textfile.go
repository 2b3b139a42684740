// Package textfile reads text as editors and shells really save it.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf16"
	"unicode/utf8"
)

// MaxBytes is the largest file that Read takes.
const MaxBytes = 16 << 20

var errBrokenUTF16 = errors.New("the text is UTF-16, but cut short or damaged")

// Read returns a file's text as UTF-8 with LF line ends. Errors name the file.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path) //nolint:gosec // The operator names the file.
	if err != nil {
		return nil, err
	}
	raw, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	if err := errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	if len(raw) > MaxBytes {
		return nil, fmt.Errorf("%s is larger than %d bytes", path, MaxBytes)
	}
	text, err := Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	text = bytes.ReplaceAll(bytes.ReplaceAll(text, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	for offset := 0; offset < len(text); {
		r, size := utf8.DecodeRune(text[offset:])
		if r == utf8.RuneError && size == 1 {
			return nil, fmt.Errorf("%s, line %d: the text is not UTF-8; save the file as UTF-8", path, LineAt(text, int64(offset)))
		}
		offset += size
	}
	return text, nil
}

// LineAt returns the line, counted from 1, that holds a byte offset.
func LineAt(text []byte, offset int64) int {
	return 1 + bytes.Count(text[:min(offset, int64(len(text)))], []byte("\n"))
}

// Decode drops a byte-order mark and converts UTF-16 to UTF-8. Other text is
// returned as it is, uncopied and unchecked. UTF-16 without a mark is known by
// the zero byte in its first character, if that is ASCII.
func Decode(raw []byte) ([]byte, error) {
	switch {
	case len(raw) < 2:
		return raw, nil
	case bytes.HasPrefix(raw, []byte{0xff, 0xfe, 0, 0}), bytes.HasPrefix(raw, []byte{0, 0, 0xfe, 0xff}):
		return nil, errors.New("the text is UTF-32; save it as UTF-8")
	case raw[0] == 0xff && raw[1] == 0xfe, raw[0] != 0 && raw[1] == 0:
		return fromUTF16(raw, binary.LittleEndian)
	case raw[0] == 0xfe && raw[1] == 0xff, raw[0] == 0 && raw[1] != 0:
		return fromUTF16(raw, binary.BigEndian)
	default:
		return trimMark(raw), nil
	}
}

func trimMark(text []byte) []byte { return bytes.TrimLeft(text, "\ufeff") }

// fromUTF16 refuses what the usual decoders would silently replace.
func fromUTF16(raw []byte, order binary.ByteOrder) ([]byte, error) {
	if len(raw)%2 != 0 {
		return nil, errBrokenUTF16
	}
	text := make([]byte, 0, len(raw)/2)
	for ; len(raw) > 0; raw = raw[2:] {
		r := rune(order.Uint16(raw))
		if utf16.IsSurrogate(r) {
			if raw = raw[2:]; len(raw) == 0 {
				return nil, errBrokenUTF16
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(raw))); r == utf8.RuneError {
				return nil, errBrokenUTF16
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return trimMark(text), nil
}
