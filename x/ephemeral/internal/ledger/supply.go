package ledger

import (
	"context"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// totals is state.Totals with its amounts decoded. Live is summed from the
// pages and expired is what is left, so neither waits for clean-up.
type totals struct {
	minted, burned, burnedPermanent uint256.Int
	latestExpiry, due               int64
}

func (l *Ledger) loadTotals(ctx context.Context, id uint64) (totals, error) {
	stored, err := state.Optional(l.totals.Get(ctx, id))
	t := totals{latestExpiry: stored.LatestExpiry, due: stored.Due}
	t.minted.SetBytes(stored.Minted)
	t.burned.SetBytes(stored.Burned)
	t.burnedPermanent.SetBytes(stored.BurnedPermanent)
	return t, err
}

func (l *Ledger) saveTotals(ctx context.Context, id uint64, t totals) error {
	if t == (totals{}) {
		return nil
	}
	return l.totals.Set(ctx, id, state.Totals{
		Minted: t.minted.Bytes(), Burned: t.burned.Bytes(), BurnedPermanent: t.burnedPermanent.Bytes(),
		LatestExpiry: t.latestExpiry, Due: t.due,
	})
}

// raiseSupply adds records to the pages, and makes the denom due by the first
// of them. movable counts the records whose expiry depends on the time.
func (l *Ledger) raiseSupply(ctx context.Context, d Denom, t *totals, records bucket.Book, movable int) error {
	touched, err := l.updatePages(ctx, d, records, addSupply)
	if err != nil {
		return err
	}
	padSupply(ctx, d, *t, touched, movable)
	if timed := expiring(records); len(timed) > 0 {
		t.latestExpiry = max(t.latestExpiry, timed[len(timed)-1].Expiry)
	}
	return l.expedite(ctx, d, t, records)
}

// lowerSupply moves records from the pages to burned.
func (l *Ledger) lowerSupply(ctx context.Context, d Denom, records bucket.Book, laterPages int) error {
	if len(records) == 0 {
		return nil
	}
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	touched, err := l.updatePages(ctx, d, records, (*bucket.Book).Remove)
	if err != nil {
		return err
	}
	padSupply(ctx, d, t, touched, laterPages)
	sum, permanent := records.Sum(), records[len(expiring(records)):].Sum()
	t.burned.Add(&t.burned, &sum)
	t.burnedPermanent.Add(&t.burnedPermanent, &permanent)
	return l.saveTotals(ctx, d.ID, t)
}

// expedite makes the denom due by the first expiry in records. Only the sweep
// makes it due later, since only the sweep knows of its queued books.
func (l *Ledger) expedite(ctx context.Context, d Denom, t *totals, records bucket.Book) error {
	if len(expiring(records)) == 0 {
		return nil
	}
	padRequeue(ctx, d)
	if t.due != 0 && t.due <= records[0].Expiry {
		return nil
	}
	return l.requeue(ctx, d, t, records[0].Expiry)
}

// requeue makes the denom due at a time, which may be bucket.Never.
func (l *Ledger) requeue(ctx context.Context, d Denom, t *totals, at int64) error {
	if t.due != 0 {
		if err := l.denomQueue.Remove(ctx, collections.Join(uint64(t.due), d.ID)); err != nil {
			return err
		}
	}
	if t.due = 0; at == bucket.Never {
		return nil
	}
	t.due = at
	return l.denomQueue.Set(ctx, collections.Join(uint64(at), d.ID))
}

// addSupply enforces the one limit on amounts. It is per expiry, so it clears
// with time and no single mint can ruin a denom.
func addSupply(supply *bucket.Book, records bucket.Book) error {
	if supply.Merge(records) != nil {
		held, added := supply.Sum(), records.Sum()
		return types.ErrSupplyLimit.Wrapf("adding %s units to %s would bring one expiry's supply to 2^128 or more", added.Dec(), held.Dec())
	}
	return nil
}

// Supply returns a denom's totals.
func (l *Ledger) Supply(ctx context.Context, d Denom) (types.Supply, error) {
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return types.Supply{}, err
	}
	expiries, err := l.Expiries(ctx, d)
	if err != nil {
		return types.Supply{}, err
	}
	packed, err := state.Optional(l.escrowTotals.Get(ctx, d.ID))
	if err != nil {
		return types.Supply{}, err
	}
	escrowed, err := unpackLive(ctx, d.Now, packed)
	minted, live, burned := state.Int(t.minted), state.Int(expiries.Sum()), state.Int(t.burned)
	return types.Supply{Minted: minted, Live: live, Burned: burned, Expired: minted.Sub(live).Sub(burned), Escrowed: state.Int(escrowed.Sum())}, err
}

// Expiries returns a denom's live supply per expiry: at most max_records entries.
func (l *Ledger) Expiries(ctx context.Context, d Denom) (bucket.Book, error) {
	_, supply, err := l.readPages(ctx, d.ID, d.page(d.Now.Unix()))
	_, live := supply.Split(d.Now.Unix())
	return live, err
}
