package rules

import (
	"slices"
	"strings"
	"time"
)

// Funds are a stored query of the chain.
type Funds struct {
	Height int64 `json:"height"`
	// AsOf is the chain's clock, in nanoseconds. It orders looks, since a height
	// can fall when a chain is exported or restored.
	AsOf    int64  `json:"as_of"`
	Frozen  bool   `json:"frozen,omitempty"`
	Account Units  `json:"account,omitempty"`
	Holds   []Hold `json:"holds,omitempty"`
	// Elsewhere is in holds that are not the tab's.
	Elsewhere Units `json:"elsewhere,omitempty"`
}

// Hold is one on the customer's units, with its live records.
type Hold struct {
	ID       string `json:"id"`
	Captor   string `json:"captor"`
	Deadline int64  `json:"deadline"`
	Units    Units  `json:"units,omitempty"`
	// HasLapsed means that it also keeps a record that has lapsed, which the books wait for.
	HasLapsed bool `json:"has_lapsed,omitempty"`
}

// Look is the chain's word on one customer.
type Look struct {
	// Funds.Holds are all of the customer's. Those whose ids start with HoldPrefix are the tab's.
	Funds
	HoldPrefix string
	// Moves are what others did to the customer's units since the stored funds, in order, if that is known.
	Moves []Move
}

// Move is a burn, which has only From, a gain, which has only To, or an extension to one later expiry.
type Move struct {
	Height   int64
	From, To Units
}

func (f Funds) all() Units { return f.Account.Plus(f.held()) }

func (f Funds) held() (held Units) {
	for _, hold := range f.Holds {
		held = held.Plus(hold.Units)
	}
	return held
}

// Time is the chain's, in seconds.
func (f Funds) Time() int64 { return f.AsOf / int64(time.Second) }

// HasLapsedSince reports whether any of the funds have lapsed since the look.
func (f Funds) HasLapsedSince(now int64) bool { return f.all().FirstExpiry() <= now }

// ApplyLook takes in a look, and reports whether the funds are now at least that new.
// While a debit is under way they cannot change, since a look may or may not
// include it. The debit's conclusion brings the next one.
func (t *Tab) ApplyLook(look Look) bool {
	if look.AsOf < t.Funds.AsOf {
		return true
	}
	t.Funds.Frozen = look.Frozen
	if t.Debit != nil {
		return false
	}
	t.replaceFunds(t.Funds.all(), look)
	return true
}

// replaceFunds is given what the last funds would now be, had nobody else touched them.
func (t *Tab) replaceFunds(expected Units, look Look) {
	funds := t.own(look)
	var taken Units
	for _, move := range look.Moves {
		if move.Height <= t.Funds.Height || move.Height > look.Height {
			continue
		}
		expected = expected.Minus(move.From)
		if len(move.To) == 0 {
			// A later gain with the same expiry must not pay in their place.
			lost := t.Owed.Minus(expected).Common(move.From)
			t.Owed, taken = t.Owed.Minus(lost), taken.Plus(lost)
		} else {
			t.follow(move, expected.Lapsed(funds.Time()).Plus(expected.Common(funds.all())))
		}
		expected = expected.Plus(move.To)
	}
	t.Lapsed = t.Lapsed.Plus(expected.Lapsed(funds.Time()))
	t.Funds = funds
	t.writeOff(taken)
	t.Lapsed = latest(t.Lapsed)
}

// own parts the tab's holds from those of others.
func (t *Tab) own(look Look) Funds {
	funds := look.Funds
	funds.Holds, funds.Elsewhere = nil, nil
	for _, hold := range look.Holds {
		adopted := slices.ContainsFunc(t.Funds.Holds, func(h Hold) bool { return h.ID == hold.ID && h.Captor == hold.Captor })
		if adopted || strings.HasPrefix(hold.ID, look.HoldPrefix) {
			funds.Holds = append(funds.Holds, hold)
		} else {
			funds.Elsewhere = funds.Elsewhere.Plus(hold.Units)
		}
	}
	return funds
}

// follow moves what is owed or leased along with an extension, where what it
// left behind is too little. If 300 of 1,000 are owed and 900 move, 200 follow.
func (t *Tab) follow(extension Move, left Units) {
	moved := extension.From
	follow := func(claim Units) Units {
		following := claim.Minus(left).Common(moved)
		left, moved = left.Minus(claim), moved.Minus(following)
		return claim.Minus(following).Plus(UnitsAt(following.Sum(), extension.To.FirstExpiry()))
	}
	t.Owed = follow(t.Owed)
	for _, lease := range t.Leases {
		lease.Units = follow(lease.Units)
	}
}

// HasClaims reports whether anything is owed or leased.
func (t *Tab) HasClaims() bool { return len(t.Owed) > 0 || len(t.Leases) > 0 }

// MayHaveBeenExtended reports whether units that are owed or leased have gone
// while later ones have come. Only the blocks can then tell an extension from a
// debit or a lapse, and a new grant.
func (t *Tab) MayHaveBeenExtended(look Look, burned Units) bool {
	claims := t.Owed.Minus(burned)
	for _, lease := range t.Leases {
		claims = claims.Plus(lease.Units)
	}
	funds := t.own(look).all()
	gone := claims.Live(t.Funds.Time()).Minus(funds)
	come := funds.Minus(t.Funds.all().Minus(burned))
	return len(gone) > 0 && len(come.Live(gone.FirstExpiry())) > 0
}

// writeOff leaves nothing owed that the funds lack. What lapsed unspent is
// covered. What has gone from the account falls on a hold, if there is one, and
// the rest is a shortfall. Taken is known to have gone, and is no longer owed.
func (t *Tab) writeOff(taken Units) {
	lapsed := t.Owed.Lapsed(t.Funds.Time())
	covered := lapsed.Common(t.Lapsed.Minus(t.Rolled))
	t.Lapsed = t.Lapsed.Minus(covered)

	live := t.Owed.Live(t.Funds.Time())
	gone := live.Minus(t.Funds.all()).Plus(taken)
	collateral := t.Funds.all().Minus(live).Common(t.Funds.held()).Oldest(gone.Sum())
	t.Owed = live.Common(t.Funds.all()).Plus(collateral)

	short := lapsed.Minus(covered).Plus(gone.Minus(gone.Oldest(collateral.Sum())))
	t.Effects.Covered = t.Effects.Covered.Plus(covered)
	t.Effects.Short = t.Effects.Short.Plus(short)
}
