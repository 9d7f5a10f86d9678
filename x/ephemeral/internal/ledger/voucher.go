package ledger

import (
	"context"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Admit mints vouchers with the expiries that another chain sent, if the denom
// then has at most maxRecords live ones, or its own limit if that is higher.
// Records that have already lapsed count as minted and expired, and reach no
// book. It may write before it fails: ibc-go rolls that back.
func (l *Ledger) Admit(ctx context.Context, d Denom, channel string, recipient sdk.AccAddress, records bucket.Book, maxRecords uint32) error {
	late, live := records.Split(d.Now.Unix())
	if err := l.makeRoom(ctx, &d, live, maxRecords); err != nil {
		return err
	}
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	sum := records.Sum()
	t.minted.Add(&t.minted, &sum)
	if len(live) > 0 {
		if err := l.raiseSupply(ctx, d, &t, live, 0); err != nil {
			return err
		}
		if err := l.credit(ctx, d, recipient, live); err != nil {
			return err
		}
	}
	if err := l.emit(ctx, types.EventTypeMint, d, records, Origin{Channel: channel}, party{types.AttributeKeyRecipient, recipient}); err != nil {
		return err
	}
	if err := l.emitPruned(ctx, d, recipient, late); err != nil {
		return err
	}
	if err := l.emitExpired(ctx, d, late); err != nil {
		return err
	}
	return l.saveTotals(ctx, d.ID, t)
}

// makeRoom checks the bound for added expiries. It also settles the lapsed
// entries that the sweep has not reached, so a voucher's pages never hold more
// than max_records entries in all, whatever expiries it is sent.
func (l *Ledger) makeRoom(ctx context.Context, d *Denom, added bucket.Book, maxRecords uint32) error {
	_, supply, err := l.readPages(ctx, d.ID, 0)
	if err != nil {
		return err
	}
	lapsed, live := supply.Split(d.Now.Unix())
	if err := addSupply(&live, added); err != nil {
		return err
	}
	raised := maxRecords > d.MaxRecords
	d.MaxRecords = max(d.MaxRecords, maxRecords)
	if err := d.reserve(live); err != nil {
		return err
	}
	if raised {
		if err := l.headers.Set(ctx, d.Name, d.Header); err != nil {
			return err
		}
	}
	if _, err := l.updatePages(ctx, *d, lapsed, (*bucket.Book).Remove); err != nil {
		return err
	}
	return l.emitExpired(ctx, *d, lapsed)
}

// reserveVoucher is reserve for a denom with no schedule, whose every expiry
// takes a slot. Any packet may fill the rest, so gas ceilings allow for all.
func (d *Denom) reserveVoucher(supply bucket.Book) error {
	if len(supply) > int(d.MaxRecords) {
		return types.ErrRecordLimit.Wrapf("%s would have %d live expiries; max_records is %d", d.Name, len(supply), d.MaxRecords)
	}
	d.PeakRecords = d.MaxRecords
	return nil
}
