package statement

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/holiman/uint256"
)

func cellsOf(columns []*uint256.Int) []string {
	cells := make([]string, len(columns))
	for i, amount := range columns {
		cells[i] = amount.Dec()
	}
	return cells
}

func (s *Sums) cells() []string { return cellsOf(s.columns()) }

// WriteCSV writes one table whose last row is the total. For one holder, each
// entry is a row with its amount in its own column.
func (s *Statement) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	// Programs read these columns by position, so voided comes after all that it is newer than.
	voided := slices.Index(columnNames, "voided")
	row := func(before, sums, after []string, newer ...string) {
		cells := slices.Concat(before, sums[:voided], sums[voided+1:], after, sums[voided:voided+1], newer)
		_ = out.Write(cells) // Error reports a failure.
	}
	if s.Entries == nil {
		row([]string{"address"}, columnNames, []string{"customer"})
		for _, holder := range s.Holders {
			row([]string{holder.Address}, holder.cells(), []string{AsText(holder.Customer)})
		}
		row([]string{"total"}, s.Total.cells(), []string{""})
	} else {
		row([]string{"time", "kind", "reference"}, columnNames, []string{"balance", "counterparty", "txhash", "address"},
			"name", "key", "item")
		for _, e := range s.Entries {
			row([]string{e.Time.Format(time.RFC3339), string(e.Kind), AsText(e.Reference)}, e.cells(),
				[]string{e.Balance.Dec(), e.Counterparty, e.TxHash, ""}, AsText(e.Name), e.Key, AsText(e.Item))
		}
		row([]string{"", "total", ""}, s.Total.cells(), []string{s.Total.Closing.Dec(), "", "", s.Holders[0].Address}, "", "", "")
	}
	out.Flush()
	return out.Error()
}

// cells has the entry's amount in its column, and is otherwise empty.
func (e Entry) cells() []string {
	var sums Sums
	cells := make([]string, len(columnNames))
	cells[slices.Index(sums.columns(), sums.Column(e.Kind))] = e.Amount.Dec()
	return cells
}

// about says in a word what an entry is for.
func (e Entry) about() string { return cmp.Or(e.Name, e.Item, e.Reference) }

// formula finds where a spreadsheet would see one begin. Where the list separator
// is a semicolon, a cell can begin after one.
var formula = regexp.MustCompile(`(^|;)([\s\p{Z}"]*[-=+@－＝＋＠])`)

// AsText keeps a spreadsheet from running someone's words.
func AsText(text string) string { return formula.ReplaceAllString(printable(text), "$1'$2") }

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// WriteTable writes the statement for a terminal.
func (s *Statement) WriteTable(w io.Writer) error {
	buffered := bufio.NewWriter(w)
	// Both writers keep their first error for Flush.
	out := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', 0)
	line := func(cells ...string) { _, _ = fmt.Fprintln(out, strings.Join(cells, "\t")) }
	line(fmt.Sprintf("Statement of %s from %s until %s\n", s.Denom, s.Since.Format(time.RFC3339), s.Until.Format(time.RFC3339)))

	if len(s.Entries) > 0 {
		line("time", "kind", "amount", "balance", "reference")
		for _, e := range s.Entries {
			sign := "-"
			if e.Kind.Gains() {
				sign = "+"
			}
			line(e.Time.Format(time.RFC3339), string(e.Kind), sign+e.Amount.Dec(), e.Balance.Dec(), printable(e.about()))
		}
		line()
	}
	line(append([]string{"holder"}, columnNames...)...)
	for _, holder := range s.Holders {
		name := holder.Address
		if holder.Customer != "" {
			name = printable(holder.Customer)
		}
		line(append([]string{name}, holder.cells()...)...)
	}
	if s.Entries == nil {
		line(append([]string{"total"}, s.Total.cells()...)...)
	}
	if len(s.Money) > 0 {
		line(append([]string{"of which free"}, s.Free.cells()...)...)
		line()
		line(append([]string{"money"}, moneyColumnNames...)...)
	}
	for _, money := range s.Money {
		line(append([]string{money.Currency}, cellsOf(money.columns())...)...)
	}
	line(fmt.Sprintf("\nIt reconciles with the chain's supply at block %d.", s.Height))
	for _, note := range s.Notes {
		line(note)
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return buffered.Flush()
}
