package batch

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
)

// grant is a row without its place or spelling in a file.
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
	return strings.Fields(string(g))[1]
}

// run is the minting of one file, through all its edits.
type run struct {
	key    string // in the journal: the ID of the first plan
	stored bool   // the journal has this plan
	plan
	progress
}

// plan is a fixed list of grants, sent in order. An edit of the file replaces
// the plan with one for the rows not yet minted.
type plan struct {
	// ID is a hash of everything that decides the plan, so that any machine
	// that is given the same rows uses the same references.
	ID     string
	Path   string
	Grants []grant
	// Earlier is what the run's earlier plans minted.
	Earlier []grant
}

// progress is saved before each transaction leaves, and after it lands.
type progress struct {
	Done    int      // Grants[:Done] are minted
	Pending *attempt // the batch that starts at Done may be on its way
	Last    *landing // the latest batch known to have landed
}

// attempt is the last transaction signed for a batch. When it was signed no
// earlier one had landed, though one might still.
type attempt struct {
	TxHash        string
	Sequence      uint64
	Since         time.Time // the chain's clock at signing
	Period        int64     // reference_seconds at signing
	Rows          int       // the most in any of the transactions
	TimeoutHeight int64     // none of them can land after it
}

type landing struct {
	Reference string
	Height    int64
	Until     time.Time // when its receipt lapses; zero if it has
}

func newPlan(parent, path string, grants, earlier []grant) plan {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q\n", parent)
	for _, g := range grants {
		fmt.Fprintln(hash, g)
	}
	return plan{ID: fmt.Sprintf("%x", hash.Sum(nil)[:16]), Path: path, Grants: grants, Earlier: earlier}
}

// reference names the next batch by where it starts, not by its size. Two
// processes that split the plan differently therefore still collide on the
// chain, and the loser learns the winner's size from the receipt's amount.
func (r *run) reference() string {
	return fmt.Sprintf("batch-%s-%d", r.ID, r.Done)
}

func (r *run) finished() bool { return r.Done == len(r.Grants) }

func (r *run) minted() []grant {
	return append(r.Earlier[:len(r.Earlier):len(r.Earlier)], r.Grants[:r.Done]...)
}

func (r *run) all() []grant {
	return append(r.Earlier[:len(r.Earlier):len(r.Earlier)], r.Grants...)
}

// subtract takes each grant away from rows once. It returns the rows left, and
// the grants that had no row.
func subtract(rows []sheet.Row, grants []grant) (left []sheet.Row, missing []grant) {
	owed := make(map[grant]int, len(grants))
	for _, g := range grants {
		owed[g]++
	}
	for _, row := range rows {
		if g := grantOf(row); owed[g] > 0 {
			owed[g]--
		} else {
			left = append(left, row)
		}
	}
	for _, g := range grants {
		if owed[g] > 0 {
			owed[g]--
			missing = append(missing, g)
		}
	}
	return left, missing
}
