package bankface

import (
	"context"
	"slices"
	"strings"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// queryServer asks bank first, so that a bad request gets bank's own error.
type queryServer struct {
	banktypes.QueryServer
	face *Face
}

func (f *Face) queryServer() banktypes.QueryServer { return queryServer{f.bank, f} }

func (q queryServer) Balance(ctx context.Context, req *banktypes.QueryBalanceRequest) (*banktypes.QueryBalanceResponse, error) {
	res, err := q.QueryServer.Balance(ctx, req)
	if err != nil {
		return nil, err
	}
	return res, q.face.amend(ctx, res.Balance, func() (math.Int, error) {
		own, err := q.face.queries.Balance(ctx, &types.QueryBalanceRequest{Address: req.Address, Denom: req.Denom})
		return own.GetBalance().Amount, err
	})
}

func (q queryServer) SpendableBalanceByDenom(
	ctx context.Context, req *banktypes.QuerySpendableBalanceByDenomRequest,
) (*banktypes.QuerySpendableBalanceByDenomResponse, error) {
	res, err := q.QueryServer.SpendableBalanceByDenom(ctx, req)
	if err != nil {
		return nil, err
	}
	return res, q.face.amend(ctx, res.Balance, func() (math.Int, error) {
		own, err := q.face.queries.Wallet(ctx, &types.QueryWalletRequest{Address: req.Address, Denoms: []string{req.Denom}})
		if len(own.GetHoldings()) == 0 {
			return math.ZeroInt(), err
		}
		return spendable(own.Holdings[0]), nil
	})
}

// spendable counts units that cannot be transferred, since they can still be
// burned or pay a fee.
func spendable(holding types.Holding) math.Int {
	if holding.Frozen || holding.Paused {
		return math.ZeroInt()
	}
	return holding.Amount
}

func (q queryServer) SupplyOf(ctx context.Context, req *banktypes.QuerySupplyOfRequest) (*banktypes.QuerySupplyOfResponse, error) {
	res, err := q.QueryServer.SupplyOf(ctx, req)
	if err != nil {
		return nil, err
	}
	return res, q.face.amend(ctx, &res.Amount, func() (math.Int, error) { return q.face.supply(ctx, req.Denom) })
}

func (f *Face) supply(ctx context.Context, denom string) (math.Int, error) {
	res, err := f.queries.Supply(ctx, &types.QuerySupplyRequest{Denom: denom})
	return res.GetSupply().Live, err
}

// amend replaces the zero that bank gives for an ephemeral denom.
func (f *Face) amend(ctx context.Context, coin *sdk.Coin, amount func() (math.Int, error)) error {
	ephemeral, err := f.isEphemeral(ctx, coin.Denom)
	if err == nil && ephemeral {
		coin.Amount, err = amount()
	}
	return err
}

func (q queryServer) AllBalances(ctx context.Context, req *banktypes.QueryAllBalancesRequest) (*banktypes.QueryAllBalancesResponse, error) {
	if req == nil {
		return q.QueryServer.AllBalances(ctx, req)
	}
	coins, page, err := joinCoins(ctx, req.Pagination,
		func(page *query.PageRequest) ([]sdk.Coin, *query.PageResponse, error) {
			res, err := q.QueryServer.AllBalances(ctx, &banktypes.QueryAllBalancesRequest{
				Address: req.Address, Pagination: page, ResolveDenom: req.ResolveDenom,
			})
			return res.GetBalances(), res.GetPagination(), err
		},
		func(page *query.PageRequest) ([]sdk.Coin, *query.PageResponse, error) {
			res, err := q.face.queries.Balances(ctx, &types.QueryBalancesRequest{Address: req.Address, Pagination: page})
			return res.GetBalances(), res.GetPagination(), err
		},
		func(coin sdk.Coin) (*sdk.Coin, error) {
			if coin.IsZero() || q.face.bank.HasSupply(ctx, coin.Denom) {
				return nil, nil
			}
			return &coin, nil
		})
	return &banktypes.QueryAllBalancesResponse{Balances: coins, Pagination: page}, err
}

func (q queryServer) SpendableBalances(
	ctx context.Context, req *banktypes.QuerySpendableBalancesRequest,
) (*banktypes.QuerySpendableBalancesResponse, error) {
	if req == nil {
		return q.QueryServer.SpendableBalances(ctx, req)
	}
	coins, page, err := joinCoins(ctx, req.Pagination,
		func(page *query.PageRequest) ([]sdk.Coin, *query.PageResponse, error) {
			res, err := q.QueryServer.SpendableBalances(ctx,
				&banktypes.QuerySpendableBalancesRequest{Address: req.Address, Pagination: page})
			return res.GetBalances(), res.GetPagination(), err
		},
		func(page *query.PageRequest) ([]types.Holding, *query.PageResponse, error) {
			res, err := q.face.queries.Wallet(ctx, &types.QueryWalletRequest{Address: req.Address, Pagination: page})
			return res.GetHoldings(), res.GetPagination(), err
		},
		func(holding types.Holding) (*sdk.Coin, error) {
			if holding.Amount.IsZero() || q.face.bank.HasSupply(ctx, holding.Denom) {
				return nil, nil
			}
			return &sdk.Coin{Denom: holding.Denom, Amount: spendable(holding)}, nil
		})
	return &banktypes.QuerySpendableBalancesResponse{Balances: coins, Pagination: page}, err
}

func (q queryServer) TotalSupply(ctx context.Context, req *banktypes.QueryTotalSupplyRequest) (*banktypes.QueryTotalSupplyResponse, error) {
	coins, page, err := joinCoins(ctx, req.Pagination,
		func(page *query.PageRequest) ([]sdk.Coin, *query.PageResponse, error) {
			res, err := q.QueryServer.TotalSupply(ctx, &banktypes.QueryTotalSupplyRequest{Pagination: page})
			return res.GetSupply(), res.GetPagination(), err
		},
		q.face.denoms(ctx),
		func(denom types.Denom) (*sdk.Coin, error) {
			live, err := q.face.supply(ctx, denom.Name)
			if err != nil || live.IsZero() || q.face.bank.HasSupply(ctx, denom.Name) {
				return nil, err
			}
			return &sdk.Coin{Denom: denom.Name, Amount: live}, nil
		})
	return &banktypes.QueryTotalSupplyResponse{Supply: coins, Pagination: page}, err
}

func (f *Face) denoms(ctx context.Context) pager[types.Denom] {
	return func(page *query.PageRequest) ([]types.Denom, *query.PageResponse, error) {
		res, err := f.queries.Denoms(ctx, &types.QueryDenomsRequest{Pagination: page})
		return res.GetDenoms(), res.GetPagination(), err
	}
}

// joinCoins sorts a page that has units, since the methods of sdk.Coins search
// it by halves.
func joinCoins[U any](
	ctx context.Context, req *query.PageRequest, stock pager[sdk.Coin], own pager[U], convert func(U) (*sdk.Coin, error),
) (sdk.Coins, *query.PageResponse, error) {
	mixed := false
	coins, res, err := join(ctx, req, stock, own, func(entry U) (*sdk.Coin, error) {
		mixed = true
		return convert(entry)
	})
	if mixed {
		slices.SortFunc(coins, func(a, b sdk.Coin) int { return strings.Compare(a.Denom, b.Denom) })
		if req.GetReverse() {
			slices.Reverse(coins)
		}
	}
	return coins, res, err
}

func (q queryServer) DenomOwners(ctx context.Context, req *banktypes.QueryDenomOwnersRequest) (*banktypes.QueryDenomOwnersResponse, error) {
	ephemeral, err := q.face.isEphemeral(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	if !ephemeral {
		return q.QueryServer.DenomOwners(ctx, req)
	}
	owners, page, err := join(ctx, req.Pagination,
		func(*query.PageRequest) ([]*banktypes.DenomOwner, *query.PageResponse, error) {
			return nil, &query.PageResponse{}, nil
		},
		func(page *query.PageRequest) ([]types.Holder, *query.PageResponse, error) {
			res, err := q.face.queries.Holders(ctx, &types.QueryHoldersRequest{Denom: req.Denom, Pagination: page})
			return res.GetHolders(), res.GetPagination(), err
		},
		func(holder types.Holder) (**banktypes.DenomOwner, error) {
			owner := &banktypes.DenomOwner{Address: holder.Address, Balance: sdk.Coin{Denom: req.Denom, Amount: holder.Amount}}
			return &owner, nil
		})
	return &banktypes.QueryDenomOwnersResponse{DenomOwners: owners, Pagination: page}, err
}

func (q queryServer) DenomOwnersByQuery(
	ctx context.Context, req *banktypes.QueryDenomOwnersByQueryRequest,
) (*banktypes.QueryDenomOwnersByQueryResponse, error) {
	res, err := q.DenomOwners(ctx, (*banktypes.QueryDenomOwnersRequest)(req))
	return (*banktypes.QueryDenomOwnersByQueryResponse)(res), err
}
