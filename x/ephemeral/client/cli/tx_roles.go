package cli

import (
	"fmt"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func proposeAdminCmd() *cobra.Command {
	return txCommand("propose-admin DENOM ADDRESS", "Offer the admin role to an account, which must accept it",
		cobra.ExactArgs(2), func(in *input) sdk.Msg {
			return &types.MsgProposeAdmin{Sender: in.sender(), Denom: in.denom(in.args[0]), NewAdmin: in.address(in.args[1])}
		})
}

func cancelAdminCmd() *cobra.Command {
	return txCommand("cancel-handover DENOM", "Withdraw an offer of the admin role", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &types.MsgProposeAdmin{Sender: in.sender(), Denom: in.denom(in.args[0])}
	})
}

func acceptAdminCmd() *cobra.Command {
	return txCommand("accept-admin DENOM", "Take the admin role that you were offered", cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &types.MsgAcceptAdmin{Sender: in.sender(), Denom: in.denom(in.args[0])}
	})
}

func renounceAdminCmd() *cobra.Command {
	return txCommand("renounce-admin DENOM", "Leave a denom without an admin for good; roles and any sale stay",
		cobra.ExactArgs(1), func(in *input) sdk.Msg {
			return &types.MsgRenounceAdmin{Sender: in.sender(), Denom: in.denom(in.args[0])}
		})
}

func (in *input) role(text string) types.Role {
	role := types.Role(types.Role_value["ROLE_"+strings.TrimPrefix(strings.ToUpper(text), "ROLE_")])
	if role == types.RoleUnspecified {
		in.check(fmt.Errorf("role %s is not minter, burner or freezer", parse.Quote(text)))
	}
	return role
}

func grantRoleCmd() *cobra.Command {
	return txCommand("grant-role DENOM ROLE ADDRESS", "Make an account a minter, burner or freezer",
		cobra.ExactArgs(3), func(in *input) sdk.Msg {
			return &types.MsgGrantRole{
				Sender: in.sender(), Denom: in.denom(in.args[0]), Role: in.role(in.args[1]), Address: in.address(in.args[2]),
			}
		})
}

func revokeRoleCmd() *cobra.Command {
	return txCommand("revoke-role DENOM ROLE ADDRESS", "Take a role away, or give up your own",
		cobra.ExactArgs(3), func(in *input) sdk.Msg {
			return &types.MsgRevokeRole{
				Sender: in.sender(), Denom: in.denom(in.args[0]), Role: in.role(in.args[1]), Address: in.address(in.args[2]),
			}
		})
}

func setFrozenCmd(name, short string, frozen bool) *cobra.Command {
	return txCommand(name+" DENOM ADDRESS", short, cobra.ExactArgs(2), func(in *input) sdk.Msg {
		holder := in.knownHolder(in.args[1], in.args[0], "the real customer stays as they are")
		return &types.MsgSetFrozen{Sender: in.sender(), Denom: in.denom(in.args[0]), Holder: holder, Frozen: frozen}
	})
}

func setPausedCmd(name, short string, paused bool) *cobra.Command {
	return txCommand(name+" DENOM", short, cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &types.MsgSetPaused{Sender: in.sender(), Denom: in.denom(in.args[0]), Paused: paused}
	})
}
