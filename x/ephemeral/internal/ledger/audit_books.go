package ledger

import (
	"fmt"
	"maps"
	"slices"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// bookQueue notes the books that have an entry. An entry may outlive its book.
func (a *Audit) bookQueue() {
	EachKey(a, a.ledger.bookQueue, func(key queueKey) {
		if t := a.tally(key.K1(), "an entry in the clean-up queue"); t != nil {
			t.queued[queuedOwner(key)] = true
			due := int64(min(key.K2(), uint64(bucket.Never)))
			t.firstQueued, t.lastQueued = min(t.firstQueued, due), max(t.lastQueued, due)
		}
	})
}

// book makes the checks that all owners of units share, and adds the records to
// the sums that they are part of. It returns the denom's tally, if there is one.
func (a *Audit) book(id uint64, o owner, packed []byte, partOf ...owner) *tally {
	what := a.ledger.describe(o)
	t := a.tally(id, what)
	if t == nil {
		return nil
	}
	book := a.unpack(t, what, packed)
	_, live := book.Split(a.now.Unix())
	if o.kind == holdBook {
		book = live // what it remembers has left the supply
	}
	if len(live) > int(t.MaxRecords) {
		a.FindInDenomf(t.Denom, "%s has %d live records; max_records is %d", what, len(live), t.MaxRecords)
	} else if len(book) > int(t.PeakRecords) {
		a.FindInDenomf(t.Denom, "%s has %d records, and the gas ceiling allows for %d", what, len(book), t.PeakRecords)
	}
	if o.isSwept() && len(expiring(book)) > 0 && !t.queued[o] {
		a.FindInDenomf(t.Denom, "%s is not in the clean-up queue", what)
	}
	t.owned.add(book)
	for _, sum := range partOf {
		t.part(sum).add(book)
	}
	return t
}

func (a *Audit) unpack(t *tally, what string, packed []byte) bucket.Book {
	book, err := bucket.Decode(nil, packed)
	if err != nil {
		a.FindInDenomf(t.Denom, "%s cannot be read: %v", what, err)
	} else if len(book) == 0 {
		a.FindInDenomf(t.Denom, "%s is empty, and should have been deleted", what)
	}
	return book
}

func (a *Audit) accounts() {
	l := a.ledger
	Each(a, l.books, func(key bookKey, packed []byte) {
		t := a.book(key.K2(), account(key.K1()), packed)
		if t != nil && !Has(a, l.holders.Has, collections.Join(t.ID, key.K1())) {
			a.FindInDenomf(t.Denom, "%s is not in the holders index", l.describe(account(key.K1())))
		}
	})
	EachKey(a, l.holders, func(key holderKey) {
		if t := a.tally(key.K1(), "an entry in the holders index"); t != nil && !Has(a, l.books.Has, collections.Join(key.K2(), t.ID)) {
			a.FindInDenomf(t.Denom, "the holders index lists %s, which does not exist", l.describe(account(key.K2())))
		}
	})
}

func (a *Audit) escrows() {
	Each(a, a.ledger.escrows, func(key escrowKey, packed []byte) {
		t := a.book(key.K1(), escrow(key.K2()), packed, owner{kind: allEscrows})
		if err := voucher.CheckChannel(key.K2()); t != nil && err != nil {
			a.FindInDenomf(t.Denom, "in an escrow, %v", err)
		}
	})
}

func (a *Audit) holds() {
	l := a.ledger
	named := func(key holdKey) owner { return hold(key.K2(), key.K3()) }
	termsOf := func(key holdKey) state.HoldTerms {
		terms, _ := l.holdTerms.Get(a.ctx, key) // one that is missing or unreadable matches nothing
		return terms
	}
	require := func(key holdKey, holds bool, otherwise string) {
		if t := a.tally(key.K1(), l.describe(named(key))); t != nil && !holds {
			a.FindInDenomf(t.Denom, "%s %s", l.describe(named(key)), otherwise)
		}
	}
	Each(a, l.holdTerms, func(key holdKey, terms state.HoldTerms) {
		require(key, types.ValidateHoldID(key.K3()) == nil, "has an invalid id")
		require(key, Has(a, l.holdsByHolder.Has, collections.Join4(key.K1(), sdk.AccAddress(terms.Holder), key.K2(), key.K3())),
			"is not in its holder's index")
		queued := Has(a, l.holdQueue.Has, collections.Join4(key.K1(), uint64(terms.Deadline), key.K2(), key.K3()))
		require(key, queued, "is not queued at its deadline")
		if t := a.byID[key.K1()]; t != nil { // a sum may outlast the last unit in a hold
			t.part(owner{kind: allHolds})
			t.part(heldFor(terms.Holder))
		}
	})
	Each(a, l.holds, func(key holdKey, packed []byte) {
		terms := termsOf(key)
		require(key, terms.Deadline != 0, "has units but no terms")
		a.book(key.K1(), named(key), packed, owner{kind: allHolds}, heldFor(terms.Holder))
	})
	EachKey(a, l.holdsByHolder, func(entry holdIndexKey) {
		key := collections.Join3(entry.K1(), entry.K3(), entry.K4())
		require(key, entry.K2().Equals(sdk.AccAddress(termsOf(key).Holder)),
			"is indexed under "+l.Show(entry.K2())+", who is not its holder")
	})
	EachKey(a, l.holdQueue, func(entry holdQueueKey) {
		key := collections.Join3(entry.K1(), entry.K3(), entry.K4())
		deadline := termsOf(key).Deadline
		require(key, uint64(deadline) == entry.K2(), fmt.Sprintf("is queued at %d, which is not its deadline", entry.K2()))
		if t := a.byID[key.K1()]; t != nil && deadline != 0 {
			t.firstHold = min(t.firstHold, t.returnTime(deadline))
		}
	})
}

// sums checks each stored sum against its parts.
func (a *Audit) sums() {
	l := a.ledger
	stated := func(id uint64, o owner, packed []byte) {
		t := a.tally(id, l.describe(o))
		if t == nil {
			return
		}
		if t.parts[o] == nil {
			a.FindInDenomf(t.Denom, "%s is stored, but there is nothing to add up", l.describe(o))
		}
		a.compare(t.Denom, l.describe(o), a.unpack(t, l.describe(o), packed), "they", t.part(o))
		delete(t.parts, o)
	}
	Each(a, l.escrowTotals, func(id uint64, packed []byte) { stated(id, owner{kind: allEscrows}, packed) })
	Each(a, l.holdTotals, func(id uint64, packed []byte) { stated(id, owner{kind: allHolds}, packed) })
	Each(a, l.heldFor, func(key bookKey, packed []byte) { stated(key.K2(), heldFor(key.K1()), packed) })
	for _, d := range a.Denoms {
		missing := map[string]sums{}
		for o, found := range a.byID[d.ID].parts {
			missing[l.describe(o)] = found
		}
		for _, what := range slices.Sorted(maps.Keys(missing)) {
			a.compare(d, what, nil, "they", missing[what])
		}
	}
}
