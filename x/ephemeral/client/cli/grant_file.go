package cli

import (
	"cmp"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/account"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

const (
	flagColumn         = "column"
	flagIDs            = "ids"
	flagSkipZero       = "skip-zero"
	flagDecimalMark    = "decimal-mark"
	flagExactExponents = "exact-exponents"
)

const grantFileHelp = `Each row has an address or id:TEXT, an amount and, if you like, an expiry: a
DURATION, a TIME, never, or empty for the denom's lifetime. The file is read as
spreadsheets and databases save it, with any headers or none. What has two
readings is refused, with the flag that settles it. A file may have 1,000,000
rows and 128 MiB. Every row is checked before any is sent.`

func addGrantFileFlags(cmd *cobra.Command) {
	addCalendarFlags(cmd)
	set := cmd.Flags()
	set.StringArray(flagColumn, nil,
		"Name the column of address, amount or expiry, as `FIELD=HEADER` or FIELD=NUMBER; expiry= says that there is none")
	set.Bool(flagIDs, false, "The file has customer ids without id:")
	set.Bool(flagSkipZero, false, "Leave out the rows whose amount is 0")
	set.Bool(flagExact, false, "Fail where a row's expiry would be rounded")
	set.String(flagDecimalMark, "", "The `MARK` that starts a fraction, . or , which settles amounts like 1,000")
	set.Bool(flagExactExponents, false, "Take amounts like 1.2E+11 to have lost no digits")
}

// fileAddresses warns of a file's 0x addresses as a command does of its own.
type fileAddresses struct {
	sheet.AddressCodec
	in *input
}

func (a fileAddresses) StringToBytes(text string) ([]byte, error) {
	if account.IsHex(text) {
		a.in.warnIfNoEthereumKeys()
	}
	return a.AddressCodec.StringToBytes(text)
}

// readGrants reads a file as the flags say, and prints what it understood.
func (in *input) readGrants(path, denom string) (*sheet.Sheet, error) {
	columns, err := in.cmd.Flags().GetStringArray(flagColumn)
	in.check(err)
	options := sheet.Options{
		Denom:     denom,
		Addresses: fileAddresses{in.addressCodec(), in},
		Customer:  func(id string) ([]byte, error) { return in.customer(id, denom) },
		Now:       time.Now(),
		Columns:   columns,
		IDs:       in.on(flagIDs),
		Calendar:  in.calendar(),
		Numbers:   parse.Numbers{DecimalMark: flag(in, flagDecimalMark, parse.DecimalMark), ExactExponents: in.on(flagExactExponents)},
		SkipZero:  in.on(flagSkipZero),
		Exact:     in.on(flagExact),
	}
	if in.err != nil {
		return nil, in.err
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if res, err := in.askDenom(denom); err == nil {
		options.FullLifetime = res.Denom.TtlSeconds
	}
	s, err := sheet.Read(file, options)
	if err != nil {
		return nil, fmt.Errorf("nothing was sent: %w", err)
	}
	for _, note := range s.Notes {
		in.note("%s", note)
	}
	columnOf := s.Summary.Columns
	in.note("Addresses are in %s, amounts in %s, and expiries in %s.",
		columnOf["address"], columnOf["amount"], cmp.Or(columnOf["expiry"], "no column"))
	if len(s.Problems) == 0 {
		in.note("The total of %s is %s%s.", show.Count(len(s.Rows), "row"), sheet.Total(s.Rows), denom)
	}
	if len(s.Problems) == 0 && s.Summary.EarliestExpiry != "" {
		in.note("Before rounding, the earliest expiry is %s and the latest is %s.", s.Summary.EarliestExpiry, s.Summary.LatestExpiry)
	}
	return s, nil
}
