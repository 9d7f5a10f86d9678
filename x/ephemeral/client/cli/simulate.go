package cli

import (
	"errors"

	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/simulate"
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

// estimate gives the gas limit that msg needs, and what it would do.
func (in *input) estimate(factory tx.Factory, msg sdk.Msg) (uint64, *sdk.Result, error) {
	if in.ctx.Offline {
		return 0, nil, errors.New("cannot simulate with --offline; give --gas a number")
	}
	adjusted := func(res sdk.SimulationResponse) uint64 { return uint64(factory.GasAdjustment() * float64(res.GasUsed)) }
	res, err := in.simulate(factory.WithGas(0), msg)
	if err == nil && !factory.GasPrices().IsZero() {
		// The fee was zero while the gas was unknown, and paying one costs gas.
		res, err = in.simulate(factory.WithGas(adjusted(res)), msg)
	}
	return adjusted(res), res.Result, err
}

// simulate goes through the SDK's factory, which knows fee payers and multisig keys.
func (in *input) simulate(factory tx.Factory, msgs ...sdk.Msg) (res sdk.SimulationResponse, err error) {
	// This makes it use the signer's real type of key, if the keyring has it.
	factory, err = factory.WithSimulateAndExecute(in.ctx.FromName != "").Prepare(in.ctx)
	if err != nil {
		return res, show.QueryError(err)
	}
	answer, err := simulate.Run(in.cmd.Context(), in.ctx.Client, factory.Sequence(), func(sequence uint64) ([]byte, error) {
		return factory.WithSequence(sequence).BuildSimTx(msgs...)
	})
	if err != nil {
		return res, err
	}
	if !answer.IsOK() {
		refusal := &ephemeral.ChainError{Codespace: answer.Codespace, Code: answer.Code, Log: answer.Log}
		return res, refused{refusal, show.QueryError(status.Error(codes.Unknown, answer.Log)).Error()}
	}
	return simulate.Decode(answer.Value)
}

func (in *input) printDryRun(estimate tx.GasEstimateResponse, result *sdk.Result) error {
	if in.ctx.OutputFormat == flags.OutputFormatJSON {
		return in.printJSON(estimate)
	}
	return in.ctx.PrintString(show.Events(result.Events))
}
