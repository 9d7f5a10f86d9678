package batch

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"time"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// grant is a row without its place or spelling in a file. Journals and
// references depend on its form. It leaves out whether the expiry is exact, so
// that a flag cannot make a minted file look new.
type grant string

func grantOf(row sheet.Row) grant {
	return grant(fmt.Sprintf("%s %s %d %d %t", row.Recipient, row.Amount, row.Lifetime.TTLSeconds, row.Lifetime.ExpiresAt, row.Lifetime.Permanent))
}

func grantsOf(rows []sheet.Row) []grant {
	grants := make([]grant, len(rows))
	for i, row := range rows {
		grants[i] = grantOf(row)
	}
	return grants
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

// unitsOf reads an amount that this process wrote.
func unitsOf(digits string) math.Int {
	units, _ := math.NewIntFromString(digits)
	return units
}

// run is the minting of one file.
type run struct {
	key    string // in the journal; empty until it is first saved
	stored bool   // the journal has this plan
	// replaces are runs that were cut short for this one, to be saved with it.
	replaces []*run
	plan
	progress
}

// plan is a fixed list of grants, sent in order. The file was Earlier, Skipped
// and Grants together.
type plan struct {
	// ID is a hash of everything that decides the plan, so that any machine
	// that is given the same rows uses the same references.
	ID     string
	Path   string
	Grants []grant
	// Claim is set if Grants are in order of address, but for the first.
	Claim *claim `json:",omitempty"`
	// Skipped is what other runs had minted.
	Skipped []grant `json:",omitempty"`
	// Earlier is what this run minted before its file was edited. Only release 1
	// wrote it.
	Earlier []grant `json:",omitempty"`
}

// progress is saved before each transaction leaves, and after it lands.
type progress struct {
	Done    int      // Grants[:Done] are minted
	Pending *attempt // a transaction that starts at Done may be on its way
	Last    *landing // the latest batch known to have landed
}

// attempt is the last transaction that was signed.
type attempt struct {
	// Ticket is nil if release 1 signed it. Other transactions of the same batch
	// may then be on their way too.
	Ticket        *client.Ticket `json:",omitempty"`
	TxHash        string
	Sequence      uint64
	Since         time.Time // the chain's clock before signing
	Period        int64     // reference_seconds then
	Rows          int
	TimeoutHeight int64 // nothing of it can land after this
}

type landing struct {
	Reference string
	Height    int64
	Until     time.Time // its receipt lasts at least until then
}

func newPlan(parent, path string, grants []grant) plan {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q\n", parent)
	for _, g := range grants {
		fmt.Fprintln(hash, g)
	}
	return plan{ID: fmt.Sprintf("%x", hash.Sum(nil)[:16]), Path: path, Grants: grants}
}

// reference names a batch by where it starts, not by its size. Two processes
// that split the plan differently therefore still collide on the chain, and the
// loser learns the winner's size from the receipt's amount.
func (p plan) reference(start int) string { return fmt.Sprintf("batch-%s-%d", p.ID, start) }

func (r *run) left() int { return len(r.Grants) - r.Done }

func (r *run) minted() []grant { return slices.Concat(r.Earlier, r.Grants[:r.Done]) }

// isOf reports whether the run's file had exactly these grants, in any order.
func (r *run) isOf(grants []grant) bool {
	if len(r.Earlier)+len(r.Skipped)+len(r.Grants) != len(grants) {
		return false
	}
	others, _ := subtract(grants, slices.Concat(r.Earlier, r.Skipped, r.Grants))
	return len(others) == 0
}

// subtract takes each of taken away from grants once. It returns those left, and
// those that went.
func subtract(grants, taken []grant) (left, gone []grant) {
	owed := make(map[grant]int, len(taken))
	for _, g := range taken {
		owed[g]++
	}
	for _, g := range grants {
		if owed[g] > 0 {
			owed[g]--
			gone = append(gone, g)
		} else {
			left = append(left, g)
		}
	}
	return left, gone
}

// pick finds a row for each of grants, which all come from rows. Of rows that
// are alike it takes the last, since the first are minted first.
func pick(rows []sheet.Row, grants []grant) []sheet.Row {
	alike := make(map[grant][]int, len(rows))
	for i, row := range rows {
		g := grantOf(row)
		alike[g] = append(alike[g], i)
	}
	picked := make([]sheet.Row, len(grants))
	for i, g := range slices.Backward(grants) {
		last := len(alike[g]) - 1
		picked[i], alike[g] = rows[alike[g][last]], alike[g][:last]
	}
	return picked
}
