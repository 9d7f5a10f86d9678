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
)

// Live returns a holder's live records, oldest first.
func (l *Ledger) Live(ctx context.Context, d Denom, holder sdk.AccAddress) (bucket.Book, error) {
	b, err := l.load(ctx, d, holder)
	return b.live, err
}

// Denoms visits a page of denoms in order of creation.
func (l *Ledger) Denoms(ctx context.Context, now time.Time, req *query.PageRequest, visit func(Denom) error) (*query.PageResponse, error) {
	return paging.All(ctx, l.names, req, func(_ uint64, name string) (bool, error) {
		d, err := l.Denom(ctx, name, now)
		if err != nil {
			return false, err
		}
		return true, visit(d)
	})
}

// Holders visits a page of the accounts with live records of a denom.
func (l *Ledger) Holders(ctx context.Context, d Denom, req *query.PageRequest, visit func(sdk.AccAddress, bucket.Book)) (*query.PageResponse, error) {
	return paging.Under(ctx, l.holders, collections.PairPrefix[uint64, sdk.AccAddress](d.ID), req, func(key holderKey, _ collections.NoValue) (bool, error) {
		live, err := l.Live(ctx, d, key.K2())
		if err != nil || len(live) == 0 {
			return false, err
		}
		visit(key.K2(), live)
		return true, nil
	})
}

// Escrows visits a page of the channels that hold live records of a denom.
func (l *Ledger) Escrows(ctx context.Context, d Denom, req *query.PageRequest, visit func(channel string, live bucket.Book)) (*query.PageResponse, error) {
	return paging.Under(ctx, l.escrows, collections.PairPrefix[uint64, string](d.ID), req, func(key escrowKey, packed []byte) (bool, error) {
		live, err := unpackLive(ctx, d.Now, packed)
		if err != nil || len(live) == 0 {
			return false, err
		}
		visit(key.K2(), live)
		return true, nil
	})
}

// Holdings visits a page of a holder's books that have live records. Given
// denom ids, it looks up only those, so dust in other denoms costs it nothing.
func (l *Ledger) Holdings(ctx context.Context, holder sdk.AccAddress, only []uint64, now time.Time, req *query.PageRequest, visit func(Denom, bucket.Book) error) (*query.PageResponse, error) {
	list := func(id uint64, packed []byte) (bool, error) {
		live, err := unpackLive(ctx, now, packed)
		if err != nil || len(live) == 0 {
			return false, err
		}
		d, err := l.DenomByID(ctx, id, now)
		if err != nil {
			return false, err
		}
		return true, visit(d, live)
	}
	if len(only) == 0 {
		return paging.Under(ctx, l.books, collections.PairPrefix[sdk.AccAddress, uint64](holder), req, func(key bookKey, packed []byte) (bool, error) {
			return list(key.K2(), packed)
		})
	}
	return paging.Keys(state.NumberKey, only, req, func(id uint64) (bool, error) {
		packed, err := l.packedBook(ctx, id, holder)
		if err != nil {
			return false, err
		}
		return list(id, packed)
	})
}
