package keeper

import (
	"context"
	"time"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const maxDenomsFilter = 100

func (q queryServer) Balance(ctx context.Context, req *types.QueryBalanceRequest) (*types.QueryBalanceResponse, error) {
	holder, d, err := q.account(ctx, req.GetAddress(), req.GetDenom())
	if err != nil {
		return nil, err
	}
	at := d.Now
	if req.At != "" {
		if at, err = time.Parse(time.RFC3339, req.At); err != nil {
			return nil, types.ErrInvalidExpiry.Wrapf("at is %s, not an RFC 3339 time such as 2030-01-31T00:00:00Z", text.Quote(req.At))
		}
		if at.Before(d.Now) {
			return nil, types.ErrInvalidExpiry.Wrapf("at is %s, before the chain's time %s; for history, query a past height",
				at.Format(time.RFC3339Nano), d.Now.Format(time.RFC3339Nano))
		}
	}
	live, err := q.k.ledger.Live(ctx, d, holder)
	return answer(&types.QueryBalanceResponse{Balance: sdk.Coin{Denom: d.Name, Amount: state.Int(live.Balance(at.Unix()))}, AsOf: d.Now}, err)
}

func (q queryServer) Records(ctx context.Context, req *types.QueryRecordsRequest) (*types.QueryRecordsResponse, error) {
	holder, d, err := q.account(ctx, req.GetAddress(), req.GetDenom())
	if err != nil {
		return nil, err
	}
	live, err := q.k.ledger.Live(ctx, d, holder)
	return answer(&types.QueryRecordsResponse{Records: state.Records(live), AsOf: d.Now}, err)
}

func (q queryServer) Balances(ctx context.Context, req *types.QueryBalancesRequest) (_ *types.QueryBalancesResponse, err error) {
	res := &types.QueryBalancesResponse{}
	res.AsOf, res.Pagination, err = q.holdings(ctx, req, func(_ sdk.AccAddress, d ledger.Denom, live bucket.Book) error {
		res.Balances = append(res.Balances, sdk.Coin{Denom: d.Name, Amount: state.Int(live.Sum())})
		return nil
	})
	return answer(res, err)
}

func (q queryServer) Wallet(ctx context.Context, req *types.QueryWalletRequest) (_ *types.QueryWalletResponse, err error) {
	res := &types.QueryWalletResponse{}
	res.AsOf, res.Pagination, err = q.holdings(ctx, req, func(holder sdk.AccAddress, d ledger.Denom, live bucket.Book) (err error) {
		holding := types.Holding{Denom: d.Name, Amount: state.Int(live.Sum()), NextExpiryAmount: math.ZeroInt(), Controls: d.Controls, Paused: d.Paused}
		if next := state.Records(live[:1])[0]; !next.Permanent {
			holding.NextExpiry, holding.NextExpiryAmount = next.ExpiresAt, next.Amount
		}
		if holding.Metadata, err = state.Optional(q.k.metadata.Get(ctx, d.ID)); err != nil {
			return err
		}
		holding.Frozen, err = q.k.isFrozen(ctx, d, holder)
		res.Holdings = append(res.Holdings, holding)
		return err
	})
	return answer(res, err)
}

type holdingsRequest interface {
	GetAddress() string
	GetDenoms() []string
	GetPagination() *query.PageRequest
}

// holdings visits a page of an account's live books, and returns the clock.
func (q queryServer) holdings(ctx context.Context, req holdingsRequest, visit func(sdk.AccAddress, ledger.Denom, bucket.Book) error) (clock time.Time, page *query.PageResponse, err error) {
	holder, err := q.address(req.GetAddress())
	if err != nil {
		return clock, nil, err
	}
	if n := len(req.GetDenoms()); n > maxDenomsFilter {
		return clock, nil, types.ErrInvalidList.Wrapf("%d denoms; the most is %d", n, maxDenomsFilter)
	}
	if clock, err = q.k.ledger.Clock(ctx); err != nil {
		return clock, nil, err
	}
	var only []uint64
	for _, name := range req.GetDenoms() {
		d, err := q.k.ledger.Denom(ctx, name, clock)
		if err != nil {
			return clock, nil, err
		}
		only = append(only, d.ID)
	}
	page, err = q.k.ledger.Holdings(ctx, holder, only, clock, req.GetPagination(), func(d ledger.Denom, live bucket.Book) error {
		return visit(holder, d, live)
	})
	return clock, page, err
}
