package simulation

import (
	"fmt"

	"cosmossdk.io/math"

	"github.com/cosmos/cosmos-sdk/baseapp"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// must ends the simulation if a well-formed query fails.
func must[T any](result T, err error) T {
	if err != nil {
		panic(fmt.Errorf("x/ephemeral simulation: %w", err))
	}
	return result
}

func allPages[T any](list func(*query.PageRequest) ([]T, *query.PageResponse)) (all []T) {
	for req := (&query.PageRequest{}); ; {
		items, page := list(req)
		all = append(all, items...)
		req.Key = page.GetNextKey()
		if len(req.Key) == 0 {
			return all
		}
	}
}

// denomNames leaves out vouchers from other chains, which have no schedule.
func denomNames(ctx sdk.Context, server types.QueryServer) []string {
	return allPages(func(page *query.PageRequest) (names []string, next *query.PageResponse) {
		res := must(server.Denoms(ctx, &types.QueryDenomsRequest{Pagination: page}))
		for _, d := range res.Denoms {
			if d.Buckets > 0 {
				names = append(names, d.Name)
			}
		}
		return names, res.Pagination
	})
}

func (s *step) queryDenom(name string) *types.QueryDenomResponse {
	return must(s.query.Denom(s.ctx, &types.QueryDenomRequest{Denom: name}))
}

func (s *step) querySupply() types.Supply {
	return must(s.query.Supply(s.ctx, &types.QuerySupplyRequest{Denom: s.denom.Name})).Supply
}

func (s *step) queryBook(holder string) book {
	return toBook(must(s.query.Records(s.ctx, &types.QueryRecordsRequest{Address: holder, Denom: s.denom.Name})).Records)
}

func (s *step) queryHold(captor, id string) *types.Hold {
	return must(s.query.Hold(s.ctx, &types.QueryHoldRequest{Denom: s.denom.Name, Captor: captor, Id: id})).Hold
}

// queryHolds gives the first page.
func (s *step) queryHolds() []types.Hold {
	return must(s.query.Holds(s.ctx, &types.QueryHoldsRequest{Denom: s.denom.Name})).Holds
}

func (s *step) queryHoldsOn(holder string) []types.Hold {
	return allPages(func(page *query.PageRequest) ([]types.Hold, *query.PageResponse) {
		res := must(s.query.Holds(s.ctx, &types.QueryHoldsRequest{Denom: s.denom.Name, Holder: holder, Pagination: page}))
		return res.Holds, res.Pagination
	})
}

func toBook(records []types.Record) book {
	b := make(book, len(records))
	for _, r := range records {
		if r.Permanent {
			b[never] = r.Amount
		} else {
			b[r.ExpiresAt.Unix()] = r.Amount
		}
	}
	return b
}

func (s *step) queryRoles() []types.RoleGrant {
	return allPages(func(page *query.PageRequest) ([]types.RoleGrant, *query.PageResponse) {
		res := must(s.query.Roles(s.ctx, &types.QueryRolesRequest{Denom: s.denom.Name, Pagination: page}))
		return res.Roles, res.Pagination
	})
}

func (s *step) queryFrozen() []string {
	return allPages(func(page *query.PageRequest) ([]string, *query.PageResponse) {
		res := must(s.query.Frozen(s.ctx, &types.QueryFrozenRequest{Denom: s.denom.Name, Pagination: page}))
		return res.Addresses, res.Pagination
	})
}

func (s *step) querySale() *types.Sale {
	return must(s.query.Sale(s.ctx, &types.QuerySaleRequest{Denom: s.denom.Name})).Sale
}

func (s *step) queryParams() types.Params {
	return must(s.query.Params(s.ctx, &types.QueryParamsRequest{})).Params
}

func (s *step) queryReceipt(operation, reference string) *types.Receipt {
	return must(s.query.Reference(s.ctx, &types.QueryReferenceRequest{
		Signer: s.sender, Denom: s.denom.Name, Operation: operation, Reference: reference,
	})).Receipt
}

// router reaches auth and bank through the app, so that a host need not hand
// the module their keepers for the simulation's sake.
func (s *step) router() *baseapp.QueryServiceTestHelper {
	return &baseapp.QueryServiceTestHelper{GRPCQueryRouter: s.app.GRPCQueryRouter(), Ctx: s.ctx}
}

func (s *step) queryAccount(address string) *authtypes.BaseAccount {
	return must(authtypes.NewQueryClient(s.router()).AccountInfo(s.ctx, &authtypes.QueryAccountInfoRequest{Address: address})).Info
}

func (s *step) querySpendable(denom string) math.Int {
	req := &banktypes.QuerySpendableBalanceByDenomRequest{Address: s.sender, Denom: denom}
	return must(banktypes.NewQueryClient(s.router()).SpendableBalanceByDenom(s.ctx, req)).Balance.Amount
}
