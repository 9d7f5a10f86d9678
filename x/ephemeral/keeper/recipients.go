package keeper

import (
	"context"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// AppendSendRestriction adds a restriction that runs after those already set.
// Restrictions run on transfers, mints, purchases, refunds and extensions. Set them while
// wiring the app, never in a block.
func (k *Keeper) AppendSendRestriction(restriction types.SendRestrictionFn) {
	k.restriction = chain(k.restriction, restriction)
}

// PrependSendRestriction adds a restriction that runs before those already set.
func (k *Keeper) PrependSendRestriction(restriction types.SendRestrictionFn) {
	k.restriction = chain(restriction, k.restriction)
}

// ClearSendRestriction removes all restrictions.
func (k *Keeper) ClearSendRestriction() { k.restriction = nil }

func chain(first, second types.SendRestrictionFn) types.SendRestrictionFn {
	if first == nil {
		return second
	}
	if second == nil {
		return first
	}
	return func(ctx context.Context, from, to sdk.AccAddress, amount sdk.Coin) (sdk.AccAddress, error) {
		to, err := first(ctx, from, to, amount)
		if err != nil {
			return nil, err
		}
		return second(ctx, from, to, amount)
	}
}

// payee decodes an address that a message wants to pay.
func (k *Keeper) payee(field, input string) (sdk.AccAddress, error) {
	addr, err := k.address(field, input)
	if err == nil && k.bank.BlockedAddr(addr) {
		return nil, sdkerrors.ErrUnauthorized.Wrapf("%s %s is blocked from receiving funds", field, input)
	}
	return addr, err
}

// route returns the account that units meant for to really go to. A restriction
// may change the denom, such as by pausing it, so d is read again after one.
func (k *Keeper) route(ctx context.Context, d *ledger.Denom, from, to sdk.AccAddress, amount math.Int) (sdk.AccAddress, error) {
	if k.restriction != nil {
		var err error
		to, err = k.restriction(ctx, from, to, sdk.Coin{Denom: d.Name, Amount: amount})
		if err != nil {
			return nil, err
		}
		if err := verifyAddresses(to); err != nil {
			return nil, err
		}
		*d, err = k.ledger.Denom(ctx, d.Name, d.Now)
		if err != nil {
			return nil, err
		}
	}
	return to, k.requireActive(ctx, *d, to)
}

// requireUndiverted is route for units that can only go to the place meant, which
// name describes.
func (k *Keeper) requireUndiverted(ctx context.Context, d *ledger.Denom, from, to sdk.AccAddress, amount math.Int, name string) error {
	routed, err := k.route(ctx, d, from, to, amount)
	if err == nil && !routed.Equals(to) {
		return sdkerrors.ErrUnauthorized.Wrapf("a send restriction diverts %s from %s", d.Name, name)
	}
	return err
}

// openAccount lets a new recipient sign. A module's address gets a module
// account: a plain one would make auth panic when the module next asks for it.
func (k *Keeper) openAccount(ctx context.Context, addr sdk.AccAddress) {
	if k.accounts.HasAccount(ctx, addr) {
		return
	}
	if name, isModule := k.moduleNames[string(addr)]; isModule {
		k.accounts.GetModuleAccount(ctx, name)
		return
	}
	k.accounts.SetAccount(ctx, k.accounts.NewAccountWithAddress(ctx, addr))
}
