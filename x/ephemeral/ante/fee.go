// Package ante lets a chain take transaction fees in ephemeral denoms.
package ante

import (
	"context"
	"errors"
	"sync"

	sdk "github.com/cosmos/cosmos-sdk/types"
	authante "github.com/cosmos/cosmos-sdk/x/auth/ante"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// NewDeductFeeDecorator goes in place of x/auth's DeductFeeDecorator. A fee in
// a denom listed in the fee_rates param is burned, oldest units first, and
// counts at its worth against the node's minimum gas prices. Validators earn
// nothing from it. Bank coins and fee grants work as before, since the stock
// decorator still does the rest. feegrants may be nil.
func NewDeductFeeDecorator(
	accounts authante.AccountKeeper, bank authtypes.BankKeeper, feegrants authante.FeegrantKeeper, k *keeper.Keeper,
) sdk.AnteDecorator {
	return NewDeductFeeDecoratorWithChecker(accounts, bank, feegrants, k, nil)
}

// NewDeductFeeDecoratorWithChecker is for a chain with a fee market. As in
// x/auth, checkFee sees the transaction as it was signed, and decides the fee to
// take and the priority. Worth gives it the value of a fee in credits. Nil
// checks the node's minimum gas prices.
func NewDeductFeeDecoratorWithChecker(
	accounts authante.AccountKeeper, bank authtypes.BankKeeper, feegrants authante.FeegrantKeeper,
	k *keeper.Keeper, checkFee authante.TxFeeChecker,
) sdk.AnteDecorator {
	return decorator{accounts, bank, feegrants, k, checkFee}
}

type decorator struct {
	accounts  authante.AccountKeeper
	bank      authtypes.BankKeeper
	feegrants authante.FeegrantKeeper
	k         *keeper.Keeper
	checkFee  authante.TxFeeChecker
}

func (d decorator) AnteHandle(ctx sdk.Context, tx sdk.Tx, simulate bool, next sdk.AnteHandler) (sdk.Context, error) {
	// A transaction with no fee needs no params, which may not exist yet: an
	// app can deliver its genesis transactions before this module's genesis.
	params := sync.OnceValues(func() (types.Params, error) { return d.k.Params(ctx) })
	feeTx, ok := tx.(sdk.FeeTx)
	if ok && simulate {
		p, err := params()
		if err != nil {
			return ctx, err
		}
		chargeUnknownFee(ctx, d.k, p, feeTx)
	}
	checkFee := d.checkFee
	if checkFee == nil && ok && len(feeTx.GetFee()) > 0 {
		p, err := params()
		if err != nil {
			return ctx, err
		}
		checkFee = func(ctx sdk.Context, _ sdk.Tx) (sdk.Coins, int64, error) { return checkPrice(ctx, p, feeTx) }
	}
	stock := authante.NewDeductFeeDecorator(d.accounts, collector{d.bank, d.k, params}, d.feegrants, checkFee)
	return stock.AnteHandle(ctx, tx, simulate, next)
}

// collector is the bank keeper that the stock decorator pays fees through.
type collector struct {
	authtypes.BankKeeper
	k      *keeper.Keeper
	params func() (types.Params, error)
}

func (c collector) SendCoinsFromAccountToModule(ctx context.Context, payer sdk.AccAddress, module string, fee sdk.Coins) error {
	params, err := c.params()
	if err != nil {
		return err
	}
	var coins sdk.Coins
	for _, coin := range fee {
		if _, listed := params.FeeRate(coin.Denom); !listed {
			coins = append(coins, coin)
		} else if _, err := c.k.Burn(ctx, payer, coin); err != nil {
			return err
		}
	}
	if len(coins) == 0 {
		return nil
	}
	err = c.BankKeeper.SendCoinsFromAccountToModule(ctx, payer, module, coins)
	if err != nil {
		// Bank would tell a holder of an unlisted denom that it has none.
		for _, coin := range coins {
			if _, notEphemeral := c.k.Balance(ctx, payer, coin.Denom); notEphemeral == nil {
				return errors.New("this chain does not accept " + coin.Denom + " as a fee")
			}
		}
	}
	return err
}
