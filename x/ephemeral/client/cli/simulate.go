package cli

import (
	"errors"

	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

// estimateGasByDefault suits a message with many rows or records, which can
// outgrow the SDK's fixed default. The margin covers books that change before
// it lands.
func (in *input) estimateGasByDefault() {
	set := in.cmd.Flags()
	if in.text(flags.FlagGas) != "" || in.ctx.Offline || in.ctx.GenerateOnly || in.ctx.Simulate {
		return
	}
	in.check(set.Set(flags.FlagGas, flags.GasFlagAuto))
	if !set.Changed(flags.FlagGasAdjustment) {
		in.check(set.Set(flags.FlagGasAdjustment, "1.3"))
	}
}

// forSimulation makes a factory simulate with no gas limit, and with the
// signer's real type of key if the keyring has it.
func (in *input) forSimulation(factory tx.Factory) tx.Factory {
	return factory.WithGas(0).WithSimulateAndExecute(in.ctx.FromName != "")
}

// simulate gives the gas limit that msg needs, and what it would do.
func (in *input) simulate(factory tx.Factory, msg sdk.Msg) (uint64, *sdk.Result, error) {
	if in.ctx.Offline {
		return 0, nil, errors.New("cannot simulate with --offline; give --gas a number")
	}
	factory, err := in.forSimulation(factory).Prepare(in.ctx)
	if err != nil {
		return 0, nil, show.QueryError(err)
	}
	res, gas, err := tx.CalculateGas(in.ctx, factory, msg)
	if err == nil && !factory.GasPrices().IsZero() {
		// The fee was zero while the gas was unknown, and paying one costs gas.
		res, gas, err = tx.CalculateGas(in.ctx, factory.WithGas(gas), msg)
	}
	if err != nil {
		return 0, nil, show.QueryError(err)
	}
	return gas, res.Result, nil
}

func (in *input) printDryRun(estimate tx.GasEstimateResponse, result *sdk.Result) error {
	if in.ctx.OutputFormat == flags.OutputFormatJSON {
		return in.printJSON(estimate)
	}
	return in.ctx.PrintString(show.Events(result.Events))
}
