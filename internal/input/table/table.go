// Package table reads a CSV file of accounts as spreadsheets, databases and
// billing systems save it. Every line ends up a row, a problem or a note,
// unless it is blank.
package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

const (
	maxRows       = 1_000_000
	maxColumns    = 1_000
	maxFileBytes  = 128 << 20
	maxLineBytes  = 64 << 10
	maxTitleLines = 99
	maxNotes      = 50
	sampleLines   = 2_000

	// none is the column of a field that the user says is absent.
	none = -1

	idPrefix = "id:"
)

// Options say which columns to find.
type Options struct {
	// Fields must start with Address.
	Fields []Field
	// Columns are the values of --column, each FIELD=HEADER. A HEADER may be a
	// column's number, or empty to say that there is no such column.
	Columns []string
	// IDs says that the column of Address has customers' ids without "id:".
	IDs bool
}

// Table is a file whose columns have been found. Nothing may be done with the
// rows of a table that has problems.
type Table struct {
	// Line is that of the header, or of the first row if there is none.
	Line      int
	HasHeader bool
	// Names has each column's header, which may be empty.
	Names    []string
	Problems Problems
	// Notes name what was left unread.
	Notes []string

	text      string // from Line on
	guessed   bool   // whether the code page was, so that only ASCII is sure
	ids       bool
	separator rune
	header    []string // with any empty cells at its end
	fields    []Field
	choices   map[string]string
	index     map[string]int
}

// Read finds a file's columns. It returns an error if the file cannot be read
// as a table at all.
func Read(r io.Reader, options Options) (*Table, error) {
	choices, err := readChoices(options.Fields, options.Columns)
	if err != nil {
		return nil, err
	}
	text, guessed, err := decode(r)
	if err != nil {
		return nil, err
	}
	t := &Table{text: text, guessed: guessed, ids: options.IDs, fields: options.Fields, choices: choices, index: map[string]int{}}
	if t.ids {
		t.fields = append([]Field{customerIDs}, t.fields[1:]...)
	}
	for _, step := range []func() error{t.findStart, t.measure, t.findColumns} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return t, nil
}

// measure applies the limits, and gives a table with no header its width.
func (t *Table) measure() error {
	count := 0
	for row := range t.records {
		count++
		if count > maxRows {
			return fmt.Errorf("the file has more than %d rows; split it", maxRows)
		}
		if !t.HasHeader && len(row.cells) > len(t.Names) {
			t.Names = make([]string, len(row.cells))
		}
	}
	if len(t.Names) > maxColumns {
		return fmt.Errorf("the file has more than %d columns; delete those that are not needed", maxColumns)
	}
	if count == 0 {
		return fmt.Errorf("there are no rows below the header on line %d", t.Line)
	}
	return nil
}

// Note tells the user of something that is no problem.
func (t *Table) Note(format string, args ...any) {
	if len(t.Notes) < maxNotes {
		t.Notes = append(t.Notes, fmt.Sprintf(format, args...))
	} else if len(t.Notes) == maxNotes {
		t.Notes = append(t.Notes, "Further notes are left out.")
	}
}

// Refuse records a line's problem, as NewProblem makes it, unless err is nil.
func (t *Table) Refuse(line int, cause parse.Cause, err error) {
	if err != nil {
		t.Problems = append(t.Problems, NewProblem(line, cause, err))
	}
}

// Index gives a field's column, counted from 0.
func (t *Table) Index(field string) (column int, found bool) {
	column, found = t.index[field]
	return column, found && column != none
}

// Declined reports whether the user has said that a field has no column.
func (t *Table) Declined(field string) bool {
	return t.index[field] == none
}

// Unread lists the columns that no field has.
func (t *Table) Unread() (columns []int) {
	read := slices.Collect(maps.Values(t.index))
	for i := range t.Names {
		if !slices.Contains(read, i) {
			columns = append(columns, i)
		}
	}
	return columns
}

// Separator is the character between cells.
func (t *Table) Separator() rune {
	return t.separator
}

// Row is a line's cells, trimmed.
type Row struct {
	Line  int
	cells []string // nil if its quotes are broken
	table *Table
}

// At gives a column's cell, which is empty if the row stops short of it.
func (r Row) At(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

// Cell gives a field's cell, which is empty if the table lacks the field.
func (r Row) Cell(field string) string {
	if column, found := r.table.Index(field); found {
		return r.At(column)
	}
	return ""
}

// Holder gives the cell of Address, with "id:" before it under Options.IDs.
func (r Row) Holder() string {
	cell := r.Cell(Address.Name)
	if r.table.ids && cell != "" {
		return idPrefix + strings.TrimPrefix(cell, idPrefix)
	}
	return cell
}

// Ragged reports whether the row has more or fewer cells than the header.
func (r Row) Ragged() bool {
	return len(r.cells) != max(len(r.table.header), len(r.table.Names))
}

// records gives every line below the header that is not blank. It reads the
// text anew, so that the cells of a large file are never all in memory.
func (t *Table) records(yield func(Row) bool) {
	reader := newReader(t.text, t.separator)
	for skip := t.HasHeader; ; skip = false {
		cells, err := reader.Read()
		var malformed *csv.ParseError
		line := 0
		if errors.As(err, &malformed) {
			line, cells = malformed.StartLine, nil
		} else if err != nil {
			return // Text in memory has no other error than its end.
		} else {
			line, _ = reader.FieldPos(0)
		}
		for i := range cells {
			cells[i] = clean(cells[i])
		}
		if skip || cells != nil && isDecoration(cells) {
			continue
		}
		if !yield(Row{t.Line - 1 + line, cells, t}) {
			return
		}
	}
}

func isDecoration(cells []string) bool {
	return !slices.ContainsFunc(cells, func(cell string) bool { return cell != "" && !decoration.MatchString(cell) })
}

// remark matches a comment, and the count that psql puts under a table.
var remark = regexp.MustCompile(`^(#( |$)|\(\d+ rows?\)$)`)

// isAside reports whether a row is a remark or a copy of the header, as where
// two exports were joined.
func (t *Table) isAside(row Row) bool {
	if len(row.cells) == 0 {
		return false
	}
	return slices.Equal(row.cells, t.header) || remark.MatchString(row.cells[0]) && !slices.ContainsFunc(row.cells, anyAddress.MatchString)
}

func (t *Table) peek(yield func(Row) bool) {
	for row := range t.records {
		if !t.isAside(row) && !yield(row) {
			return
		}
	}
}

// Column gives a field's cells, for a look ahead of Rows.
func (t *Table) Column(field string) iter.Seq[string] {
	return func(yield func(string) bool) {
		if _, found := t.Index(field); !found {
			return
		}
		for row := range t.peek {
			if !yield(row.Cell(field)) {
				return
			}
		}
	}
}

// Rows gives the rows whose cells are under their columns, and records the
// other lines as problems or notes. Range over it once.
func (t *Table) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for row := range t.records {
			if t.isAside(row) {
				t.Note("Skipping line %d: %s", row.Line, parse.Quote(strings.Join(row.cells, string(t.separator))))
			} else if err := t.checkShape(row); err != nil {
				t.Refuse(row.Line, "shape", err)
			} else if err := t.checkID(row); err != nil {
				t.Refuse(row.Line, "id", err)
			} else if !yield(row) {
				return
			}
		}
	}
}

func (t *Table) checkShape(row Row) error {
	if row.cells == nil {
		return errors.New(`a quote is stray or never closed; quote the whole cell, and double a " inside it`)
	}
	for i, cell := range row.cells {
		if i >= len(t.Names) && cell != "" {
			return fmt.Errorf("the row has %d cells, and the header names %d columns; "+
				"a number with a separator in it is ambiguous unless it is quoted", len(row.cells), len(t.Names))
		}
		if _, rest, multiline := strings.Cut(cell, "\n"); multiline && anyAddress.MatchString(rest) {
			return errors.New("a quoted cell runs on over lines that look like rows; close its quote on this line")
		}
	}
	return nil
}

// wallet matches little but real addresses, since some systems' ids look much like them.
var wallet = regexp.MustCompile(`(?i)^([a-z]+1[02-9ac-hj-np-z]{38,}|0x[0-9a-f]{40})$`)

// checkID refuses an id that may not be the customer's own. An address follows from
// every byte of it, and has no checksum to catch a slip.
func (t *Table) checkID(row Row) error {
	cell := row.Cell(Address.Name)
	isUnsure := func(r rune) bool { return r == unicode.ReplacementChar || t.guessed && r > unicode.MaxASCII }
	var doubt string
	switch {
	case !strings.HasPrefix(row.Holder(), idPrefix):
		return nil
	case strings.ContainsFunc(cell, isUnsure):
		return fmt.Errorf("customer %s has characters whose encoding is unknown; save the file as UTF-8", parse.Quote(cell))
	case wallet.MatchString(cell):
		doubt = "an address"
	case IsNull(cell) || slices.Contains([]string{"none", "n/a", "#n/a", "#ref!", "#value!"}, strings.ToLower(cell)):
		doubt = "a missing value"
	case parse.IsNumber(cell) && !parse.IsDigits(cell):
		doubt = "a number that a spreadsheet has reformatted"
	case t.HasHeader && strings.EqualFold(cell, t.Names[t.index[Address.Name]]):
		doubt = "the header again"
	default:
		return nil
	}
	return fmt.Errorf("the id %s looks like %s; if it is right, write id: before it", parse.Quote(cell), doubt)
}

// IsNull recognises how databases and data frames write an empty cell. "None"
// is left out, since as an expiry it may mean never.
func IsNull(cell string) bool {
	return slices.Contains([]string{"", "null", `\n`, "nan", "nat", "na", "<na>"}, strings.ToLower(cell))
}
