package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
)

var (
	// timeLike matches counts, lengths of time and dates in any language, and much else.
	timeLike = regexp.MustCompile(`^P?\d|\d\D+\d|20\d\d|-\d\d$|(?i)^(never|permanent|infinity)$`)
	// A header of otherThings explains the digits below it, unless it is a timeHeader too.
	otherThings = regexp.MustCompile(`\p{Sc}|%|[a-z]I[dD]$|(?i)(^|[^a-z])(` + moneyOrID +
		`|amount|balance|bonus|total|seats|count|score|code|invoice|order|sku|hash|uuid|name|username|street) ?(\(.*\))?\.?$`)
	timeHeader = regexp.MustCompile(`(?i)expi|\bttl|valid(\b|_|ity)|until|duration|permanent|days|weeks|months`)
)

// mayBeExpiry errs toward yes, since a wrong guess only asks for a flag.
func mayBeExpiry(cell string, now time.Time) bool {
	if t, isTime := parse.Latest(cell); isTime {
		return t.After(now)
	}
	return timeLike.MatchString(parse.Narrow(cell)) && !strings.Contains(cell, "@") && !table.Address.Fits(cell)
}

// unreadColumn counts cells, in case they are expiries under an unknown name.
type unreadColumn struct {
	index                         int
	filled, timeLike, futureDates int
}

func (r *reader) watchUnreadColumns(row table.Row) {
	if _, found := r.Index(fieldExpiry); found || r.Declined(fieldExpiry) {
		return
	}
	for i := range r.unread {
		column := &r.unread[i]
		cell := row.At(column.index)
		if table.IsNull(cell) {
			continue
		}
		column.filled++
		if !mayBeExpiry(cell, r.Now) {
			continue
		}
		column.timeLike++
		if _, isTime := parse.Latest(cell); isTime && !parse.IsNumber(cell) {
			column.futureDates++
		}
	}
}

// mayHoldExpiries is true of a column with a future date, with a header that
// speaks of time, or with digits that its header does not explain.
func (r *reader) mayHoldExpiries(column unreadColumn) bool {
	name := r.Names[column.index]
	if column.futureDates > 0 || column.filled > 0 && (timeHeader.MatchString(name) || expiryField.GoesBy(name)) {
		return true
	}
	isRowNumber := r.HasHeader && column.index == 0 && (name == "" || name == "#" || table.Fold(name) == "row")
	explained := isRowNumber || otherThings.MatchString(name) || slices.Contains(amountSynonyms, table.Fold(name))
	return column.timeLike > 0 && !explained
}

func (r *reader) reportUnreadColumns() {
	for _, column := range r.unread {
		if r.mayHoldExpiries(column) {
			err := fmt.Errorf("%s may hold expiries; read it with --column %s, or say that there is none with --column expiry=",
				r.Describe(column.index), r.Choice(fieldExpiry, column.index))
			r.Refuse(r.Line, "column", err)
		} else if r.Names[column.index] != "" || !r.HasHeader {
			r.Note("Ignoring %s.", r.Describe(column.index))
		}
	}
}
