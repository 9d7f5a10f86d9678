package ledger

import (
	"context"
	"slices"
	"time"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// budget counts the records that a sweep may still read.
type budget struct {
	left    int
	started bool
}

// admit pays for a step, at one record or more. The first always passes, so
// that no step is too large ever to be taken.
func (b *budget) admit(packed ...[]byte) (bool, error) {
	records := 0
	for _, book := range packed {
		n, err := count(book)
		if err != nil {
			return false, err
		}
		records += n
	}
	if records = max(records, 1); b.started && records > b.left {
		b.left = 0
		return false, nil
	}
	b.left, b.started = b.left-records, true
	return true, nil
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
		denoms, err := state.Due(ctx, l.denomQueue, now, b.left)
		if err != nil || len(denoms) == 0 {
			return err
		}
		share := b.left / len(denoms)
		for i := 0; i < len(denoms) && b.left > 0; i++ {
			d, err := l.DenomByID(ctx, denoms[i].K2(), now)
			if err != nil {
				return err
			}
			if err := l.turn(ctx, d, &b, share); err != nil {
				return err
			}
		}
	}
	return nil
}

// turn sweeps a denom's first page and its first due book as one step, so that
// both advance on any budget, and then more books until share is spent.
func (l *Ledger) turn(ctx context.Context, d Denom, b *budget, share int) error {
	stop := max(b.left-share, 0)
	key, pages, err := l.firstPages(ctx, d)
	if err != nil {
		return err
	}
	// Each book costs at least a record, so one of these is always left over
	// unless the queue is empty.
	waiting, err := l.firstQueued(ctx, d, share+1)
	if err != nil {
		return err
	}
	isDue := func() bool { return len(waiting) > 0 && waiting[0].K2() <= uint64(d.Now.Unix()) }
	var admitted bool
	if isDue() {
		admitted, err = l.sweepQueued(ctx, d, waiting[0], b, pages[:]...)
		waiting = waiting[1:]
	} else {
		admitted, err = b.admit(pages[:]...)
	}
	if err != nil || !admitted {
		return err
	}
	next, err := l.sweepPage(ctx, d, key, pages)
	if err != nil {
		return err
	}
	for isDue() && b.left > stop {
		if admitted, err = l.sweepQueued(ctx, d, waiting[0], b); err != nil {
			return err
		}
		if admitted {
			waiting = waiting[1:]
		}
	}
	if len(waiting) > 0 {
		next = min(next, int64(waiting[0].K2()))
	}
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	if err := l.requeue(ctx, d, &t, max(next, d.Now.Unix())); err != nil {
		return err
	}
	return l.saveTotals(ctx, d.ID, t)
}

// firstQueued reads ahead, since a store may not be written under an iterator.
func (l *Ledger) firstQueued(ctx context.Context, d Denom, limit int) (entries []queueKey, err error) {
	err = l.bookQueue.Walk(ctx, collections.NewPrefixedQuadRange[uint64, uint64, bool, []byte](d.ID), func(entry queueKey) (bool, error) {
		entries = append(entries, collections.Join4(d.ID, entry.K2(), entry.K3(), slices.Clone(entry.K4())))
		return len(entries) == limit || entry.K2() > uint64(d.Now.Unix()), nil
	})
	return entries, err
}

// sweepQueued prunes a book if the budget has room for it and for also, and
// queues it again if it still has an expiring record. An entry whose book is
// gone is just dropped.
func (l *Ledger) sweepQueued(ctx context.Context, d Denom, entry queueKey, b *budget, also ...[]byte) (bool, error) {
	if entry.K3() {
		return l.sweepEscrow(ctx, d, entry, b, also)
	}
	packed, err := l.packedBook(ctx, d.ID, entry.K4())
	if err != nil {
		return false, err
	}
	if admitted, err := b.admit(append(also, packed)...); err != nil || !admitted {
		return false, err
	}
	book, err := open(ctx, d, entry.K4(), packed)
	if err != nil {
		return false, err
	}
	if err := l.bookQueue.Remove(ctx, entry); err != nil {
		return false, err
	}
	if len(book.lapsed) > 0 {
		if err := l.save(ctx, d, book); err != nil {
			return false, err
		}
	}
	return true, l.enqueue(ctx, d, book.live, false, book.holder)
}

// firstPages returns a denom's first page with its key, and the second, which
// tells the next expiry if the first is used up.
func (l *Ledger) firstPages(ctx context.Context, d Denom) (first pageKey, packed [2][]byte, err error) {
	n := 0
	err = l.pages.Walk(ctx, collections.NewPrefixedPairRange[uint64, uint64](d.ID), func(key pageKey, value []byte) (bool, error) {
		if n == 0 {
			first = key
		}
		packed[n], n = slices.Clone(value), n+1
		return n == len(packed), nil
	})
	return first, packed, err
}

// sweepPage drops the lapsed entries of a denom's first page, and returns the
// earliest expiry left, or bucket.Never.
func (l *Ledger) sweepPage(ctx context.Context, d Denom, key pageKey, packed [2][]byte) (int64, error) {
	first, err := unpack(ctx, packed[0])
	if err != nil {
		return 0, err
	}
	lapsed, rest := first.Split(d.Now.Unix())
	if len(lapsed) > 0 {
		if err := l.writePages(ctx, page{key, rest}); err != nil {
			return 0, err
		}
		if err := l.emitExpired(ctx, d, lapsed); err != nil {
			return 0, err
		}
	}
	if len(rest) == 0 {
		if rest, err = unpack(ctx, packed[1]); err != nil || len(rest) == 0 {
			return bucket.Never, err
		}
	}
	return rest[0].Expiry, nil
}
