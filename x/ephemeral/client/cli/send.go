package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

const (
	flagWait    = "wait"
	waitTimeout = 2 * time.Minute
)

var (
	errCanceled   = errors.New("canceled; nothing was sent")
	errUnanswered = errors.New("nothing was sent: the question got no answer; -y skips it")
)

// send simulates, prints or broadcasts a transaction of msg, as the flags say.
func (in *input) send(msg sdk.Msg) error {
	factory, err := tx.NewFactoryCLI(in.ctx, in.cmd.Flags())
	if err != nil {
		return err
	}
	if in.ctx.Simulate || factory.SimulateAndExecute() && !in.ctx.IsAux {
		gas, result, err := in.simulate(factory, msg)
		if err != nil {
			return err
		}
		estimate := tx.GasEstimateResponse{GasEstimate: gas}
		if in.note("%s", estimate); in.ctx.Simulate {
			return in.printDryRun(estimate, result)
		}
		factory = factory.WithGas(gas).WithSimulateAndExecute(false)
	}
	if in.ctx.GenerateOnly || in.ctx.IsAux {
		return tx.GenerateOrBroadcastTxWithFactory(in.ctx, factory, msg)
	}
	answer, err := in.broadcast(factory, msg)
	if err != nil {
		return err
	}
	if !in.on(flagWait) {
		return in.ctx.PrintRaw(answer)
	}
	var res sdk.TxResponse
	if err := in.ctx.Codec.UnmarshalJSON(answer, &res); err != nil {
		return err
	}
	return in.wait(&res)
}

type redirect struct{ io.Writer }

// broadcast signs and sends through the SDK, and returns the node's answer as
// JSON. The SDK prints both that and the transaction to confirm to one writer.
// The answer is the one that comes after signing.
func (in *input) broadcast(factory tx.Factory, msg sdk.Msg) ([]byte, error) {
	var answer bytes.Buffer
	out := &redirect{in.cmd.ErrOrStderr()}
	signed := func(chainID string, key keyring.KeyType, builder client.TxBuilder) error {
		out.Writer = &answer
		if in.ctx.PreprocessTxHook == nil {
			return nil
		}
		return in.ctx.PreprocessTxHook(chainID, key, builder)
	}
	ctx := in.ctx.WithOutput(out).WithOutputFormat(flags.OutputFormatJSON)
	switch err := tx.GenerateOrBroadcastTxWithFactory(ctx, factory.WithPreprocessTxHook(signed), msg); {
	case errors.Is(err, io.EOF) && out.Writer != &answer && !in.ctx.SkipConfirm:
		return nil, errUnanswered
	case err != nil:
		return nil, show.QueryError(err)
	case answer.Len() == 0:
		return nil, errCanceled
	}
	return bytes.TrimSpace(answer.Bytes()), nil
}

// wait follows a broadcast transaction into its block and prints the result.
func (in *input) wait(res *sdk.TxResponse) error {
	for deadline := time.Now().Add(waitTimeout); res.Code == 0 && res.Height == 0; {
		time.Sleep(100 * time.Millisecond)
		landed, err := authtx.QueryTx(in.ctx, res.TxHash)
		if err == nil {
			res = landed
		} else if !strings.Contains(err.Error(), "not found") || time.Now().After(deadline) {
			return fmt.Errorf("transaction %s was sent and may still land, but its result is unknown: %w", res.TxHash, err)
		}
	}
	var err error
	if in.ctx.OutputFormat == flags.OutputFormatJSON {
		err = in.ctx.PrintProto(res)
	} else if res.Code == 0 {
		err = in.ctx.PrintString(show.Outcome(res))
	}
	if res.Code != 0 {
		return errors.New(show.Failure(res))
	}
	return err
}
