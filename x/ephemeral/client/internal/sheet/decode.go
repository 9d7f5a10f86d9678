package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf "golang.org/x/text/encoding/unicode"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decode gives a file as UTF-8 with plain line ends.
func decode(r io.Reader) (string, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	switch {
	case err != nil:
		return "", err
	case len(data) > maxFileBytes:
		return "", fmt.Errorf("the file is over the limit of %d MiB; split it", maxFileBytes>>20)
	case bytes.HasPrefix(data, []byte("PK\x03\x04")), bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")):
		return "", errors.New("the file is a workbook or an archive; save the sheet as CSV")
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return "", errors.New("the file is UTF-32; save it as UTF-8")
	}
	if data, err = encodingOf(data).NewDecoder().Bytes(data); err != nil {
		return "", fmt.Errorf("the file is not text: %w", err)
	}
	text := lineEnds.Replace(strings.TrimPrefix(string(data), "\ufeff"))
	number := 0
	for line := range strings.Lines(text) {
		if number++; len(line) > maxLineBytes {
			return "", Problems{{number, fmt.Sprintf("the line is over the limit of %d KiB", maxLineBytes>>10)}}
		}
	}
	if clean(text) == "" {
		return "", errors.New("the file is empty")
	}
	return text, nil
}

// encodingOf need only be right about ASCII and spaces: no other character is
// valid in a cell that is read, so a wrong code page cannot change a grant.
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

// clean trims spaces of every kind, and the invisible marks that come with
// text copied from a web page.
func clean(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
