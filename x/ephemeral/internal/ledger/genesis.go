package ledger

import (
	"cmp"
	"context"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Import stores the books and totals of a validated genesis entry for a denom
// just created, and rebuilds its index, queue entries and pages.
func (l *Ledger) Import(ctx context.Context, d Denom, g types.GenesisDenom) error {
	var supply bucket.Book
	for _, entry := range g.Books {
		holder, err := l.addresses.StringToBytes(entry.Address)
		if err != nil {
			return err
		}
		book, err := types.ParseBook(entry.Records)
		if err != nil {
			return err
		}
		if err := addSupply(&supply, book); err != nil {
			return err
		}
		if err := l.save(ctx, d, openBook{holder: holder, live: book}); err != nil {
			return err
		}
	}
	if err := l.importEscrows(ctx, d, g.Escrows, &supply); err != nil {
		return err
	}
	t := totals{latestExpiry: g.LatestExpiry}
	if timed := expiring(supply); len(timed) > 0 {
		t.latestExpiry = max(t.latestExpiry, timed[len(timed)-1].Expiry)
	}
	for _, total := range []struct {
		value  *uint256.Int
		digits string
	}{{&t.minted, g.Minted}, {&t.burned, g.Burned}, {&t.burnedPermanent, g.BurnedPermanent}} {
		if err := total.value.SetFromDecimal(cmp.Or(total.digits, "0")); err != nil {
			return err
		}
	}
	if err := d.reserve(supply); err != nil {
		return err
	}
	if err := l.storeSupply(ctx, d, &t, supply); err != nil {
		return err
	}
	return l.saveTotals(ctx, d.ID, t)
}

// importEscrows stores escrows and adds them to supply.
func (l *Ledger) importEscrows(ctx context.Context, d Denom, escrows []types.GenesisEscrow, supply *bucket.Book) error {
	var total bucket.Book
	for _, entry := range escrows {
		book, err := types.ParseBook(entry.Records)
		if err != nil {
			return err
		}
		if err := addSupply(&total, book); err != nil {
			return err
		}
		if err := l.saveEscrow(ctx, d, openEscrow{channel: entry.Channel, live: book, total: total}); err != nil {
			return err
		}
	}
	return addSupply(supply, total)
}

// Export returns every denom in order of creation, with its totals, live books
// and escrows. describe fills in the rest of each entry. Lapsed records are left
// out: they are already counted as expired.
func (l *Ledger) Export(ctx context.Context, now time.Time, describe func(Denom, *types.GenesisDenom) error) ([]types.GenesisDenom, error) {
	var entries []types.GenesisDenom
	position := map[uint64]int{}
	err := l.names.Walk(ctx, nil, func(id uint64, name string) (bool, error) {
		d, err := l.Denom(ctx, name, now)
		if err != nil {
			return true, err
		}
		entry, err := l.exportTotals(ctx, d)
		if err != nil {
			return true, err
		}
		position[id] = len(entries)
		entries = append(entries, entry)
		return false, describe(d, &entries[position[id]])
	})
	if err != nil {
		return nil, err
	}
	// One pass in key order is much faster than a look-up for each holder.
	err = l.books.Walk(ctx, nil, func(key bookKey, packed []byte) (bool, error) {
		live, err := unpackLive(ctx, now, packed)
		if err != nil || len(live) == 0 {
			return false, err
		}
		holder, err := l.addresses.BytesToString(key.K1())
		entry := &entries[position[key.K2()]]
		entry.Books = append(entry.Books, types.GenesisBook{Address: holder, Records: state.UnixRecords(live)})
		return false, err
	})
	if err != nil {
		return nil, err
	}
	err = l.escrows.Walk(ctx, nil, func(key escrowKey, packed []byte) (bool, error) {
		live, err := unpackLive(ctx, now, packed)
		if entry := &entries[position[key.K1()]]; len(live) > 0 {
			entry.Escrows = append(entry.Escrows, types.GenesisEscrow{Channel: key.K2(), Records: state.UnixRecords(live)})
		}
		return false, err
	})
	return entries, err
}

func (l *Ledger) exportTotals(ctx context.Context, d Denom) (types.GenesisDenom, error) {
	supply, err := l.Supply(ctx, d)
	if err != nil {
		return types.GenesisDenom{}, err
	}
	t, err := l.loadTotals(ctx, d.ID)
	return types.GenesisDenom{
		Minted: supply.Minted.String(), Burned: supply.Burned.String(), Expired: supply.Expired.String(),
		BurnedPermanent: t.burnedPermanent.Dec(), LatestExpiry: t.latestExpiry,
	}, err
}
