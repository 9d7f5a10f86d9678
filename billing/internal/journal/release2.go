package journal

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Release2 is a journal of format 1, in which release 2's meter kept the holds
// that it leased and what it had served from them. Its first line is this, as
// JSON, and each later one is an entry.
type Release2 struct {
	Version int `json:"version"`
	// ID is random, and Batches counts the transactions that charged anything.
	ID      string                   `json:"id"`
	Batches uint64                   `json:"batches"`
	Holds   map[string]*Release2Hold `json:"holds"`
	// Pending is the batch whose outcome is not known, if there is one.
	Pending *Release2Batch `json:"pending"`
}

// Release2Hold is what was served from one hold and is not known to be charged.
type Release2Hold struct {
	Holder string      `json:"holder"`
	Owed   rules.Units `json:"owed"`
}

// Release2Batch is a transaction that charges and closes holds.
type Release2Batch struct {
	Rows   []release2Row `json:"rows"`
	Ticket client.Ticket `json:"ticket"`
}

type release2Row struct {
	Hold  string      `json:"hold"`
	Units rules.Units `json:"units"`
	Close bool        `json:"close"`
}

type release2Entry struct {
	Op     string                 `json:"op"`
	Hold   string                 `json:"hold"`
	Holder string                 `json:"holder"`
	Units  rules.Units            `json:"units"`
	Batch  *Release2Batch         `json:"batch"`
	Short  map[string]rules.Units `json:"short"`
}

// Release2Path is where release 2 kept the journal of a key, a chain and a denom.
func Release2Path(dir, signer, chainID, denom string) string {
	scope := sha256.Sum256([]byte(chainID + "\n" + denom))
	return filepath.Join(dir, fmt.Sprintf("%s-%x%s", signer, scope[:6], suffix))
}

// ListRelease2 gives a key's journals of that release, whatever their chain and denom.
func ListRelease2(dir, signer string) ([]string, error) {
	paths, err := list(filepath.Join(dir, signer+"-"))
	return slices.DeleteFunc(paths, func(path string) bool { return strings.Count(filepath.Base(path), ".") > 1 }), err
}

// ReadRelease2 adds up a journal's entries.
func ReadRelease2(path string) (*Release2, error) {
	lines, _, err := readLines(path)
	if err != nil {
		return nil, err
	}
	j := new(Release2)
	if len(lines) == 0 || json.Unmarshal(lines[0], j) != nil || j.Version != 1 || j.Holds == nil {
		return nil, fmt.Errorf("journal %s: %w", path, errUnreadable)
	}
	for i, line := range lines[1:] {
		var entry release2Entry
		err := json.Unmarshal(line, &entry)
		if err == nil {
			err = j.apply(entry)
		}
		if err != nil {
			return nil, fmt.Errorf("journal %s, line %d: %w", path, i+2, err)
		}
	}
	return j, nil
}

// NextReference is that of the pending batch, or of the next one that charges.
func (j *Release2) NextReference() string { return fmt.Sprintf("meter-%s-%d", j.ID, j.Batches+1) }

// Charges reports whether the batch takes any units, and so has a reference.
func (b *Release2Batch) Charges() bool {
	return b != nil && slices.ContainsFunc(b.Rows, func(row release2Row) bool { return len(row.Units) > 0 })
}

func (j *Release2) apply(e release2Entry) error {
	hold := j.Holds[e.Hold]
	switch {
	case e.Op == "open":
		j.Holds[e.Hold] = &Release2Hold{Holder: e.Holder}
	case e.Op == "charge" && hold != nil:
		hold.Owed = hold.Owed.Plus(e.Units)
	case e.Op == "lower" && hold != nil:
		hold.Owed = hold.Owed.Minus(e.Units)
	case e.Op == "send":
		j.Pending = e.Batch
	case e.Op == "refused":
		j.Pending = nil
	case e.Op == "landed" && j.Pending != nil:
		return j.Land(e.Short)
	default:
		return fmt.Errorf("the entry %q does not fit those before it", e.Op)
	}
	return nil
}

// Land applies the pending batch. What it fell short by, for each hold, stays owed.
func (j *Release2) Land(short map[string]rules.Units) error {
	for _, row := range j.Pending.Rows {
		hold := j.Holds[row.Hold]
		if hold == nil {
			return fmt.Errorf("hold %s is not open", row.Hold)
		}
		hold.Owed = hold.Owed.Minus(row.Units).Plus(short[row.Hold])
		if row.Close && len(short[row.Hold]) == 0 {
			delete(j.Holds, row.Hold)
		}
	}
	if j.Pending.Charges() {
		j.Batches++
	}
	j.Pending = nil
	return nil
}
