// Package sheet reads a CSV of grants as spreadsheets save it. Every line ends
// up a row, a problem or a note, unless it is blank.
package sheet

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"time"

	"cosmossdk.io/core/address"
	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/lifetime"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

const (
	maxRows       = 1_000_000
	maxFileBytes  = 128 << 20
	maxLineBytes  = 64 << 10
	maxTitleLines = 99
)

// Row is one grant.
type Row struct {
	Line      int
	Recipient string // in its canonical spelling
	Amount    math.Int
	Lifetime  lifetime.Choice
}

// Total adds up the rows' amounts.
func Total(rows []Row) math.Int {
	total := math.ZeroInt()
	for _, row := range rows {
		total = total.Add(row.Amount)
	}
	return total
}

// Problem is what is wrong with one line.
type Problem struct {
	Line  int
	Cause string
}

// Problems is an error that lists them in the file's order.
type Problems []Problem

func (p Problems) Error() string {
	var text strings.Builder
	text.WriteString(show.Count(len(p), "problem") + ":")
	for _, problem := range slices.SortedStableFunc(slices.Values(p), func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) }) {
		fmt.Fprintf(&text, "\nline %d: %s", problem.Line, problem.Cause)
	}
	return text.String()
}

// Sheet is a file's good rows and bad lines. Nothing may be minted from a
// sheet with problems.
type Sheet struct {
	Rows     []Row
	Problems Problems
	// Notes name what was left unread, and repeated addresses.
	Notes []string
}

func (s *Sheet) note(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

func (s *Sheet) refuse(line int, format string, args ...any) {
	s.Problems = append(s.Problems, Problem{line, fmt.Sprintf(format, args...)})
}

// table is a Sheet while its rows are read.
type table struct {
	*Sheet
	header
	denom     string
	addresses address.Codec
	now       time.Time

	unread       []unreadColumn
	ragged       bool
	splitAmounts Problems // amounts that a comma may have cut in two, if rows are ragged
}

// Read reads the grants of a denom. It returns an error if the file cannot be
// read as a table at all. now serves only to spot a column of future dates.
func Read(r io.Reader, denom string, addresses address.Codec, now time.Time) (*Sheet, error) {
	text, err := decode(r)
	if err != nil {
		return nil, err
	}
	t := table{Sheet: &Sheet{}, denom: denom, addresses: addresses, now: now}
	if t.header, text, err = t.findHeader(text); err != nil {
		return nil, err
	}
	for _, index := range t.ignored() {
		t.unread = append(t.unread, unreadColumn{index: index})
	}
	if err := t.readRows(text); err != nil {
		return nil, err
	}
	if len(t.Rows) == 0 && len(t.Problems) == 0 {
		return nil, fmt.Errorf("there are no rows below the header on line %d", t.line)
	}
	if t.ragged {
		t.Problems = append(t.Problems, t.splitAmounts...)
	}
	t.reportUnreadColumns()
	t.reportRepeats()
	return t.Sheet, nil
}

func (t *table) readRows(text string) error {
	reader := newReader(text, t.separator)
	if _, err := reader.Read(); err != nil {
		return err
	}
	for count := 0; count <= maxRows; {
		cells, err := reader.Read()
		var malformed *csv.ParseError
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case errors.As(err, &malformed):
			t.refuse(t.line-1+malformed.StartLine, `a quote is stray or never closed; quote the whole cell, and double a " inside it`)
			count++
		case err != nil:
			return err
		case slices.ContainsFunc(cells, func(cell string) bool { return clean(cell) != "" }):
			line, _ := reader.FieldPos(0)
			t.readRow(t.line-1+line, cells)
			count++
		}
	}
	return fmt.Errorf("the file has more than %d rows; split it", maxRows)
}

func (t *table) readRow(line int, cells []string) {
	for i := range cells {
		cells[i] = clean(cells[i])
	}
	good := len(t.Problems)
	if t.checkShape(line, cells); len(t.Problems) > good {
		return
	}
	recipient, addressErr := t.recipient(t.cell(cells, columnAddress))
	amount, amountErr := t.amount(t.cell(cells, columnAmount))
	choice, expiryErr := readExpiry(t.cell(cells, columnExpiry))
	for _, err := range []error{addressErr, amountErr, expiryErr} {
		if err != nil {
			t.refuse(line, "%v", err)
		}
	}
	if denom := t.cell(cells, columnDenom); denom != "" && denom != t.denom {
		t.refuse(line, "denom %s is not %s", parse.Quote(denom), t.denom)
	}
	if len(t.Problems) == good {
		t.Rows = append(t.Rows, Row{Line: line, Recipient: recipient, Amount: amount, Lifetime: choice})
	}
	t.watchUnreadColumns(line, cells)
}

var (
	splitNumber = regexp.MustCompile(`^[0-9]{1,3},[0-9]{3}(\.[0-9]+)?$|^[0-9]+,[0-9]{1,2}$`)
	totalsCell  = regexp.MustCompile(`(?i)^(grand |sub-?)?(totals?|sum)\b`)
)

// checkShape refuses a row whose cells may not be under their columns.
func (t *table) checkShape(line int, cells []string) {
	t.ragged = t.ragged || len(cells) != len(t.names)
	extra := len(cells) > t.width() && slices.ContainsFunc(cells[t.width():], func(cell string) bool { return cell != "" })
	if i := t.index[columnAmount]; t.separator == ',' && i+1 < len(cells) && splitNumber.MatchString(cells[i]+","+cells[i+1]) {
		cause := fmt.Sprintf("amount \"%s,%s\" is ambiguous: one number or two cells? Write plain digits, and a cell for every column", cells[i], cells[i+1])
		if extra || strings.HasPrefix(cells[i+1], "000") {
			t.refuse(line, "%s", cause)
			return
		}
		t.splitAmounts = append(t.splitAmounts, Problem{line, cause})
	}
	if extra {
		t.refuse(line, "the row has %d cells, and the header names %d columns", len(cells), t.width())
	}
}

func (t *table) recipient(cell string) (string, error) {
	addr, err := t.addresses.StringToBytes(cell)
	switch {
	case err == nil:
		return t.addresses.BytesToString(addr)
	case cell == "":
		return "", errors.New("the address is empty; if this is a totals row or a note, delete it")
	case totalsCell.MatchString(cell):
		return "", fmt.Errorf("%s is not an address; delete the totals row", parse.Quote(cell))
	case fold(cell) == columnAddress:
		return "", errors.New("the header is repeated; delete this line")
	}
	return "", fmt.Errorf("address %s is not valid: %s", parse.Quote(cell), parse.AddressFault(cell, err))
}

// A column of floats writes 100 as 100.0 or 100.00. Three zeros could be a
// thousand, and past 15 digits a float has lost some.
var wholeFloat = regexp.MustCompile(`^([0-9]{1,15})([.,])00?$`)

func (t *table) amount(cell string) (math.Int, error) {
	if parts := wholeFloat.FindStringSubmatch(cell); parts != nil && parts[2] != string(t.separator) {
		cell = parts[1]
	}
	return parse.Amount(cell)
}

var durationLike = regexp.MustCompile(`^[-0-9.,]+ ?[a-zA-Z][a-zA-Z0-9]*$`)

func readExpiry(cell string) (choice lifetime.Choice, err error) {
	switch lower := strings.ToLower(cell); {
	case cell == "":
	case lower == "never" || lower == "permanent":
		choice.Permanent = true
	case durationLike.MatchString(cell):
		// Not lower: 1M is as likely a month as a minute.
		choice.TTLSeconds, err = parse.Duration(cell)
	default:
		choice.ExpiresAt, err = parse.UnixTime(cell)
	}
	if err != nil {
		err = fmt.Errorf("expiry: %w", err)
	}
	return choice, err
}

func (t *table) reportRepeats() {
	first, repeats := make(map[string]int, len(t.Rows)), 0
	for _, row := range t.Rows {
		if line, seen := first[row.Recipient]; !seen {
			first[row.Recipient] = row.Line
		} else if repeats++; repeats <= 5 {
			t.note("Line %d repeats the address of line %d; both are minted.", row.Line, line)
		}
	}
	if repeats > 5 {
		t.note("In all, %d lines repeat an address; each is minted.", repeats)
	}
}
