package follower

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	gogogrpc "github.com/cosmos/gogoproto/grpc"
	"github.com/cosmos/gogoproto/proto"
	"google.golang.org/grpc"

	errorsmod "cosmossdk.io/errors"
)

// callTimeout bounds each call, so that a node that never answers cannot hang a command.
const callTimeout = time.Minute

// Node is the part of CometBFT's RPC client that the follower uses. It needs no
// transaction index.
type Node interface {
	Status(context.Context) (*coretypes.ResultStatus, error)
	ABCIInfo(context.Context) (*coretypes.ResultABCIInfo, error)
	ABCIQueryWithOptions(ctx context.Context, path string, data bytes.HexBytes, opts rpcclient.ABCIQueryOptions) (*coretypes.ResultABCIQuery, error)
	GenesisChunked(ctx context.Context, chunk uint) (*coretypes.ResultGenesisChunk, error)
	BlockchainInfo(ctx context.Context, minHeight, maxHeight int64) (*coretypes.ResultBlockchainInfo, error)
	Block(ctx context.Context, height *int64) (*coretypes.ResultBlock, error)
	BlockResults(ctx context.Context, height *int64) (*coretypes.ResultBlockResults, error)
}

// ErrRefused means that the node answered a query with an error, as it does for
// a height whose state it has pruned. Silence is never ErrRefused.
var ErrRefused = errors.New("the node refused a query")

// At is a connection for query clients to the state after a block, or to the
// latest if height is zero. Unlike the SDK's, it ends with its context.
func At(node Node, height int64) gogogrpc.ClientConn { return connection{node, height} }

type connection struct {
	node   Node
	height int64
}

func (c connection) Invoke(ctx context.Context, method string, request, reply any, _ ...grpc.CallOption) error {
	data, err := proto.Marshal(request.(proto.Message))
	if err != nil {
		return err
	}
	result, err := timed(ctx, func(ctx context.Context) (*coretypes.ResultABCIQuery, error) {
		return c.node.ABCIQueryWithOptions(ctx, method, data, rpcclient.ABCIQueryOptions{Height: c.height})
	})
	if err != nil {
		return err
	}
	if r := result.Response; !r.IsOK() {
		return fmt.Errorf("%w: %w", ErrRefused, errorsmod.ABCIError(r.Codespace, r.Code, r.Log))
	}
	return proto.Unmarshal(result.Response.Value, reply.(proto.Message))
}

func (connection) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, errors.ErrUnsupported
}

func timed[T any](ctx context.Context, call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return call(ctx)
}

// tip is the app's height. CometBFT stores a block before it has results, so its own is too high.
func tip(ctx context.Context, node Node) (int64, error) {
	info, err := timed(ctx, node.ABCIInfo)
	if err != nil {
		return 0, fmt.Errorf("asking the node for its height: %w", err)
	}
	return info.Response.LastBlockHeight, nil
}

func earliestBlock(ctx context.Context, node Node) (int64, error) {
	status, err := timed(ctx, node.Status)
	if err != nil {
		return 0, fmt.Errorf("asking the node for its status: %w", err)
	}
	return status.SyncInfo.EarliestBlockHeight, nil
}
