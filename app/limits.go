package app

import (
	storetypes "cosmossdk.io/store/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
)

// boundSimulations stops a simulation at the block's gas limit. The SDK gives it
// unlimited gas, and anyone can ask for one, with no fee and no signature.
func boundSimulations(ante sdk.AnteHandler) sdk.AnteHandler {
	return func(ctx sdk.Context, tx sdk.Tx, simulate bool) (sdk.Context, error) {
		limit := ctx.ConsensusParams().Block.GetMaxGas()
		ctx, err := ante(ctx, tx, simulate)
		if err != nil || !simulate || limit <= 0 {
			return ctx, err
		}
		meter := storetypes.NewGasMeter(uint64(limit))
		meter.ConsumeGas(ctx.GasMeter().GasConsumed(), "ante handler")
		return ctx.WithGasMeter(meter), nil
	}
}
