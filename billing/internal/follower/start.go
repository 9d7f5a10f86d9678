package follower

import (
	"context"
	"errors"
	"fmt"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// readStart returns the state after a block or, if height is zero, the oldest
// from which the node has every block.
func readStart(ctx context.Context, chain *client.Client, height int64) (books.Snapshot, error) {
	if height != 0 {
		return readState(ctx, chain, height)
	}
	last, err := chain.Height(ctx)
	if err != nil {
		return books.Snapshot{}, err
	}
	if last == 0 {
		return books.Snapshot{}, errors.New("the node has no blocks yet")
	}
	first, err := chain.EarliestHeight(ctx)
	if err != nil {
		return books.Snapshot{}, err
	}
	metas, err := headers(ctx, chain, first, first)
	if err != nil {
		return books.Snapshot{}, err
	}
	if metas[0].Header.LastBlockID.IsZero() {
		return readGenesis(ctx, chain, metas[0].Header)
	}

	height, err = oldestState(ctx, chain, first, last)
	if err != nil {
		return books.Snapshot{}, err
	}
	// The oldest state is the next to be pruned. If it goes while it is read, a later one has longer.
	for tries := 1; ; tries++ {
		snapshot, err := readState(ctx, chain, height)
		if !client.IsQueryRefusal(err) || tries == 8 {
			return snapshot, err
		}
		last, err = chain.Height(ctx)
		if err != nil {
			return books.Snapshot{}, err
		}
		height = (height + last + 1) / 2
	}
}

// oldestState finds the first height from first to last at which the node answers the module's queries.
func oldestState(ctx context.Context, chain *client.Client, first, last int64) (int64, error) {
	for first < last {
		middle := (first + last) / 2
		_, err := chain.Query().Params(client.AtHeight(ctx, middle), &types.QueryParamsRequest{})
		switch {
		case err == nil:
			last = middle
		case client.IsQueryRefusal(err):
			first = middle + 1
		default:
			return 0, err
		}
	}
	return first, nil
}

// opening gathers one denom's accounts for a snapshot.
type opening struct {
	denom    string
	accounts map[string]*books.Account
}

func newOpening(denom string) opening { return opening{denom, map[string]*books.Account{}} }

func (o opening) add(address string, records bucket.Book, held bool) error {
	a := o.accounts[address]
	if a == nil {
		a = new(books.Account)
		o.accounts[address] = a
	}
	err := a.Records.Merge(records)
	if held && err == nil {
		err = a.Held.Merge(records)
	}
	if err != nil {
		return fmt.Errorf("the %s of %s: %w", o.denom, address, err)
	}
	return nil
}

func (o opening) addTo(s *books.Snapshot, supply books.Supply) {
	s.Supplies[o.denom] = supply
	for address, a := range o.accounts {
		if len(a.Records) > 0 {
			s.Block.Changes = append(s.Block.Changes, books.Change{Kind: books.Opening, Denom: o.denom, Address: address,
				Records: a.Records})
		}
		if len(a.Held) > 0 {
			s.Block.Changes = append(s.Block.Changes, books.Change{Kind: books.Held, Denom: o.denom, Address: address, Records: a.Held})
		}
	}
}
