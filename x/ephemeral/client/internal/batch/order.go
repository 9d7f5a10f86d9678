package batch

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// sortedRows is the size from which a file is sent in order of address. Each block
// then rewrites one corner of the node's trees, and not paths all over them. A
// smaller file takes a block or two in any order.
const sortedRows = 10 * types.MaxRows

// claim keeps a sender that goes in the file's order, as release 1 does, from
// minting a sorted file again. The sorted plan starts by minting part of a row
// under that sender's first reference, in an amount that no first batch of its own
// could have, and so it stops. If it came first, the chain refuses the claim.
type claim struct {
	Reference string
	Units     math.Int
}

func byAddress(a, b grant) int { return strings.Compare(a.recipient(), b.recipient()) }

// order sorts a new plan, unless it has been begun as it is, or has no row to
// make a claim from.
func (j *Job) order(ctx context.Context, p *plan) error {
	if len(p.Grants) < cmp.Or(j.SortFrom, sortedRows) || slices.IsSortedFunc(p.Grants, byAddress) {
		return nil
	}
	// After n rows of one unit and a larger one, the running total has skipped n+1.
	ones := slices.IndexFunc(p.Grants, func(g grant) bool { return g.amount() != "1" })
	c := claim{p.reference(0), math.NewInt(int64(ones) + 1)}
	split := slices.IndexFunc(p.Grants, func(g grant) bool { return unitsOf(g.amount()).GT(c.Units) })
	if ones < 0 || split < 0 {
		return nil
	}
	if receipt, err := j.landed(ctx, c.Reference); err != nil || receipt != nil && receipt.Amount != c.Units.String() {
		return err
	}
	p.Grants[0], p.Grants[split] = p.Grants[split], p.Grants[0]
	slices.SortStableFunc(p.Grants[1:], byAddress)
	p.ID, p.Claim = newPlan(c.Reference, p.Path, p.Grants).ID, &c
	return nil
}

// mustClaim reports whether the run's next row is the one that is split.
func (r *run) mustClaim() bool { return r.Claim != nil && r.Done == 0 }

// split mints the first row in two messages, for one transaction.
func (s *sender) split(row sheet.Row) []sdk.Msg {
	claimed, rest := row, row
	claimed.Amount, rest.Amount = s.Claim.Units, row.Amount.Sub(s.Claim.Units)
	return []sdk.Msg{s.message([]sheet.Row{claimed}, s.Claim.Reference), s.message([]sheet.Row{rest}, s.reference(0))}
}
