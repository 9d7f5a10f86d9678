package keeper

import (
	"context"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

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
	res.Holders, res.Pagination, err = q.k.ledger.Holders(ctx, d, req.Pagination)
	return answer(res, err)
}

func (q queryServer) Denom(ctx context.Context, req *types.QueryDenomRequest) (*types.QueryDenomResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	slots, err := q.k.ledger.Slots(ctx, d)
	if err != nil {
		return nil, err
	}
	denom, err := q.k.describe(ctx, d)
	res := &types.QueryDenomResponse{Denom: denom, MintExpiry: state.Time(0), AsOf: d.Now, FreeSlots: uint32(slots.Free(d.Now.Unix()))}
	if s := d.Schedule(); !d.IsVoucher() {
		res.WidthSeconds, res.MintExpiry = s.Width(), state.Time(s.Expiry(d.Now))
	}
	return answer(res, err)
}

func (q queryServer) Preview(ctx context.Context, req *types.QueryPreviewRequest) (*types.QueryPreviewResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	if d.IsVoucher() {
		return nil, types.ErrInvalidDenom.Wrapf("%s is a voucher, which only another chain issues", d.Name)
	}
	expiry, err := q.k.ledger.Preview(ctx, d, lifetime(req, false))
	if err != nil {
		return nil, err
	}
	slots, err := q.k.ledger.Slots(ctx, d)
	res := &types.QueryPreviewResponse{
		Expiry: state.Time(expiry), SpareSlots: uint32(slots.Spare), FreeSlots: uint32(slots.Free(d.Now.Unix())), AsOf: d.Now,
	}
	for _, slot := range slots.Taken {
		res.Slots = append(res.Slots, state.Time(slot))
	}
	return answer(res, err)
}

func (q queryServer) Denoms(ctx context.Context, req *types.QueryDenomsRequest) (*types.QueryDenomsResponse, error) {
	clock, err := q.k.ledger.Clock(ctx)
	if err != nil {
		return nil, err
	}
	admin, err := q.optionalAddress(req.GetAdmin())
	if err != nil {
		return nil, err
	}
	res, denoms := &types.QueryDenomsResponse{}, []ledger.Denom(nil)
	if admin == nil {
		denoms, res.Pagination, err = q.k.ledger.Denoms(ctx, clock, req.GetPagination())
	} else {
		denoms, res.Pagination, err = paging.Under(ctx, q.k.byAdmin, collections.PairPrefix[sdk.AccAddress, uint64](admin), req.Pagination,
			func(key adminKey, _ collections.NoValue) (ledger.Denom, bool, error) {
				d, err := q.k.ledger.DenomByID(ctx, key.K2(), clock)
				return d, true, err
			})
	}
	for i := 0; i < len(denoms) && err == nil; i++ {
		var denom types.Denom
		denom, err = q.k.describe(ctx, denoms[i])
		res.Denoms = append(res.Denoms, denom)
	}
	return answer(res, err)
}
