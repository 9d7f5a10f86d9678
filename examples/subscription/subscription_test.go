package subscription_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	storetypes "cosmossdk.io/store/types"

	"github.com/cosmos/cosmos-sdk/runtime"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/testutil"

	"example.com/appchain/subscription"
)

const day = 24 * time.Hour

var alice = testutil.Address("alice")

// service is the module beside a real x/ephemeral, with credits that last 30 days.
type service struct {
	subscription.Module
	env *testutil.Env
	t   *testing.T
}

func newService(t *testing.T, trial int64) service {
	key := storetypes.NewKVStoreKey(subscription.ModuleName)
	env := testutil.New(t, testutil.WithStore(key), testutil.WithModuleAccount(subscription.ModuleName))
	env.CreateDenom("credits", authtypes.NewModuleAddress(subscription.ModuleName), 30*day)

	plan := subscription.Plan{Trial: sdk.NewInt64Coin("credits", trial), Price: sdk.NewInt64Coin("credits", 10), Period: 7 * day}
	module, err := subscription.New(runtime.NewKVStoreService(key), env.Keeper, plan)
	require.NoError(t, err)
	return service{module, env, t}
}

func (s service) join(customer sdk.AccAddress) {
	_, err := s.StartTrial(s.env.Ctx, customer)
	require.NoError(s.t, err)
	require.NoError(s.t, s.Subscribe(s.env.Ctx, customer))
}

// pass runs a block some time later.
func (s service) pass(d time.Duration) {
	s.env.Advance(d)
	require.NoError(s.t, s.EndBlock(s.env.Ctx))
}

func (s service) status(customer sdk.AccAddress) string {
	subscribed, err := s.Subscribed(s.env.Ctx, customer)
	require.NoError(s.t, err)
	balance, err := s.env.Keeper.Balance(s.env.Ctx, customer, "credits")
	require.NoError(s.t, err)
	return fmt.Sprint(subscribed, " ", balance)
}

func TestASubscriptionEndsWhenItsCreditsLapse(t *testing.T) {
	s := newService(t, 100)
	s.join(alice)
	s.pass(7*day - time.Nanosecond)
	require.Equal(t, "true 90credits", s.status(alice))
	s.pass(time.Nanosecond)
	require.Equal(t, "true 80credits", s.status(alice))

	for range 3 {
		s.pass(7 * day)
	}
	require.Equal(t, "true 50credits", s.status(alice), "on day 28")
	s.pass(7 * day)
	require.Equal(t, "false 0credits", s.status(alice), "on day 35")
}

func TestAFailedRenewalTakesNothing(t *testing.T) {
	s := newService(t, 19)
	s.join(alice)
	s.pass(7 * day)
	require.Equal(t, "false 9credits", s.status(alice))
}

func TestRefusals(t *testing.T) {
	s := newService(t, 100)
	require.ErrorIs(t, s.Subscribe(s.env.Ctx, alice), sdkerrors.ErrInsufficientFunds)

	lapses, err := s.StartTrial(s.env.Ctx, alice)
	require.NoError(t, err)
	require.WithinRange(t, lapses, s.env.Ctx.BlockTime().Add(30*day), s.env.Ctx.BlockTime().Add(31*day))
	_, err = s.StartTrial(s.env.Ctx, alice)
	require.ErrorIs(t, err, sdkerrors.ErrInvalidRequest)

	require.NoError(t, s.Subscribe(s.env.Ctx, alice))
	require.ErrorIs(t, s.Subscribe(s.env.Ctx, alice), sdkerrors.ErrInvalidRequest)
	require.Equal(t, "true 90credits", s.status(alice))
}

func TestRenewalsAreSpreadOverBlocks(t *testing.T) {
	s := newService(t, 100)
	const customers = 150
	for i := range customers {
		s.join(testutil.Address(fmt.Sprint(i)))
	}
	for _, step := range []struct {
		wait    time.Duration
		renewed int
	}{{7 * day, 100}, {time.Second, 150}} {
		s.pass(step.wait)
		statuses := map[string]int{}
		for i := range customers {
			statuses[s.status(testutil.Address(fmt.Sprint(i)))]++
		}
		require.Equal(t, step.renewed, statuses["true 80credits"])
	}
}
