package keeper

import (
	"context"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/paging"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (q queryServer) Supply(ctx context.Context, req *types.QuerySupplyRequest) (*types.QuerySupplyResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	supply, err := q.k.ledger.Supply(ctx, d)
	return answer(&types.QuerySupplyResponse{Supply: supply, AsOf: d.Now}, err)
}

func (q queryServer) Expiries(ctx context.Context, req *types.QueryExpiriesRequest) (*types.QueryExpiriesResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	expiries, err := q.k.ledger.Expiries(ctx, d)
	return answer(&types.QueryExpiriesResponse{Records: state.Records(expiries), AsOf: d.Now}, err)
}

func (q queryServer) Holders(ctx context.Context, req *types.QueryHoldersRequest) (*types.QueryHoldersResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	res := &types.QueryHoldersResponse{AsOf: d.Now}
	res.Pagination, err = q.k.ledger.Holders(ctx, d, req.Pagination, func(holder sdk.AccAddress, live bucket.Book) {
		res.Holders = append(res.Holders, types.Holder{Address: q.k.show(holder), Amount: state.Int(live.Sum())})
	})
	return answer(res, err)
}

func (q queryServer) Denom(ctx context.Context, req *types.QueryDenomRequest) (*types.QueryDenomResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	denom, err := q.k.describe(ctx, d)
	res := &types.QueryDenomResponse{Denom: denom, MintExpiry: state.Time(0), AsOf: d.Now}
	if s := d.Schedule(); !d.IsVoucher() {
		res.WidthSeconds, res.MintExpiry = s.Width(), state.Time(s.Expiry(d.Now))
	}
	return answer(res, err)
}

func (q queryServer) Denoms(ctx context.Context, req *types.QueryDenomsRequest) (*types.QueryDenomsResponse, error) {
	clock, err := q.k.ledger.Clock(ctx)
	if err != nil {
		return nil, err
	}
	res := &types.QueryDenomsResponse{}
	list := func(d ledger.Denom) error {
		denom, err := q.k.describe(ctx, d)
		res.Denoms = append(res.Denoms, denom)
		return err
	}
	if req.GetAdmin() == "" {
		res.Pagination, err = q.k.ledger.Denoms(ctx, clock, req.GetPagination(), list)
		return answer(res, err)
	}
	admin, err := q.address(req.Admin)
	if err != nil {
		return nil, err
	}
	res.Pagination, err = paging.Under(ctx, q.k.byAdmin, collections.PairPrefix[sdk.AccAddress, uint64](admin), req.Pagination,
		func(key adminKey, _ collections.NoValue) (bool, error) {
			d, err := q.k.ledger.DenomByID(ctx, key.K2(), clock)
			if err != nil {
				return false, err
			}
			return true, list(d)
		})
	return answer(res, err)
}
