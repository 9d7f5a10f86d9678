package ledger

import (
	"context"
	"time"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/paging"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (l *Ledger) live(ctx context.Context, d Denom, o owner) (bucket.Book, error) {
	packed, err := l.cell(d.ID, o).get(ctx)
	if err != nil {
		return nil, err
	}
	return unpackLive(ctx, d.Now, packed)
}

// Live returns a holder's live records, oldest first.
func (l *Ledger) Live(ctx context.Context, d Denom, holder sdk.AccAddress) (bucket.Book, error) {
	return l.live(ctx, d, account(holder))
}

// Escrowed returns the live records in a channel's escrow.
func (l *Ledger) Escrowed(ctx context.Context, d Denom, channel string) (bucket.Book, error) {
	return l.live(ctx, d, escrow(channel))
}

// Expiries returns a denom's live supply per expiry: at most max_records entries.
func (l *Ledger) Expiries(ctx context.Context, d Denom) (bucket.Book, error) {
	c := l.begin(ctx, d, Origin{})
	return answer(c, d.units(c.currentEntries()))
}

func (c *change) currentEntries() bucket.Book {
	_, live := entries(c.openPages(c.d.gridPage(c.d.Now.Unix()))).Split(c.d.Now.Unix())
	return live
}

// Supply returns a denom's totals.
func (l *Ledger) Supply(ctx context.Context, d Denom) (types.Supply, error) {
	c := l.begin(ctx, d, Origin{})
	return answer(c, c.sumSupply())
}

func (c *change) sumSupply() types.Supply {
	t := c.totals()
	minted, live, burned := state.Int(t.minted), state.Int(c.d.units(c.currentEntries()).Sum()), state.Int(t.burned)
	return types.Supply{
		Minted: minted, Live: live, Burned: burned, Expired: minted.Sub(live).Sub(burned),
		Escrowed: state.Int(c.open(owner{kind: allEscrows}).live.Sum()), Held: state.Int(c.open(owner{kind: allHolds}).live.Sum()),
	}
}

// Denoms returns a page of denoms in order of creation.
func (l *Ledger) Denoms(ctx context.Context, now time.Time, req *query.PageRequest) ([]Denom, *query.PageResponse, error) {
	return paging.All(ctx, l.names, req, func(_ uint64, name string) (Denom, bool, error) {
		d, err := l.Denom(ctx, name, now)
		return d, true, err
	})
}

// Holders returns a page of the accounts with live records of a denom.
func (l *Ledger) Holders(ctx context.Context, d Denom, req *query.PageRequest) ([]types.Holder, *query.PageResponse, error) {
	return paging.Under(ctx, l.holders, collections.PairPrefix[uint64, sdk.AccAddress](d.ID), req,
		func(key holderKey, _ collections.NoValue) (types.Holder, bool, error) {
			live, err := l.Live(ctx, d, key.K2())
			return types.Holder{Address: l.Show(key.K2()), Amount: state.Int(live.Sum())}, len(live) > 0, err
		})
}

// ChannelEscrow is the live records in a channel's escrow.
type ChannelEscrow struct {
	Channel string
	Live    bucket.Book
}

// Escrows returns a page of the channels that hold live records of a denom.
func (l *Ledger) Escrows(ctx context.Context, d Denom, req *query.PageRequest) ([]ChannelEscrow, *query.PageResponse, error) {
	return paging.Under(ctx, l.escrows, collections.PairPrefix[uint64, string](d.ID), req,
		func(key escrowKey, packed []byte) (ChannelEscrow, bool, error) {
			live, err := unpackLive(ctx, d.Now, packed)
			return ChannelEscrow{key.K2(), live}, len(live) > 0, err
		})
}

// Holding is a holder's live records of a denom, in its account and in holds.
type Holding struct {
	Denom      Denom
	Live, Held bucket.Book
}

// Holdings returns a page of a holder's denoms that have live records, which
// withHeld lets be all in holds. Given denom ids, it looks up only those, so
// dust in other denoms costs it nothing.
func (l *Ledger) Holdings(
	ctx context.Context, holder sdk.AccAddress, only []uint64, withHeld bool, now time.Time, req *query.PageRequest,
) ([]Holding, *query.PageResponse, error) {
	list := func(key bookKey, packed []byte) (h Holding, listed bool, err error) {
		h.Live, err = unpackLive(ctx, now, packed)
		if err == nil && withHeld {
			h.Held, err = l.live(ctx, Denom{Header: state.Header{ID: key.K2()}, Now: now}, heldFor(holder))
		}
		listed = len(h.Live)+len(h.Held) > 0
		if err == nil && listed {
			h.Denom, err = l.DenomByID(ctx, key.K2(), now)
		}
		return h, listed, err
	}
	if len(only) > 0 {
		return paging.Keys(state.NumberKey, only, req, func(id uint64) (Holding, bool, error) {
			packed, err := l.cell(id, account(holder)).get(ctx)
			if err != nil {
				return Holding{}, false, err
			}
			return list(collections.Join(holder, id), packed)
		})
	}
	var also []paging.Source[bookKey, []byte]
	if withHeld {
		also = append(also, l.heldFor)
	}
	return paging.Under(ctx, l.books, collections.PairPrefix[sdk.AccAddress, uint64](holder), req, list, also...)
}

// FindHold returns an open hold, or nil.
func (l *Ledger) FindHold(ctx context.Context, d Denom, captor sdk.AccAddress, id string) (*types.Hold, error) {
	c := l.begin(ctx, d, Origin{})
	b := c.openHold(captor, id)
	if !b.hold.isOpen() {
		return nil, c.err
	}
	return &types.Hold{
		Holder: l.Show(b.hold.Holder), Captor: l.Show(captor), Id: id, Deadline: state.Time(b.hold.Deadline),
		Amount: state.Int(b.live.Sum()), Records: state.Records(b.live), Lapsed: state.Records(b.lapsed),
	}, c.err
}

// Holds returns a page of a denom's open holds: those of a holder, a captor or
// both, if given.
func (l *Ledger) Holds(
	ctx context.Context, d Denom, holder, captor sdk.AccAddress, req *query.PageRequest,
) ([]types.Hold, *query.PageResponse, error) {
	list := func(captor sdk.AccAddress, id string) (types.Hold, bool, error) {
		hold, err := l.FindHold(ctx, d, captor, id)
		if hold == nil {
			return types.Hold{}, false, err
		}
		return *hold, true, err
	}
	type addr = sdk.AccAddress
	if len(holder) == 0 {
		prefix := collections.TriplePrefix[uint64, addr, string](d.ID)
		if len(captor) > 0 {
			prefix = collections.TripleSuperPrefix[uint64, addr, string](d.ID, captor)
		}
		return paging.Under(ctx, l.holdTerms, prefix, req, func(key holdKey, _ state.HoldTerms) (types.Hold, bool, error) {
			return list(key.K2(), key.K3())
		})
	}
	prefix := collections.QuadSuperPrefix[uint64, addr, addr, string](d.ID, holder)
	if len(captor) > 0 {
		prefix = collections.QuadSuperPrefix3[uint64, addr, addr, string](d.ID, holder, captor)
	}
	return paging.Under(ctx, l.holdsByHolder, prefix, req, func(key holdIndexKey, _ collections.NoValue) (types.Hold, bool, error) {
		return list(key.K3(), key.K4())
	})
}
