package cli

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

const (
	flagWait    = "wait"
	waitTimeout = 2 * time.Minute
)

var errNoSigner = errors.New("--from is required: name the key that signs")

// txCommand makes a command that sends the message that build returns.
func txCommand(use, short string, args cobra.PositionalArgs, build func(*input) sdk.Msg) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: args}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		in, err := txInput(cmd, args)
		if err != nil {
			return err
		}
		if in.ctx.FromAddress.Empty() {
			return errNoSigner
		}
		msg := build(in)
		if in.err == nil {
			in.check(in.preview(msg))
		}
		if in.err != nil {
			return in.err
		}
		return in.send(msg)
	}
	addTxFlags(cmd)
	cmd.Flags().Bool(flagWait, false, "Wait for the block, print what happened, and exit non-zero if the transaction failed")
	return cmd
}

// dryRunFlag is a --dry-run that reads as false. When the SDK sees that flag
// it swaps the keyring for an empty one, and key names would stop working.
type dryRunFlag struct{ on bool }

func (*dryRunFlag) Type() string   { return "bool" }
func (*dryRunFlag) String() string { return "false" }

func (f *dryRunFlag) Set(text string) (err error) {
	f.on, err = strconv.ParseBool(text)
	return err
}

func addTxFlags(cmd *cobra.Command) {
	flags.AddTxFlagsToCmd(cmd)
	dryRun := cmd.Flags().Lookup(flags.FlagDryRun)
	dryRun.Value, dryRun.Usage = &dryRunFlag{}, "Simulate the transaction and send nothing"
}

func txInput(cmd *cobra.Command, args []string) (*input, error) {
	cmd.SilenceUsage = true
	dryRun := cmd.Flags().Lookup(flags.FlagDryRun).Value.(*dryRunFlag).on
	host := client.GetClientContextFromCmd(cmd)

	// While the SDK reads the flags, its notice of a default key belongs on
	// stderr, and generate-only lets a dry run name an address with no key.
	reading := host.WithOutput(cmd.ErrOrStderr()).WithGenerateOnly(host.GenerateOnly || dryRun)
	if err := client.SetCmdClientContext(cmd, reading); err != nil {
		return nil, err
	}
	ctx, err := client.GetClientTxContext(cmd)
	if err = errors.Join(err, client.SetCmdClientContext(cmd, host)); err != nil {
		return nil, err
	}
	in := &input{cmd: cmd, args: args, ctx: ctx.WithOutput(host.Output).WithCmdContext(cmd.Context())}
	if dryRun {
		in.ctx = in.ctx.WithSimulation(true).WithGenerateOnly(false)
	}
	in.checkFeeFlags()
	return in, in.err
}

// checkFeeFlags refuses what the SDK would truncate, ignore or panic on.
func (in *input) checkFeeFlags() {
	flag(in, flags.FlagGas, flags.ParseGasSetting)
	flag(in, flags.FlagGasPrices, sdk.ParseDecCoins)
	flag(in, flags.FlagFees, func(text string) (sdk.Coins, error) {
		if fees, err := sdk.ParseDecCoins(text); err == nil && fees.IsZero() && !strings.HasPrefix(strings.ToLower(text), "0x") {
			return nil, nil
		}
		return parse.Coins(text)
	})
}

// estimateGasByDefault suits a message with many rows, which soon outgrows the
// SDK's fixed default. The margin covers books that change before it lands.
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

type redirect struct{ io.Writer }

// send signs and broadcasts through the SDK, which prints both the transaction
// to confirm and the node's answer to one writer. Only the answer belongs on
// stdout, and it is the one that comes after signing.
func (in *input) send(msg sdk.Msg) error {
	if in.ctx.GenerateOnly || in.ctx.IsAux {
		return tx.GenerateOrBroadcastTxCLI(in.ctx, in.cmd.Flags(), msg)
	}
	var answer bytes.Buffer
	out := &redirect{in.cmd.ErrOrStderr()}
	signed := func(chainID string, key keyring.KeyType, builder client.TxBuilder) error {
		out.Writer = &answer
		if in.ctx.PreprocessTxHook == nil {
			return nil
		}
		return in.ctx.PreprocessTxHook(chainID, key, builder)
	}
	ctx := in.ctx.WithOutput(out).WithOutputFormat(flags.OutputFormatJSON).WithPreprocessTxHook(signed)
	if err := tx.GenerateOrBroadcastTxCLI(ctx, in.cmd.Flags(), msg); err != nil || answer.Len() == 0 {
		return err
	}
	if !in.on(flagWait) {
		return in.ctx.PrintRaw(bytes.TrimSpace(answer.Bytes()))
	}
	var res sdk.TxResponse
	if err := in.ctx.Codec.UnmarshalJSON(answer.Bytes(), &res); err != nil {
		return err
	}
	return in.wait(&res)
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
