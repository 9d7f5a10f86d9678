package tab

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"

	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxBlocksSearched bounds the search for an extension, and freshBlocks any other reading of blocks for a look.
	maxBlocksSearched = 20_000
	freshBlocks       = 10
	// maxRemembered bounds the blocks and the accounts in them that the cache has.
	maxRemembered = 50_000
)

// blockMoves are one block's, by account. Two looks alone cannot tell an extension,
// or a burn and a grant that hides it, from what else might have happened.
type blockMoves map[string][]rules.Move

type moveCache struct {
	mu     sync.RWMutex
	blocks map[int64]blockMoves
	size   int
}

func (c *moveCache) remember(height int64, moves blockMoves) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.blocks == nil || c.size > maxRemembered {
		c.blocks, c.size = map[int64]blockMoves{}, 0
	}
	c.blocks[height] = moves
	c.size += 1 + len(moves)
}

func (c *moveCache) get(height int64) (moves blockMoves, known bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	moves, known = c.blocks[height]
	return moves, known
}

func (c *moveCache) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.blocks = nil
}

// movesOf gives all of a customer's moves in some blocks, or none if that would
// take the reading of more than the latest maxRead, or the node no longer has them.
func (l *Ledger) movesOf(ctx context.Context, address string, after, through, maxRead int64) (found []rules.Move, err error) {
	for height := after + 1; height <= through; height++ {
		moves, known := l.moves.get(height)
		if !known && through-height >= maxRead {
			return nil, nil
		}
		if !known {
			_, moves, err = l.readBlock(ctx, height)
		}
		if errors.Is(err, client.ErrNoAnswer) || ctx.Err() != nil {
			return nil, errors.Join(err, ctx.Err())
		}
		if err != nil {
			return nil, nil //nolint:nilerr // With the block gone there is no telling, and the funds alone decide.
		}
		found = append(found, moves[address]...)
	}
	return found, nil
}

// readBlock returns the accounts that a block touched, and its moves, which it remembers.
func (l *Ledger) readBlock(ctx context.Context, height int64) (touched []string, moves blockMoves, err error) {
	events, err := l.blockEvents(ctx, height)
	if err != nil {
		return nil, nil, err
	}
	if len(events) > 0 {
		moves = blockMoves{}
	}
	for _, event := range events {
		for _, party := range []string{types.AttributeKeySender, types.AttributeKeyRecipient, types.AttributeKeyHolder} {
			if address := client.Attribute(event, party); address != "" {
				touched = append(touched, address)
			}
		}
		if client.Attribute(event, types.AttributeKeyAmount) == "" {
			loop.Wake(l.watch.controlsChanged)
		}
		if err := moves.add(event, height, holdPrefix(l.id)); err != nil {
			return nil, nil, err
		}
	}
	l.moves.remember(height, moves)
	return touched, moves, nil
}

// add leaves out the tabs' own debits and holds, whose references and ids start with ours.
func (m blockMoves) add(event abci.Event, height int64, ours string) error {
	attribute := func(key string) string { return client.Attribute(event, key) }
	hold := attribute(types.AttributeKeyHold)
	recipient, holder := attribute(types.AttributeKeyRecipient), attribute(types.AttributeKeyHolder)
	units, err := recordsOf(event)
	switch {
	case len(units) == 0 || strings.HasPrefix(hold, ours) || strings.HasPrefix(attribute(types.AttributeKeyReference), ours):
	case event.Type == types.EventTypeBurn && hold == "":
		m[holder] = append(m[holder], rules.Move{Height: height, From: units})
	case event.Type == types.EventTypeUnhold:
		m[holder] = append(m[holder], rules.Move{Height: height, To: units})
	case attribute(types.AttributeKeyExtension) == "true" && len(m[recipient]) > 0:
		// An extension is a burn of the old records, and then a refund of the new one.
		m[recipient][len(m[recipient])-1].To = units
	case recipient != "":
		m[recipient] = append(m[recipient], rules.Move{Height: height, To: units})
	}
	return err
}

// blockEvents gives a block's events of the ledger's denom.
func (l *Ledger) blockEvents(ctx context.Context, height int64) ([]abci.Event, error) {
	results, err := l.Chain.RPC().BlockResults(ctx, &height)
	if err != nil {
		return nil, err
	}
	var events []abci.Event
	for _, tx := range results.TxsResults {
		events = append(events, tx.Events...)
	}
	return slices.DeleteFunc(append(events, results.FinalizeBlockEvents...), func(event abci.Event) bool {
		return !strings.HasPrefix(event.Type, "ephemeral_") || client.Attribute(event, types.AttributeKeyDenom) != l.Denom
	}), nil
}

func recordsOf(event abci.Event) (units rules.Units, err error) {
	err = units.UnmarshalText([]byte(client.Attribute(event, types.AttributeKeyRecords)))
	return units, err
}
