package table

import (
	"cmp"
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
	if err != nil {
		return nil
	}
	for i := range cells {
		cells[i] = clean(cells[i])
	}
	return cells
}

// opening is one of a file's first lines, cut at one separator.
type opening struct {
	line      int
	text      string // from the line to the end of the file
	separator rune
	cells     []string
}

func (o opening) firstLine() string {
	line, _, _ := strings.Cut(o.text, "\n")
	return line
}

func (o opening) filled() int {
	return len(slices.DeleteFunc(slices.Clone(o.cells), func(cell string) bool { return cell == "" }))
}

func (o opening) hasValue() bool {
	return numberCell.MatchString(o.firstLine()) || slices.ContainsFunc(o.cells, func(cell string) bool {
		_, isTime := parse.Latest(cell)
		return isTime || parse.IsNumber(cell) || anyAddress.MatchString(cell)
	})
}

// openings cuts each of the first lines at each separator, but for those that are decoration.
func openings(text string) (all []opening) {
	separators := []rune{',', ';', '\t', '|', ' '}
	for line := 1; line <= maxTitleLines+1 && text != ""; line++ {
		first, rest, _ := strings.Cut(text, "\n")
		if match := separatorLine.FindStringSubmatch(first); match != nil && !slices.Contains(separators, []rune(match[1])[0]) {
			separators = slices.Insert(separators, 0, []rune(match[1])[0])
		} else if match == nil && !decoration.MatchString(clean(first)) {
			for _, separator := range separators {
				all = append(all, opening{line, text, separator, firstCells(text, separator)})
			}
		}
		text = rest
	}
	return all
}

// findStart finds the separator, and the line of the header or else of the first row.
//
// The header is the line above the first row that names the most fields, and of
// equals the nearest. A line that may be a mistyped row is never taken for a header
// or a title, since that would drop it.
func (t *Table) findStart() error {
	all := openings(t.text)
	var row, header opening
	if i := slices.IndexFunc(all, t.isRow); i >= 0 {
		row = all[i]
	}
	best := 0
	for _, o := range all {
		// A title can pass for a row of ids, so their header may be below it.
		if o.line == row.line && !t.ids {
			break
		}
		rank := t.rankAsHeader(o, row)
		if rank > best || rank == best && rank > 0 && o.separator == row.separator {
			header, best = o, rank
		}
	}
	start := cmp.Or(header.line, row.line)
	if start == 0 {
		return t.OfferIDs(fmt.Errorf("none of the first %d lines is a header or a row; "+
			"save the sheet as CSV, and name its headers with --column", maxTitleLines+1))
	}
	t.HasHeader, t.separator = header.line > 0, cmp.Or(header.separator, row.separator)
	for _, o := range all {
		if o.separator != t.separator {
			continue
		}
		if o.line == start || !t.HasHeader && (o.hasValue() || len(row.cells) == 1 || t.ids) {
			t.startAt(o)
			break
		}
		hasAddress := anyAddress.MatchString(o.firstLine()) && (best == 1 || numberCell.MatchString(o.firstLine()))
		if hasAddress || t.isRow(o) && o.filled() >= min(header.filled(), 2) {
			return Problems{{Line: o.line, Text: "this looks like a row, but it is above the table; move it or delete it"}}
		}
		t.Note("Skipping line %d, above the table: %s", o.line, parse.Quote(o.firstLine()))
	}
	return nil
}

// isRow reports whether a line has a value for each required field.
func (t *Table) isRow(o opening) bool {
	const separators = ",;|\t"
	// The wrong separator cuts "id:7;1,500" into "id:7;1" and "500".
	isWhole := func(cell string) bool {
		return !strings.ContainsAny(strings.ReplaceAll(cell, string(o.separator), ""), separators)
	}
	hasHolder := slices.ContainsFunc(o.cells, func(cell string) bool { return Address.Fits(cell) && isWhole(cell) })
	if t.ids {
		hasHolder = !slices.ContainsFunc(o.cells, func(cell string) bool { return !isWhole(cell) })
	}
	if !hasHolder || o.cells == nil || o.separator == ' ' && strings.ContainsAny(o.firstLine(), separators) {
		return false
	}
	return !slices.ContainsFunc(t.fields[1:], func(field Field) bool { return field.Required && !slices.ContainsFunc(o.cells, field.Fits) })
}

// rankAsHeader is 0 for a line that cannot be the header above a row, 1 for one
// of unknown words, and higher for each field that it names.
func (t *Table) rankAsHeader(o, row opening) int {
	named, complete := 0, true
	for _, field := range t.fields {
		chosen := squeeze(t.choices[field.Name])
		if slices.ContainsFunc(o.cells, func(cell string) bool {
			return field.GoesBy(cell) || chosen != "" && !parse.IsDigits(chosen) && squeeze(cell) == chosen
		}) {
			named++
		} else if field.Required {
			complete = false
		}
	}
	rowIsSure := row.line > 0 && !t.ids
	switch {
	case slices.ContainsFunc(o.cells, addressCell.MatchString) || o.separator == ' ' && row.separator != ' ':
		return 0
	case complete && (o.filled() > 1 || o.separator == row.separator || !rowIsSure):
		return len(t.fields) + named + 1
	case o.hasValue() || o.filled() < 2 || rowIsSure && o.separator != row.separator || !rowIsSure && named == 0:
		return 0
	}
	return named + 1
}

func (t *Table) startAt(o opening) {
	t.Line, t.text = o.line, o.text
	if t.HasHeader {
		t.header, t.Names = o.cells, o.cells
		for t.Names[len(t.Names)-1] == "" {
			t.Names = t.Names[:len(t.Names)-1]
		}
	}
}
