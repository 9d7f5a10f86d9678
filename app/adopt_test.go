package app_test

import (
	"context"
	"encoding/json"
	"net/http"
	"testing"
	"time"

	"cosmossdk.io/math"
	upgradetypes "cosmossdk.io/x/upgrade/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func govAddress() string { return authtypes.NewModuleAddress("gov").String() }

func TestWiringByHand(t *testing.T) {
	t.Parallel()
	const limit = 1000
	c := newChain(t, network.Config{NewApp: hostRelease(true, govAddress, func(app *host) {
		app.EphemeralKeeper.AppendSendRestriction(
			func(_ context.Context, _, recipient sdk.AccAddress, amount sdk.Coin) (sdk.AccAddress, error) {
				if amount.Amount.GT(math.NewInt(limit)) {
					return nil, sdkerrors.ErrUnauthorized.Wrapf("%s is above the limit of %d", amount, limit)
				}
				return recipient, nil
			})
	})})

	c.send("issuer", c.mint("user1", credits(limit)), c.mint("user1", credits(limit)))
	_, err := c.Send("user1", c.transfer("user1", "user2", credits(limit+1)))
	require.ErrorIs(t, err, sdkerrors.ErrUnauthorized)
	c.send("user1", c.transfer("user1", "user2", credits(limit)))
	require.EqualValues(t, limit, c.balance("user2", "credits"))

	c.send("user2", c.bankSend("user2", "user1", credits(7), stake(1)))
	require.Equal(t, "1007credits", c.bankBalance("user1", "credits"))

	// The fee decorator is opt-in: without it a listed denom is unknown to bank.
	_, err = c.SendWith(c.Factory("user1").WithFees("1credits"), c.burn("user1", credits(1)))
	require.ErrorIs(t, err, sdkerrors.ErrInsufficientFunds)

	c.requireExpiryWorks()
}

func TestAddingTheModuleToARunningChain(t *testing.T) {
	t.Parallel()
	// The authority is a key, which exists only once the genesis is being made.
	authority := govAddress()
	currentAuthority := func() string { return authority }
	var old *host
	c := newChain(t, network.Config{
		NewApp:  hostRelease(false, currentAuthority, func(app *host) { old = app }),
		Genesis: func(n *network.Network, _ map[string]json.RawMessage) { authority = n.Address("issuer").String() },
	})
	sent := c.send("user1", banktypes.NewMsgSend(c.Address("user1"), c.Address("saver"), sdk.NewCoins(stake(77))))
	code, _ := c.get(route+"/params", "")
	require.Equal(t, http.StatusNotImplemented, code, "the old release has no such route")

	height := c.scheduleUpgrade(sent.Height)
	require.Eventually(t, func() bool {
		plan, err := old.UpgradeKeeper.ReadUpgradeInfoFromDisk()
		return err == nil && plan.Height == height
	}, time.Minute, 10*time.Millisecond, "the old release halts at the plan's height")
	halted, err := c.WaitForHeight(height - 1)
	require.NoError(t, err)
	require.Equal(t, height-1, halted.Height)

	next := hostRelease(true, currentAuthority, (*host).registerUpgrade)
	c.Restart(next)

	applied, err := upgradetypes.NewQueryClient(c.Client).AppliedPlan(t.Context(), &upgradetypes.QueryAppliedPlanRequest{Name: upgradeName})
	require.NoError(t, err)
	require.Equal(t, height, applied.Height)
	require.EqualValues(t, 77, c.stakeOf("saver"))
	params, err := c.query().Params(t.Context(), &types.QueryParamsRequest{})
	require.NoError(t, err)
	defaults := types.DefaultParams()
	require.Equal(t, defaults.String(), params.Params.String())

	c.send("issuer", c.mint("saver", credits(5))) // the upgrade created the denom
	c.requireExpiryWorks()

	// The plan's file is still on disk, and must not add the store a second time.
	c.Restart(next)
	require.EqualValues(t, 5, c.balance("saver", "credits"))
}

// scheduleUpgrade returns the plan's height. A slow machine can let that height
// pass before the plan lands, and then it tries one further off.
func (c chain) scheduleUpgrade(height int64) int64 {
	c.t.Helper()
	for lead := int64(8); ; lead *= 2 {
		plan := upgradetypes.Plan{Name: upgradeName, Height: height + lead}
		response, err := c.Send("issuer", &upgradetypes.MsgSoftwareUpgrade{Authority: c.addr("issuer"), Plan: plan})
		if err == nil {
			return plan.Height
		}
		require.ErrorContains(c.t, err, "cannot be scheduled in the past")
		height = response.Height
	}
}

// requireExpiryWorks fails if the app does not run the module's block hooks or
// serve its routes.
func (c chain) requireExpiryWorks() {
	c.t.Helper()
	denom := types.FullDenom(c.addr("issuer"), "brief")
	tx := c.send("issuer",
		&types.MsgCreateDenom{Sender: c.addr("issuer"), Subdenom: "brief", TtlSeconds: 1, Buckets: 1},
		c.mint("user1", sdk.NewInt64Coin(denom, 5)))
	c.waitForTime(c.mintedExpiry(tx))

	code, body := c.get(route+"/supply?denom="+denom, "")
	require.Equal(c.t, http.StatusOK, code, body)
	require.Contains(c.t, body, `"expired":"5"`)
	c.expiryBlock(denom)
}
