package keeper_test

import (
	"reflect"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func grantRole(role types.Role, address string) *types.MsgGrantRole {
	return &types.MsgGrantRole{Sender: admin, Denom: credits, Role: role, Address: address}
}

func revokeRole(sender string, role types.Role, address string) *types.MsgRevokeRole {
	return &types.MsgRevokeRole{Sender: sender, Denom: credits, Role: role, Address: address}
}

func proposeAdmin(newAdmin string) *types.MsgProposeAdmin {
	return &types.MsgProposeAdmin{Sender: admin, Denom: credits, NewAdmin: newAdmin}
}

// from changes who signs a message.
func from(signer string, msg sdk.Msg) sdk.Msg {
	reflect.ValueOf(msg).Elem().Field(0).SetString(signer)
	return msg
}

func TestWhoMaySendEachMessage(t *testing.T) {
	const anyone, roleless = -1, types.RoleUnspecified
	needs := map[string]types.Role{
		"MsgMint": types.RoleMinter, "MsgMintBatch": types.RoleMinter, "MsgRefund": types.RoleMinter,
		"MsgBurnFrom": types.RoleBurner, "MsgSetFrozen": types.RoleFreezer, "MsgSetPaused": types.RoleFreezer,
		"MsgHold": types.RoleBurner, "MsgCapture": types.RoleBurner, "MsgExtend": types.RoleMinter,
		"MsgCreateDenom": anyone, "MsgTransfer": anyone, "MsgBurn": anyone, "MsgBuy": anyone, "MsgPrune": anyone,
	}
	eachMessage(t, func(t *testing.T, name string, build func() sdk.Msg) {
		for _, role := range []types.Role{roleless, types.RoleMinter, types.RoleBurner, types.RoleFreezer} {
			c := busyChain(t)
			// Nothing that alice may do in another denom counts here.
			c.do(&types.MsgCreateDenom{Sender: alice, Subdenom: "own", TtlSeconds: 10, Controls: everyPower})
			if role != roleless {
				c.do(grantRole(role, alice))
			}
			if role == types.RoleBurner && name == "MsgCapture" {
				c.do(with(build().(*types.MsgCapture), func(m *types.MsgCapture) { m.Sender, m.UpTo = alice, true }))
			} else if needs[name] == anyone || needs[name] == role && role != roleless {
				c.do(from(alice, build()))
			} else {
				c.refuse(from(alice, build()), sdkerrors.ErrUnauthorized, alice)
			}
		}
		if needs[name] != anyone && name != "MsgUpdateParams" {
			busyChain(t).refuse(from(authority, build()), sdkerrors.ErrUnauthorized)
		}
	})
}

func TestGrantAndRevoke(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(grantRole(types.RoleFreezer, bob), grantRole(types.RoleMinter, bob), grantRole(types.RoleMinter, bob))
	require.Equal(t, "ephemeral_grant_role denom=credits sender=admin role=freezer address=bob", c.events()[0])
	require.Equal(t, []types.RoleGrant{{Role: types.RoleMinter, Address: bob}, {Role: types.RoleFreezer, Address: bob}},
		ask[types.QueryRolesResponse](c, &types.QueryRolesRequest{Denom: credits}).Roles)

	c.refuse(revokeRole(admin, types.RoleBurner, bob), types.ErrInvalidRole, "burner")
	c.do(revokeRole(admin, types.RoleMinter, bob), revokeRole(bob, types.RoleFreezer, bob))
	c.requireEvents(
		"ephemeral_revoke_role denom=credits sender=admin role=minter address=bob",
		"ephemeral_revoke_role denom=credits sender=bob role=freezer address=bob",
	)
	c.refuse(from(bob, mint(bob, 1)), sdkerrors.ErrUnauthorized)
	c.refuse(setPaused(bob, true), sdkerrors.ErrUnauthorized)

	for _, role := range []types.Role{types.RoleUnspecified, 4, -1} {
		c.refuse(grantRole(role, bob), types.ErrInvalidRole)
		c.refuse(revokeRole(admin, role, bob), types.ErrInvalidRole)
	}
}

func (c *chain) administered(by string) (names []string) {
	for _, denom := range ask[types.QueryDenomsResponse](c, &types.QueryDenomsRequest{Admin: by}).Denoms {
		names = append(names, denom.Name)
	}
	return names
}

func TestAHandoverTakesTwoSteps(t *testing.T) {
	c := newChain(t, types.Controls{})
	accept := func(sender string) sdk.Msg { return &types.MsgAcceptAdmin{Sender: sender, Denom: credits} }
	c.refuse(accept(bob), sdkerrors.ErrUnauthorized, "nobody")
	c.do(proposeAdmin(carol), proposeAdmin(""))
	c.refuse(accept(carol), sdkerrors.ErrUnauthorized)

	c.do(proposeAdmin(carol), mint(alice, 1))
	c.events()
	c.do(proposeAdmin(bob))
	require.Equal(t, bob, c.denom(credits).PendingAdmin)
	require.Empty(t, c.administered(bob))
	c.refuse(accept(carol), sdkerrors.ErrUnauthorized)
	c.refuse(from(bob, mint(alice, 1)), sdkerrors.ErrUnauthorized)

	c.do(accept(bob))
	c.requireEvents("ephemeral_propose_admin denom=credits sender=admin admin=bob", "ephemeral_accept_admin denom=credits sender=bob")
	require.Equal(t, []string{bob, ""}, []string{c.denom(credits).Admin, c.denom(credits).PendingAdmin})
	require.Equal(t, []string{credits}, c.administered(bob))
	require.Empty(t, c.administered(admin))
	c.refuse(mint(alice, 1), sdkerrors.ErrUnauthorized)
	c.do(from(bob, mint(alice, 1)))

	// A handover to oneself must not lose the denom.
	c.do(from(bob, proposeAdmin(bob)), accept(bob), from(bob, mint(alice, 1)))
}

func TestRenouncingTheAdminIsFinal(t *testing.T) {
	c := shopChain(t)
	quit := &types.MsgRenounceAdmin{Sender: admin, Denom: credits}
	c.do(grantRole(types.RoleMinter, carol), proposeAdmin(bob), setPaused(admin, true))
	c.refuse(quit, types.ErrPaused)
	c.do(setPaused(admin, false))
	c.events()
	c.do(quit)
	c.requireEvents("ephemeral_renounce_admin denom=credits sender=admin")

	require.Empty(t, c.denom(credits).Admin)
	require.Empty(t, c.administered(admin))
	c.refuse(mint(alice, 1), sdkerrors.ErrUnauthorized)
	c.refuse(&types.MsgAcceptAdmin{Sender: bob, Denom: credits}, sdkerrors.ErrUnauthorized)
	c.do(from(carol, mint(alice, 1)), buy(alice, 1, 3))
}
