package textfile_test

import (
	"encoding/binary"
	"testing"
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
