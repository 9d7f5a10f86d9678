package main

import (
	"fmt"
	"strings"

	"cosmossdk.io/x/feegrant"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	authcli "github.com/cosmos/cosmos-sdk/x/auth/client/cli"
	slashingtypes "github.com/cosmos/cosmos-sdk/x/slashing/types"
	"github.com/spf13/cobra"

	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func newTxCmd(basics module.BasicManager) *cobra.Command {
	cmd := group("tx", "Sign and send transactions",
		authcli.GetSignCommand(),
		authcli.GetSignBatchCommand(),
		authcli.GetMultiSignCommand(),
		authcli.GetMultiSignBatchCmd(),
		authcli.GetValidateSignaturesCommand(),
		authcli.GetBroadcastCommand(),
		authcli.GetEncodeCommand(),
		authcli.GetDecodeCommand(),
		authcli.GetSimulateCmd(),
		group("slashing", "Slashing transactions subcommands", newUnjailCmd()),
	)
	basics.AddTxCommands(cmd)

	before(find(cmd, "bank", "send"), keyNameAt(1), refuseStrandedSend)
	before(find(cmd, "bank", "multi-send"), refuseStrandedSend)
	before(find(cmd, "distribution", "set-withdraw-addr"), refuseStrandedRewards)
	before(find(cmd, "authz", "grant"), keyNameAt(0))
	before(find(cmd, "authz", "revoke"), keyNameAt(0))
	before(find(cmd, "feegrant", "grant"), keyNameAt(1))
	find(cmd, "feegrant").AddCommand(newRevokeFeeGrantCmd())
	for _, sub := range cmd.Commands() {
		if sub.HasSubCommands() && sub.Name() != types.ModuleName { // which reads amounts strictly itself
			before(sub, refuseFractions)
		}
	}
	cmd.SetFlagErrorFunc(explainWait)
	return before(cmd, checkFeeFlags)
}

// explainWait offers the SDK's way to wait, since only the module's commands have --wait.
func explainWait(cmd *cobra.Command, err error) error {
	if err.Error() != "unknown flag: --wait" {
		return err
	}
	return fmt.Errorf("%w; to wait for this command, write: %s ... -y | %s query wait-tx", err, cmd.CommandPath(), cmd.Root().Name())
}

// keyNameAt lets an argument of one of the SDK's commands be a key name.
func keyNameAt(index int) step {
	return func(cmd *cobra.Command, args []string) (err error) {
		args[index], err = resolveAddress(client.GetClientContextFromCmd(cmd), args[index])
		return err
	}
}

func resolveAddress(clientCtx client.Context, text string) (string, error) {
	_, addressErr := sdk.AccAddressFromBech32(text)
	if addressErr == nil {
		return text, nil
	}
	if strings.HasPrefix(text, ephemeral.CustomerPrefix) {
		return "", fmt.Errorf("%q has no key, so it can only hold a burnable denom: use `tx ephemeral` or `query ephemeral`", text)
	}
	if clientCtx.Keyring != nil {
		if record, err := clientCtx.Keyring.Key(text); err == nil {
			address, err := record.GetAddress()
			return address.String(), err
		}
	}
	return "", fmt.Errorf("%q is neither a key name nor an address: %w", text, addressErr)
}

func newUnjailCmd() *cobra.Command {
	return msgCmd("unjail", "Return the validator that --from operates to the active set", 0,
		func(from sdk.AccAddress, _ []string) sdk.Msg {
			return slashingtypes.NewMsgUnjail(sdk.ValAddress(from).String())
		})
}

func newRevokeFeeGrantCmd() *cobra.Command {
	cmd := msgCmd("revoke GRANTER GRANTEE", "Revoke a fee allowance", 2, func(from sdk.AccAddress, args []string) sdk.Msg {
		return &feegrant.MsgRevokeAllowance{Granter: from.String(), Grantee: args[1]}
	})
	return before(cmd, keyNameAt(1), func(cmd *cobra.Command, args []string) error {
		return cmd.Flags().Set(flags.FlagFrom, args[0])
	})
}

// msgCmd stands in for a command that the SDK provides only through AutoCLI.
func msgCmd(use, short string, argCount int, build func(from sdk.AccAddress, args []string) sdk.Msg) *cobra.Command {
	cmd := &cobra.Command{
		Use:   use,
		Short: short,
		Args:  cobra.ExactArgs(argCount),
		RunE: func(cmd *cobra.Command, args []string) error {
			clientCtx, err := client.GetClientTxContext(cmd)
			if err != nil {
				return err
			}
			return tx.GenerateOrBroadcastTxCLI(clientCtx, cmd.Flags(), build(clientCtx.FromAddress, args))
		},
	}
	flags.AddTxFlagsToCmd(cmd)
	return cmd
}
