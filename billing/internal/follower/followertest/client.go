package followertest

import (
	"context"

	"github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Node is the part of CometBFT's RPC that a follower uses.
type Node interface {
	Status(context.Context) (*coretypes.ResultStatus, error)
	ABCIInfo(context.Context) (*coretypes.ResultABCIInfo, error)
	ABCIQueryWithOptions(context.Context, string, bytes.HexBytes, rpcclient.ABCIQueryOptions) (*coretypes.ResultABCIQuery, error)
	GenesisChunked(ctx context.Context, chunk uint) (*coretypes.ResultGenesisChunk, error)
	BlockchainInfo(ctx context.Context, minHeight, maxHeight int64) (*coretypes.ResultBlockchainInfo, error)
	Block(ctx context.Context, height *int64) (*coretypes.ResultBlock, error)
	BlockResults(ctx context.Context, height *int64) (*coretypes.ResultBlockResults, error)
}

// Connect returns a client that reads from node. A call that Node lacks panics.
func Connect(node Node) *client.Client {
	type otherCalls struct{ rpcclient.Client }
	rpc := struct {
		Node
		otherCalls
	}{Node: node}
	chain, err := client.New(context.Background(), client.Config{RPC: rpc, ChainID: ChainID, Prefix: "cosmos"})
	if err != nil {
		panic(err) // With an id and a prefix, it asks the node nothing.
	}
	return chain
}
