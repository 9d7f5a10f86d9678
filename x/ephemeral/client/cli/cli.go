// Package cli has the module's cobra commands, for any chain's root command.
package cli

import (
	"fmt"
	"regexp"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// NewTxCmd returns the commands that go under "tx".
func NewTxCmd() *cobra.Command {
	return group("Create, move and manage expiring tokens",
		createDenomCmd(), mintCmd(), mintBatchCmd(), transferCmd(), burnCmd(), burnFromCmd(), buyCmd(), pruneCmd(),
		holdCmd(), captureCmd(), releaseCmd(), refundCmd(), refundChargeCmd(), extendCmd(), updateParamsCmd(),
		setScheduleCmd(), setMetadataCmd(), setSaleCmd(), closeSaleCmd(), renounceControlsCmd(),
		proposeAdminCmd(), cancelAdminCmd(), acceptAdminCmd(), renounceAdminCmd(), grantRoleCmd(), revokeRoleCmd(),
		setFrozenCmd("freeze", "Stop an account from spending and receiving; its units go on expiring", true),
		setFrozenCmd("unfreeze", "Let a frozen account spend and receive again", false),
		setPausedCmd("pause", "Stop every mint, transfer, burn, purchase, hold and refund; units go on expiring", true),
		setPausedCmd("unpause", "Resume a paused denom", false),
		grantBurnCmd(), grantTransferCmd(), revokeCmd("burn", &types.MsgBurn{}), revokeCmd("transfer", &types.MsgTransfer{}),
	)
}

// NewQueryCmd returns the commands that go under "query".
func NewQueryCmd() *cobra.Command {
	return group("Read expiring tokens",
		balanceCmd(), balancesCmd(), walletCmd(), recordsCmd(), supplyCmd(), expiriesCmd(), holdersCmd(), holdsCmd(),
		customerCmd(), previewCmd(),
		denomCmd(), denomsCmd(), rolesCmd(), frozenCmd(), saleCmd(),
		referenceCmd(), gasCeilingCmd(), grantsCmd(), paramsCmd(),
	)
}

// The flag parser takes "-5credits" for a run of shorthand flags.
var negativeAmount = regexp.MustCompile(`^unknown shorthand flag: '[0-9]' in (-.*)`)

func group(short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:                        types.ModuleName,
		Short:                      short,
		DisableFlagParsing:         true,
		SuggestionsMinimumDistance: 2,
		RunE:                       client.ValidateCmd,
	}
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		if match := negativeAmount.FindStringSubmatch(err.Error()); match != nil {
			return fmt.Errorf("amount %q is negative", match[1])
		}
		return err
	})
	for _, sub := range commands {
		run := sub.RunE
		sub.RunE = func(cmd *cobra.Command, args []string) error {
			if err := run(cmd, args); err != nil {
				return plainError{withFullNameHint(err)}
			}
			return nil
		}
	}
	cmd.AddCommand(commands...)
	return cmd
}

// sourceLine is what a registered error adds when it is formatted into another.
var sourceLine = regexp.MustCompile(` \[\S+\.go:\d+\]`)

// plainError is an error as a user should read it.
type plainError struct{ cause error }

func (e plainError) Error() string { return sourceLine.ReplaceAllString(e.cause.Error(), "") }
func (e plainError) Unwrap() error { return e.cause }

// withUsage names the arguments when there are too few or too many.
func withUsage(check cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if err := check(cmd, args); err != nil {
			return fmt.Errorf("%w\nUsage: %s", err, cmd.UseLine())
		}
		return nil
	}
}
