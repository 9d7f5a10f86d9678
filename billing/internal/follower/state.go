package follower

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/cosmos/cosmos-sdk/types/query"
	gogogrpc "github.com/cosmos/gogoproto/grpc"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// readState returns every account as it stood after a block, by asking for each.
func readState(ctx context.Context, node Node, height int64) (books.Snapshot, error) {
	metas, err := headers(ctx, node, height, height)
	if err != nil {
		return books.Snapshot{}, err
	}
	header, conn := metas[0].Header, At(node, height)
	s := books.Snapshot{Supplies: map[string]books.Supply{},
		Block: books.Block{ChainID: header.ChainID, Height: height, Hash: metas[0].BlockID.Hash.String(), Time: header.Time}}
	err = eachPage(func(page *query.PageRequest) (*query.PageResponse, error) {
		list, err := types.NewQueryClient(conn).Denoms(ctx, &types.QueryDenomsRequest{Pagination: page})
		if err != nil {
			return nil, err
		}
		for _, denom := range list.Denoms {
			if err := readDenom(ctx, conn, denom.Name, &s); err != nil {
				return nil, err
			}
		}
		return list.Pagination, nil
	})
	if err != nil {
		return s, fmt.Errorf("reading the state at block %d: %w", height, err)
	}
	return s, nil
}

func readDenom(ctx context.Context, conn gogogrpc.ClientConn, denom string, s *books.Snapshot) error {
	queries, o := types.NewQueryClient(conn), newOpening(denom)
	supply, err := queries.Supply(ctx, &types.QuerySupplyRequest{Denom: denom})
	if err != nil {
		return err
	}
	s.Block.Time = supply.AsOf
	err = o.readHolders(ctx, queries)
	// A chain without holds or IBC has no such queries, and then reports no such units.
	if held := supply.Supply.Held; err == nil && !held.IsNil() && held.IsPositive() {
		err = o.readHolds(ctx, queries)
	}
	if err == nil && supply.Supply.Escrowed.IsPositive() {
		err = o.readEscrows(ctx, ibctypes.NewQueryClient(conn))
	}
	o.addTo(s, Supply(supply.Supply))
	return err
}

func (o opening) readHolders(ctx context.Context, queries types.QueryClient) error {
	return eachPage(func(page *query.PageRequest) (*query.PageResponse, error) {
		list, err := queries.Holders(ctx, &types.QueryHoldersRequest{Denom: o.denom, Pagination: page})
		if err != nil {
			return nil, err
		}
		answers := make([]*types.QueryRecordsResponse, len(list.Holders))
		calls, ctx := errgroup.WithContext(ctx)
		calls.SetLimit(parallelCalls)
		for i, holder := range list.Holders {
			calls.Go(func() (err error) {
				answers[i], err = queries.Records(ctx, &types.QueryRecordsRequest{Address: holder.Address, Denom: o.denom})
				return err
			})
		}
		err = calls.Wait()
		for i := 0; i < len(answers) && err == nil; i++ {
			err = o.add(list.Holders[i].Address, toBook(answers[i].Records), false)
		}
		return list.Pagination, err
	})
}

func (o opening) readEscrows(ctx context.Context, queries ibctypes.QueryClient) error {
	return eachPage(func(page *query.PageRequest) (*query.PageResponse, error) {
		list, err := queries.Escrows(ctx, &ibctypes.QueryEscrowsRequest{Denom: o.denom, Pagination: page})
		if err != nil {
			return nil, err
		}
		for _, escrow := range list.Escrows {
			answer, err := queries.Escrow(ctx, &ibctypes.QueryEscrowRequest{Denom: o.denom, Channel: escrow.Channel})
			if err == nil {
				err = o.add(books.EscrowPrefix+escrow.Channel, toBook(answer.Records), false)
			}
			if err != nil {
				return nil, err
			}
		}
		return list.Pagination, nil
	})
}

func (o opening) readHolds(ctx context.Context, queries types.QueryClient) error {
	return eachPage(func(page *query.PageRequest) (*query.PageResponse, error) {
		list, err := queries.Holds(ctx, &types.QueryHoldsRequest{Denom: o.denom, Pagination: page})
		if err != nil {
			return nil, err
		}
		for _, hold := range list.Holds {
			if err := o.add(hold.Holder, toBook(hold.Records), true); err != nil {
				return nil, err
			}
		}
		return list.Pagination, nil
	})
}

func eachPage(read func(*query.PageRequest) (*query.PageResponse, error)) error {
	for page := (&query.PageRequest{Limit: 1000}); ; {
		next, err := read(page)
		if err != nil || len(next.GetNextKey()) == 0 {
			return err
		}
		page.Key = next.NextKey
	}
}

func toBook(records []types.Record) bucket.Book {
	book := make(bucket.Book, len(records))
	for i, record := range records {
		book[i].Amount.SetFromBig(record.Amount.BigInt())
		if book[i].Expiry = bucket.Never; record.ExpiresAt != nil {
			book[i].Expiry = record.ExpiresAt.Unix()
		}
	}
	return book
}

// Supply gives a query's totals as the books keep them.
func Supply(chain types.Supply) (s books.Supply) {
	s.Minted.SetFromBig(chain.Minted.BigInt())
	s.Burned.SetFromBig(chain.Burned.BigInt())
	s.Expired.SetFromBig(chain.Expired.BigInt())
	return s
}
