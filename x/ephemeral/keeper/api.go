package keeper

import (
	"context"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Mint, Burn and Transfer are for other modules. They obey a denom's controls
// as messages do, but trust the caller to have the account's consent, and can
// pay an address that bank blocks, such as a module account. Each is atomic: an
// error leaves no write and no event, even if the caller goes on.

// Mint creates units with the denom's full lifetime. minter must hold that role.
func (k *Keeper) Mint(ctx context.Context, minter, recipient sdk.AccAddress, amount sdk.Coin) ([]types.Record, error) {
	return k.change(ctx, amount, []sdk.AccAddress{minter, recipient}, func(ctx context.Context, d ledger.Denom) (bucket.Book, error) {
		if err := k.requireActiveRole(ctx, d, types.RoleMinter, minter); err != nil {
			return nil, err
		}
		grant, err := k.grant(ctx, &d, minter, recipient, amount.Amount, ledger.Lifetime{})
		if err != nil {
			return nil, err
		}
		return k.ledger.Mint(ctx, d, ledger.Origin{Sender: minter}, grant)
	})
}

// Burn destroys the holder's oldest units, and returns them.
func (k *Keeper) Burn(ctx context.Context, holder sdk.AccAddress, amount sdk.Coin) ([]types.Record, error) {
	return k.change(ctx, amount, []sdk.AccAddress{holder}, func(ctx context.Context, d ledger.Denom) (bucket.Book, error) {
		return k.burn(ctx, d, ledger.Origin{Sender: holder}, amount.Amount)
	})
}

// Transfer moves the sender's oldest units with their expiries, and returns them.
func (k *Keeper) Transfer(ctx context.Context, sender, recipient sdk.AccAddress, amount sdk.Coin) ([]types.Record, error) {
	return k.change(ctx, amount, []sdk.AccAddress{sender, recipient}, func(ctx context.Context, d ledger.Denom) (bucket.Book, error) {
		return k.transfer(ctx, d, sender, recipient, ledger.Spend{Amount: state.Uint(amount.Amount)})
	})
}

// Balance is what the holder has live in the current block.
func (k *Keeper) Balance(ctx context.Context, holder sdk.AccAddress, denom string) (sdk.Coin, error) {
	live, err := k.live(ctx, holder, denom)
	if err != nil {
		return sdk.Coin{}, err
	}
	return sdk.Coin{Denom: denom, Amount: state.Int(live.Sum())}, nil
}

// Records is what the holder has live in the current block, oldest first.
func (k *Keeper) Records(ctx context.Context, holder sdk.AccAddress, denom string) ([]types.Record, error) {
	live, err := k.live(ctx, holder, denom)
	if err != nil {
		return nil, err
	}
	return state.Records(live), nil
}

// Params returns the module's params.
func (k *Keeper) Params(ctx context.Context) (types.Params, error) {
	return k.params.Get(ctx)
}

func (k *Keeper) change(
	ctx context.Context, amount sdk.Coin, accounts []sdk.AccAddress, do func(context.Context, ledger.Denom) (bucket.Book, error),
) ([]types.Record, error) {
	if err := verifyAddresses(accounts...); err != nil {
		return nil, err
	}
	if err := types.ValidateAmount(amount.Amount); err != nil {
		return nil, err
	}
	d, err := k.denom(ctx, amount.Denom)
	if err != nil {
		return nil, err
	}
	return atomically(ctx, func(ctx context.Context) ([]types.Record, error) {
		records, err := do(ctx, d)
		return state.Records(records), err
	})
}

func (k *Keeper) live(ctx context.Context, holder sdk.AccAddress, denom string) (bucket.Book, error) {
	if err := verifyAddresses(holder); err != nil {
		return nil, err
	}
	d, err := k.denom(ctx, denom)
	if err != nil {
		return nil, err
	}
	return k.ledger.Live(ctx, d, holder)
}

func verifyAddresses(accounts ...sdk.AccAddress) error {
	for _, addr := range accounts {
		if err := sdk.VerifyAddressFormat(addr); err != nil {
			return sdkerrors.ErrInvalidAddress.Wrapf("an address of %d bytes: %s", len(addr), err)
		}
	}
	return nil
}
