package table

import (
	"cmp"
	"encoding/csv"
	"errors"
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

func (o opening) hasAddress() bool { return anyAddress.MatchString(o.firstLine()) }

func (o opening) hasNumber() bool {
	return numberCell.MatchString(o.firstLine()) || slices.ContainsFunc(o.cells, parse.IsNumber)
}

func (o opening) hasValue() bool {
	return o.hasAddress() || o.hasNumber() || slices.ContainsFunc(o.cells, func(cell string) bool {
		_, isTime := parse.Latest(cell)
		return isTime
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
// A line that may be a mistyped row is never taken for a title, since that would drop it.
func (t *Table) findStart() error {
	all := openings(t.text)
	var row opening
	if i := slices.IndexFunc(all, t.isRow); i >= 0 {
		row = all[i]
	}
	header := t.findHeader(all, row)
	if header.line == 0 && row.line == 0 {
		return t.OfferIDs(fmt.Errorf("none of the first %d lines is a header or a row; "+
			"save the sheet as CSV, and name its headers with --column", maxTitleLines+1))
	}
	t.HasHeader = header.line > 0
	t.separator = cmp.Or(header.separator, row.separator)
	_, headerIsSure := t.fieldsNamedIn(header)
	for _, o := range all {
		switch {
		case o.separator != t.separator:
		case o.line == header.line, !t.HasHeader && (o.hasValue() || len(row.cells) == 1 || t.ids):
			t.startAt(o)
			return nil
		case o.hasAddress() && (o.hasNumber() || !headerIsSure), t.isRow(o) && o.filled() >= min(header.filled(), 2):
			return Problems{{Line: o.line, Text: "this looks like a row, but it is above the table; move it or delete it"}}
		default:
			t.Note("Skipping line %d, above the table: %s", o.line, parse.Quote(o.firstLine()))
		}
	}
	return errors.New("the table's first line cannot be read")
}

// findHeader gives the line above the first row that names the most fields, and of
// equals the nearest. It gives line 0 if there is none.
func (t *Table) findHeader(all []opening, row opening) (header opening) {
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
	return header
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

// fieldsNamedIn counts the fields whose headers a line has, and says whether it has all that are required.
func (t *Table) fieldsNamedIn(o opening) (count int, complete bool) {
	complete = true
	for _, field := range t.fields {
		chosen := squeeze(t.choices[field.Name])
		isNamed := slices.ContainsFunc(o.cells, func(cell string) bool {
			return field.GoesBy(cell) || chosen != "" && !parse.IsDigits(chosen) && squeeze(cell) == chosen
		})
		if isNamed {
			count++
		}
		complete = complete && (isNamed || !field.Required)
	}
	return count, complete
}

// rankAsHeader is 0 for a line that cannot be the header above a row, 1 for one
// of unknown words, and higher for each field that it names.
func (t *Table) rankAsHeader(o, row opening) int {
	named, complete := t.fieldsNamedIn(o)
	rowIsSure := row.line > 0 && !t.ids
	fitsRow := !rowIsSure || o.separator == row.separator
	switch {
	case slices.ContainsFunc(o.cells, addressCell.MatchString), o.separator == ' ' && row.separator != ' ':
		return 0
	case complete && (fitsRow || o.filled() > 1):
		return len(t.fields) + named + 1
	case !fitsRow, o.filled() < 2, o.hasNumber(), o.hasAddress(), named == 0 && (o.hasValue() || !rowIsSure):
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
