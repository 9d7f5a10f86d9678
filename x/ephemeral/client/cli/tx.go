package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/account"
	"github.com/timebucket/ephemeral/internal/input/coin"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

var errNoSigner = errors.New("--from is required: name the key that signs")

// txCommand makes a command that sends the message that build returns.
func txCommand(use, short string, args cobra.PositionalArgs, build func(*input) sdk.Msg) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: withUsage(args)}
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
	// The SDK's help says json, but a chain's client.toml decides.
	output := cmd.Flags().Lookup(flags.FlagOutput)
	output.DefValue, output.Usage = "", "Output format (text|json); client.toml sets the default"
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
	if err := respellFrom(cmd, host); err != nil {
		return nil, err
	}
	payer, granter := withhold(cmd, flags.FlagFeePayer), withhold(cmd, flags.FlagFeeGranter)
	ctx, err := client.GetClientTxContext(cmd)
	if errors.Is(err, sdkerrors.ErrKeyNotFound) {
		err = fmt.Errorf("--%s: %s is not a key in the keyring", flags.FlagFrom, parse.Quote(cmd.Flag(flags.FlagFrom).Value.String()))
	}
	err = errors.Join(err, client.SetCmdClientContext(cmd, host))
	if err != nil {
		return nil, err
	}
	in := &input{cmd: cmd, args: args, ctx: ctx.WithOutput(host.Output).WithCmdContext(cmd.Context())}
	if dryRun {
		in.ctx = in.ctx.WithSimulation(true).WithGenerateOnly(false)
	}
	if payer != "" {
		in.ctx = in.ctx.WithFeePayerAddress(in.account(payer))
	}
	if granter != "" {
		in.ctx = in.ctx.WithFeeGranterAddress(in.account(granter))
	}
	in.checkSDKFlags()
	return in, in.err
}

// respellFrom turns a 0x address in --from into one that the SDK reads.
func respellFrom(cmd *cobra.Command, ctx client.Context) error {
	from := cmd.Flag(flags.FlagFrom).Value
	if !account.IsHex(from.String()) {
		return nil
	}
	in := &input{cmd: cmd, ctx: ctx}
	address := in.address(from.String())
	if in.err != nil {
		return fmt.Errorf("--%s: %w", flags.FlagFrom, in.err)
	}
	return from.Set(address)
}

// withhold takes a flag's value before the SDK can refuse it for being a key name.
func withhold(cmd *cobra.Command, name string) string {
	value := cmd.Flags().Lookup(name).Value
	text := value.String()
	_ = value.Set("") // A string flag takes any text.
	return text
}

var signModes = []string{
	flags.SignModeDirect, flags.SignModeLegacyAminoJSON, flags.SignModeDirectAux, flags.SignModeTextual, flags.SignModeEIP191,
}

// checkSDKFlags refuses what the SDK would truncate, ignore or panic on.
func (in *input) checkSDKFlags() {
	if mode := in.text(flags.FlagSignMode); mode != "" && !slices.Contains(signModes, mode) {
		in.check(fmt.Errorf("--%s: %s is not one of %s", flags.FlagSignMode, parse.Quote(mode), strings.Join(signModes, ", ")))
	}
	if factor, err := in.cmd.Flags().GetFloat64(flags.FlagGasAdjustment); err != nil || factor <= 0 || math.IsNaN(factor) {
		in.check(fmt.Errorf("--%s must be above zero, not %v", flags.FlagGasAdjustment, factor))
	}
	flag(in, flags.FlagGas, flags.ParseGasSetting)
	flag(in, flags.FlagGasPrices, sdk.ParseDecCoins)
	flag(in, flags.FlagFees, func(text string) (sdk.Coins, error) {
		if fees, err := sdk.ParseDecCoins(text); err == nil && fees.IsZero() && !strings.HasPrefix(strings.ToLower(text), "0x") {
			return nil, nil
		}
		return coin.ParseList(text)
	})
}
