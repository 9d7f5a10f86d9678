// Package books is the chain's ledger as rows of SQL: every account's records,
// and an entry for each change to its balance. Start and Apply write it, and a
// View reads it. It knows nothing of nodes or events, which are the follower's.
//
// Held units count as their holder's. An expiry is dated by its record, whenever
// the chain prunes it.
package books

import (
	"math"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// Kind says why a balance changed.
type Kind string

// The kinds of entry.
const (
	Opening     Kind = "opening" // What the account had when the books began.
	Grant       Kind = "grant"
	Purchase    Kind = "purchase"
	TransferIn  Kind = "transfer_in"
	Arrival     Kind = "arrival" // Vouchers that came from another chain.
	Refund      Kind = "refund"
	TransferOut Kind = "transfer_out"
	Departure   Kind = "departure" // Vouchers that reached their own chain again.
	Burn        Kind = "burn"      // By the holder.
	Charge      Kind = "charge"    // By a burner, with or without a hold.
	Fee         Kind = "fee"
	Covered     Kind = "covered" // Usage that was settled after its units had lapsed in a hold.
	Expiry      Kind = "expiry"
	Void        Kind = "void"  // What was left of a grant, taken back.
	Debit       Kind = "debit" // The burn that settles usage. A history shows the usage in its place.
	Usage       Kind = "usage" // Metered or reported, and dated when it happened.
)

// The kinds that alter no balance.
const (
	Created      Kind = "created" // A new denom. The change has no address.
	Held         Kind = "held"
	Unheld       Kind = "unheld" // The records left a hold: given back, captured or pruned.
	ExtendedFrom Kind = "extended_from"
	ExtendedTo   Kind = "extended_to"
	Restated     Kind = "restated" // All of an account's records and lots, where earlier entries do not give them.
)

// IsMove says whether the kind leaves an account's balance as it is.
func (k Kind) IsMove() bool {
	switch k {
	case Held, Unheld, ExtendedFrom, ExtendedTo, Restated:
		return true
	}
	return false
}

// Gains says whether the kind raises a balance.
func (k Kind) Gains() bool {
	switch k {
	case Opening, Grant, Purchase, TransferIn, Arrival, Refund:
		return true
	}
	return false
}

// Entry is one change to an account's balance.
type Entry struct {
	Position
	Kind    Kind
	Amount  uint256.Int
	Balance uint256.Int // After the entry.
	// These are empty where the chain gives none.
	Reference, Counterparty, TxHash string
	// Records are the amount by expiry. Release 2 stored none.
	Records bucket.Book
	// Lots are those of Restated.
	Lots Lots
	// These are set for Usage.
	Key, Item string
	Requests  int64
}

// Position orders an account's entries.
type Position struct {
	// At is in Unix nanoseconds. An expiry stands at the last instant of its units'
	// life, so that what lapses at a period's end falls inside the period. An
	// opening entry stands at zero, before every period.
	At int64
	// Number orders the entries of one instant.
	Number int64
}

// End is after every entry.
var End = Position{At: math.MaxInt64}

// Time is the time to show for an entry other than an opening one.
func (e Entry) Time() time.Time {
	if e.Kind == Expiry || e.Kind == Covered {
		return time.Unix(0, e.At+1).UTC().Truncate(time.Second)
	}
	return time.Unix(0, e.At).UTC()
}

// At places a time among entries: after the opening ones, and within the years
// that nanoseconds can count.
func At(t time.Time) int64 {
	switch {
	case t.Before(time.Unix(0, 1)):
		return 1
	case t.After(time.Unix(0, math.MaxInt64)):
		return math.MaxInt64
	}
	return t.UnixNano()
}

func lastInstant(expiry int64) int64 {
	return At(time.Unix(min(expiry, math.MaxInt64/int64(time.Second)), 0)) - 1
}

// Supply is a denom's totals as the chain counts them, for which covered usage has expired.
type Supply struct {
	Minted, Burned, Expired uint256.Int
}

// Count adds an entry to the totals.
func (s *Supply) Count(kind Kind, amount *uint256.Int) {
	switch kind {
	case Grant, Purchase, Arrival:
		s.Minted.Add(&s.Minted, amount)
	case Burn, Charge, Fee, Departure, Void, Debit:
		s.Burned.Add(&s.Burned, amount)
	case Refund:
		s.Burned.Sub(&s.Burned, amount)
	case Expiry, Covered:
		s.Expired.Add(&s.Expired, amount)
	}
}

// Live is what all accounts have together.
func (s Supply) Live() (live uint256.Int) {
	live.Sub(&s.Minted, &s.Burned)
	live.Sub(&live, &s.Expired)
	return live
}
