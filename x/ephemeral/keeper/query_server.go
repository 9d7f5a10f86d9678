package keeper

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// queryServer judges expiry by the stored clock alone, which is right at every
// height. The module's errors carry their own gRPC codes.
type queryServer struct{ k *Keeper }

// NewQueryServer returns the module's Query service.
func NewQueryServer(k *Keeper) types.QueryServer { return queryServer{k} }

func (q queryServer) denom(ctx context.Context, name string) (ledger.Denom, error) {
	return q.k.ledger.DenomAtClock(ctx, name)
}

// address sets the gRPC code, which the SDK's ErrInvalidAddress lacks.
func (q queryServer) address(input string) (sdk.AccAddress, error) {
	addr, err := q.k.address("address", input)
	if err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	}
	return addr, nil
}

func (q queryServer) optionalAddress(input string) (sdk.AccAddress, error) {
	if input == "" {
		return nil, nil
	}
	return q.address(input)
}

func (q queryServer) account(ctx context.Context, address, denom string) (sdk.AccAddress, ledger.Denom, error) {
	addr, err := q.address(address)
	if err != nil {
		return nil, ledger.Denom{}, err
	}
	d, err := q.denom(ctx, denom)
	return addr, d, err
}

// answer drops a half-built response.
func answer[T any](res *T, err error) (*T, error) {
	if err != nil {
		return nil, err
	}
	return res, nil
}
