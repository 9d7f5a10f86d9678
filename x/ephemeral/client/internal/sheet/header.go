package sheet

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"strings"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/parse"
)

const (
	columnAddress = "address"
	columnAmount  = "amount"
	columnExpiry  = "expiry"
	columnDenom   = "denom"
)

var (
	// Names are matched in lower case, without spaces or punctuation.
	columnNames = map[string]string{
		"address": columnAddress, "amount": columnAmount, "denom": columnDenom,
		"expiry": columnExpiry, "expires": columnExpiry, "expiresat": columnExpiry, "expiration": columnExpiry, "ttl": columnExpiry,
	}
	namePunctuation = regexp.MustCompile(`[\s\p{Zs}_-]+`)
	separatorLine   = regexp.MustCompile(`(?i)^"?sep=(.)"?[,;\t]*$`)
	addressLike     = regexp.MustCompile(`(?i)\b[a-z]+1[a-z0-9]{20,}`)
	numberCell      = regexp.MustCompile(`(^|[,;|\t])[\s"]*[0-9][0-9.]*[\s"]*($|[,;|\t])`)
)

// header is the row that names the columns.
type header struct {
	line      int
	separator rune
	names     []string
	index     map[string]int // of each column that is read
}

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	// Trimming would swallow the tabs around an empty cell.
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// findHeader returns the header and the text from its line on. The header also
// settles the separator, so that the data never has to be sniffed.
func (s *Sheet) findHeader(text string) (header, string, error) {
	separators := []rune{',', ';', '\t', '|'}
	for number := 1; number <= maxTitleLines+1 && text != ""; number++ {
		for _, separator := range separators {
			names, err := newReader(text[:min(len(text), maxLineBytes)], separator).Read()
			if text[0] == '\n' || err != nil {
				continue
			}
			if h, repeated := newHeader(number, separator, names); h.has(columnAddress) && h.has(columnAmount) {
				if repeated != "" {
					return header{}, "", Problems{{number, fmt.Sprintf("two columns give the %s; keep one", repeated)}}
				}
				return h, text, nil
			}
		}
		var line string
		line, text, _ = strings.Cut(text, "\n")
		switch match := separatorLine.FindStringSubmatch(line); {
		case match != nil:
			separators = append(separators, []rune(match[1])[0])
		case addressLike.MatchString(line) && numberCell.MatchString(line):
			return header{}, "", Problems{{number, `this looks like a grant, but no line above it names both columns "address" and "amount"`}}
		case clean(strings.Trim(line, `,;|"`)) != "":
			s.note("Skipping line %d, above the header: %s", number, parse.Quote(line))
		}
	}
	return header{}, "", fmt.Errorf(`none of the first %d lines names both columns "address" and "amount"`, maxTitleLines+1)
}

func newHeader(line int, separator rune, names []string) (h header, repeated string) {
	h = header{line: line, separator: separator, index: map[string]int{}}
	for i, name := range names {
		h.names = append(h.names, clean(name))
		if column, known := columnNames[fold(name)]; known {
			if h.has(column) {
				repeated = column
			}
			h.index[column] = i
		}
	}
	return h, repeated
}

func fold(name string) string {
	return namePunctuation.ReplaceAllString(strings.ToLower(clean(name)), "")
}

func (h header) has(column string) bool {
	_, found := h.index[column]
	return found
}

// cell is empty if the file lacks the column or the row stops short of it.
func (h header) cell(cells []string, column string) string {
	if i, found := h.index[column]; found && i < len(cells) {
		return cells[i]
	}
	return ""
}

// width counts columns up to the last one with a name.
func (h header) width() int {
	width := len(h.names)
	for h.names[width-1] == "" {
		width--
	}
	return width
}

// ignored lists the columns that are not read.
func (h header) ignored() []int {
	var columns []int
	for i, name := range h.names[:h.width()] {
		if _, known := columnNames[fold(name)]; !known {
			columns = append(columns, i)
		}
	}
	return columns
}

var expiryWords = regexp.MustCompile(`expi|expry|^exp(date|at|time)?$|^ttl|valid(until|to|thr|for|ity)|until$|life(time|span)$|permanent|duration|deadline|^end(s|date|sat)?$|lapse`)

// likeExpiry reports whether a column's name may be meant as "expiry".
func likeExpiry(name string) bool {
	name = fold(name)
	if expiryWords.MatchString(name) {
		return true
	}
	// Most slips of the hand keep all but one of the letters.
	kept := 0
	for _, letter := range columnExpiry {
		if strings.ContainsRune(name, letter) {
			kept++
		}
	}
	return kept >= len(columnExpiry)-1 && len(name) <= len(columnExpiry)+2
}
