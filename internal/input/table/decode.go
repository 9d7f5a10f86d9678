package table

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
)

var (
	lineEnds    = strings.NewReplacer("\r\n", "\n", "\r", "\n")
	otherFormat = regexp.MustCompile(`(?i)^(<(\?xml|!doctype|html|table)|\[?\s*\{\s*")`)
)

// decode gives a file as UTF-8 with plain line ends. If its code page had to be
// guessed, only its ASCII can be trusted.
func decode(r io.Reader) (text string, guessed bool, _ error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	switch {
	case err != nil:
		return "", false, err
	case len(data) > maxFileBytes:
		return "", false, fmt.Errorf("the file is over the limit of %d MiB; split it", maxFileBytes>>20)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")), bytes.HasPrefix(data, []byte("\x1f\x8b")):
		return "", false, errors.New("the file is a workbook or an archive; save the sheet as CSV")
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return "", false, errors.New("the file is UTF-32; save it as UTF-8")
	}
	codec := encodingOf(data)
	if data, err = codec.NewDecoder().Bytes(data); err != nil {
		return "", false, fmt.Errorf("the file is not text: %w", err)
	}
	text = lineEnds.Replace(strings.TrimPrefix(string(data), "\ufeff"))
	number := 0
	for line := range strings.Lines(text) {
		if number++; len(line) > maxLineBytes {
			return "", false, Problems{{number, fmt.Sprintf("the line is over the limit of %d KiB", maxLineBytes>>10)}}
		}
	}
	switch start := clean(text); {
	case start == "":
		return "", false, errors.New("the file is empty")
	case otherFormat.MatchString(start[:min(len(start), 100)]):
		return "", false, errors.New("the file is a workbook in XML or HTML, or is JSON; save the sheet as CSV")
	}
	return text, codec == charmap.Windows1252, nil
}

func encodingOf(data []byte) encoding.Encoding {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")), len(data) > 1 && data[0] != 0 && data[1] == 0:
		return utf.UTF16(utf.LittleEndian, utf.IgnoreBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")), len(data) > 1 && data[0] == 0 && data[1] != 0:
		return utf.UTF16(utf.BigEndian, utf.IgnoreBOM)
	case utf8.Valid(data), bytes.HasPrefix(data, []byte("\ufeff")):
		return encoding.Nop
	}
	return charmap.Windows1252
}

// clean trims spaces of every kind, the invisible marks that come with text
// copied from a web page, and the padding and end mark of older programs.
func clean(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == 0x1a || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
}
