// Package access opens a keeper to the packages beside it, such as ibc, without
// adding to what other modules can call.
package access

import (
	"context"

	"cosmossdk.io/core/address"
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
)

// Keeper is a keeper's ledger and its rules.
type Keeper struct {
	Ledger    *ledger.Ledger
	Addresses address.Codec
	// Denom finds a denom at the time of the current transaction.
	Denom func(ctx context.Context, name string) (ledger.Denom, error)
	// Payee decodes an address that bank does not block.
	Payee func(field, input string) (sdk.AccAddress, error)
	// RequireAdmin refuses all but the denom's admin.
	RequireAdmin func(ctx context.Context, d ledger.Denom, addr sdk.AccAddress) error
	// RequireTransferable checks that an account may send a denom to another.
	RequireTransferable func(ctx context.Context, d ledger.Denom, sender sdk.AccAddress) error
	// Route applies send restrictions, a freeze and a pause to a recipient.
	Route func(ctx context.Context, d ledger.Denom, from, to sdk.AccAddress, amount math.Int) (sdk.AccAddress, error)
}

// Open takes a *keeper.Keeper. Package keeper sets it, since it imports this one.
var Open func(keeper any) Keeper
