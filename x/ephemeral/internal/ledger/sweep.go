package ledger

import (
	"context"
	"slices"
	"time"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// sweepBatch is how many queue entries are read before any is handled, since a
// store may not be written under an open iterator.
const sweepBatch = 64

// budget counts the records that a sweep may still read.
type budget struct {
	left    int
	started bool
}

// admit pays for an entry, at one record or more. The first always passes, so
// that no entry is too large ever to be handled.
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

// Sweep handles due entries in order of due time, reading at most records
// records. Nothing waits for it: it only frees state and emits events.
func (l *Ledger) Sweep(ctx context.Context, now time.Time, records int) error {
	b := budget{left: records}
	var d Denom
	for b.left > 0 {
		entries, err := state.Due(ctx, l.queue, now, min(b.left, sweepBatch))
		if err != nil || len(entries) == 0 {
			return err
		}
		for i := 0; i < len(entries) && b.left > 0; i++ {
			entry := entries[i]
			if d.ID != entry.K2() {
				if d, err = l.DenomByID(ctx, entry.K2(), now); err != nil {
					return err
				}
			}
			if len(entry.K3()) == 0 {
				err = l.sweepSupply(ctx, d, &b)
			} else {
				err = l.sweepBook(ctx, d, entry, &b)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// sweepBook prunes a book, and queues it again if it still has an expiring
// record. An entry whose book is gone is just dropped.
func (l *Ledger) sweepBook(ctx context.Context, d Denom, entry queueKey, b *budget) error {
	holder := sdk.AccAddress(slices.Clone(entry.K3()))
	packed, err := l.packedBook(ctx, d.ID, holder)
	if err != nil {
		return err
	}
	if admitted, err := b.admit(packed); err != nil || !admitted {
		return err
	}
	book, err := open(ctx, d, holder, packed)
	if err != nil {
		return err
	}
	if err := l.queue.Remove(ctx, entry); err != nil {
		return err
	}
	if len(book.lapsed) > 0 {
		if err := l.save(ctx, d, book); err != nil {
			return err
		}
	}
	return l.enqueue(ctx, d, book)
}

// sweepSupply drops the lapsed entries of a denom's first page. It reads the
// second page too, to learn the next expiry if the first is used up.
func (l *Ledger) sweepSupply(ctx context.Context, d Denom, b *budget) error {
	var keys []pageKey
	var packed [2][]byte
	err := l.pages.Walk(ctx, collections.NewPrefixedPairRange[uint64, uint64](d.ID), func(key pageKey, value []byte) (bool, error) {
		packed[len(keys)] = slices.Clone(value)
		keys = append(keys, key)
		return len(keys) == len(packed), nil
	})
	if err != nil {
		return err
	}
	if admitted, err := b.admit(packed[:]...); err != nil || !admitted {
		return err
	}
	first, err := unpack(ctx, packed[0])
	if err != nil {
		return err
	}
	lapsed, next := first.Split(d.Now.Unix())
	if len(lapsed) > 0 {
		if err := l.writePages(ctx, page{keys[0], next}); err != nil {
			return err
		}
		if err := l.emitExpired(ctx, d, lapsed); err != nil {
			return err
		}
	}
	if len(next) == 0 {
		if next, err = unpack(ctx, packed[1]); err != nil {
			return err
		}
	}
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	if err := l.requeue(ctx, d, &t, next); err != nil {
		return err
	}
	return l.saveTotals(ctx, d.ID, t)
}
