package statement

import (
	"context"
	"errors"
	"fmt"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ErrMismatch means that the books and the chain disagree, so no figure can be trusted.
var ErrMismatch = errors.New("the statement does not reconcile")

func mismatch(format string, args ...any) error {
	return fmt.Errorf("%w: %s; `ephemeral-billing reindex` reads the chain again", ErrMismatch, fmt.Sprintf(format, args...))
}

// chainState is what the node says at the books' last block.
type chainState struct {
	height int64
	supply books.Supply
	live   uint256.Int
	// holding is the holder's balance with its held units, if there is a holder.
	holding uint256.Int
}

func askChain(ctx context.Context, chain *client.Client, height int64, r Request) (chainState, error) {
	ctx = client.AtHeight(ctx, height)
	queries, c := chain.Query(), chainState{height: height}
	supply, err := queries.Supply(ctx, &types.QuerySupplyRequest{Denom: r.Denom})
	if err != nil {
		return c, fmt.Errorf("asking for the supply at block %d: %w", height, err)
	}
	c.supply = follower.Supply(supply.Supply)
	c.live.SetFromBig(supply.Supply.Live.BigInt())
	if r.Holder == "" {
		return c, nil
	}
	wallet, err := queries.Wallet(ctx, &types.QueryWalletRequest{Address: r.Holder, Denoms: []string{r.Denom}})
	if err != nil {
		return c, fmt.Errorf("asking for the balance at block %d: %w", height, err)
	}
	for _, holding := range wallet.Holdings {
		if !holding.Held.IsNil() { // A chain from before holds leaves it out.
			holding.Amount = holding.Amount.Add(holding.Held)
		}
		c.holding.SetFromBig(holding.Amount.BigInt())
	}
	return c, nil
}

// prove compares the chain with the entries that a statement of all holders has
// summed. For one holder it compares their entries, and the stored totals.
func (c chainState) prove(s *Statement, holder string) error {
	if holder == "" {
		supply := s.stored.Start
		supply.Count(books.Grant, &s.entered.Supply.Minted)
		supply.Count(books.Burn, &s.entered.Supply.Burned)
		supply.Count(books.Expiry, &s.entered.Supply.Expired)
		return c.compare(supply, s.entered.Live)
	}
	if s.entered.Live != c.holding {
		return mismatch("%s has %s on the chain at block %d, and %s in the database", holder, c.holding.Dec(), c.height,
			s.entered.Live.Dec())
	}
	return c.compare(s.stored.Supply, s.stored.Supply.Live())
}

func (c chainState) compare(supply books.Supply, live uint256.Int) error {
	for _, total := range []struct {
		name        string
		chain, ours uint256.Int
	}{
		{"minted", c.supply.Minted, supply.Minted},
		{"burned", c.supply.Burned, supply.Burned},
		{"expired", c.supply.Expired, supply.Expired},
		{"live", c.live, live},
	} {
		if total.chain != total.ours {
			return mismatch("%s is %s on the chain at block %d, and %s in the database",
				total.name, total.chain.Dec(), c.height, total.ours.Dec())
		}
	}
	return nil
}

// ProveSupply returns ErrMismatch unless the books' totals are the chain's.
func ProveSupply(ctx context.Context, db *store.DB, node *client.Client, denom string) error {
	return books.Read(ctx, db, func(v *books.View) error {
		chain, err := askChain(ctx, node, v.Height, Request{Denom: denom})
		if err != nil {
			return err
		}
		stored, _, err := v.Denom(ctx, denom)
		if err != nil {
			return err
		}
		return chain.compare(stored.Supply, stored.Supply.Live())
	})
}
