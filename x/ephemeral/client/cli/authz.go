package cli

import (
	"strings"
	"time"

	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/x/authz"
	"github.com/cosmos/gogoproto/proto"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagOnBehalfOf = "on-behalf-of"
	flagAllowList  = "allow-list"
)

func addOnBehalfOfFlag(cmd *cobra.Command) {
	cmd.Flags().String(flagOnBehalfOf, "", "Spend the units of this `ADDRESS`, within the limit it granted you")
}

// asOwner builds a message from the account whose units it spends, inside a
// MsgExec if that is not the signer.
func (in *input) asOwner(build func(owner string) sdk.Msg) sdk.Msg {
	if !in.cmd.Flags().Changed(flagOnBehalfOf) {
		return build(in.sender())
	}
	packed, err := codectypes.NewAnyWithValue(build(in.addressFlag(flagOnBehalfOf)))
	in.check(err)
	return &authz.MsgExec{Grantee: in.sender(), Msgs: []*codectypes.Any{packed}}
}

func grantCommand(name, short string, build func(in *input, limit sdk.Coins) authz.Authorization) *cobra.Command {
	cmd := txCommand(name+" ADDRESS COIN[,COIN...]", short, cobra.ExactArgs(2), func(in *input) sdk.Msg {
		msg := &authz.MsgGrant{Granter: in.sender(), Grantee: in.address(in.args[0])}
		if unix := in.unixTime(flagExpiresAt); unix != 0 {
			expiration := time.Unix(unix, 0).UTC()
			msg.Grant.Expiration = &expiration
		}
		limit := in.coins(in.args[1])
		for _, denom := range limit.Denoms() {
			in.denom(denom)
		}
		if authorization := build(in, limit); in.err == nil {
			in.check(authorization.ValidateBasic())
			in.check(msg.SetAuthorization(authorization))
		}
		return msg
	})
	cmd.Long = short + ".\nThe grantee spends with --" + flagOnBehalfOf + ". A new grant replaces the last one."
	cmd.Flags().String(flagExpiresAt, "", "End the grant at this `TIME`")
	addCalendarFlags(cmd)
	return cmd
}

func grantBurnCmd() *cobra.Command {
	return grantCommand("grant-burn", "Let an account burn your units, up to a limit", func(_ *input, limit sdk.Coins) authz.Authorization {
		return &types.BurnAuthorization{SpendLimit: limit}
	})
}

func grantTransferCmd() *cobra.Command {
	cmd := grantCommand("grant-transfer", "Let an account transfer your units, up to a limit",
		func(in *input, limit sdk.Coins) authz.Authorization {
			return &types.TransferAuthorization{
				SpendLimit: limit, AllowList: in.holders(in.texts(flagAllowList), onlyDenom(limit.Denoms())),
			}
		})
	cmd.Flags().StringSlice(flagAllowList, nil, "Allow only these recipients: `ADDRESS[,ADDRESS...]`")
	return cmd
}

func revokeCmd(verb string, granted sdk.Msg) *cobra.Command {
	return txCommand("revoke-"+verb+" ADDRESS", "End a grant made with grant-"+verb, cobra.ExactArgs(1), func(in *input) sdk.Msg {
		return &authz.MsgRevoke{Granter: in.sender(), Grantee: in.address(in.args[0]), MsgTypeUrl: sdk.MsgTypeURL(granted)}
	})
}

func grantsCmd() *cobra.Command {
	return queryCommand("grants GRANTER GRANTEE", "Show what is left of the burn and transfer limits that one account gave another", 2,
		func(in *input, _ types.QueryClient) (proto.Message, error) {
			granter, grantee := in.address(in.args[0]), in.address(in.args[1])
			all := &authz.QueryGrantsResponse{}
			for _, granted := range []sdk.Msg{&types.MsgBurn{}, &types.MsgTransfer{}} {
				req := &authz.QueryGrantsRequest{Granter: granter, Grantee: grantee, MsgTypeUrl: sdk.MsgTypeURL(granted)}
				res, err := call(in, authz.NewQueryClient(in.ctx).Grants, req)
				if err == nil {
					all.Grants = append(all.Grants, res.Grants...)
				} else if !strings.Contains(err.Error(), authz.ErrNoAuthorizationFound.Error()) {
					return nil, err
				}
			}
			return all, nil
		})
}
