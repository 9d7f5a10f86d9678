package keeper_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func setPaused(sender string, paused bool) *types.MsgSetPaused {
	return &types.MsgSetPaused{Sender: sender, Denom: credits, Paused: paused}
}

func setFrozen(holder string, frozen bool) *types.MsgSetFrozen {
	return &types.MsgSetFrozen{Sender: admin, Denom: credits, Holder: holder, Frozen: frozen}
}

func renounce(controls types.Controls) *types.MsgRenounceControls {
	return &types.MsgRenounceControls{Sender: admin, Denom: credits, Controls: controls}
}

// alicesBusiness is every way for alice to spend or receive in a shopChain.
func alicesBusiness(c *chain) []sdk.Msg {
	c.Fund(account(bob), 100, stake)
	c.do(mint(bob, 5), burn(bob, 1))
	c.events()
	return []sdk.Msg{
		mint(alice, 1), mintBatch(types.MintRow{Recipient: alice, Amount: "1"}), refund(alice, "1@+1000"), burn(alice, 1),
		transfer(alice, bob, 1), transfer(bob, alice, 1), transfer(alice, alice, 1), buy(alice, 1, 3),
		with(buy(alice, 1, 3), func(m *types.MsgBuy) { m.Recipient = bob }), with(buy(bob, 1, 3), func(m *types.MsgBuy) {
			m.Recipient = alice
		}),
	}
}

func TestAPowerNotChosenCannotBeUsed(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(mint(alice, 5))
	for _, msg := range []sdk.Msg{
		setPaused(admin, true), setFrozen(alice, true), burnFrom(true, types.BurnRow{Holder: alice, Amount: "1"}), mintPermanent(alice, 1),
		grantRole(types.RoleBurner, bob), grantRole(types.RoleFreezer, bob), renounce(types.Controls{Burnable: true}),
	} {
		c.refuse(msg, types.ErrControlDisabled)
	}
	newChain(t, types.Controls{Freezable: true}).refuse(setPaused(admin, true), types.ErrControlDisabled)
	newChain(t, types.Controls{Pausable: true}).refuse(setFrozen(alice, true), types.ErrControlDisabled)
}

func TestNonTransferable(t *testing.T) {
	c := newChain(t, types.Controls{NonTransferable: true})
	c.do(mint(alice, 5), burn(alice, 1))
	c.refuse(transfer(alice, bob, 1), types.ErrNonTransferable)
	c.do(renounce(types.Controls{NonTransferable: true}), transfer(alice, bob, 1))
	c.requireBook(bob, "1@+1000")
}

func TestAFreezeStopsOneAccountButNotItsClock(t *testing.T) {
	c := shopChain(t)
	business := alicesBusiness(c)
	c.do(setFrozen(alice, true))
	c.requireEvents("ephemeral_set_frozen denom=credits sender=admin holder=alice frozen=true")
	require.Equal(t, []string{alice}, ask[types.QueryFrozenResponse](c, &types.QueryFrozenRequest{Denom: credits}).Addresses)
	for _, msg := range business {
		c.refuse(msg, types.ErrFrozen, alice)
	}
	c.create("points", 10, 1, everyPower)
	c.do(transfer(bob, carol, 1), mintOf("points", alice, 1))

	c.at(100)
	c.do(burnFrom(false, types.BurnRow{Holder: alice, Amount: "5"}))
	c.requireBook(alice, "15@+500,30@+1000,40@never")
	c.do(setFrozen(alice, false))
	c.do(business...)
}

func TestAPauseStopsEveryoneButNotTheClock(t *testing.T) {
	c := shopChain(t)
	business := append(alicesBusiness(c), burnFrom(true, types.BurnRow{Holder: alice, Amount: "1"}))
	c.do(setPaused(admin, true))
	c.requireEvents("ephemeral_set_paused denom=credits sender=admin paused=true")
	require.True(t, c.denom(credits).Paused)
	for _, msg := range business {
		c.refuse(msg, types.ErrPaused)
	}
	c.at(100)
	require.Equal(t, "10", reply[types.MsgPruneResponse](c, prune(alice)).Amount)
	c.do(setPaused(admin, false))
	c.do(business...)
}

func TestRenouncingAControlLiftsItForGood(t *testing.T) {
	c := shopChain(t)
	business := alicesBusiness(c)
	c.do(grantRole(types.RoleBurner, carol), setFrozen(alice, true), setPaused(admin, true))
	c.refuse(renounce(types.Controls{}), types.ErrInvalidList)
	c.refuse(renounce(types.Controls{Pausable: true, NonTransferable: true}), types.ErrControlDisabled, "non_transferable")

	c.events()
	c.do(renounce(types.Controls{Burnable: true, AllowPermanent: true}))
	c.requireEvents("ephemeral_renounce_controls denom=credits sender=admin controls=burnable,allow_permanent")
	require.Equal(t, types.Controls{Freezable: true, Pausable: true}, c.denom(credits).Controls)
	c.refuse(burn(alice, 1), types.ErrPaused)
	c.do(renounce(types.Controls{Pausable: true}))
	c.refuse(burn(alice, 1), types.ErrFrozen)
	c.do(renounce(types.Controls{Freezable: true}))
	require.Empty(t, ask[types.QueryFrozenResponse](c, &types.QueryFrozenRequest{Denom: credits}).Addresses)
	c.do(business...)

	c.refuse(from(carol, burnFrom(true, types.BurnRow{Holder: alice, Amount: "1"})), types.ErrControlDisabled)
	c.refuse(mintPermanent(alice, 1), types.ErrControlDisabled)
	c.at(1000)
	c.requireBook(alice, "40@never")
}

func TestAFrozenAccountMovesUnitsInNoRole(t *testing.T) {
	c := busyChain(t)
	c.do(setFrozen(admin, true))
	for _, msg := range everyMessage() {
		switch msg.(type) {
		case *types.MsgMint, *types.MsgMintBatch, *types.MsgBurnFrom, *types.MsgRefund, *types.MsgHold, *types.MsgCapture, *types.MsgExtend:
			c.refuse(msg, types.ErrFrozen, admin)
		}
	}
	_, err := c.Keeper.Mint(c.Ctx, account(admin), account(bob), coin(1, credits))
	require.ErrorIs(t, err, types.ErrFrozen)
	c.do(setFrozen(admin, false), mint(bob, 1))
}

func TestADenomWithNoAdminIsNeverPaused(t *testing.T) {
	c := stockedChain(t)
	c.do(grantRole(types.RoleFreezer, bob), &types.MsgRenounceAdmin{Sender: admin, Denom: credits})
	c.refuse(setPaused(bob, true), sdkerrors.ErrUnauthorized, "no admin")
	c.do(setPaused(bob, false))
}
