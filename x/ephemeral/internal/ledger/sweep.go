package ledger

import (
	"context"
	"slices"
	"strconv"
	"time"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// retrySeconds is how long work that failed waits, which spares the log.
const retrySeconds = 60

// budget counts the records that a sweep may still read.
type budget struct {
	left    int
	started bool
}

// spend pays for a step, at one record or more, if it can. The first step always
// passes, so that none is too large ever to be taken.
func (b *budget) spend(records int) bool {
	records = max(records, 1)
	if b.started && records > b.left {
		b.left = 0
		return false
	}
	b.left, b.started = b.left-records, true
	return true
}

// Sweep frees lapsed state and emits its events, reading at most records
// records. Nothing waits for it.
//
// Due denoms take turns in order of due time, each with an equal share of the
// budget, and one with work left is due again at the current second. So, from
// the second after it is due, a denom waits for one turn of each denom ahead of
// it, however many holders those have.
func (l *Ledger) Sweep(ctx context.Context, now time.Time, records int) error {
	for b := (budget{left: records}); b.left > 0; {
		due, err := state.Due(ctx, l.denomQueue, now, b.left)
		if err != nil || len(due) == 0 {
			return err
		}
		share := b.left / len(due)
		for i := 0; i < len(due) && b.left > 0; i++ {
			if !l.attempt(ctx, due[i].K2(), now, func(c *change) { c.sweepDenom(int64(due[i].K1()), &b, share) }) {
				b.spend(1)
				if err := l.postpone(ctx, due[i], now.Unix()+retrySeconds); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// attempt commits a change that a block hook makes, or else drops and reports
// it. No balance needs such work, so damage to one denom must not halt a chain.
func (l *Ledger) attempt(ctx context.Context, id uint64, now time.Time, do func(*change)) bool {
	branch, write := sdk.UnwrapSDKContext(ctx).CacheContext()
	d, err := l.DenomByID(branch, id, now)
	if err == nil {
		c := l.begin(branch, d, Origin{})
		do(c)
		err = c.commit()
	}
	if err != nil {
		ReportFailure(ctx, err, sdk.NewAttribute(types.AttributeKeyDenom, d.Name),
			sdk.NewAttribute(types.AttributeKeyDenomID, strconv.FormatUint(id, 10)))
		return false
	}
	write()
	return true
}

// ReportFailure tells the log and indexers of work that the end blocker dropped.
func ReportFailure(ctx context.Context, err error, about ...sdk.Attribute) {
	sdkCtx, cause := sdk.UnwrapSDKContext(ctx), text.Quote(err.Error())
	sdkCtx.Logger().Error("x/ephemeral could not finish its clean-up, and will retry; run the audit", "error", cause, "about", about)
	sdkCtx.EventManager().EmitEvent(sdk.NewEvent(types.EventTypeSweepFailed,
		append(about, sdk.NewAttribute(types.AttributeKeyError, cause))...))
}

// postpone moves a denom's entry in the queue, even if its totals are what is damaged.
func (l *Ledger) postpone(ctx context.Context, entry collections.Pair[uint64, uint64], until int64) error {
	if t, damaged := l.totals.Get(ctx, entry.K2()); damaged == nil {
		t.Due = until
		if err := l.totals.Set(ctx, entry.K2(), t); err != nil {
			return err
		}
	}
	if err := l.denomQueue.Remove(ctx, entry); err != nil {
		return err
	}
	return l.denomQueue.Set(ctx, collections.Join(uint64(until), entry.K2()))
}

// sweepDenom is one denom's turn. Its first step takes the earliest pages and
// the first due book together, so that both advance on any budget. Then it
// prunes books until share is spent.
func (c *change) sweepDenom(wasDue int64, b *budget, share int) {
	now, stop := c.d.Now.Unix(), max(b.left-share, 0)
	pages, mayHaveMore := c.earliestPages()
	// Each book costs at least a record, so one of these is always left over
	// unless the queue is empty.
	waiting := c.firstQueued(share + 1)
	isDue := func() bool { return c.err == nil && len(waiting) > 0 && waiting[0].K2() <= uint64(now) }
	first := c.size(pages...)
	if isDue() {
		first += c.queuedSize(waiting[0])
	}
	if !b.spend(first) {
		return
	}
	for paid := true; isDue() && (paid || b.left > stop && b.spend(c.queuedSize(waiting[0]))); paid = false {
		c.sweepBook(waiting[0])
		waiting = waiting[1:]
	}
	next := bucket.Never
	for _, o := range pages {
		page := c.open(o)
		c.dropLapsed(page)
		if len(page.live) > 0 {
			next, mayHaveMore = min(next, page.live[0].Expiry), mayHaveMore && o.page >= firstSlotPage
		}
	}
	if len(waiting) > 0 {
		next = min(next, int64(waiting[0].K2()))
	}
	t := c.totals()
	c.supply.wasDue = wasDue
	switch {
	case mayHaveMore:
		t.due = now
	case next == bucket.Never:
		t.due = 0
	default:
		t.due = max(next, now)
	}
}

// earliestPages lists the first two pages of the grid, and the slot pages. The
// next expiry is on one of them, unless there are two and both have lapsed whole.
func (c *change) earliestPages() (pages []owner, hasTwo bool) {
	all := func() *collections.PairRange[uint64, uint64] {
		return collections.NewPrefixedPairRange[uint64, uint64](c.d.ID)
	}
	c.walkPages(all().EndExclusive(firstSlotPage), func(page owner, _ []byte) bool {
		pages = append(pages, page)
		return len(pages) < 2
	})
	hasTwo = len(pages) == 2
	if c.d.Adaptive {
		c.walkPages(all().StartInclusive(firstSlotPage).EndExclusive(permanentPage), func(page owner, _ []byte) bool {
			pages = append(pages, page)
			return true
		})
	}
	return pages, hasTwo
}

// firstQueued reads ahead, since a store may not be written under an iterator.
func (c *change) firstQueued(limit int) (entries []queueKey) {
	c.failOn(c.l.bookQueue.Walk(c.ctx, collections.NewPrefixedQuadRange[uint64, uint64, bool, []byte](c.d.ID),
		func(entry queueKey) (bool, error) {
			entries = append(entries, collections.Join4(c.d.ID, entry.K2(), entry.K3(), slices.Clone(entry.K4())))
			return len(entries) == limit || entry.K2() > uint64(c.d.Now.Unix()), nil
		}))
	return entries
}

func queuedOwner(entry queueKey) owner {
	if entry.K3() {
		return escrow(string(entry.K4()))
	}
	return account(entry.K4())
}

// size counts the records in stored books without decoding them.
func (c *change) size(owners ...owner) (records int) {
	for _, o := range owners {
		packed, err := c.l.cell(c.d.ID, o).get(c.ctx)
		c.failOn(err)
		n, err := count(packed)
		c.failOn(err)
		records += n
	}
	return records
}

func (c *change) queuedSize(entry queueKey) int {
	if entry.K3() {
		return c.size(queuedOwner(entry), owner{kind: allEscrows})
	}
	return c.size(queuedOwner(entry))
}

// sweepBook prunes a book, and queues it again if it still has an expiring
// record. An entry whose book is gone is just dropped.
func (c *change) sweepBook(entry queueKey) {
	b := c.open(queuedOwner(entry))
	if len(b.lapsed) > 0 {
		c.edit(b)
	}
	c.failOn(c.l.bookQueue.Remove(c.ctx, entry))
	c.enqueue(b)
}
