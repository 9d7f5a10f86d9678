package batch

import (
	"fmt"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// grant is a row without its place or spelling in a file. Marks, journals and
// references depend on its form. It leaves out whether the expiry is exact, so
// that a flag cannot make a minted file look new.
type grant string

func grantOf(row types.MintRow) grant {
	return grant(fmt.Sprintf("%s %s %d %d %t", row.Recipient, row.Amount, row.TtlSeconds, row.ExpiresAt, row.Permanent))
}

func (g grant) recipient() string {
	recipient, _, _ := strings.Cut(string(g), " ")
	return recipient
}

func (g grant) amount() string {
	_, rest, _ := strings.Cut(string(g), " ")
	amount, _, _ := strings.Cut(rest, " ")
	return amount
}

// row is a line of the file with its grant.
type row struct {
	*sheet.Row
	grant grant
}

func rowsOf(file []sheet.Row) []row {
	rows := make([]row, len(file))
	for i := range file {
		rows[i].Row = &file[i]
		rows[i].grant = grantOf(rows[i].mintRow())
	}
	return rows
}

func (r row) mintRow() types.MintRow {
	return types.MintRow{
		Recipient:  r.Recipient,
		Amount:     r.Amount.String(),
		TtlSeconds: r.Lifetime.TTLSeconds,
		ExpiresAt:  r.Lifetime.ExpiresAt,
		Permanent:  r.Lifetime.Permanent,
		Exact:      r.Lifetime.Exact,
	}
}

func grantsOf(rows []row) []grant {
	grants := make([]grant, len(rows))
	for i, r := range rows {
		grants[i] = r.grant
	}
	return grants
}

// sortedRows is the size from which a file is sent in order of address. Each block
// then rewrites one corner of the node's trees, and not paths all over them. A
// smaller file takes a block or two in any order.
const sortedRows = 10 * types.MaxRows

func sortByAddress(rows []row) []row {
	return slices.SortedFunc(slices.Values(rows), func(a, b row) int { return strings.Compare(string(a.grant), string(b.grant)) })
}

// counts is a set of grants in which one may stand several times.
type counts map[grant]int

func (c counts) add(grants []grant) {
	for _, g := range grants {
		c[g]++
	}
}

// take removes one of a grant, if there is one.
func (c counts) take(g grant) bool {
	if c[g] == 0 {
		return false
	}
	c[g]--
	return true
}
