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

// Token proves that its bearer can import this package.
type Token struct{ issued bool }

// Key returns the token that Keeper.Core asks for.
func Key() Token { return Token{issued: true} }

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
	// Route applies send restrictions, a freeze and a pause to a recipient. It
	// refreshes d, which a restriction may have changed.
	Route func(ctx context.Context, d *ledger.Denom, from, to sdk.AccAddress, amount math.Int) (sdk.AccAddress, error)
	// RequireUndiverted is Route for units that can only go to the place meant.
	RequireUndiverted func(ctx context.Context, d *ledger.Denom, from, to sdk.AccAddress, amount math.Int, name string) error
}
