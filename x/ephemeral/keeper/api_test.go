package keeper_test

import (
	"context"
	"errors"
	"testing"

	"github.com/stretchr/testify/require"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/access"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestTheKeeperAPIWorksWithModuleAccounts(t *testing.T) {
	c := newChain(t, types.Controls{}, testutil.WithModuleAccount("shop"))
	shop := authtypes.NewModuleAddress("shop")
	shown := func(records []types.Record, err error) string {
		require.NoError(t, err)
		return show(unix(records))
	}
	c.do(grantRole(types.RoleMinter, shop.String()))
	require.Equal(t, "10@+1000", shown(c.Keeper.Mint(c.Ctx, shop, shop, coin(10, credits))))
	c.at(1)
	require.Equal(t, "5@+1010", shown(c.Keeper.Mint(c.Ctx, shop, shop, coin(5, credits))))
	c.events()

	require.Equal(t, "10@+1000,2@+1010", shown(c.Keeper.Transfer(c.Ctx, shop, account(blocked), coin(12, credits))))
	require.Equal(t, "4@+1000", shown(c.Keeper.Burn(c.Ctx, account(blocked), coin(4, credits))))
	require.Equal(t, "6@+1000,2@+1010", shown(c.Keeper.Records(c.Ctx, account(blocked), credits)))
	c.requireEvents(
		"ephemeral_transfer denom=credits amount=12 records=10@1700001000,2@1700001010 sender="+shop.String()+" recipient=blocked",
		"ephemeral_burn denom=credits amount=4 records=4@1700001000 sender=blocked holder=blocked",
	)
	require.Implements(t, (*sdk.ModuleAccountI)(nil), c.AccountKeeper.GetAccount(c.Ctx, account(blocked)))

	// A module whose begin blocker runs first must already see this block's time.
	balance, err := c.Keeper.Balance(c.Ctx.WithBlockTime(after(1000)), account(blocked), credits)
	require.NoError(t, err)
	require.Equal(t, "2credits", balance.String())
}

func TestTheKeeperAPIChecksWhatMessagesCheck(t *testing.T) {
	c := stockedChain(t)
	a, b, one := account(alice), account(bob), coin(1, credits)
	refused := func(want *errorsmod.Error, minter, holder sdk.AccAddress, amount sdk.Coin) {
		t.Helper()
		c.unchanged(func() {
			_, err := c.Keeper.Mint(c.Ctx, minter, holder, amount)
			requireCode(t, err, want)
			_, err = c.Keeper.Burn(c.Ctx, holder, amount)
			requireCode(t, err, want)
			_, err = c.Keeper.Transfer(c.Ctx, holder, b, amount)
			requireCode(t, err, want)
			_, err = c.Keeper.Transfer(c.Ctx, b, holder, amount)
			requireCode(t, err, want)
		})
	}
	for _, amount := range []sdk.Coin{{Denom: credits}, coin(0, credits), coin(-1, credits), {Denom: credits, Amount: pow2(128)}} {
		refused(types.ErrInvalidAmount, account(admin), a, amount)
	}
	refused(types.ErrDenomNotFound, account(admin), a, coin(1, "points"))
	for _, holder := range []sdk.AccAddress{nil, make([]byte, 256)} {
		refused(sdkerrors.ErrInvalidAddress, account(admin), holder, one)
		_, err := c.Keeper.Balance(c.Ctx, holder, credits)
		requireCode(t, err, sdkerrors.ErrInvalidAddress)
	}
	_, err := c.Keeper.Records(c.Ctx, a, "points")
	requireCode(t, err, types.ErrDenomNotFound)
	_, err = c.Keeper.Mint(c.Ctx, b, b, one)
	requireCode(t, err, sdkerrors.ErrUnauthorized)

	c.do(setFrozen(alice, true))
	refused(types.ErrFrozen, account(admin), a, one)
	c.do(setPaused(admin, true))
	refused(types.ErrPaused, account(admin), a, one)
}

func TestTheKeeperAPIIsAtomicWhenItsErrorIsSwallowed(t *testing.T) {
	c := stockedChain(t)
	c.do(with(mint(carol, 1), func(m *types.MsgMint) { m.Amount.Amount = maxAmount.SubRaw(30) }))
	// This toll is written and announced before either operation fails.
	c.Keeper.AppendSendRestriction(func(ctx context.Context, _, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
		_, err := c.Keeper.Burn(ctx, account(alice), coin(1, credits))
		return to, err
	})
	c.unchanged(func() {
		_, err := c.Keeper.Transfer(c.Ctx, account(alice), account(bob), coin(100, credits))
		requireCode(t, err, sdkerrors.ErrInsufficientFunds, "99credits is live")
		_, err = c.Keeper.Mint(c.Ctx, account(admin), account(bob), coin(1, credits))
		requireCode(t, err, types.ErrSupplyLimit)
	})
}

func TestASendRestrictionSeesEveryCredit(t *testing.T) {
	errRefused := errors.New("refused")
	for _, tc := range []struct {
		msg  sdk.Msg
		seen string
	}{
		{mint(bob, 2), "admin bob 2credits"},
		{mintBatch(types.MintRow{Recipient: bob, Amount: "2"}), "admin bob 2credits"},
		{refund(bob, "5@-1,2@+1000"), "admin bob 2credits"},
		{transfer(alice, bob, 2), "alice bob 2credits"},
		{buy(alice, 2, 6), "alice alice 2credits"},
	} {
		c := shopChain(t)
		c.do(burn(alice, 30))
		var (
			seen    string
			verdict error
			target  sdk.AccAddress
		)
		c.Keeper.AppendSendRestriction(func(_ context.Context, from, to sdk.AccAddress, amount sdk.Coin) (sdk.AccAddress, error) {
			seen = castName(from.String()) + " " + castName(to.String()) + " " + amount.String()
			return target, verdict
		})
		c.refuse(tc.msg, sdkerrors.ErrInvalidAddress)
		require.Equal(t, tc.seen, seen)

		target, verdict = account(carol), errRefused
		c.unchanged(func() {
			_, err := c.try(tc.msg)
			require.ErrorIs(t, err, errRefused)
		})

		verdict = nil
		c.do(setFrozen(carol, true))
		c.refuse(tc.msg, types.ErrFrozen)
		c.do(setFrozen(carol, false), tc.msg)
		c.requireBook(carol, "2@+1000")
		c.requireBook(bob, "")
	}
}

func TestSendRestrictionsRunInOrder(t *testing.T) {
	c := newChain(t, types.Controls{})
	var seen []string
	redirect := func(target string) types.SendRestrictionFn {
		return func(_ context.Context, _, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
			seen = append(seen, to.String())
			return account(target), nil
		}
	}
	c.Keeper.AppendSendRestriction(redirect(carol))
	c.Keeper.AppendSendRestriction(redirect(dave))
	c.Keeper.PrependSendRestriction(redirect(bob))
	c.Keeper.AppendSendRestriction(nil)
	c.do(mint(alice, 1))
	require.Equal(t, []string{alice, bob, carol}, seen)
	c.requireBook(dave, "1@+1000")

	c.Keeper.ClearSendRestriction()
	c.do(mint(alice, 1))
	c.requireBook(alice, "1@+1000")
}

func TestReceivingOpensAnAccount(t *testing.T) {
	for _, msg := range []sdk.Msg{
		mint(carol, 1), transfer(alice, carol, 1), refund(carol, "1@+1000"), with(buy(alice, 1, 3), func(m *types.MsgBuy) {
			m.Recipient = carol
		}),
	} {
		c := busyChain(t)
		require.False(t, c.AccountKeeper.HasAccount(c.Ctx, account(carol)))
		c.do(msg)
		opened := c.AccountKeeper.GetAccount(c.Ctx, account(carol))
		require.NotNil(t, opened)

		// A book emptied and opened again must not reset the account.
		c.do(burn(carol, 1), mint(carol, 1))
		require.Equal(t, opened, c.AccountKeeper.GetAccount(c.Ctx, account(carol)))
	}
}

// Auth panics when it finds a plain account at a module's address.
func TestAModulesAddressNeverGetsAPlainAccount(t *testing.T) {
	c := newChain(t, types.Controls{}, testutil.WithModuleAccount("shop"), testutil.WithModuleAccount("till"))
	c.Fund(account(alice), 3, stake)
	till := with(setSale(1, coin(3, stake)), func(m *types.MsgSetSale) { m.Sale.Treasury = authtypes.NewModuleAddress("till").String() })
	c.do(mint(authtypes.NewModuleAddress("shop").String(), 1), till, buy(alice, 1, 3))
	for _, name := range []string{"shop", "till"} {
		require.Equal(t, name, c.AccountKeeper.GetModuleAccount(c.Ctx, name).GetName())
	}
}

func TestWhatARestrictionChangesHolds(t *testing.T) {
	once := func(c *chain, msg sdk.Msg) {
		c.Keeper.AppendSendRestriction(func(ctx context.Context, _, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
			c.Keeper.ClearSendRestriction()
			_, err := invoke(sdk.UnwrapSDKContext(ctx), c.Msg, msg)
			return to, err
		})
	}
	for _, msg := range []sdk.Msg{mint(bob, 1), mintBatch(types.MintRow{Recipient: bob, Amount: "1"}),
		transfer(alice, bob, 1), refund(bob, "1@+333"), buy(alice, 1, 3)} {
		c := busyChain(t)
		once(c, setPaused(admin, true))
		_, err := c.gasOf(c.Ctx, msg)
		require.ErrorIs(t, err, types.ErrPaused, "%T", msg)

		once(c, setSchedule(70, 10))
		c.do(msg)
		require.EqualValues(t, 70, c.denom(credits).TtlSeconds, "%T", msg)
		c.audit()
	}
}

func TestCoreNeedsItsToken(t *testing.T) {
	require.Panics(t, func() { emptyChain(t).Keeper.Core(access.Token{}) })
}
