package ledger

import (
	"fmt"
	"maps"
	"math/big"
	"slices"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/bound"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// sums are amounts by expiry. A record is below 2^128, so none can overflow.
type sums map[int64]uint256.Int

func (s sums) add(book bucket.Book) {
	for _, record := range book {
		sum := s[record.Expiry]
		s[record.Expiry] = *sum.Add(&sum, &record.Amount)
	}
}

func (s sums) book() (book bucket.Book) {
	for _, expiry := range slices.Sorted(maps.Keys(s)) {
		book = append(book, bucket.Record{Amount: s[expiry], Expiry: expiry})
	}
	return book
}

// compare reports each live expiry at which a stored total is not the sum of its
// parts. Lapsed ones differ freely, since each is swept in its own time.
func (a *Audit) compare(d Denom, total string, stated bucket.Book, parts string, found sums) {
	want, either := sums{}, maps.Clone(found)
	want.add(stated)
	either.add(stated)
	_, live := either.book().Split(a.now.Unix())
	for _, record := range live {
		if says, hold := want[record.Expiry], found[record.Expiry]; says != hold {
			a.FindInDenomf(d, "%s has %s %s, but %s hold %s", total, says.Dec(), unitsExpiring(record.Expiry), parts, hold.Dec())
		}
	}
}

func unitsExpiring(expiry int64) string {
	if expiry == bucket.Never {
		return "permanent units"
	}
	return fmt.Sprintf("units that expire at %d", expiry)
}

func (a *Audit) pages() {
	Each(a, a.ledger.pages, func(key pageKey, packed []byte) {
		what := a.ledger.describe(owner{kind: supplyPage, page: key.K2()})
		t := a.tally(key.K1(), what)
		if t == nil {
			return
		}
		for _, entry := range a.unpack(t, what, packed) {
			if t.scheduled && t.page(entry.Expiry) != key.K2() {
				a.FindInDenomf(t.Denom, "%s has %s, which belong on page %d", what, unitsExpiring(entry.Expiry), t.page(entry.Expiry))
			}
			t.paged = append(t.paged, entry)
		}
	})
	for _, d := range a.Denoms {
		t, sorted := a.byID[d.ID], sums{}
		sorted.add(t.paged)
		t.paged = sorted.book()
		a.compare(d, "the supply", t.unitsPaged(), "the books", t.owned)
		a.bound(t)
	}
}

func (t *tally) unitsPaged() bucket.Book {
	if !t.scheduled {
		return t.paged
	}
	return t.units(t.paged)
}

// bound checks the rule that keeps every book short.
func (a *Audit) bound(t *tally) {
	_, live := t.paged.Split(a.now.Unix())
	need := len(live)
	if t.scheduled && !t.IsVoucher() {
		need = bound.Need(t.Schedule(), a.now, live, t.Controls.AllowPermanent)
	}
	if need > int(t.MaxRecords) {
		a.FindInDenomf(t.Denom, "its schedule and live expiries need %d records; max_records is %d", need, t.MaxRecords)
	} else if need > int(t.PeakRecords) {
		a.FindInDenomf(t.Denom, "its schedule and live expiries need %d records, and the gas ceiling allows for %d", need, t.PeakRecords)
	}
}

func (a *Audit) totals() {
	stored := map[uint64]state.Totals{}
	Each(a, a.ledger.totals, func(id uint64, totals state.Totals) {
		if a.tally(id, "a set of totals") != nil {
			stored[id] = totals
		}
	})
	for _, d := range a.Denoms {
		a.identity(a.byID[d.ID], stored[d.ID])
		a.due(a.byID[d.ID], stored[d.ID])
	}
	EachKey(a, a.ledger.denomQueue, func(key collections.Pair[uint64, uint64]) {
		if t := a.tally(key.K2(), "an entry in the queue of denoms"); t != nil && key.K1() != uint64(stored[t.ID].Due) {
			a.FindInDenomf(t.Denom, "it is queued at %d, but its totals say %d", key.K1(), stored[t.ID].Due)
		}
	})
}

// identity checks minted = live + burned + expired. Expired is not stored, but
// is at least what has lapsed and is still to be swept.
func (a *Audit) identity(t *tally, totals state.Totals) {
	number := func(bytes []byte) *big.Int { return new(big.Int).SetBytes(bytes) }
	sum := func(book bucket.Book) *big.Int { return state.Int(book.Sum()).BigInt() }
	minted, burned, burnedPermanent := number(totals.Minted), number(totals.Burned), number(totals.BurnedPermanent)
	if minted.BitLen() > 256 {
		a.FindInDenomf(t.Denom, "minted has %d bits; the most is 256", minted.BitLen())
	}
	held := t.owned.book()
	lapsedHeld, _ := held.Split(a.now.Unix())
	lapsedPaged, live := t.unitsPaged().Split(a.now.Unix())
	expired := slices.MaxFunc([]*big.Int{sum(lapsedHeld), sum(lapsedPaged)}, (*big.Int).Cmp)
	if least := new(big.Int).Add(sum(live), burned); least.Add(least, expired).Cmp(minted) > 0 {
		a.FindInDenomf(t.Denom, "minted is %s, but %s are live, %s burned and at least %s expired", minted, sum(live), burned, expired)
	}
	if burnedPermanent.Cmp(burned) > 0 {
		a.FindInDenomf(t.Denom, "burned_permanent is %s, more than burned (%s)", burnedPermanent, burned)
	}
	latest := t.lastQueued
	if timed := expiring(held); len(timed) > 0 {
		latest = max(latest, timed[len(timed)-1].Expiry)
	}
	if latest > totals.LatestExpiry {
		a.FindInDenomf(t.Denom, "its books or their queue reach %d, later than any expiry that it has issued (%d)",
			latest, totals.LatestExpiry)
	}
}

// due checks that the sweep will come to a denom in time.
func (a *Audit) due(t *tally, totals state.Totals) {
	next := min(t.firstQueued, t.firstHold)
	if len(t.paged) > 0 {
		next = min(next, t.paged[0].Expiry)
	}
	switch {
	case totals.Due == 0 && next != bucket.Never:
		a.FindInDenomf(t.Denom, "it needs sweeping at %d, but is never due", next)
	case totals.Due > max(next, a.now.Unix()):
		a.FindInDenomf(t.Denom, "it needs sweeping at %d, but is not due until %d", next, totals.Due)
	}
	if totals.Due != 0 && !Has(a, a.ledger.denomQueue.Has, collections.Join(uint64(totals.Due), t.ID)) {
		a.FindInDenomf(t.Denom, "it is due at %d, but is not in the queue of denoms", totals.Due)
	}
}
