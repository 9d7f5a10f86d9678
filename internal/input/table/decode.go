package table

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
	"golang.org/x/text/transform"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decode gives a file as UTF-8 with plain line ends. A byte-order mark names its
// encoding. With none, what is not UTF-8 is read as Windows-1252, which is a guess.
func decode(r io.Reader) (text string, guessed bool, _ error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileBytes+1))
	if err != nil {
		return "", false, err
	}
	if len(data) > maxFileBytes {
		return "", false, fmt.Errorf("the file is over the limit of %d MiB; split it", maxFileBytes>>20)
	}
	unmarked := encoding.Nop
	if !utf8.Valid(data) {
		unmarked = charmap.Windows1252
	}
	decoded, _, err := transform.Bytes(utf.BOMOverride(unmarked.NewDecoder()), data)
	text = lineEnds.Replace(string(decoded))
	switch content := clean(text); {
	case err != nil || strings.Contains(content[:min(len(content), 16)], "\x00"):
		return "", false, errors.New("the file is a workbook, an archive or text in an unknown encoding; save the sheet as CSV in UTF-8")
	case content == "":
		return "", false, errors.New("the file is empty")
	}
	number := 0
	for line := range strings.Lines(text) {
		number++
		if len(line) > maxLineBytes {
			return "", false, Problems{{Line: number, Text: fmt.Sprintf("the line is over the limit of %d KiB", maxLineBytes>>10)}}
		}
	}
	isUTF16 := bytes.HasPrefix(data, []byte("\xff\xfe")) || bytes.HasPrefix(data, []byte("\xfe\xff"))
	return text, unmarked != encoding.Nop && !isUTF16, nil
}

// clean trims spaces of every kind, the invisible marks that come with text
// copied from a web page, and the padding and end mark of older programs.
func clean(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool {
		return unicode.IsSpace(r) || r == 0 || r == 0x1a || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
}
