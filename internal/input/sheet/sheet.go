// Package sheet reads a CSV file of grants. What has one reading loads, and what
// has two is refused with the flag that settles it.
//
// It imports none of the SDK, so that a fuzzer has little to instrument.
package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"time"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
)

// AddressCodec is a chain's way of spelling addresses.
type AddressCodec interface {
	StringToBytes(text string) ([]byte, error)
	BytesToString(address []byte) (string, error)
}

// Options are what a file does not say for itself.
type Options struct {
	Denom     string
	Addresses AddressCodec
	// Customer gives the address that id:TEXT stands for. If it is nil, that form is refused.
	Customer func(id string) ([]byte, error)
	// FullLifetime is the denom's, in seconds, or 0 if it is not known.
	FullLifetime int64
	// Now serves to spot a column of future times, and to date the summary.
	Now time.Time

	// Columns are the values of --column.
	Columns []string
	// IDs says that the addresses are customers' ids without "id:".
	IDs      bool
	Calendar parse.Calendar
	Numbers  parse.Numbers
	SkipZero bool
	// Exact makes each row fail where its expiry would be rounded.
	Exact bool
}

// Row is one grant.
type Row struct {
	Line      int
	Recipient string // an address, in its canonical spelling
	Amount    math.Int
	Lifetime  parse.Lifetime
}

// Total adds up the rows' amounts.
func Total(rows []Row) math.Int {
	total := math.ZeroInt()
	for _, row := range rows {
		total = total.Add(row.Amount)
	}
	return total
}

// Sheet is a file's good rows and bad lines. Nothing may be minted from a
// sheet with problems.
type Sheet struct {
	Rows     []Row
	Problems table.Problems
	// Notes name what was left unread, what was learned, and what looks like a slip.
	Notes   []string
	Summary Summary
}

// reader turns a table's rows into grants.
type reader struct {
	*table.Table
	Options
	// bareUnit is what a bare number in the expiry column counts, if its header says.
	bareUnit string

	rows         []Row
	total        math.Int
	unread       []unreadColumn
	ragged       bool
	splitAmounts table.Problems // amounts that a comma may have cut in two, if rows are ragged
	zeros        int
	minutes      table.Row // the first whose expiry may have been meant in months
}

// Read reads the grants of a denom. It returns an error if the file cannot be
// read as a table at all.
func Read(file io.Reader, options Options) (*Sheet, error) {
	t, err := table.Read(file, table.Options{Fields: fields(options), Columns: options.Columns, IDs: options.IDs})
	if err != nil {
		return nil, err
	}
	r := &reader{Table: t, Options: options, total: math.ZeroInt()}
	r.learnSpellings()
	for _, column := range t.Unread() {
		r.unread = append(r.unread, unreadColumn{index: column})
	}
	for row := range t.Rows() {
		r.readRow(row)
	}
	if r.ragged {
		t.Problems = append(t.Problems, r.splitAmounts...)
	}
	if len(r.rows) == 0 && len(t.Problems) == 0 {
		return nil, errors.New("no row grants anything")
	}
	r.reportUnreadColumns()
	r.reportSlips()
	return &Sheet{Rows: r.rows, Problems: t.Problems, Notes: t.Notes, Summary: r.summary()}, nil
}

func (r *reader) readRow(row table.Row) {
	if !r.checkSplitAmount(row) {
		return
	}
	r.watchUnreadColumns(row)
	amount, amountErr := r.amount(row.Cell(fieldAmount))
	if errors.Is(amountErr, parse.ErrZero) {
		if r.SkipZero {
			r.zeros++
			return
		}
		amountErr = fmt.Errorf("%w; --skip-zero leaves such rows out", amountErr)
	}
	if isTotals(row) {
		if amountErr == nil && amount.Equal(r.total) {
			r.Note("Skipping line %d, the total of the rows above it.", row.Line)
		} else {
			err := fmt.Errorf("the rows above add up to %s, and not to this total; correct or delete the totals row", r.total)
			r.Refuse(row.Line, "total", err)
		}
		return
	}
	good := len(r.Problems)
	recipient, addressErr := r.recipient(row.Holder())
	lifetime, expiryErr := r.lifetime(row)
	r.Refuse(row.Line, "address", addressErr)
	r.Refuse(row.Line, fieldAmount, amountErr)
	r.Refuse(row.Line, fieldExpiry, expiryErr)
	r.Refuse(row.Line, fieldDenom, r.checkDenom(row))
	if amountErr == nil {
		r.total = r.total.Add(amount)
	}
	if len(r.Problems) == good {
		r.rows = append(r.rows, Row{Line: row.Line, Recipient: recipient, Amount: amount, Lifetime: lifetime})
	}
}

var (
	splitNumber = regexp.MustCompile(`^[0-9]{1,3}[, ][0-9]{3}(\.[0-9]+)?$|^[0-9]+,[0-9]{1,2}$`)
	totalsCell  = regexp.MustCompile(`(?i)^((grand )?totals?|sum|summe|gesamt|totale|totaal|итого|合計|合计|总计|합계):?$`)
)

// checkSplitAmount refuses an amount that the separator may have cut in two.
func (r *reader) checkSplitAmount(row table.Row) (good bool) {
	r.ragged = r.ragged || row.Ragged()
	column, _ := r.Index(fieldAmount)
	next := row.At(column + 1)
	joined := row.At(column) + string(r.Separator()) + next
	if next == "" || !splitNumber.MatchString(joined) {
		return true
	}
	err := fmt.Errorf("amount %q is ambiguous: one number or two cells? Write plain digits, and a cell for every column", joined)
	if strings.HasPrefix(next, "000") {
		r.Refuse(row.Line, "split", err)
		return false
	}
	r.splitAmounts = append(r.splitAmounts, table.NewProblem(row.Line, "split", err))
	return true
}

func isTotals(row table.Row) bool {
	return totalsCell.MatchString(cmp.Or(row.Cell(table.Address.Name), row.At(0)))
}

func (r *reader) recipient(cell string) (string, error) {
	if id, isCustomer := strings.CutPrefix(cell, "id:"); isCustomer && r.Customer != nil {
		addr, err := r.Customer(id)
		if err != nil {
			return "", err
		}
		return r.Addresses.BytesToString(addr)
	}
	addr, err := r.Addresses.StringToBytes(cell)
	switch {
	case err == nil:
		return r.Addresses.BytesToString(addr)
	case cell == "":
		return "", errors.New("the address is empty; if this is a totals row or a note, delete it")
	case table.Fold(cell) == table.Address.Name:
		return "", errors.New("the header is repeated; delete this line")
	}
	err = fmt.Errorf("address %s is not valid: %s", parse.Quote(cell), parse.AddressFault(cell, err))
	if !table.Address.Fits(cell) {
		err = r.OfferIDs(err)
	}
	return "", err
}

func (r *reader) amount(cell string) (math.Int, error) {
	return r.Numbers.Amount(withoutDenom(cell, r.Denom))
}

// withoutDenom turns "100 credits" into "100".
func withoutDenom(cell, denom string) string {
	if number, found := strings.CutSuffix(cell, denom); found && number != "" {
		return strings.TrimSpace(number)
	}
	return cell
}

func (r *reader) checkDenom(row table.Row) error {
	if denom := row.Cell(fieldDenom); denom != "" && denom != r.Denom {
		return fmt.Errorf("denom %s is not %s", parse.Quote(denom), r.Denom)
	}
	return nil
}

// Few grants last minutes, and many last up to three years of months.
var likeMonths = regexp.MustCompile(`^([12]?[0-9]|3[0-6]) ?m$`)

func (r *reader) lifetime(row table.Row) (parse.Lifetime, error) {
	cell := row.Cell(fieldExpiry)
	if table.IsNull(cell) {
		return parse.Lifetime{Exact: r.Exact}, nil
	}
	if whole := strings.TrimSuffix(cell, ".0"); r.bareUnit != "" && parse.IsDigits(whole) {
		cell = whole + " " + r.bareUnit
	}
	if r.minutes.Line == 0 && likeMonths.MatchString(cell) {
		r.minutes = row
	}
	lifetime, err := r.Calendar.Lifetime(cell)
	if err != nil && !r.HasHeader {
		err = fmt.Errorf("%w; if the file has no expiries, add --column expiry=", err)
	}
	if err != nil {
		return lifetime, fmt.Errorf("expiry: %w", err)
	}
	lifetime.Exact = r.Exact && !lifetime.Permanent
	return lifetime, nil
}

func (r *reader) reportSlips() {
	const shown = 5
	if r.minutes.Line != 0 {
		r.Note("Warning: the expiry %s on line %d is in minutes. For months, write days or a date.",
			parse.Quote(r.minutes.Cell(fieldExpiry)), r.minutes.Line)
	}
	if r.zeros > 0 {
		r.Note("Rows left out for an amount of 0: %d.", r.zeros)
	}
	first, repeats := make(map[string]int, len(r.rows)), 0
	for _, row := range r.rows {
		line, seen := first[row.Recipient]
		if !seen {
			first[row.Recipient] = row.Line
			continue
		}
		repeats++
		if repeats <= shown {
			r.Note("Line %d repeats the address of line %d; both are minted.", row.Line, line)
		}
	}
	if repeats > shown {
		r.Note("In all, %d lines repeat an address; each is minted.", repeats)
	}
}
