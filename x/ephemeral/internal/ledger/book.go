package ledger

import (
	"context"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// openBook is a book between load and save. Operations change live.
type openBook struct {
	holder       sdk.AccAddress
	live, lapsed bucket.Book
	stored       bool // it is in the store and in the holders index
	queued       bool // it has an entry in the clean-up queue
}

func (l *Ledger) load(ctx context.Context, d Denom, holder sdk.AccAddress) (openBook, error) {
	packed, err := l.packedBook(ctx, d.ID, holder)
	if err != nil {
		return openBook{}, err
	}
	return open(ctx, d, holder, packed)
}

func (l *Ledger) packedBook(ctx context.Context, id uint64, holder sdk.AccAddress) ([]byte, error) {
	return state.Optional(l.books.Get(ctx, collections.Join(holder, id)))
}

func open(ctx context.Context, d Denom, holder sdk.AccAddress, packed []byte) (openBook, error) {
	book, err := unpack(ctx, packed)
	lapsed, live := book.Split(d.Now.Unix())
	return openBook{holder: holder, live: live, lapsed: lapsed, stored: len(book) > 0, queued: len(expiring(book)) > 0}, err
}

// save is the only writer of books. It drops the lapsed records, and keeps the
// holders index and the clean-up queue in step.
func (l *Ledger) save(ctx context.Context, d Denom, b openBook) error {
	if err := l.emitPruned(ctx, d, b.holder, b.lapsed); err != nil {
		return err
	}
	key := collections.Join(b.holder, d.ID)
	if len(b.live) == 0 {
		if err := l.books.Remove(ctx, key); err != nil {
			return err
		}
		return l.holders.Remove(ctx, collections.Join(d.ID, b.holder))
	}
	if !b.stored {
		l.openAccount(ctx, b.holder)
		if err := l.holders.Set(ctx, collections.Join(d.ID, b.holder)); err != nil {
			return err
		}
	}
	if !b.queued {
		if err := l.enqueue(ctx, d, b.live, false, b.holder); err != nil {
			return err
		}
	}
	return l.books.Set(ctx, key, pack(b.live))
}

// enqueue makes a book due when its last expiring record lapses. That expiry is
// in the supply, so the denom is due by then already.
func (l *Ledger) enqueue(ctx context.Context, d Denom, live bucket.Book, isEscrow bool, owner []byte) error {
	records := expiring(live)
	if len(records) == 0 {
		return nil
	}
	return l.bookQueue.Set(ctx, collections.Join4(d.ID, uint64(records[len(records)-1].Expiry), isEscrow, owner))
}

// credit adds records, which are already in the supply, to a holder's book.
func (l *Ledger) credit(ctx context.Context, d Denom, holder sdk.AccAddress, records bucket.Book) error {
	b, err := l.load(ctx, d, holder)
	if err != nil {
		return err
	}
	padCredit(ctx, d, b, len(records), records.Sum())
	if err := b.live.Merge(records); err != nil {
		return err
	}
	return l.save(ctx, d, b)
}
