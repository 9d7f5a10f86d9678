package table

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/internal/parse"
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
	first := len(lines) - 1
	for i := first - 1; i >= 0; i-- {
		line, cells := firstLine(lines[i]), firstCells(lines[i], t.separator)
		filled := len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return cell == "" }))
		hasWord := slices.ContainsFunc(t.fields, func(field Field) bool { return slices.ContainsFunc(cells, field.isSynonym) })
		switch {
		case decoration.MatchString(clean(line)) || separatorLine.MatchString(line):
		case anyAddress.MatchString(line) || !hasWord && slices.ContainsFunc(cells, isValue):
			first = i
		case filled >= min(width, 2) && (hasWord || width > 1):
			return t.startAt(lines[:i+1], true)
		case width == 1:
			first = i
		default:
			return t.startAt(lines[:first+1], false)
		}
	}
	return t.startAt(lines[:first+1], false)
}

func isValue(cell string) bool {
	_, isTime := parse.Latest(cell)
	return isTime || parse.IsNumber(cell)
}

// startAt starts the table at the last of lines, and skips those above it.
func (t *Table) startAt(lines []string, hasHeader bool) error {
	t.Line, t.text, t.HasHeader = len(lines), lines[len(lines)-1], hasHeader
	for i, text := range lines[:len(lines)-1] {
		switch line := firstLine(text); {
		case anyAddress.MatchString(line) && numberCell.MatchString(line):
			return Problems{{i + 1, "this looks like a row, but it is above the header; move it or delete it"}}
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
