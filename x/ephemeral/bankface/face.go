// Package bankface shows ephemeral units through x/bank's messages and queries,
// so that stock wallets, explorers and contracts can see and send them.
//
// It wraps bank's services and leaves its keeper alone. Staking, gov, vesting,
// distribution and ICS-20 call that keeper, where these balances are zero, so
// none of them can take the units or turn them into something permanent.
// docs/integration.md has the wiring.
package bankface

import (
	"context"
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/access"
	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Face joins bank and the module. It has no state of its own.
type Face struct {
	bank        bankkeeper.BaseKeeper
	restriction *banktypes.SendRestrictionFn
	keeper      *keeper.Keeper
	core        access.Keeper
	// Reads go through the module's queries, whose clock is right at every height.
	queries types.QueryServer
}

// New takes the keeper that bank's own module was given. It panics on a wiring
// mistake.
func New(bank bankkeeper.Keeper, k *keeper.Keeper) *Face {
	base, ok := bank.(bankkeeper.BaseKeeper)
	if !ok {
		panic(fmt.Sprintf("x/ephemeral: the bank face needs bank's BaseKeeper, as bank's module does, but was given a %T", bank))
	}
	restriction, err := findRestriction(base.BaseSendKeeper)
	if err != nil {
		panic(fmt.Sprintf("x/ephemeral: the bank face cannot honour bank's send restrictions: %s", err))
	}
	return &Face{bank: base, restriction: restriction, keeper: k, core: k.Core(access.Key()), queries: keeper.NewQueryServer(k)}
}

// isEphemeral says who answers for a denom. Bank wins any name that it has
// supply of: its coins have no other way to move, while units still have the
// module's own messages. So a bank coin costs one store check at most, and a
// name such as ibc/… or factory/…, which the module never issues, costs none.
func (f *Face) isEphemeral(ctx context.Context, denom string) (bool, error) {
	if prefix, _, long := strings.Cut(denom, "/"); long && prefix != types.ModuleName {
		return false, nil
	}
	if valid := sdk.ValidateDenom(denom) == nil; !valid || f.bank.HasSupply(ctx, denom) {
		return false, nil
	}
	found, err := f.core.Ledger.HasDenom(ctx, denom)
	return found && !hidden(ctx), err
}

// split parts bank's coins from the module's units, and keeps their order.
func (f *Face) split(ctx context.Context, amount sdk.Coins) (coins, units sdk.Coins, err error) {
	for _, coin := range amount {
		switch ephemeral, err := f.isEphemeral(ctx, coin.Denom); {
		case err != nil:
			return nil, nil, err
		case ephemeral:
			units = append(units, coin)
		default:
			coins = append(coins, coin)
		}
	}
	return coins, units, nil
}
