// Package rules is the arithmetic of one customer's tab: the usage that has not
// reached the chain yet. It has no database, node or clock. Times are Unix
// seconds, unless a comment says otherwise.
//
//	balance   = funds − owed           what people are shown
//	spendable = funds − owed − leases
//
// A unit's way is
//
//	free --Lease--> leased --Drain--> owed --PlanDebit, Conclude--> burned
//	                                       --it lapses first------> covered
//	                                       --another takes it-----> shortfall
package rules

import "github.com/holiman/uint256"

// rememberedLapses bounds the past expiries that can still pay for late usage.
const rememberedLapses = 16

// Tab is all that is stored of one customer in one denom.
type Tab struct {
	Funds Funds `json:"funds"`
	// Lapsed is what the funds had at each recent expiry, less what has been
	// covered. Rolled is the part of it that was granted again.
	Lapsed Units `json:"lapsed,omitempty"`
	Rolled Units `json:"rolled,omitempty"`

	Owed      Units `json:"owed,omitempty"`
	OwedSince int64 `json:"owed_since,omitempty"`
	SettledAt int64 `json:"settled_at,omitempty"`
	// Urgent means that the next debit should not wait for its turn.
	Urgent bool `json:"urgent,omitempty"`
	// RecoveredThrough is the time of the last debit that a restored database learned of.
	RecoveredThrough int64 `json:"recovered_through,omitempty"`
	// Debit is under way, unless it is nil. Its units are still owed.
	Debit *Debit `json:"debit,omitempty"`

	Leases []*Lease `json:"leases,omitempty"`
	// Marks say how far each run of a meter has been drained.
	Marks map[string]Mark `json:"marks,omitempty"`

	// HoldUsedAt is when a lease last drew on a hold.
	HoldUsedAt int64 `json:"hold_used_at,omitempty"`
	// Order is held while a hold is on its way, and Fence while no lease is given.
	Order Claim `json:"order,omitzero"`
	Fence Claim `json:"fence,omitzero"`

	// Effects are not stored with the tab. They become rows in the same transaction.
	Effects Effects `json:"-"`
}

// Claim is a right that lapses by itself, in case its owner dies.
type Claim struct {
	By    string `json:"by"`
	Until int64  `json:"until"`
}

// IsHeld reports whether anyone has the claim.
func (c Claim) IsHeld(now int64) bool { return now < c.Until }

// Drop gives the claim up, if it is the owner's.
func (c *Claim) Drop(owner string) {
	if c.By == owner {
		*c = Claim{}
	}
}

// Effects are what the changes to a tab have done since it was read.
type Effects struct {
	Charged []Charged
	// Covered and Short have left the tab with no debit.
	Covered, Short Units
	// Unproved has left it too, since it may have been debited already.
	Unproved Units
	Burned   uint256.Int
}

// Charged is usage, with the units that pay for it and the amount that found none.
type Charged struct {
	Usage
	Units Units
	Short uint256.Int
}

// Balance is the customer's live units, less what they owe.
func (t *Tab) Balance(now int64) Units { return t.Funds.all().Minus(t.Owed).Live(now) }

// Reserved is the live units that leases have set aside.
func (t *Tab) Reserved(now int64) Units { return t.leased(now).Live(now).Common(t.Balance(now)) }

// unowed is the units that usage can still fall on, lapsed ones included.
func (t *Tab) unowed() Units { return t.Funds.all().Plus(t.Lapsed).Minus(t.Owed) }

func (t *Tab) free(now int64) Units { return t.unowed().Minus(t.leased(now)) }

func (t *Tab) leased(now int64) (leased Units) {
	for _, lease := range t.Leases {
		if lease.reserves(now) {
			leased = leased.Plus(lease.Units)
		}
	}
	return leased
}

// UsedOf says how much of what lapses at an expiry on the chain is usage, beyond
// what has been covered. A request that is still under way counts at its
// reserved price. The figure is final once no lease from before then is open.
func (t *Tab) UsedOf(expiry, now int64) (used uint256.Int, final bool) {
	final = t.Debit == nil || t.Debit.Units.FirstExpiry() > expiry
	for _, lease := range t.Leases {
		if lease.reserves(now) && !lease.Closed && lease.Start < expiry {
			final = false
		}
	}
	return t.Owed.Plus(t.leased(now)).At(expiry), final
}

// RollOver notes that some of what lapsed at an expiry has been granted again,
// so that late usage cannot take it too.
func (t *Tab) RollOver(amount uint256.Int, expiry int64) {
	t.Rolled = latest(t.Rolled.Plus(UnitsAt(amount, expiry)))
}

func latest(lapses Units) Units { return lapses[max(0, len(lapses)-rememberedLapses):] }
