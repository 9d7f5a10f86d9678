package followertest

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
)

// ErrAway is what every call gets from a node that is away.
var ErrAway = errors.New("the node is away")

// Faults are the ways in which the node falls short. The zero value has none.
type Faults struct {
	Away bool
	// The blocks and the states before these heights are pruned.
	FirstBlock, FirstState int64
	// BeforeResults may delay or fail the answer with a block's results.
	BeforeResults func(ctx context.Context, height int64) error
}

// SetFaults changes how the node answers from now on.
func (c *Chain) SetFaults(f Faults) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.faults = f
}

// Height is the last block's.
func (c *Chain) Height() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return int64(len(c.blocks))
}

func answer[T any](c *Chain, read func() (*T, error)) (*T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.faults.Away {
		return nil, ErrAway
	}
	return read()
}

// Status implements Node.
func (c *Chain) Status(context.Context) (*coretypes.ResultStatus, error) {
	return answer(c, func() (*coretypes.ResultStatus, error) {
		return &coretypes.ResultStatus{SyncInfo: coretypes.SyncInfo{EarliestBlockHeight: max(1, c.faults.FirstBlock)}}, nil
	})
}

// ABCIInfo implements Node.
func (c *Chain) ABCIInfo(context.Context) (*coretypes.ResultABCIInfo, error) {
	return answer(c, func() (*coretypes.ResultABCIInfo, error) {
		return &coretypes.ResultABCIInfo{Response: abci.ResponseInfo{LastBlockHeight: int64(len(c.blocks))}}, nil
	})
}

// ABCIQueryWithOptions implements Node.
func (c *Chain) ABCIQueryWithOptions(
	ctx context.Context, path string, data bytes.HexBytes, opts rpcclient.ABCIQueryOptions,
) (*coretypes.ResultABCIQuery, error) {
	return answer(c, func() (*coretypes.ResultABCIQuery, error) {
		if opts.Height != 0 && opts.Height < c.faults.FirstState {
			pruned := sdkerrors.ErrInvalidRequest.Wrap("version does not exist")
			return &coretypes.ResultABCIQuery{Response: *sdkerrors.QueryResult(pruned, false)}, nil
		}
		response, err := c.chain.App.Query(ctx, &abci.RequestQuery{Path: path, Data: data, Height: opts.Height})
		if err != nil {
			return nil, err
		}
		return &coretypes.ResultABCIQuery{Response: *response}, nil
	})
}

// GenesisChunked implements Node, with two chunks.
func (c *Chain) GenesisChunked(_ context.Context, chunk uint) (*coretypes.ResultGenesisChunk, error) {
	return answer(c, func() (*coretypes.ResultGenesisChunk, error) {
		half := len(c.genesis) / 2
		chunks := [][]byte{c.genesis[:half], c.genesis[half:]}
		return &coretypes.ResultGenesisChunk{TotalChunks: len(chunks), Data: base64.StdEncoding.EncodeToString(chunks[chunk])}, nil
	})
}

// BlockchainInfo implements Node. As in CometBFT, it gives the newest first and leaves out what is pruned.
func (c *Chain) BlockchainInfo(_ context.Context, first, last int64) (*coretypes.ResultBlockchainInfo, error) {
	return answer(c, func() (*coretypes.ResultBlockchainInfo, error) {
		info := new(coretypes.ResultBlockchainInfo)
		for height := min(last, int64(len(c.blocks))); height >= max(first, c.faults.FirstBlock); height-- {
			info.BlockMetas = append(info.BlockMetas, c.blocks[height-1].meta)
		}
		return info, nil
	})
}

// Block implements Node.
func (c *Chain) Block(_ context.Context, height *int64) (*coretypes.ResultBlock, error) {
	return answer(c, func() (*coretypes.ResultBlock, error) {
		return &coretypes.ResultBlock{Block: &cmttypes.Block{Data: cmttypes.Data{Txs: cmttypes.ToTxs(c.blocks[*height-1].txs)}}}, nil
	})
}

// BlockResults implements Node.
func (c *Chain) BlockResults(ctx context.Context, height *int64) (*coretypes.ResultBlockResults, error) {
	c.mu.Lock()
	before := c.faults.BeforeResults
	c.mu.Unlock()
	if before != nil {
		if err := before(ctx, *height); err != nil {
			return nil, err
		}
	}
	return answer(c, func() (*coretypes.ResultBlockResults, error) {
		if *height < c.faults.FirstBlock {
			return nil, fmt.Errorf("height %d is not available", *height)
		}
		results := c.blocks[*height-1].results
		return &coretypes.ResultBlockResults{TxsResults: results.TxResults, FinalizeBlockEvents: results.Events}, nil
	})
}
