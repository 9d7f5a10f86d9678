//go:build sims

package app_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
)

// tally is what one or more simulations did.
type tally struct {
	messages map[string]*outcomes
	others   int            // other modules' messages that succeeded
	host     map[string]int // what was done through authz and IBC, and fees paid in credits
	blocks   int
	lapsed   int // records seen to lapse
	full     int // times that a book was seen with k+1 expiring records
	longest  int // records in the longest book
}

// outcomes count a message's successes by transaction and by proposal, and its
// predicted refusals.
type outcomes struct{ delivered, passed, refused int }

func newTally() *tally { return &tally{messages: map[string]*outcomes{}, host: map[string]int{}} }

func (t *tally) of(name string) *outcomes {
	if t.messages[name] == nil {
		t.messages[name] = &outcomes{}
	}
	return t.messages[name]
}

func (t *tally) add(report simtypes.OperationMsg) {
	switch name, ours := messageName(report.Name); {
	case ours && report.OK:
		t.of(name).delivered++
	case ours:
		t.of(name).refused++
	case report.OK:
		t.others++
	}
}

func (t *tally) sum() (total outcomes) {
	for _, o := range t.messages {
		total = outcomes{total.delivered + o.delivered, total.passed + o.passed, total.refused + o.refused}
	}
	return total
}

func (t *tally) String() string {
	var out strings.Builder
	const row = "%-20s %10v %12v %8v\n"
	fmt.Fprintf(&out, row, "message", "succeeded", "by proposal", "refused")
	for _, name := range slices.Sorted(maps.Keys(t.messages)) {
		o := t.messages[name]
		fmt.Fprintf(&out, row, name, o.delivered, o.passed, o.refused)
	}
	total := t.sum()
	fmt.Fprintf(&out, row, "total", total.delivered, total.passed, total.refused)
	fmt.Fprintf(&out, "%d blocks, %d messages of other modules, %d records lapsed\n", t.blocks, t.others, t.lapsed)
	fmt.Fprintf(&out, "%d sightings of a book at k+1 records; the longest book held %d\n", t.full, t.longest)
	fmt.Fprintf(&out, "through the host: %v\n", t.host)
	return out.String()
}
