package main

import (
	"errors"
	"fmt"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/address"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// refuseStrandedSend checks bank's FROM TO... COINS.
func refuseStrandedSend(cmd *cobra.Command, args []string) error {
	coins, _ := sdk.ParseCoinsNormalized(args[len(args)-1]) // The command itself refuses bad ones.
	for _, recipient := range args[1 : len(args)-1] {
		if err := refuseStranded(cmd, recipient, coins.Denoms()); err != nil {
			return err
		}
	}
	return nil
}

func refuseStrandedRewards(cmd *cobra.Command, args []string) error {
	return refuseStranded(cmd, args[0], []string{sdk.DefaultBondDenom})
}

// refuseStranded refuses to pay a customer with no wallet in coins that nothing
// could move again. Only a burner can take what such an address holds.
//
// A customer's address has 32 bytes. So has that of a secp256r1 key, which is
// known once it has signed. This chain has no contracts or groups.
func refuseStranded(cmd *cobra.Command, recipient string, denoms []string) error {
	to, _ := sdk.AccAddressFromBech32(recipient) // The command itself refuses a bad one.
	if len(to) != address.Len {
		return nil
	}
	err := errors.New("--offline is set")
	var stranded string
	if offline, _ := cmd.Flags().GetBool(flags.FlagOffline); !offline {
		stranded, err = findStranded(client.GetClientContextFromCmd(cmd), recipient, denoms)
	}
	generateOnly, _ := cmd.Flags().GetBool(flags.FlagGenerateOnly)
	switch {
	case stranded != "":
		return fmt.Errorf("nothing could move %s from %s: it has no key, as a customer with no wallet has none", stranded, recipient)
	case err != nil && generateOnly:
		cmd.PrintErrf("Warning: %s may have no key, and then only burnable units could ever leave it. Not checked: %v\n", recipient, err)
	case err != nil:
		return fmt.Errorf("cannot tell whether anything could move these coins from %s: %w", recipient, err)
	}
	return nil
}

// findStranded returns the first denom that could never leave an account, if there is one.
func findStranded(clientCtx client.Context, recipient string, denoms []string) (string, error) {
	ctx := clientCtx.CmdContext
	account, err := authtypes.NewQueryClient(clientCtx).AccountInfo(ctx, &authtypes.QueryAccountInfoRequest{Address: recipient})
	if err != nil && status.Code(err) != codes.NotFound {
		return "", err
	}
	if err == nil && account.Info.PubKey != nil {
		return "", nil
	}
	for _, denom := range denoms {
		found, err := types.NewQueryClient(clientCtx).Denom(ctx, &types.QueryDenomRequest{Denom: denom})
		switch {
		case status.Code(err) == codes.NotFound: // It is one of bank's own.
			return denom, nil
		case err != nil:
			return "", err
		case !found.Denom.Controls.Burnable:
			return denom, nil
		}
	}
	return "", nil
}
