package ledger

import (
	"context"
	"fmt"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
)

// owner names a book or an escrow.
type owner struct {
	id       uint64
	isEscrow bool
	name     string // an account's bytes, or a channel
}

func (a *Audit) describe(o owner) string {
	if o.isEscrow {
		return "the escrow of " + text.Quote(o.name)
	}
	account, err := a.ledger.addresses.BytesToString([]byte(o.name))
	if err != nil {
		account = fmt.Sprintf("%X", o.name)
	}
	return "the book of " + account
}

// bookQueue returns the books that have an entry. An entry may outlive its book.
func (a *Audit) bookQueue() map[owner]bool {
	queued := map[owner]bool{}
	EachKey(a, a.ledger.bookQueue, func(key queueKey) {
		if t := a.tally(key.K1(), "an entry in the clean-up queue"); t != nil {
			queued[owner{t.ID, key.K3(), string(key.K4())}] = true
			due := int64(min(key.K2(), uint64(bucket.Never)))
			t.firstQueued, t.lastQueued = min(t.firstQueued, due), max(t.lastQueued, due)
		}
	})
	return queued
}

func (a *Audit) books(queued map[owner]bool, hasAccount func(context.Context, sdk.AccAddress) bool) {
	l := a.ledger
	Each(a, l.books, func(key bookKey, packed []byte) {
		o := owner{id: key.K2(), name: string(key.K1())}
		t, _ := a.book(o, packed, queued)
		if t == nil {
			return
		}
		if !Has(a, l.holders.Has, collections.Join(t.ID, key.K1())) {
			a.About(t.Denom, "%s is not in the holders index", a.describe(o))
		}
		if !hasAccount(a.ctx, key.K1()) {
			a.About(t.Denom, "%s has no account, so its holder cannot sign", a.describe(o))
		}
	})
	EachKey(a, l.holders, func(key holderKey) {
		if t := a.tally(key.K1(), "an entry in the holders index"); t != nil && !Has(a, l.books.Has, collections.Join(key.K2(), t.ID)) {
			a.About(t.Denom, "the holders index lists %s, which does not exist", a.describe(owner{name: string(key.K2())}))
		}
	})
}

// book makes the checks that books and escrows share, and adds the records to
// their denom's tally, which it returns if there is one.
func (a *Audit) book(o owner, packed []byte, queued map[owner]bool) (*tally, bucket.Book) {
	what := a.describe(o)
	t := a.tally(o.id, what)
	if t == nil {
		return nil, nil
	}
	book := a.unpack(t, what, packed)
	if _, live := book.Split(a.now.Unix()); len(live) > int(t.MaxRecords) {
		a.About(t.Denom, "%s has %d live records; max_records is %d", what, len(live), t.MaxRecords)
	} else if len(book) > int(t.PeakRecords) {
		a.About(t.Denom, "%s has %d records, and the gas ceiling allows for %d", what, len(book), t.PeakRecords)
	}
	if len(expiring(book)) > 0 && !queued[o] {
		a.About(t.Denom, "%s is not in the clean-up queue", what)
	}
	t.held.add(book)
	return t, book
}

func (a *Audit) unpack(t *tally, what string, packed []byte) bucket.Book {
	book, err := bucket.Decode(nil, packed)
	if err != nil {
		a.About(t.Denom, "%s cannot be read: %v", what, err)
	} else if len(book) == 0 {
		a.About(t.Denom, "%s is empty, and should have been deleted", what)
	}
	return book
}

func (a *Audit) escrows(queued map[owner]bool) {
	Each(a, a.ledger.escrows, func(key escrowKey, packed []byte) {
		t, book := a.book(owner{key.K1(), true, key.K2()}, packed, queued)
		if t == nil {
			return
		}
		if err := voucher.CheckChannel(key.K2()); err != nil {
			a.About(t.Denom, "in an escrow, %v", err)
		}
		t.escrowed.add(book)
	})
	const what = "the total of the escrows"
	stated := map[uint64]bucket.Book{}
	Each(a, a.ledger.escrowTotals, func(id uint64, packed []byte) {
		if t := a.tally(id, what); t != nil {
			if stated[id] = a.unpack(t, what, packed); len(t.escrowed) == 0 {
				a.About(t.Denom, "%s is stored, but there is no escrow", what)
			}
		}
	})
	for _, d := range a.Denoms {
		a.compare(d, what, stated[d.ID], "the escrows", a.byID[d.ID].escrowed)
	}
}
