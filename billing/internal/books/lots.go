package books

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Lot is what is left of one grant.
type Lot struct {
	// Reference is the grant's, or empty for units that came any other way.
	Reference string
	Expiry    int64
	Amount    uint256.Int
	Paid      bool
}

// Lots give an account's units back their identity, which the chain merges by
// expiry. They are in the order that they were made, and one expiry's are spent
// in that order: after 130 of two grants of 100, the second has 70 left.
//
// A grant's lot stays until its expiry, even when nothing is left of it.
type Lots []Lot

// extending is the expiry of a lot between the two events of an extension.
const extending = -1

var (
	grantReference = regexp.MustCompile(`^(?:grant|plan)-[0-9a-f]{32}$`)
	voidReference  = regexp.MustCompile(`^void-((?:grant|plan)-[0-9a-f]{32})-[0-9]+$`)
)

// VoidReference is the reference of a grant's nth void.
func VoidReference(grant string, n int) string { return fmt.Sprintf("void-%s-%d", grant, n) }

// GrantReference is the reference of the grant that an entry makes or voids, or empty.
func (e Entry) GrantReference() string {
	if e.Kind == Void {
		return voidReference.FindStringSubmatch(e.Reference)[1]
	}
	if e.Kind == Grant && grantReference.MatchString(e.Reference) {
		return e.Reference
	}
	return ""
}

// Add puts new units last in line.
func (l *Lots) Add(reference string, paid bool, records bucket.Book) {
	for _, record := range records {
		*l = append(*l, Lot{Reference: reference, Expiry: record.Expiry, Amount: record.Amount, Paid: paid})
	}
	if reference == "" {
		l.mergeUnnamed()
	}
}

// mergeUnnamed joins unnamed lots that are next in line, so that dust takes no room.
func (l *Lots) mergeUnnamed() {
	merged := (*l)[:0]
	lastAt := map[int64]int{}
	for _, lot := range *l {
		last, found := lastAt[lot.Expiry]
		switch {
		case lot.Reference == "" && lot.Amount.IsZero():
		case lot.Reference == "" && found && merged[last].Reference == "":
			merged[last].Amount.Add(&merged[last].Amount, &lot.Amount)
		default:
			lastAt[lot.Expiry] = len(merged)
			merged = append(merged, lot)
		}
	}
	*l = merged
}

// Take removes units, and returns the part of each lot that it took. A void names
// the grant to begin with. What an expiry lacks comes from the other lots, as for
// usage that followed its units through an extension.
func (l Lots) Take(records bucket.Book, voided string) (taken Lots) {
	for _, record := range records {
		wanted := record.Amount
		if voided != "" {
			l.takeWhere(&wanted, &taken, func(lot *Lot) bool { return lot.Reference == voided && lot.Expiry == record.Expiry })
		}
		l.takeWhere(&wanted, &taken, func(lot *Lot) bool { return lot.Expiry == record.Expiry })
		l.takeWhere(&wanted, &taken, func(*Lot) bool { return true })
	}
	return taken
}

func (l Lots) takeWhere(wanted *uint256.Int, taken *Lots, matches func(*Lot) bool) {
	for i := 0; i < len(l) && !wanted.IsZero(); i++ {
		lot := &l[i]
		if lot.Amount.IsZero() || !matches(lot) {
			continue
		}
		part := *lot
		part.Amount = rules.Least(lot.Amount, *wanted)
		lot.Amount.Sub(&lot.Amount, &part.Amount)
		wanted.Sub(wanted, &part.Amount)
		*taken = append(*taken, part)
	}
}

// Lapse removes the lots that have lapsed at a Unix time, and returns them.
func (l *Lots) Lapse(now int64) (lapsed Lots) {
	*l = slices.DeleteFunc(*l, func(lot Lot) bool {
		isOver := lot.Expiry != extending && lot.Expiry <= now
		if isOver {
			lapsed = append(lapsed, lot)
		}
		return isOver
	})
	return lapsed
}

// Move applies an entry that alters no balance. An extended lot keeps its place in line.
func (l *Lots) Move(e Entry) {
	switch e.Kind {
	case Restated:
		*l = slices.Clone(e.Lots).fitted(e.Records)
	case ExtendedFrom:
		l.beginExtension(e.Records)
	case ExtendedTo:
		for i := range *l {
			if (*l)[i].Expiry == extending {
				(*l)[i].Expiry = e.Records[0].Expiry
			}
		}
		l.mergeUnnamed()
	}
}

func (l *Lots) beginExtension(records bucket.Book) {
	wanted := amountsByExpiry(records)
	var split Lots
	for _, lot := range *l {
		moved := lot
		moved.Expiry, moved.Amount = extending, rules.Least(lot.Amount, wanted[lot.Expiry])
		wanted[lot.Expiry] = rules.Minus(wanted[lot.Expiry], moved.Amount)
		lot.Amount.Sub(&lot.Amount, &moved.Amount)
		if !moved.Amount.IsZero() {
			split = append(split, moved)
		}
		if moved.Amount.IsZero() || !lot.Amount.IsZero() {
			split = append(split, lot)
		}
	}
	*l = split
}

// fitted makes the lots add up to some records, and reuses their memory. What the
// records lack was spent, oldest first. What they have beyond is unnamed, and first in line.
func (l Lots) fitted(records bucket.Book) Lots {
	left := amountsByExpiry(records)
	for i := range slices.Backward(l) {
		lot := &l[i]
		if lot.Expiry != extending {
			lot.Amount = rules.Least(lot.Amount, left[lot.Expiry])
			left[lot.Expiry] = rules.Minus(left[lot.Expiry], lot.Amount)
		}
	}
	var unnamed Lots
	for _, record := range records {
		if amount := left[record.Expiry]; !amount.IsZero() {
			unnamed = append(unnamed, Lot{Expiry: record.Expiry, Amount: amount})
		}
	}
	return append(unnamed, l...)
}

func amountsByExpiry(records bucket.Book) map[int64]uint256.Int {
	amounts := make(map[int64]uint256.Int, len(records))
	for _, record := range records {
		amounts[record.Expiry] = record.Amount
	}
	return amounts
}

func (l Lots) paidSum() (sum uint256.Int) {
	for _, lot := range l {
		if lot.Paid {
			sum.Add(&sum, &lot.Amount)
		}
	}
	return sum
}

func (l Lots) hasNames() bool {
	return slices.ContainsFunc(l, func(lot Lot) bool { return lot.Reference != "" })
}

// paidMark starts a paid lot's text.
const paidMark = "$"

// String gives "$grant-…:70@1702607040,:5@1702607040", or nothing if no lot has a name.
func (l Lots) String() string {
	if !l.hasNames() {
		return ""
	}
	var text []byte
	for _, lot := range l {
		if lot.Reference == "" && lot.Amount.IsZero() {
			continue
		}
		if lot.Paid {
			text = append(text, paidMark...)
		}
		text = fmt.Appendf(text, "%s:%s@%d,", lot.Reference, lot.Amount.Dec(), lot.Expiry)
	}
	return string(text[:len(text)-1])
}

func parseLots(text string) (lots Lots, err error) {
	if text == "" {
		return nil, nil
	}
	for one := range strings.SplitSeq(text, ",") {
		var lot Lot
		one, lot.Paid = strings.CutPrefix(one, paidMark)
		lot.Reference, one, _ = strings.Cut(one, ":")
		amount, expiry, _ := strings.Cut(one, "@")
		lot.Expiry, err = strconv.ParseInt(expiry, 10, 64)
		if err := errors.Join(err, lot.Amount.SetFromDecimal(amount)); err != nil {
			return nil, fmt.Errorf("a stored lot of %q: %w", lot.Reference, err)
		}
		lots = append(lots, lot)
	}
	return lots, nil
}
