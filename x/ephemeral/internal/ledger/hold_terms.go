package ledger

import (
	"context"
	"time"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// holdState is what a hold has besides its book. It lasts until the hold is
// closed, even if the book is empty by then.
type holdState struct {
	state.HoldTerms
	stored state.HoldTerms
}

func (h *holdState) isOpen() bool { return h.Deadline != 0 }

func (c *change) openHold(captor sdk.AccAddress, id string) *book {
	b := c.open(owner{kind: holdBook, name: string(captor), id: id})
	if b.hold == nil {
		terms, err := state.Optional(c.l.holdTerms.Get(c.ctx, collections.Join3(c.d.ID, captor, id)))
		c.failOn(err)
		b.hold = &holdState{terms, terms}
	}
	return b
}

// saveTerms keeps a hold's terms, index entry and queue entry in step. One
// change never both closes and opens a hold, so its holder is never replaced.
func (c *change) saveTerms(b *book) {
	was, is := b.hold.stored, b.hold.HoldTerms
	if was.Deadline == is.Deadline {
		return
	}
	l, key := c.l, collections.Join3(c.d.ID, b.address(), b.id)
	index := func(holder sdk.AccAddress) holdIndexKey { return collections.Join4(c.d.ID, holder, b.address(), b.id) }
	if was.Deadline == 0 {
		c.failOn(l.holdsByHolder.Set(c.ctx, index(is.Holder)))
	} else {
		c.failOn(l.holdQueue.Remove(c.ctx, collections.Join(uint64(was.Deadline), key)))
	}
	if is.Deadline == 0 {
		c.failOn(l.holdsByHolder.Remove(c.ctx, index(was.Holder)))
		c.failOn(l.holdTerms.Remove(c.ctx, key))
	} else {
		c.failOn(l.holdQueue.Set(c.ctx, collections.Join(uint64(is.Deadline), key)))
		c.failOn(l.holdTerms.Set(c.ctx, key, is))
	}
}

// ReleaseOverdue gives back the HoldsPerBlock holds whose deadlines passed first.
// They have a queue and a budget of their own, and a deadline is always set in
// the future, so nothing done later can delay a hold that is due.
func (l *Ledger) ReleaseOverdue(ctx context.Context, now time.Time) error {
	due, err := state.Due(ctx, l.holdQueue, now, types.HoldsPerBlock)
	for i := 0; i < len(due) && err == nil; i++ {
		key := due[i].K2()
		if err = l.holdQueue.Remove(ctx, due[i]); err != nil {
			break
		}
		if !l.attempt(ctx, key.K1(), now, func(c *change) {
			if b := c.openHold(key.K2(), key.K3()); c.checkHold(b, true).Status == types.RowOverdue {
				c.closeHold(b)
			}
		}) {
			err = l.holdQueue.Set(ctx, collections.Join(uint64(now.Unix()+retrySeconds), key))
		}
	}
	return err
}
