package follower

import (
	"cmp"
	"context"
	"fmt"
	"sync"

	"github.com/cosmos/cosmos-sdk/types/query"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// readState returns every account as it stood after a block, by asking for each.
func readState(ctx context.Context, chain *client.Client, height int64) (books.Snapshot, error) {
	metas, err := headers(ctx, chain, height, height)
	if err != nil {
		return books.Snapshot{}, err
	}
	s := books.Snapshot{Block: blockOf(metas[0]), Supplies: map[string]books.Supply{}}
	ctx = client.AtHeight(ctx, height)
	for denom, err := range chain.Denoms(ctx) {
		if err == nil {
			err = readDenom(ctx, chain, denom.Name, &s)
		}
		if err != nil {
			return s, fmt.Errorf("reading the state at block %d: %w", height, err)
		}
	}
	return s, nil
}

func readDenom(ctx context.Context, chain *client.Client, denom string, s *books.Snapshot) error {
	supply, err := chain.Query().Supply(ctx, &types.QuerySupplyRequest{Denom: denom})
	if err != nil {
		return err
	}
	s.Block.Time = supply.AsOf
	o := newOpening(denom)
	err = o.readHolders(ctx, chain)
	// A chain without holds or IBC has no such queries, and then reports no such units.
	if held := supply.Supply.Held; err == nil && !held.IsNil() && held.IsPositive() {
		err = o.readHolds(ctx, chain)
	}
	if err == nil && supply.Supply.Escrowed.IsPositive() {
		err = o.readEscrows(ctx, chain)
	}
	o.addTo(s, Supply(supply.Supply))
	return err
}

func (o opening) readHolders(ctx context.Context, chain *client.Client) error {
	calls, ctx := errgroup.WithContext(ctx)
	calls.SetLimit(parallelCalls)
	var adding sync.Mutex
	for holder, err := range chain.Holders(ctx, o.denom) {
		if err != nil {
			return cmp.Or(calls.Wait(), err)
		}
		calls.Go(func() error {
			answer, err := chain.Query().Records(ctx, &types.QueryRecordsRequest{Address: holder.Address, Denom: o.denom})
			if err != nil {
				return err
			}
			adding.Lock()
			defer adding.Unlock()
			return o.add(holder.Address, client.BookOf(answer.Records), false)
		})
	}
	return calls.Wait()
}

func (o opening) readEscrows(ctx context.Context, chain *client.Client) error {
	queries := ibctypes.NewQueryClient(chain)
	readPage := func(ctx context.Context, page *query.PageRequest) ([]ibctypes.Escrow, *query.PageResponse, error) {
		list, err := queries.Escrows(ctx, &ibctypes.QueryEscrowsRequest{Denom: o.denom, Pagination: page})
		return list.GetEscrows(), list.GetPagination(), err
	}
	for escrow, err := range client.Pages(ctx, chain, readPage) {
		if err != nil {
			return err
		}
		answer, err := queries.Escrow(ctx, &ibctypes.QueryEscrowRequest{Denom: o.denom, Channel: escrow.Channel})
		if err != nil {
			return err
		}
		if err := o.add(books.EscrowPrefix+escrow.Channel, client.BookOf(answer.Records), false); err != nil {
			return err
		}
	}
	return nil
}

func (o opening) readHolds(ctx context.Context, chain *client.Client) error {
	for hold, err := range chain.Holds(ctx, o.denom, "", "") {
		if err != nil {
			return err
		}
		if err := o.add(hold.Holder, client.BookOf(hold.Records), true); err != nil {
			return err
		}
	}
	return nil
}

// Supply gives a query's totals as the books keep them.
func Supply(chain types.Supply) (s books.Supply) {
	s.Minted.SetFromBig(chain.Minted.BigInt())
	s.Burned.SetFromBig(chain.Burned.BigInt())
	s.Expired.SetFromBig(chain.Expired.BigInt())
	return s
}
