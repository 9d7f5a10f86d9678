package rules

import (
	"cmp"
	"math"
	"time"

	"github.com/holiman/uint256"
)

const (
	// QuarterHour is the length of a usage row, and the usual time between debits.
	QuarterHour = 15 * 60
	// In the last lapseLead seconds of owed units, a debit goes every lapsePause.
	lapseLead  = 15
	lapsePause = 3

	never int64 = math.MaxInt64
)

// Terms are the settings that the rules use, in seconds. SettleEvery may be zero.
type Terms struct{ HoldFor, Idle, SettleEvery int64 }

// Debit is a tab's part in a transaction, whose steps run in this order.
type Debit struct {
	Release []Hold `json:"release,omitempty"`
	Units   Units  `json:"units,omitempty"`
	Rehold  Units  `json:"rehold,omitempty"`
	At      int64  `json:"at"`
}

// DueAt is when the tab should next be settled, if ever, by a captor or, if that is empty, by anyone.
func (t *Tab) DueAt(captor string, now int64, terms Terms) (due int64, isDue bool) {
	due = min(t.holdsDueAt(captor, terms), t.owedDueAt(terms))
	if t.Fence.IsHeld(now) && !t.isOnChain(now) {
		due = min(due, now)
	}
	return due, due != never
}

func (t *Tab) owedDueAt(terms Terms) int64 {
	switch {
	case len(t.Owed) == 0:
		return never
	case t.Urgent || t.OwedSince-t.SettledAt > QuarterHour:
		return t.OwedSince
	}
	period := cmp.Or(terms.SettleEvery, QuarterHour)
	turn := (t.OwedSince/period + 1) * period
	expiry := t.Owed.FirstExpiry()
	if expiry == never {
		return turn
	}
	return min(turn, expiry, max(expiry-lapseLead, t.SettledAt+lapsePause))
}

// isOnChain reports whether nothing is owed, and nothing is held but for leases.
func (t *Tab) isOnChain(now int64) bool {
	held, leased := t.Funds.held().Live(now).Sum(), t.leased(now).Live(now).Sum()
	return len(t.Owed.Live(now)) == 0 && !held.Gt(&leased)
}

// IsSettled reports whether the chain has all that a fenced tab knows.
func (t *Tab) IsSettled(now int64) bool {
	return t.isOnChain(now) && t.Debit == nil && !t.IsServing(now) && !t.Order.IsHeld(now)
}

// PlanDebit starts a debit of all that the captor can reach, and returns it, or
// nil if there is nothing to do. It always names expiries, so that newer credits
// never pay. If closing, it holds again only what leases need.
func (t *Tab) PlanDebit(captor string, closing bool, now int64, terms Terms) *Debit {
	debit := &Debit{At: now}
	reach := t.planHolds(debit, captor, closing || t.Fence.IsHeld(now), now, terms)
	debit.Units = t.Owed.Common(reach).Live(now)
	if len(debit.Units) == 0 && len(debit.Release) == 0 {
		return nil
	}
	t.Debit = debit
	return debit
}

// Conclude ends a debit that has landed, with a look at or past its block. What
// it did not burn stays owed, and so follows an extension or is written off.
func (t *Tab) Conclude(burned Units, look Look) {
	if t.Debit != nil {
		t.SettledAt, t.OwedSince = t.Debit.At, t.Debit.At
	}
	t.Debit, t.Urgent = nil, false
	t.Owed = t.Owed.Minus(burned)
	t.Effects.Burned = Plus(t.Effects.Burned, burned.Sum())
	t.replaceFunds(t.Funds.all().Minus(burned), look)
}

// Abort ends a debit that never landed, and never will.
func (t *Tab) Abort() {
	if t.Debit == nil {
		return
	}
	if len(t.Debit.Release) > 0 {
		all := t.Funds.all()
		t.Funds.Holds = append(t.Funds.Holds[:len(t.Funds.Holds)-1], t.Debit.Release...)
		t.Funds.Account = all.Minus(t.Funds.held())
	}
	t.Debit = nil
}

// Forgive drops owed units that may have been debited already.
func (t *Tab) Forgive(units Units) {
	units = units.Common(t.Owed)
	t.Owed = t.Owed.Minus(units)
	t.Effects.Unproved = t.Effects.Unproved.Plus(units)
}

// Offset takes in a debit that a restored database lacked, and returns how much of
// the older debt it paid. Uncovered is the part of it that was taken for covered
// meanwhile. The rest was for usage that the database has lost.
func (t *Tab) Offset(older, burned, uncovered Units, lost Usage, height int64) uint256.Int {
	paid := older.Common(burned.Minus(uncovered))
	t.Owed, t.RecoveredThrough = t.Owed.Minus(paid), lost.At.Unix()
	if t.Funds.Height < height {
		t.Funds.Account = t.Funds.Account.Minus(burned)
	}
	if rest := burned.Minus(paid).Minus(uncovered); len(rest) > 0 {
		t.Effects.Charged = append(t.Effects.Charged, Charged{Usage: lost, Units: rest})
	}
	return paid.Plus(uncovered).Sum()
}

// OweAgain takes back the burns of a debit that a restored node has lost.
func (t *Tab) OweAgain(burned Units, look Look, now int64) {
	t.Owed, t.OwedSince, t.Urgent = t.Owed.Plus(burned), now, true
	t.replaceFunds(t.Funds.all().Plus(burned), look)
}

// Adopt takes over, once, the holds in a journal of release 2 and what was served
// from them. It reports false, and changes nothing, if it needs a newer look.
func (t *Tab) Adopt(journal string, holds []Hold, served Units, look Look, now time.Time) bool {
	if t.Marks[journal].Replayed {
		return true
	}
	if t.Debit != nil || look.AsOf < t.Funds.AsOf {
		return false
	}
	t.setMark(journal, Mark{Replayed: true})
	t.Funds.Holds = append(t.Funds.Holds, holds...)
	t.ApplyLook(look)
	t.Urgent = true
	if len(served) == 0 {
		return true
	}
	// The journal has no times, but usage came before its units lapsed.
	at := time.Unix(min(now.Unix(), served.FirstExpiry()-1), 0)
	t.Lapsed = t.Lapsed.Plus(served.Lapsed(t.Funds.Time()))
	t.owe(Usage{At: at, Amount: served.Sum()}, served, now.Unix())
	t.writeOff(nil)
	return true
}
