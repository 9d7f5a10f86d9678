package rules

import "github.com/holiman/uint256"

// This file is all that sets a customer with a key apart. They could be served
// and then transfer the same units, so their leases are bounded by holds. The
// usage still falls on their oldest units, held or not.

const (
	// holdShare bounds a hold's unclaimed units to this part of the balance, so that the rest can be moved.
	holdShare = 5
	// orderSeconds is how long one meter's order keeps the others from making theirs.
	orderSeconds = 10
)

// freeCollateral is the held units that no usage or lease has a claim on. A hold
// counts only in the first half of its time, which leaves the second for settling.
func (t *Tab) freeCollateral(now int64, terms Terms) uint256.Int {
	var held uint256.Int
	for _, hold := range t.Funds.Holds {
		if now < hold.Deadline-terms.HoldFor/2 {
			held = Plus(held, hold.Units.Live(now).Sum())
		}
	}
	return Minus(held, t.claims(now))
}

func (t *Tab) claims(now int64) uint256.Int { return t.Owed.Plus(t.leased(now)).Live(now).Sum() }

// OrderHold returns how much more the run should hold, which is zero unless
// requests lack collateral or soon will. Usual is about a minute of usage.
func (t *Tab) OrderHold(run string, unserved []uint64, usual uint256.Int, now int64, terms Terms) (amount uint256.Int) {
	if t.Funds.Frozen || t.Debit != nil || t.Fence.IsHeld(now) || t.Order.IsHeld(now) {
		return amount
	}
	need := affordable(unserved, t.free(now).Live(now).Sum())
	target := Least(usual, divided(t.Balance(now).Sum(), holdShare))
	free := t.freeCollateral(now, terms)
	if enough := greatest(need, divided(target, 2)); !free.Lt(&enough) {
		return amount
	}
	// Usage that was reported with no lease can leave the holds behind the claims.
	behind := Minus(t.claims(now), t.Funds.held().Live(now).Sum())
	amount = Least(Plus(Minus(greatest(need, target), free), behind), t.Funds.Account.Live(now).Sum())
	if !amount.IsZero() {
		t.Order = Claim{By: run, Until: now + orderSeconds}
	}
	return amount
}

// holdsDueAt is when a hold should next be renewed or closed.
func (t *Tab) holdsDueAt(captor string, terms Terms) int64 {
	due := never
	for _, hold := range t.Funds.Holds {
		if captor != "" && captor != hold.Captor {
			due = min(due, hold.Deadline)
			continue
		}
		due = min(due, hold.Deadline-terms.HoldFor*3/4, hold.Units.FirstExpiry())
		if hold.HasLapsed {
			due = min(due, t.Funds.Time())
		}
		// A request that is still under way keeps its part of the hold.
		if len(t.Leases) == 0 || t.SettledAt < t.HoldUsedAt+terms.Idle {
			due = min(due, t.HoldUsedAt+terms.Idle)
		}
	}
	return due
}

// planHolds releases the captor's holds ahead of the debit, and says what to hold
// again after it. It returns the units that the debit can then reach.
func (t *Tab) planHolds(debit *Debit, captor string, closing bool, now int64, terms Terms) (reach Units) {
	var released Units
	var others []Hold
	reach = t.Funds.Account
	deadline := never
	for _, hold := range t.Funds.Holds {
		if hold.Captor != captor && hold.Deadline > t.Funds.Time() {
			others = append(others, hold)
			continue
		}
		debit.Release = append(debit.Release, hold)
		reach = reach.Plus(hold.Units)
		released = released.Plus(hold.Units)
		deadline = min(deadline, hold.Deadline)
	}
	if len(debit.Release) == 0 {
		return reach
	}
	// Only what is debited from the hold itself is sure to be there when the debit lands.
	paid := t.Owed.Common(released).Live(now)
	kept := released.Minus(paid).Live(now)
	if closing || now >= t.HoldUsedAt+terms.Idle {
		kept = kept.Oldest(Minus(t.leased(now).Live(now).Sum(), Funds{Holds: others}.held().Live(now).Sum()))
	}
	debit.Rehold = kept
	// While the debit is under way, leases may draw only on what it will hold again.
	staying := debit.Release[0]
	staying.Units, staying.Deadline = paid.Plus(kept), deadline
	t.Funds.Account = reach.Minus(staying.Units)
	t.Funds.Holds = append(others, staying)
	return reach
}
