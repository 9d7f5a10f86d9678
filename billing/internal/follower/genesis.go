package follower

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	cmttypes "github.com/cometbft/cometbft/types"

	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// readGenesis returns the state before the chain's first block, for which there are no events.
func readGenesis(ctx context.Context, chain *client.Client, first cmttypes.Header) (books.Snapshot, error) {
	s := books.Snapshot{Supplies: map[string]books.Supply{}}
	s.Block = books.Block{ChainID: first.ChainID, Height: first.Height - 1, Time: first.Time}
	genesis, err := downloadGenesis(ctx, chain)
	if err != nil {
		return s, fmt.Errorf("reading the genesis: %w", err)
	}
	if genesis.Clock != nil && genesis.Clock.Unix() > 0 {
		s.Block.Time = *genesis.Clock
	}
	for _, entry := range genesis.Denoms {
		o := newOpening(entry.Denom.Name)
		var supply books.Supply
		err := errors.Join(
			supply.Minted.SetFromDecimal(cmp.Or(entry.Minted, "0")),
			supply.Burned.SetFromDecimal(cmp.Or(entry.Burned, "0")),
			supply.Expired.SetFromDecimal(cmp.Or(entry.Expired, "0")))
		add := func(address string, records []types.UnixRecord, held bool) {
			if len(records) > 0 && err == nil {
				book, parseErr := types.ParseBook(records)
				err = errors.Join(parseErr, o.add(address, book, held))
			}
		}
		// A genesis may spell an address in capitals, which events never do.
		for _, book := range entry.Books {
			add(strings.ToLower(book.Address), book.Records, false)
		}
		for _, escrow := range entry.Escrows {
			add(books.EscrowPrefix+escrow.Channel, escrow.Records, false)
		}
		for _, hold := range entry.Holds {
			add(strings.ToLower(hold.Holder), hold.Records, true)
		}
		if err != nil {
			return s, fmt.Errorf("genesis denom %s: %w", o.denom, err)
		}
		o.addTo(&s, supply)
	}
	return s, nil
}

// downloadGenesis returns the module's genesis, which is empty on a chain that added the module later.
func downloadGenesis(ctx context.Context, chain *client.Client) (genesis types.GenesisState, err error) {
	var file []byte
	for i, chunks := 0, 1; i < chunks; i++ {
		chunk, err := chain.RPC().GenesisChunked(ctx, uint(i))
		if err != nil {
			return genesis, err
		}
		file, err = base64.StdEncoding.AppendDecode(file, []byte(chunk.Data))
		if err != nil {
			return genesis, err
		}
		chunks = chunk.TotalChunks
	}
	var document struct {
		AppState struct {
			Module json.RawMessage `json:"ephemeral"`
		} `json:"app_state"`
	}
	if err := json.Unmarshal(file, &document); err != nil || document.AppState.Module == nil {
		return genesis, err
	}
	err = codec.NewProtoCodec(codectypes.NewInterfaceRegistry()).UnmarshalJSON(document.AppState.Module, &genesis)
	return genesis, err
}
