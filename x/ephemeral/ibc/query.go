package ibc

import (
	"context"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/paging"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

type queryServer struct{ k *Keeper }

func (q queryServer) Voucher(ctx context.Context, req *types.QueryVoucherRequest) (*types.QueryVoucherResponse, error) {
	d, err := q.k.core.Ledger.DenomAtClock(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	v, err := q.k.voucher(ctx, d.Name)
	return &types.QueryVoucherResponse{Voucher: v}, err
}

func (q queryServer) Vouchers(ctx context.Context, req *types.QueryVouchersRequest) (res *types.QueryVouchersResponse, err error) {
	res = &types.QueryVouchersResponse{}
	res.Vouchers, res.Pagination, err = paging.All(ctx, q.k.vouchers, req.GetPagination(),
		func(_ string, v types.Voucher) (types.Voucher, bool, error) {
			return v, true, nil
		})
	return res, err
}

func (q queryServer) Exportable(ctx context.Context, req *types.QueryExportableRequest) (*types.QueryExportableResponse, error) {
	d, err := q.k.core.Ledger.DenomAtClock(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	exportable, err := q.k.isExportable(ctx, d)
	return &types.QueryExportableResponse{Exportable: exportable}, err
}

func (q queryServer) Escrow(ctx context.Context, req *types.QueryEscrowRequest) (*types.QueryEscrowResponse, error) {
	d, err := q.k.core.Ledger.DenomAtClock(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	if err := checkChannel(req.Channel); err != nil {
		return nil, err
	}
	live, err := q.k.core.Ledger.Escrowed(ctx, d, req.Channel)
	return &types.QueryEscrowResponse{Records: state.Records(live), AsOf: d.Now}, err
}

func (q queryServer) Escrows(ctx context.Context, req *types.QueryEscrowsRequest) (*types.QueryEscrowsResponse, error) {
	d, err := q.k.core.Ledger.DenomAtClock(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	escrows, page, err := q.k.core.Ledger.Escrows(ctx, d, req.Pagination)
	res := &types.QueryEscrowsResponse{AsOf: d.Now, Pagination: page}
	for _, e := range escrows {
		res.Escrows = append(res.Escrows, types.Escrow{Channel: e.Channel, Amount: state.Int(e.Live.Sum())})
	}
	return res, err
}
