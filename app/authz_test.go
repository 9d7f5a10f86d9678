package app_test

import (
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/x/authz"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// In these tests user1 holds the units and user2 is the service.

func TestTransferGrant(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	c.send("issuer", c.mint("user1", credits(100)))
	grant := &types.TransferAuthorization{SpendLimit: sdk.NewCoins(credits(10)), AllowList: []string{c.addr("a")}}
	c.grant(grant)

	// The list also binds the transfer that would empty the limit.
	require.ErrorIs(t, c.exec(c.transfer("user1", "b", credits(10))), sdkerrors.ErrUnauthorized)
	require.ErrorIs(t, c.exec(c.transfer("user1", "a", credits(11))), sdkerrors.ErrInsufficientFunds)
	require.ErrorIs(t, c.exec(c.burn("user1", credits(1))), authz.ErrNoAuthorizationFound)
	require.Equal(t, []string{grant.String()}, c.grants())
	require.EqualValues(t, 100, c.balance("user1", "credits"))

	require.NoError(t, c.exec(c.transfer("user1", "a", credits(4))))
	grant.SpendLimit = sdk.NewCoins(credits(6))
	require.Equal(t, []string{grant.String()}, c.grants())
	require.ErrorIs(t, c.exec(c.transfer("user1", "b", credits(6))), sdkerrors.ErrUnauthorized)

	require.NoError(t, c.exec(c.transfer("user1", "a", credits(6))))
	require.Empty(t, c.grants())
	require.EqualValues(t, 10, c.balance("a", "credits"))
	require.Zero(t, c.balance("b", "credits"))
}

func TestBurnGrant(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	c.send("issuer", c.mint("user1", credits(8)))
	c.grant(&types.BurnAuthorization{SpendLimit: sdk.NewCoins(credits(10))})

	require.NoError(t, c.exec(c.burn("user1", credits(7))))
	require.ErrorIs(t, c.exec(c.burn("user1", credits(2))), sdkerrors.ErrInsufficientFunds, "within the grant, beyond the balance")
	require.ErrorIs(t, c.exec(c.transfer("user1", "user2", credits(1))), authz.ErrNoAuthorizationFound)
	left := types.BurnAuthorization{SpendLimit: sdk.NewCoins(credits(3))}
	require.Equal(t, []string{left.String()}, c.grants())
	require.EqualValues(t, 1, c.balance("user1", "credits"))

	revoke := authz.NewMsgRevoke(c.Address("user1"), c.Address("user2"), left.MsgTypeURL())
	c.send("user1", &revoke)
	require.ErrorIs(t, c.exec(c.burn("user1", credits(1))), authz.ErrNoAuthorizationFound)
}

// A grantee's burn is signed for by the holder, so they share references.
func TestAHolderCannotPassOffItsOwnBurnAsTheServices(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	c.send("issuer", c.mint("user1", credits(100)))
	c.grant(&types.BurnAuthorization{SpendLimit: sdk.NewCoins(credits(100))})
	charge := func(amount int64, reference string) *types.MsgBurn {
		return &types.MsgBurn{Sender: c.addr("user1"), Amount: credits(amount), Reference: reference}
	}
	require.NoError(t, c.exec(charge(40, "meter-1")))
	require.ErrorIs(t, c.exec(charge(40, "meter-1")), types.ErrDuplicateReference)
	c.send("user1", charge(1, "meter-2"))
	require.ErrorIs(t, c.exec(charge(40, "meter-2")), types.ErrReferenceConflict)
	require.EqualValues(t, 59, c.balance("user1", "credits"))
}

func (c chain) grant(authorization authz.Authorization) {
	c.t.Helper()
	msg, err := authz.NewMsgGrant(c.Address("user1"), c.Address("user2"), authorization, nil)
	require.NoError(c.t, err)
	c.send("user1", msg)
}

func (c chain) exec(msg sdk.Msg) error {
	exec := authz.NewMsgExec(c.Address("user2"), []sdk.Msg{msg})
	_, err := c.Send("user2", &exec)
	return err
}

func (c chain) grants() (all []string) {
	c.t.Helper()
	request := &authz.QueryGrantsRequest{Granter: c.addr("user1"), Grantee: c.addr("user2")}
	response, err := authz.NewQueryClient(c.Client).Grants(c.t.Context(), request)
	require.NoError(c.t, err)
	for _, grant := range response.Grants {
		var authorization authz.Authorization
		require.NoError(c.t, c.Client.Codec.UnpackAny(grant.Authorization, &authorization))
		all = append(all, authorization.String())
	}
	return all
}
