package follower

import (
	"context"

	"github.com/timebucket/ephemeral/billing/internal/books"
)

// sharedMargin keeps clear of a restored node's first new block, which has the
// time of the last one's votes, and so looks like one that the books have read.
const sharedMargin = 2

// Rewind takes the books back to before a restored node's new blocks, which it
// knows by their times. It gives books.ErrTooEarly if they share too little.
func (f *Follower) Rewind(ctx context.Context) error {
	cursor, err := books.ReadCursor(ctx, f.db)
	if err != nil {
		return err
	}
	earliest, err := f.chain.EarliestHeight(ctx)
	if err != nil {
		return err
	}
	last, err := f.chain.Height(ctx)
	if err != nil {
		return err
	}
	first, last := earliest-1, min(last, cursor.Height)
	for first < last {
		middle := (first + last + 1) / 2
		metas, err := headers(ctx, f.chain, middle, middle)
		if err != nil {
			return err
		}
		if metas[0].Header.Time.After(cursor.Time) {
			last = middle - 1
		} else {
			first = middle
		}
	}
	shared := last - sharedMargin
	if shared < earliest {
		return books.ErrTooEarly
	}
	metas, err := headers(ctx, f.chain, shared, shared)
	if err != nil {
		return err
	}
	return books.Rewind(ctx, f.db, blockOf(metas[0]))
}
