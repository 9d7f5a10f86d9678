// Package ante lets a chain take transaction fees in ephemeral denoms.
package ante

import (
	"context"
	"errors"

	"cosmossdk.io/math"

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
func NewDeductFeeDecorator(accounts authante.AccountKeeper, bank authtypes.BankKeeper, feegrants authante.FeegrantKeeper, k *keeper.Keeper) sdk.AnteDecorator {
	return decorator{accounts, bank, feegrants, k}
}

type decorator struct {
	accounts  authante.AccountKeeper
	bank      authtypes.BankKeeper
	feegrants authante.FeegrantKeeper
	k         *keeper.Keeper
}

func (d decorator) AnteHandle(ctx sdk.Context, tx sdk.Tx, simulate bool, next sdk.AnteHandler) (sdk.Context, error) {
	c := collector{BankKeeper: d.bank, k: d.k}
	var checkFee authante.TxFeeChecker
	// A transaction with no fee needs no params, which may not exist yet: an
	// app can deliver its genesis transactions before this module's genesis.
	if feeTx, ok := tx.(sdk.FeeTx); ok && len(feeTx.GetFee()) > 0 {
		var err error
		if c.params, err = d.k.Params(ctx); err != nil {
			return ctx, err
		}
		checkFee = func(ctx sdk.Context, _ sdk.Tx) (sdk.Coins, int64, error) { return checkPrice(ctx, c.params, feeTx) }
		if simulate {
			c.rehearse(ctx, feeTx)
		}
	}
	return authante.NewDeductFeeDecorator(d.accounts, c, d.feegrants, checkFee).AnteHandle(ctx, tx, simulate, next)
}

// collector is the bank keeper that the stock decorator pays fees through.
type collector struct {
	authtypes.BankKeeper
	k      *keeper.Keeper
	params types.Params
}

func (c collector) SendCoinsFromAccountToModule(ctx context.Context, payer sdk.AccAddress, module string, fee sdk.Coins) error {
	var coins sdk.Coins
	for _, coin := range fee {
		if _, listed := c.params.FeeRate(coin.Denom); !listed {
			coins = append(coins, coin)
		} else if _, err := c.k.Burn(ctx, payer, coin); err != nil {
			return err
		}
	}
	if len(coins) == 0 {
		return nil
	}
	err := c.BankKeeper.SendCoinsFromAccountToModule(ctx, payer, module, coins)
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

// rehearse charges a simulation for a fee whose size is not known yet: with
// --gas auto and --gas-prices, the fee names its denom but is zero. It pays for
// the burn that leaves the longest book, and for the one that touches the most
// supply pages. Their writes are dropped, and so are their errors, which the
// real transaction will meet.
func (c collector) rehearse(ctx sdk.Context, tx sdk.FeeTx) {
	payer := sdk.AccAddress(tx.FeePayer())
	if granter := tx.FeeGranter(); granter != nil {
		payer = granter
	}
	for _, coin := range tx.GetFee() {
		if _, listed := c.params.FeeRate(coin.Denom); !listed || !coin.IsZero() {
			continue
		}
		records, _ := c.k.Records(ctx, payer, coin.Denom)
		amounts := []math.Int{math.OneInt()}
		if len(records) > 1 {
			all := math.ZeroInt()
			for _, record := range records {
				all = all.Add(record.Amount)
			}
			amounts = append(amounts, all)
		}
		for _, amount := range amounts {
			branch, _ := ctx.CacheContext()
			_, _ = c.k.Burn(branch, payer, sdk.Coin{Denom: coin.Denom, Amount: amount})
		}
	}
}
