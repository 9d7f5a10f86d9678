package app

import (
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	ibcante "github.com/cosmos/ibc-go/v10/modules/core/ante"

	ephemeralante "github.com/timebucket/ephemeral/x/ephemeral/ante"
)

// anteHandler is the SDK's stock chain with one decorator swapped, so that
// listed ephemeral denoms pay fees. It adds two checks, for unordered transactions
// from before an export and for packets already relayed.
func (app *App) anteHandler() sdk.AnteHandler {
	chain := sdk.ChainAnteDecorators(
		ante.NewSetUpContextDecorator(),
		ante.NewExtensionOptionsDecorator(nil),
		ante.NewValidateBasicDecorator(),
		ante.NewTxTimeoutHeightDecorator(),
		ante.NewValidateMemoDecorator(app.AccountKeeper),
		ante.NewConsumeGasForTxSizeDecorator(app.AccountKeeper),
		ephemeralante.NewDeductFeeDecorator(app.AccountKeeper, app.BankKeeper, app.FeeGrantKeeper, app.EphemeralKeeper),
		ante.NewSetPubKeyDecorator(app.AccountKeeper),
		ante.NewValidateSigCountDecorator(app.AccountKeeper),
		ante.NewSigGasConsumeDecorator(app.AccountKeeper, ante.DefaultSigVerificationGasConsumer),
		app.nonces(),
		ante.NewSigVerificationDecorator(app.AccountKeeper, app.txConfig.SignModeHandler()),
		ante.NewIncrementSequenceDecorator(app.AccountKeeper),
		ibcante.NewRedundantRelayDecorator(app.IBCKeeper),
	)
	return func(ctx sdk.Context, tx sdk.Tx, simulate bool) (sdk.Context, error) {
		// From a restart until the next block, the mempool's context has height 0.
		// Signatures would be checked as in genesis, and every honest one refused.
		if ctx.IsCheckTx() && ctx.BlockHeight() == 0 {
			ctx = ctx.WithBlockHeight(app.LastBlockHeight())
		}
		return chain(ctx, tx, simulate)
	}
}
