package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strconv"

	errorsmod "cosmossdk.io/errors"
	abci "github.com/cometbft/cometbft/abci/types"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	grpctypes "github.com/cosmos/cosmos-sdk/types/grpc"
	"github.com/cosmos/cosmos-sdk/types/query"
	"github.com/cosmos/gogoproto/proto"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type heightKey struct{}

// AtHeight makes the queries that are given the context read the state after
// that block. Zero means the latest.
func AtHeight(ctx context.Context, height int64) context.Context {
	return context.WithValue(ctx, heightKey{}, height)
}

func heightOf(ctx context.Context) int64 {
	height, _ := ctx.Value(heightKey{}).(int64)
	return height
}

// Invoke makes a Client the connection of any generated query client. The
// chain's refusal is a gRPC status, such as NotFound for an unknown denom.
func (c *Client) Invoke(ctx context.Context, method string, request, reply any, opts ...grpc.CallOption) error {
	in, isMessage := request.(proto.Message)
	out, isReply := reply.(proto.Message)
	if !isMessage || !isReply {
		return fmt.Errorf("%s takes and gives protobuf messages, not %T and %T", method, request, reply)
	}
	height, err := c.query(ctx, method, in, out)
	for _, opt := range opts {
		if header, ok := opt.(grpc.HeaderCallOption); ok && err == nil {
			*header.HeaderAddr = metadata.Pairs(grpctypes.GRPCBlockHeightHeader, strconv.FormatInt(height, 10))
		}
	}
	return err
}

// IsQueryRefusal reports whether the node answered a query with an error, as it
// does for a height whose state it has pruned. Silence is never a refusal.
func IsQueryRefusal(err error) bool {
	_, isStatus := status.FromError(err)
	return err != nil && isStatus
}

// NewStream completes the interface of a connection. No query streams.
func (*Client) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, errors.New("CometBFT's RPC has no streams")
}

// query returns the height that answered.
func (c *Client) query(ctx context.Context, method string, request, reply proto.Message) (int64, error) {
	data, err := proto.Marshal(request)
	if err != nil {
		return 0, err
	}
	res, err := c.rpc.ABCIQueryWithOptions(ctx, method, data, rpcclient.ABCIQueryOptions{Height: heightOf(ctx)})
	if err != nil {
		return 0, err
	}
	if !res.Response.IsOK() {
		return 0, status.Error(grpcCode(res.Response), res.Response.Log)
	}
	return res.Response.Height, proto.Unmarshal(res.Response.Value, reply)
}

// grpcCode undoes what baseapp does to a query's status.
func grpcCode(res abci.ResponseQuery) codes.Code {
	err := errorsmod.ABCIError(res.Codespace, res.Code, "")
	switch {
	case errors.Is(err, sdkerrors.ErrKeyNotFound):
		return codes.NotFound
	case errors.Is(err, sdkerrors.ErrInvalidRequest):
		return codes.InvalidArgument
	}
	return codes.Unknown
}

// Pages yields every item of a list, all from one height. read asks for one
// page with the context that it is given. An error is the last thing yielded.
func Pages[T any](
	ctx context.Context, c *Client, read func(context.Context, *query.PageRequest) ([]T, *query.PageResponse, error),
) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var err error
		height := heightOf(ctx)
		if height == 0 {
			height, err = c.Height(ctx)
		}
		for key := []byte(nil); err == nil; {
			var items []T
			var page *query.PageResponse
			items, page, err = read(AtHeight(ctx, height), &query.PageRequest{Key: key, Limit: 1000})
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			key = page.GetNextKey()
			if err == nil && len(key) == 0 {
				return
			}
		}
		var none T
		yield(none, err)
	}
}

// Holders lists the accounts with live units of a denom.
func (c *Client) Holders(ctx context.Context, denom string) iter.Seq2[types.Holder, error] {
	return Pages(ctx, c, func(ctx context.Context, page *query.PageRequest) ([]types.Holder, *query.PageResponse, error) {
		res, err := c.Query().Holders(ctx, &types.QueryHoldersRequest{Denom: denom, Pagination: page})
		return res.GetHolders(), res.GetPagination(), err
	})
}

// Wallet lists an account's position in each denom that it holds.
func (c *Client) Wallet(ctx context.Context, address string) iter.Seq2[types.Holding, error] {
	return Pages(ctx, c, func(ctx context.Context, page *query.PageRequest) ([]types.Holding, *query.PageResponse, error) {
		res, err := c.Query().Wallet(ctx, &types.QueryWalletRequest{Address: address, Pagination: page})
		return res.GetHoldings(), res.GetPagination(), err
	})
}

// Denoms lists every denom.
func (c *Client) Denoms(ctx context.Context) iter.Seq2[types.Denom, error] {
	return Pages(ctx, c, func(ctx context.Context, page *query.PageRequest) ([]types.Denom, *query.PageResponse, error) {
		res, err := c.Query().Denoms(ctx, &types.QueryDenomsRequest{Pagination: page})
		return res.GetDenoms(), res.GetPagination(), err
	})
}

// Roles lists a denom's minters, burners and freezers.
func (c *Client) Roles(ctx context.Context, denom string) iter.Seq2[types.RoleGrant, error] {
	return Pages(ctx, c, func(ctx context.Context, page *query.PageRequest) ([]types.RoleGrant, *query.PageResponse, error) {
		res, err := c.Query().Roles(ctx, &types.QueryRolesRequest{Denom: denom, Pagination: page})
		return res.GetRoles(), res.GetPagination(), err
	})
}

// Frozen lists a denom's frozen accounts.
func (c *Client) Frozen(ctx context.Context, denom string) iter.Seq2[string, error] {
	return Pages(ctx, c, func(ctx context.Context, page *query.PageRequest) ([]string, *query.PageResponse, error) {
		res, err := c.Query().Frozen(ctx, &types.QueryFrozenRequest{Denom: denom, Pagination: page})
		return res.GetAddresses(), res.GetPagination(), err
	})
}

// Holds lists a denom's open holds. A holder or a captor that is not empty
// narrows the list.
func (c *Client) Holds(ctx context.Context, denom, holder, captor string) iter.Seq2[types.Hold, error] {
	return Pages(ctx, c, func(ctx context.Context, page *query.PageRequest) ([]types.Hold, *query.PageResponse, error) {
		res, err := c.Query().Holds(ctx, &types.QueryHoldsRequest{Denom: denom, Holder: holder, Captor: captor, Pagination: page})
		return res.GetHolds(), res.GetPagination(), err
	})
}
