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

// Sweep gives overdue holds back, frees lapsed state and emits the events of both,
// reading at most records records.
//
// Due denoms take turns in order of due time, each with an equal share of the
// budget, and one with work left is due again at the current second. So, from
// the second after it is due, a denom waits for one turn of each denom ahead of
// it, however many holders and holds those have.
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
// it, since damage to one denom must not halt a chain.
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

// task is an entry in one of a denom's queues: a book to prune, or a hold to give back.
type task struct {
	due     int64
	records func() int // how many it will read
	run     func()
}

// sweepDenom is one denom's turn. Its first step takes the earliest pages, the
// first due book and the first overdue hold together, so that all advance on any
// budget. Until share is spent, it then gives more holds back, since balances wait
// for those, and then prunes more books.
func (c *change) sweepDenom(wasDue int64, b *budget, share int) {
	now, stop := c.d.Now.Unix(), max(b.left-share, 0)
	pages, mayHaveMore := c.earliestPages()
	// Each task costs at least a record, so one of each list is always left over
	// unless its queue is empty.
	books, holds := c.bookTasks(share+1), c.holdTasks(share+1)
	hasDue := func(tasks []task) bool { return c.err == nil && len(tasks) > 0 && tasks[0].due <= now }
	var first []task
	for _, tasks := range []*[]task{&books, &holds} {
		if hasDue(*tasks) {
			first = append(first, (*tasks)[0])
			*tasks = (*tasks)[1:]
		}
	}
	records := c.countRecords(pages...)
	for _, t := range first {
		records += t.records()
	}
	if !b.spend(records) {
		return
	}
	for _, t := range first {
		t.run()
	}
	next := bucket.Never
	for _, tasks := range [][]task{holds, books} {
		for hasDue(tasks) && b.left > stop {
			if b.spend(tasks[0].records()) {
				tasks[0].run()
				tasks = tasks[1:]
			}
		}
		if len(tasks) > 0 {
			next = min(next, tasks[0].due)
		}
	}
	for _, o := range pages {
		page := c.open(o)
		c.dropLapsed(page)
		if len(page.live) > 0 {
			next = min(next, page.live[0].Expiry)
			mayHaveMore = mayHaveMore && o.page >= firstSlotPage
		}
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

// bookTasks reads ahead, since a store may not be written under an iterator.
func (c *change) bookTasks(limit int) (tasks []task) {
	within := collections.NewPrefixedQuadRange[uint64, uint64, bool, []byte](c.d.ID)
	c.failOn(c.l.bookQueue.Walk(c.ctx, within, func(entry queueKey) (bool, error) {
		entry = collections.Join4(c.d.ID, entry.K2(), entry.K3(), slices.Clone(entry.K4()))
		tasks = append(tasks, task{
			due:     int64(entry.K2()),
			records: func() int { return c.countQueuedBook(entry) },
			run:     func() { c.sweepBook(entry) },
		})
		return len(tasks) == limit || entry.K2() > uint64(c.d.Now.Unix()), nil
	}))
	return tasks
}

func (c *change) holdTasks(limit int) (tasks []task) {
	for _, entry := range c.firstHolds(limit) {
		tasks = append(tasks, task{
			due:     c.d.returnTime(int64(entry.K2())),
			records: func() int { return c.countQueuedHold(entry) },
			run:     func() { c.returnHold(entry) },
		})
	}
	return tasks
}

func queuedOwner(entry queueKey) owner {
	if entry.K3() {
		return escrow(string(entry.K4()))
	}
	return account(entry.K4())
}

// countRecords is what opening some books would be charged for. It decodes none.
func (c *change) countRecords(owners ...owner) (records int) {
	for _, o := range owners {
		if b := c.byOwner[o]; b != nil {
			if !o.isSum() {
				records += len(b.lapsed) + len(b.live)
			}
			continue
		}
		packed, err := c.l.cell(c.d.ID, o).get(c.ctx)
		c.failOn(err)
		n, err := count(packed)
		c.failOn(err)
		records += n
	}
	return records
}

func (c *change) countQueuedBook(entry queueKey) int {
	if entry.K3() {
		return c.countRecords(queuedOwner(entry), owner{kind: allEscrows})
	}
	return c.countRecords(queuedOwner(entry))
}

func (c *change) countQueuedHold(entry holdQueueKey) int {
	terms, err := state.Optional(c.l.holdTerms.Get(c.ctx, collections.Join3(c.d.ID, entry.K3(), entry.K4())))
	c.failOn(err)
	return c.countRecords(hold(entry.K3(), entry.K4()), owner{kind: allHolds}, heldFor(terms.Holder), account(terms.Holder))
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
	b.queued = len(expiring(b.live)) > 0
}

// returnHold gives an overdue hold back. An entry with no such hold is just dropped.
func (c *change) returnHold(entry holdQueueKey) {
	c.failOn(c.l.holdQueue.Remove(c.ctx, entry))
	if b := c.openHold(entry.K3(), entry.K4()); b.hold.isOpen() && c.d.isOverdue(b.hold.Deadline) {
		c.closeHold(b)
	}
}
