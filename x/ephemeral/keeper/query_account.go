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
		at, err = time.Parse(time.RFC3339, req.At)
		if err != nil {
			return nil, types.ErrInvalidExpiry.Wrapf("at is %s, not an RFC 3339 time such as 2030-01-31T00:00:00Z", text.Quote(req.At))
		}
		if at.Before(d.Now) {
			return nil, types.ErrInvalidExpiry.Wrapf("at is %s, before the chain's time %s; for history, query a past height",
				at.Format(time.RFC3339Nano), d.Now.Format(time.RFC3339Nano))
		}
	}
	live, err := q.k.ledger.Live(ctx, d, holder)
	return answer(&types.QueryBalanceResponse{
		Balance: sdk.Coin{Denom: d.Name, Amount: state.Int(live.Balance(at.Unix()))}, AsOf: d.Now,
	}, err)
}

func (q queryServer) Records(ctx context.Context, req *types.QueryRecordsRequest) (*types.QueryRecordsResponse, error) {
	holder, d, err := q.account(ctx, req.GetAddress(), req.GetDenom())
	if err != nil {
		return nil, err
	}
	live, err := q.k.ledger.Live(ctx, d, holder)
	return answer(&types.QueryRecordsResponse{Records: state.Records(live), AsOf: d.Now}, err)
}

func (q queryServer) Balances(ctx context.Context, req *types.QueryBalancesRequest) (*types.QueryBalancesResponse, error) {
	page, err := q.holdings(ctx, req, false)
	res := &types.QueryBalancesResponse{AsOf: page.clock, Pagination: page.next}
	for _, h := range page.holdings {
		res.Balances = append(res.Balances, sdk.Coin{Denom: h.Denom.Name, Amount: state.Int(h.Live.Sum())})
	}
	return answer(res, err)
}

func (q queryServer) Wallet(ctx context.Context, req *types.QueryWalletRequest) (*types.QueryWalletResponse, error) {
	page, err := q.holdings(ctx, req, true)
	res := &types.QueryWalletResponse{AsOf: page.clock, Pagination: page.next}
	for _, h := range page.holdings {
		d := h.Denom
		holding := types.Holding{
			Denom: d.Name, Amount: state.Int(h.Live.Sum()), Held: state.Int(h.Held.Sum()),
			NextExpiryAmount: math.ZeroInt(), Controls: d.Controls, Paused: d.Paused,
		}
		if len(h.Live) > 0 && h.Live[0].Expiry != bucket.Never {
			next := state.Records(h.Live[:1])[0]
			holding.NextExpiry, holding.NextExpiryAmount = next.ExpiresAt, next.Amount
		}
		holding.Metadata, err = state.Optional(q.k.metadata.Get(ctx, d.ID))
		if err != nil {
			return nil, err
		}
		holding.Frozen, err = q.k.isFrozen(ctx, d, page.holder)
		if err != nil {
			return nil, err
		}
		res.Holdings = append(res.Holdings, holding)
	}
	return answer(res, err)
}

type holdingsRequest interface {
	GetAddress() string
	GetDenoms() []string
	GetPagination() *query.PageRequest
}

// holdingsPage is a page of an account's denoms, as of the clock.
type holdingsPage struct {
	holder   sdk.AccAddress
	clock    time.Time
	holdings []ledger.Holding
	next     *query.PageResponse
}

func (q queryServer) holdings(ctx context.Context, req holdingsRequest, withHeld bool) (page holdingsPage, err error) {
	page.holder, err = q.address(req.GetAddress())
	if err != nil {
		return page, err
	}
	if n := len(req.GetDenoms()); n > maxDenomsFilter {
		return page, types.ErrInvalidList.Wrapf("%d denoms; the most is %d", n, maxDenomsFilter)
	}
	page.clock, err = q.k.ledger.Clock(ctx)
	if err != nil {
		return page, err
	}
	var only []uint64
	for _, name := range req.GetDenoms() {
		d, err := q.k.ledger.Denom(ctx, name, page.clock)
		if err != nil {
			return page, err
		}
		only = append(only, d.ID)
	}
	page.holdings, page.next, err = q.k.ledger.Holdings(ctx, page.holder, only, withHeld, page.clock, req.GetPagination())
	return page, err
}
