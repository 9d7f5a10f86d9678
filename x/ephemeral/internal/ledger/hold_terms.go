package ledger

import (
	"slices"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// holdState is what a hold has besides its book. It lasts until the hold is
// closed, even if the book is empty by then.
type holdState struct {
	state.HoldTerms
	stored state.HoldTerms
}

func (h *holdState) isOpen() bool { return h.Deadline != 0 }

func (c *change) openHold(captor sdk.AccAddress, id string) *book {
	b := c.open(hold(captor, id))
	if b.hold == nil {
		terms, err := state.Optional(c.l.holdTerms.Get(c.ctx, collections.Join3(c.d.ID, captor, id)))
		c.failOn(err)
		b.hold = &holdState{terms, terms}
	}
	return b
}

// returnTime is when a hold is due to go back to its holder: at its deadline, or
// at once if the denom is no longer burnable, since nobody can then capture it.
func (d Denom) returnTime(deadline int64) int64 {
	if d.Controls.Burnable {
		return deadline
	}
	return min(deadline, max(d.Now.Unix(), 1))
}

func (d Denom) isOverdue(deadline int64) bool { return d.returnTime(deadline) <= d.Now.Unix() }

// saveTerms keeps a hold's terms, index entry and queue entry in step. One
// change never both closes and opens a hold, so its holder is never replaced.
func (c *change) saveTerms(b *book) {
	was, is := b.hold.stored, b.hold.HoldTerms
	if was.Deadline == is.Deadline {
		return
	}
	l, key := c.l, collections.Join3(c.d.ID, b.address(), b.id)
	index := func(holder sdk.AccAddress) holdIndexKey { return collections.Join4(c.d.ID, holder, b.address(), b.id) }
	queued := func(deadline int64) holdQueueKey {
		return collections.Join4(c.d.ID, uint64(deadline), b.address(), b.id)
	}
	if was.Deadline == 0 {
		c.failOn(l.holdsByHolder.Set(c.ctx, index(is.Holder)))
	} else {
		c.failOn(l.holdQueue.Remove(c.ctx, queued(was.Deadline)))
	}
	if is.Deadline == 0 {
		c.failOn(l.holdsByHolder.Remove(c.ctx, index(was.Holder)))
		c.failOn(l.holdTerms.Remove(c.ctx, key))
	} else {
		c.queueHold(queued(is.Deadline))
		c.failOn(l.holdTerms.Set(c.ctx, key, is))
	}
}

func (c *change) queueHold(entry holdQueueKey) {
	c.failOn(c.l.holdQueue.Set(c.ctx, entry))
	c.makeDue(c.d.returnTime(int64(entry.K2())))
}

// firstHolds reads the denom's queue of holds, up to the first that is not overdue.
func (c *change) firstHolds(limit int) (entries []holdQueueKey) {
	within := collections.NewPrefixedQuadRange[uint64, uint64, sdk.AccAddress, string](c.d.ID)
	c.failOn(c.l.holdQueue.Walk(c.ctx, within, func(entry holdQueueKey) (bool, error) {
		entries = append(entries, collections.Join4(c.d.ID, entry.K2(), slices.Clone(entry.K3()), entry.K4()))
		return len(entries) == limit || !c.d.isOverdue(int64(entry.K2())), nil
	}))
	return entries
}
