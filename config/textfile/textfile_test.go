package textfile_test

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/sluicemq/sluice/config/textfile"
)

func FuzzDecode(f *testing.F) {
	f.Add("{Ægir 🌊}")
	f.Add("\xff\xfe\x00\xd8")
	f.Fuzz(func(t *testing.T, text string) {
		if decoded, err := textfile.Decode([]byte("\xfe\xff" + text)); err == nil {
			require.True(t, utf8.Valid(decoded))
		}
		if text = "{" + text; !utf8.ValidString(text) {
			return
		}
		for _, order := range []binary.AppendByteOrder{binary.LittleEndian, binary.BigEndian} {
			var encoded []byte
			for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
				encoded = order.AppendUint16(encoded, unit)
			}
			decoded, err := textfile.Decode(encoded)
			require.NoError(t, err)
			require.Equal(t, text, string(decoded))
		}
	})
}

func FuzzEachLine(f *testing.F) {
	f.Add("first\nÆgir ⚓\n\n\u0a0a last")
	f.Fuzz(func(t *testing.T, text string) {
		linesOf := func(saved []byte) (lines []string, err error) {
			err = textfile.EachLine(iotest.HalfReader(bytes.NewReader(saved)), 1<<20, func(line []byte) error {
				lines = append(lines, string(line))
				return nil
			})
			return lines, err
		}
		_, _ = linesOf([]byte(text))
		if text = "a" + text; !utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") {
			return
		}
		var wide []byte
		for _, unit := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"))) {
			wide = binary.LittleEndian.AppendUint16(wide, unit)
		}
		want, err := linesOf([]byte(text))
		require.NoError(t, err)
		got, err := linesOf(wide)
		require.NoError(t, err)
		require.Equal(t, want, got)
	})
}
