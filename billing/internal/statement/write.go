package statement

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

func (s *Sums) cells() []string {
	cells := make([]string, len(columnNames))
	for i, amount := range s.columns() {
		cells[i] = amount.Dec()
	}
	return cells
}

// WriteCSV writes one table whose last row is the total. For one holder, each
// entry is a row with its amount in its own column.
func (s *Statement) WriteCSV(w io.Writer) error {
	out := csv.NewWriter(w)
	row := func(cells ...[]string) { _ = out.Write(slices.Concat(cells...)) } // Error reports a failure to write.
	if s.Entries == nil {
		row([]string{"address"}, columnNames, []string{"customer"})
		for _, holder := range s.Holders {
			row([]string{holder.Address}, holder.cells(), []string{AsText(holder.Customer)})
		}
		row([]string{"total"}, s.Total.cells(), []string{""})
	} else {
		row([]string{"time", "kind", "reference"}, columnNames, []string{"balance", "counterparty", "txhash", "address"})
		for _, e := range s.Entries {
			var sums Sums
			*sums.Column(e.Kind) = e.Amount
			amounts := sums.cells()
			for i, amount := range amounts {
				if amount == "0" {
					amounts[i] = ""
				}
			}
			row([]string{e.Time.Format(time.RFC3339), string(e.Kind), AsText(e.Reference)}, amounts, []string{e.Balance.Dec(), e.Counterparty, e.TxHash, ""})
		}
		row([]string{"", "total", ""}, s.Total.cells(), []string{s.Total.Closing.Dec(), "", "", s.Holders[0].Address})
	}
	out.Flush()
	return out.Error()
}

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
			line(e.Time.Format(time.RFC3339), string(e.Kind), sign+e.Amount.Dec(), e.Balance.Dec(), printable(e.Reference))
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
	line(fmt.Sprintf("\nIt reconciles with the chain's supply at block %d.", s.Height))
	for _, note := range s.Notes {
		line(note)
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return buffered.Flush()
}
