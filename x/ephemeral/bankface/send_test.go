package bankface_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"cosmossdk.io/math"
	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func multiSend(from sdk.AccAddress, total sdk.Coins, outputs ...banktypes.Output) *banktypes.MsgMultiSend {
	return banktypes.NewMsgMultiSend(banktypes.NewInput(from, total), outputs)
}

// bothWays is one payment as each of bank's two messages.
func bothWays(from, to sdk.AccAddress, amount sdk.Coins) []sdk.Msg {
	return []sdk.Msg{banktypes.NewMsgSend(from, to, amount), multiSend(from, amount, banktypes.NewOutput(to, amount))}
}

func TestMultiSendPaysOutputsOldestFirst(t *testing.T) {
	f := newFixture(t)
	f.Fund(alice, 10, "stake")
	old := f.mint(alice, "5credits")[0]
	f.Advance(day)
	fresh := f.mint(alice, "5credits")[0]

	_, _, err := f.run(multiSend(alice, coins("8credits,7stake"),
		banktypes.NewOutput(bob, coins("6credits")), banktypes.NewOutput(issuer, coins("4stake")),
		banktypes.NewOutput(carol, coins("2credits,3stake"))))
	require.NoError(t, err)
	fresh.Amount = math.OneInt()
	require.Equal(t, []types.Record{old, fresh}, f.records(bob))
	require.Equal(t, "2credits,3stake", f.balances(carol))
	require.Equal(t, "2credits,3stake", f.balances(alice))
	require.Equal(t, "4stake", f.balances(issuer))
	require.Equal(t, "3stake", f.BankKeeper.GetAllBalances(f.Ctx, carol).String(), "what stock modules see")
}

func TestRefusals(t *testing.T) {
	five, stake := sdk.NewInt64Coin("credits", 5), sdk.NewInt64Coin("stake", 1)
	freeze := func(who sdk.AccAddress) func(*fixture) {
		return func(f *fixture) {
			f.check(f.Msg.SetFrozen(f.Ctx, &types.MsgSetFrozen{
				Sender: issuer.String(), Denom: "credits", Holder: who.String(), Frozen: true,
			}))
		}
	}
	for name, test := range map[string]struct {
		setUp  func(*fixture)
		to     sdk.AccAddress
		amount sdk.Coins
		want   error
	}{
		"too few":            {nil, bob, coins("11credits"), sdkerrors.ErrInsufficientFunds},
		"lapsed":             {func(f *fixture) { f.Advance(31 * day) }, bob, coins("1credits"), sdkerrors.ErrInsufficientFunds},
		"an unknown denom":   {nil, bob, coins("1credits,1other"), sdkerrors.ErrInsufficientFunds},
		"out of order":       {nil, bob, sdk.Coins{stake, five}, sdkerrors.ErrInvalidCoins},
		"a denom twice":      {nil, bob, sdk.Coins{five, five}, sdkerrors.ErrInvalidCoins},
		"zero":               {nil, bob, sdk.Coins{sdk.NewInt64Coin("credits", 0)}, sdkerrors.ErrInvalidCoins},
		"negative":           {nil, bob, sdk.Coins{{Denom: "credits", Amount: math.NewInt(-1)}}, sdkerrors.ErrInvalidCoins},
		"past 2^128":         {nil, bob, coins("340282366920938463463374607431768211456credits"), types.ErrInvalidAmount},
		"no recipient":       {nil, nil, coins("1credits"), sdkerrors.ErrInvalidAddress},
		"a blocked address":  {nil, authtypes.NewModuleAddress(authtypes.FeeCollectorName), coins("1credits"), sdkerrors.ErrUnauthorized},
		"a frozen sender":    {freeze(alice), bob, coins("1credits"), types.ErrFrozen},
		"a frozen recipient": {freeze(bob), bob, coins("1credits"), types.ErrFrozen},
		"paused": {func(f *fixture) {
			f.check(f.Msg.SetPaused(f.Ctx, &types.MsgSetPaused{Sender: issuer.String(), Denom: "credits", Paused: true}))
		}, bob, coins("1credits"), types.ErrPaused},
		"not transferable": {func(f *fixture) {
			f.create("bound", types.Controls{NonTransferable: true})
			f.mint(alice, "1bound")
		}, bob, coins("1bound"), types.ErrNonTransferable},
		"sending is disabled": {func(f *fixture) {
			f.BankKeeper.SetSendEnabled(f.Ctx, "credits", false)
		}, bob, coins("1credits"), banktypes.ErrSendDisabled},
		"disabled by default": {func(f *fixture) {
			require.NoError(f.t, f.BankKeeper.SetParams(f.Ctx, banktypes.NewParams(false)))
		}, bob, coins("1credits"), banktypes.ErrSendDisabled},
		"a bank restriction that was added after the face": {func(f *fixture) {
			f.BankKeeper.AppendSendRestriction(func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coins) (sdk.AccAddress, error) {
				return nil, sdkerrors.ErrConflict
			})
		}, bob, coins("1credits"), sdkerrors.ErrConflict},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			f.Fund(alice, 10, "stake")
			f.mint(alice, "10credits")
			if test.setUp != nil {
				test.setUp(f)
			}
			for _, msg := range bothWays(alice, test.to, test.amount) {
				_, _, err := f.run(msg)
				require.ErrorIs(t, err, test.want, "%T", msg)
			}
		})
	}
}

func TestMultiSendMustBalance(t *testing.T) {
	f := newFixture(t)
	f.Fund(alice, 10, "stake")
	f.mint(alice, "10credits")
	for input, output := range map[string]string{"1credits": "2credits", "1stake": "1credits,1stake", "1credits,1stake": "1stake"} {
		_, _, err := f.run(multiSend(alice, coins(input), banktypes.NewOutput(bob, coins(output))))
		require.ErrorIs(t, err, banktypes.ErrInputOutputMismatch, input)
	}
	_, _, err := f.run(&banktypes.MsgMultiSend{})
	require.ErrorIs(t, err, banktypes.ErrNoInputs)
}

func TestEventsNameTheRealRecipient(t *testing.T) {
	f := newFixture(t)
	f.mint(alice, "10credits")
	transfer := func(msg sdk.Msg) (attributes []string) {
		events, _, err := f.run(msg)
		require.NoError(t, err)
		for _, event := range events {
			require.NotContains(t, []string{banktypes.EventTypeCoinSpent, banktypes.EventTypeCoinReceived}, event.Type)
			for _, attribute := range event.Attributes {
				if event.Type == banktypes.EventTypeTransfer {
					attributes = append(attributes, attribute.Key, attribute.Value)
				}
			}
		}
		return attributes
	}
	require.Equal(t, []string{"recipient", alice.String(), "sender", alice.String(), "amount", "1credits"},
		transfer(banktypes.NewMsgSend(alice, alice, coins("1credits"))))

	// Bank's restriction sends Bob's units to Carol, and the module's sends hers on.
	f.BankKeeper.AppendSendRestriction(func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coins) (sdk.AccAddress, error) {
		return carol, nil
	})
	f.Keeper.AppendSendRestriction(func(_ context.Context, _, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
		require.Equal(t, carol, to)
		return issuer, nil
	})
	for _, msg := range bothWays(alice, bob, coins("2credits")) {
		require.Equal(t, []string{"recipient", issuer.String(), "sender", alice.String(), "amount", "2credits"}, transfer(msg))
	}
	require.Equal(t, "4credits", f.balances(issuer))
}

func TestGasBesideStockBank(t *testing.T) {
	f := newFixture(t)
	f.create("plain", types.Controls{})
	for _, holder := range []sdk.AccAddress{alice, bob} {
		f.Fund(holder, 1_000_000, "stake")
		f.Fund(holder, 1_000_000, "ibc/ABC")
		f.mint(holder, "1000000plain")
		f.Advance(day)
	}
	ratio := func(faced, stock string) float64 {
		ctx, _ := f.Ctx.WithGasMeter(storetypes.NewInfiniteGasMeter()).CacheContext()
		f.check(bankkeeper.NewMsgServerImpl(f.BankKeeper).Send(ctx, banktypes.NewMsgSend(alice, bob, coins(stock))))
		_, gas, err := f.run(banktypes.NewMsgSend(alice, bob, coins(faced)))
		require.NoError(t, err)
		t.Logf("%s: %d gas, and %d for %s in stock bank", faced, gas, ctx.GasMeter().GasConsumed(), stock)
		return float64(gas) / float64(ctx.GasMeter().GasConsumed())
	}
	require.LessOrEqual(t, ratio("1000plain", "1000stake"), 0.85)
	require.LessOrEqual(t, ratio("1000stake", "1000stake"), 1.07)
	require.EqualValues(t, 1, ratio("1000ibc/ABC", "1000ibc/ABC"))
}

func TestAWrappedKeeperIsRefusedAtStartUp(t *testing.T) {
	f := newFixture(t)
	require.Panics(t, func() { bankface.New(struct{ bankkeeper.Keeper }{f.BankKeeper}, f.Keeper) })
}
