package keeper_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/x/authz"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestAGrantCountsDownToNothing(t *testing.T) {
	ctx := emptyChain(t).Ctx
	for _, tc := range []struct {
		grant func(limit ...sdk.Coin) authz.Authorization
		spend func(amount sdk.Coin) sdk.Msg
	}{
		{
			func(limit ...sdk.Coin) authz.Authorization { return &types.BurnAuthorization{SpendLimit: limit} },
			func(amount sdk.Coin) sdk.Msg { return &types.MsgBurn{Sender: alice, Amount: amount} },
		},
		{
			func(limit ...sdk.Coin) authz.Authorization {
				return &types.TransferAuthorization{SpendLimit: limit, AllowList: []string{bob}}
			},
			func(amount sdk.Coin) sdk.Msg {
				return &types.MsgTransfer{Sender: alice, Recipient: bob, Amount: amount}
			},
		},
	} {
		ten := coin(10, credits)
		grant := tc.grant(ten)
		require.NoError(t, grant.ValidateBasic())
		require.Equal(t, sdk.MsgTypeURL(tc.spend(ten)), grant.MsgTypeURL())
		accept := func(grant authz.Authorization, amount int64) authz.AcceptResponse {
			res, err := grant.Accept(ctx, tc.spend(coin(amount, credits)))
			require.NoError(t, err)
			return res
		}
		require.Equal(t, authz.AcceptResponse{Accept: true, Updated: tc.grant(coin(6, credits))}, accept(grant, 4))
		require.Equal(t, authz.AcceptResponse{Accept: true, Delete: true}, accept(grant, 10))
		require.Equal(t, authz.AcceptResponse{Accept: true, Updated: tc.grant(coin(1, "points"))},
			accept(tc.grant(ten, coin(1, "points")), 10))

		for _, amount := range []sdk.Coin{coin(11, credits), coin(1, "points")} {
			_, err := grant.Accept(ctx, tc.spend(amount))
			requireCode(t, err, sdkerrors.ErrInsufficientFunds, "10credits")
		}
		for _, amount := range []sdk.Coin{coin(-1, credits), coin(0, credits), {Denom: credits}, coin(1, "!")} {
			_, err := grant.Accept(ctx, tc.spend(amount))
			requireRegistered(t, err)
			requireRegistered(t, tc.grant(amount).ValidateBasic())
		}
		_, err := grant.Accept(ctx, mint(alice, 1))
		requireCode(t, err, sdkerrors.ErrInvalidType)
		requireCode(t, tc.grant().ValidateBasic(), types.ErrInvalidAmount)
		requireCode(t, tc.grant(ten, ten).ValidateBasic(), types.ErrInvalidList)
	}
}

func TestAGrantsRecipientsBindTheSpendThatEmptiesIt(t *testing.T) {
	ctx := emptyChain(t).Ctx
	only := func(recipients ...string) types.TransferAuthorization {
		return types.TransferAuthorization{SpendLimit: sdk.Coins{coin(10, credits)}, AllowList: recipients}
	}
	_, err := only(bob).Accept(ctx, transfer(alice, carol, 10))
	requireCode(t, err, sdkerrors.ErrUnauthorized, carol)
	for _, grant := range []types.TransferAuthorization{only(), only(bob, strings.ToUpper(carol))} {
		res, err := grant.Accept(ctx, transfer(alice, carol, 10))
		require.NoError(t, err)
		require.True(t, res.Accept)
	}

	var many []string
	for i := range 101 {
		many = append(many, numbered(i))
	}
	require.NoError(t, only(many[:100]...).ValidateBasic())
	requireCode(t, only(many...).ValidateBasic(), types.ErrInvalidList)
	requireCode(t, only(bob, strings.ToUpper(bob)).ValidateBasic(), types.ErrInvalidList)
	requireCode(t, only("bob").ValidateBasic(), sdkerrors.ErrInvalidAddress)
}
