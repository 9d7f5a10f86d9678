package table

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

var (
	separatorLine = regexp.MustCompile(`(?i)^"?sep=(.)"?[,;\t]*$`)
	numberCell    = regexp.MustCompile(`(^|[,;|\t])[\s"]*[0-9][0-9.]*[\s"]*($|[,;|\t])`)
	// decoration is a blank line, the rule under a header from psql or in
	// Markdown, or a code fence.
	decoration = regexp.MustCompile("^[-+|=:,;\"\\s]*$|^```[a-z]*$")
)

func newReader(text string, separator rune) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = separator
	reader.FieldsPerRecord = -1
	// Trimming would swallow the tabs around an empty cell.
	reader.TrimLeadingSpace = separator != '\t'
	return reader
}

// firstCells reads the record on the first line of text, which may run on in quotes.
func firstCells(text string, separator rune) []string {
	cells, err := newReader(text[:min(len(text), maxLineBytes)], separator).Read()
	if err != nil || text[0] == '\n' {
		return nil
	}
	for i := range cells {
		cells[i] = clean(cells[i])
	}
	return cells
}

func firstLine(text string) string {
	line, _, _ := strings.Cut(text, "\n")
	return line
}

// findStart finds the separator, and the line of the header or else of the
// first row. A header that names every required field settles both. Failing
// that, the first line that looks like a row does.
func (t *Table) findStart(text string) error {
	separators := []rune{',', ';', '\t', '|'}
	var lines []string // each with all the text that follows it
	for len(lines) <= maxTitleLines && text != "" {
		lines = append(lines, text)
		for _, t.separator = range separators {
			if t.everyField(firstCells(text, t.separator), t.isNamed) {
				return t.startAt(lines, true)
			}
		}
		line := firstLine(text)
		possible := separators
		if match := separatorLine.FindStringSubmatch(line); match != nil {
			separators = slices.Insert(separators, 0, []rune(match[1])[0])
		} else if !strings.ContainsAny(line, string(separators)) {
			possible = []rune{',', ' '}
		}
		for _, t.separator = range possible {
			if cells := firstCells(text, t.separator); t.everyField(cells, fits) && slices.ContainsFunc(cells, t.isWholeAddress) {
				return t.startAbove(lines, len(cells))
			}
		}
		_, text, _ = strings.Cut(text, "\n")
	}
	var names []string
	for _, field := range t.fields {
		if field.Required {
			names = append(names, field.Name)
		}
	}
	return fmt.Errorf("none of the first %d lines is a row with its %s, or a header with those words; name other headers with --column",
		maxTitleLines+1, strings.Join(names, " and "))
}

// everyField reports whether some cell matches each required field.
func (t *Table) everyField(cells []string, match func(Field, string) bool) bool {
	return !slices.ContainsFunc(t.fields, func(field Field) bool {
		return field.Required && !slices.ContainsFunc(cells, func(cell string) bool { return match(field, cell) })
	})
}

// isWholeAddress doubts an id that holds another separator, as "id:7;1" does when
// "id:7;1,500" is cut at the wrong one.
func (t *Table) isWholeAddress(cell string) bool {
	return Address.Fits(cell) && !strings.ContainsAny(strings.ReplaceAll(cell, string(t.separator), ""), ",;|\t")
}

func fits(field Field, cell string) bool {
	return field.Fits == nil || field.Fits(cell)
}

func (t *Table) isNamed(field Field, cell string) bool {
	if header := squeeze(t.choices[field.Name]); header != "" && !parse.IsDigits(header) {
		return squeeze(cell) == header
	}
	return field.isWord(cell)
}

// startAbove looks for a header above the last of lines, which is a row of the
// given width. A line that may be a mistyped row is never taken for a header or
// a title, since that would drop it.
func (t *Table) startAbove(lines []string, width int) error {
	start, hasHeader := t.headerWithAWord(lines, width)
	if !hasHeader {
		start, hasHeader = t.topOfRows(lines, width)
	}
	for i, text := range lines[:start] {
		if line := firstLine(text); anyAddress.MatchString(line) || !hasHeader && numberCell.MatchString(line) {
			return Problems{{i + 1, rowAboveTable}}
		}
	}
	return t.startAt(lines[:start+1], hasHeader)
}

const rowAboveTable = "this looks like a row, but it is above the table; move it or delete it"

// headerWithAWord finds the nearest line that has a field's word, and no address.
func (t *Table) headerWithAWord(lines []string, width int) (int, bool) {
	for i, text := range slices.Backward(lines[:len(lines)-1]) {
		cells := firstCells(text, t.separator)
		hasWord := slices.ContainsFunc(t.fields, func(field Field) bool { return slices.ContainsFunc(cells, field.isSynonym) })
		if hasWord && filled(cells) >= min(width, 2) && !slices.ContainsFunc(cells, anyAddress.MatchString) {
			return i, true
		}
	}
	return 0, false
}

// topOfRows climbs over what may be rows, up to a header of unknown words or a title.
func (t *Table) topOfRows(lines []string, width int) (start int, isHeader bool) {
	start = len(lines) - 1
	for i, text := range slices.Backward(lines[:start]) {
		switch line, cells := firstLine(text), firstCells(text, t.separator); {
		case decoration.MatchString(clean(line)) || separatorLine.MatchString(line):
		case width == 1 || anyAddress.MatchString(line) || numberCell.MatchString(line) || slices.ContainsFunc(cells, isValue):
			start = i
		case filled(cells) >= 2:
			return i, true
		default:
			return start, false
		}
	}
	return start, false
}

func filled(cells []string) int {
	return len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return cell == "" }))
}

func isValue(cell string) bool {
	_, isTime := parse.Latest(cell)
	return isTime || parse.IsNumber(cell) || anyAddress.MatchString(cell)
}

// startAt starts the table at the last of lines, and skips those above it.
func (t *Table) startAt(lines []string, hasHeader bool) error {
	t.Line, t.text, t.HasHeader = len(lines), lines[len(lines)-1], hasHeader
	for i, text := range lines[:len(lines)-1] {
		switch line := firstLine(text); {
		case anyAddress.MatchString(line) && numberCell.MatchString(line):
			return Problems{{i + 1, rowAboveTable}}
		case !decoration.MatchString(clean(line)) && !separatorLine.MatchString(line):
			t.Note("Skipping line %d, above the table: %s", i+1, parse.Quote(line))
		}
	}
	if hasHeader {
		t.header = firstCells(t.text, t.separator)
		t.Names = t.header
		for t.Names[len(t.Names)-1] == "" {
			t.Names = t.Names[:len(t.Names)-1]
		}
	}
	return nil
}
