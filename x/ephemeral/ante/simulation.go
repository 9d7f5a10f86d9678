package ante

import (
	"cosmossdk.io/math"
	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// chargeUnknownFee charges a simulation for a fee whose size is not known yet. With
// --gas auto and --gas-prices, the fee names its denom but is zero. CosmJS sends
// no fee at all, so it is charged for the dearest listed denom that the payer has.
func chargeUnknownFee(ctx sdk.Context, k *keeper.Keeper, params types.Params, tx sdk.FeeTx) {
	payer := sdk.AccAddress(tx.FeePayer())
	if granter := tx.FeeGranter(); granter != nil {
		payer = granter
	}
	var gas storetypes.Gas
	if len(tx.GetFee()) == 0 {
		for _, rate := range params.FeeRates {
			gas = max(gas, burnGas(ctx, k, payer, rate.Amount.Denom))
		}
	}
	for _, coin := range tx.GetFee() {
		if _, listed := params.FeeRate(coin.Denom); listed && coin.IsZero() {
			gas += burnGas(ctx, k, payer, coin.Denom)
		}
	}
	ctx.GasMeter().ConsumeGas(gas, "ephemeral fee simulation")
}

// burnGas adds the burn that leaves the longest book to the one that touches the
// most supply pages. Their writes are dropped, and so are their errors, which the
// real transaction will meet.
func burnGas(ctx sdk.Context, k *keeper.Keeper, payer sdk.AccAddress, denom string) storetypes.Gas {
	ctx = ctx.WithGasMeter(storetypes.NewInfiniteGasMeter())
	records, _ := k.Records(ctx, payer, denom)
	if len(records) == 0 {
		return 0
	}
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
		_, _ = k.Burn(branch, payer, sdk.Coin{Denom: denom, Amount: amount})
	}
	return ctx.GasMeter().GasConsumed()
}
