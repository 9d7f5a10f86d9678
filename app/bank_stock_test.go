package app_test

import (
	"testing"
	"time"

	"cosmossdk.io/log"
	storetypes "cosmossdk.io/store/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/runtime"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authkeeper "github.com/cosmos/cosmos-sdk/x/auth/keeper"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/auth/vesting"
	vestingtypes "github.com/cosmos/cosmos-sdk/x/auth/vesting/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	distrtypes "github.com/cosmos/cosmos-sdk/x/distribution/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
	"github.com/cosmos/ibc-go/v10/modules/apps/transfer"
	transferkeeper "github.com/cosmos/ibc-go/v10/modules/apps/transfer/keeper"
	transfertypes "github.com/cosmos/ibc-go/v10/modules/apps/transfer/types"
	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	porttypes "github.com/cosmos/ibc-go/v10/modules/core/05-port/types"
	ibcexported "github.com/cosmos/ibc-go/v10/modules/core/exported"
	localhost "github.com/cosmos/ibc-go/v10/modules/light-clients/09-localhost"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Each message lands with stake, so its refusal with credits is for the denom alone.
func TestNoStockModuleTakesUnits(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{NewApp: withVestingAndICS20})
	c.send("issuer", c.mint("user1", credits(1000)))
	c.openTransferChannel()
	user, validator, later := c.Address("user1"), sdk.ValAddress(c.Address("issuer")).String(), time.Now().Add(time.Hour)

	// Gov would refuse a deposit by its denom, were that not listed.
	params := govv1.DefaultParams()
	params.MinDeposit, params.ExpeditedMinDeposit = sdk.NewCoins(credits(20), stake(20)), sdk.NewCoins(credits(30), stake(30))
	require.Equal(t, govv1.StatusPassed, c.propose(1, &govv1.MsgUpdateParams{Authority: govAddress(), Params: params}).Status)

	for name, msg := range map[string]func(sdk.Coins) sdk.Msg{
		"staking": func(a sdk.Coins) sdk.Msg { return stakingtypes.NewMsgDelegate(user.String(), validator, a[0]) },
		"a gov deposit": func(a sdk.Coins) sdk.Msg {
			return &govv1.MsgSubmitProposal{
				Proposer: user.String(), InitialDeposit: a, Title: "Title", Summary: "Summary", Metadata: "text",
			}
		},
		"the community pool": func(a sdk.Coins) sdk.Msg { return distrtypes.NewMsgFundCommunityPool(a, user.String()) },
		"a validator's rewards": func(a sdk.Coins) sdk.Msg {
			return distrtypes.NewMsgDepositValidatorRewardsPool(user.String(), validator, a)
		},
		"vesting": func(a sdk.Coins) sdk.Msg {
			return vestingtypes.NewMsgCreateVestingAccount(user, c.Address("vests"), a, later.Unix(), false)
		},
		"periodic vesting": func(a sdk.Coins) sdk.Msg {
			periods := []vestingtypes.Period{{Length: 1, Amount: a}}
			return vestingtypes.NewMsgCreatePeriodicVestingAccount(user, c.Address("periodic"), later.Unix(), periods)
		},
		"a permanent lock": func(a sdk.Coins) sdk.Msg {
			return vestingtypes.NewMsgCreatePermanentLockedAccount(user, c.Address("locked"), a)
		},
		"ICS-20": func(a sdk.Coins) sdk.Msg {
			return transfertypes.NewMsgTransfer(transfertypes.PortID, "channel-0", a[0], user.String(), user.String(),
				clienttypes.Height{}, uint64(later.UnixNano()), "")
		},
	} {
		want := sdkerrors.ErrInsufficientFunds
		if name == "staking" {
			want = sdkerrors.ErrInvalidRequest
		}
		_, err := c.Send("user1", msg(sdk.NewCoins(credits(10))))
		require.ErrorIs(t, err, want, name)
		_, err = c.Send("user1", msg(sdk.NewCoins(stake(10))))
		require.NoError(t, err, name)
	}
	require.Equal(t, "1000credits", c.bankBalance("user1", "credits"))
}

func TestUnitsCannotFailABlockHook(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	issuer, gov := c.Address("issuer"), authtypes.NewModuleAddress("gov")
	brief := sdk.NewInt64Coin(types.FullDenom(issuer.String(), "brief"), 5)
	c.send("issuer", c.mint("issuer", credits(100)))

	// The accounts that distribution and staking settle in their hooks take none.
	for _, name := range []string{
		authtypes.FeeCollectorName, distrtypes.ModuleName, stakingtypes.BondedPoolName, stakingtypes.NotBondedPoolName,
	} {
		_, err := c.Send("issuer", banktypes.NewMsgSend(issuer, authtypes.NewModuleAddress(name), sdk.NewCoins(credits(1))))
		require.ErrorIs(t, err, sdkerrors.ErrUnauthorized, name)
	}
	// Gov's does, and its end blocker refunds deposits and runs proposals beside them.
	tx := c.send("issuer", &types.MsgCreateDenom{Sender: issuer.String(), Subdenom: "brief", TtlSeconds: 1, Buckets: 1},
		c.mint("issuer", brief), banktypes.NewMsgSend(issuer, gov, sdk.NewCoins(credits(100), brief)))
	c.waitForTime(c.mintedExpiry(tx))

	payee := c.Address("payee")
	for i, test := range []struct {
		msg  sdk.Msg
		want govv1.ProposalStatus
	}{
		{banktypes.NewMsgSend(gov, payee, sdk.NewCoins(credits(1), brief)), govv1.StatusFailed},
		{distrtypes.NewMsgFundCommunityPool(sdk.NewCoins(credits(1)), gov.String()), govv1.StatusFailed},
		{
			&distrtypes.MsgCommunityPoolSpend{Authority: gov.String(), Recipient: payee.String(), Amount: sdk.NewCoins(credits(1))},
			govv1.StatusFailed,
		},
		{banktypes.NewMsgSend(gov, payee, sdk.NewCoins(credits(40))), govv1.StatusPassed},
	} {
		proposal := c.propose(uint64(i+1), test.msg)
		require.Equal(t, test.want, proposal.Status, proposal.FailedReason)
	}
	require.Equal(t, "40credits", c.bankBalance("payee", "credits"))
}

// withVestingAndICS20 adds the stock modules that ephemerald lacks, with the
// bank keeper that depinject gives to every module.
func withVestingAndICS20(
	logger log.Logger, db dbm.DB, opts servertypes.AppOptions, baseOptions ...func(*baseapp.BaseApp),
) network.Application {
	a := app.New(logger, db, nil, false, opts, baseOptions...)
	key, channels := storetypes.NewKVStoreKey(transfertypes.StoreKey), a.IBCKeeper.ChannelKeeper
	must(a.RegisterStores(key))
	k := transferkeeper.NewKeeper(a.AppCodec(), runtime.NewKVStoreService(key), nil, channels, channels,
		a.MsgServiceRouter(), anyModuleAccount{a.AccountKeeper}, a.BankKeeper, govAddress())
	a.IBCKeeper.PortKeeper.Router = porttypes.NewRouter().AddRoute(transfertypes.PortID, transfer.NewIBCModule(k))
	must(a.RegisterModules(transfer.NewAppModule(k), vesting.NewAppModule(a.AccountKeeper, a.BankKeeper)))
	a.ModuleManager.OrderInitGenesis = append(a.ModuleManager.OrderInitGenesis, transfertypes.ModuleName)
	must(a.LoadLatestVersion())
	return a
}

// anyModuleAccount stands in for ICS-20's module account, which only a received
// voucher needs.
type anyModuleAccount struct{ authkeeper.AccountKeeper }

func (anyModuleAccount) GetModuleAddress(name string) sdk.AccAddress {
	return authtypes.NewModuleAddress(name)
}

// openTransferChannel joins channel-0 to channel-1 of the same chain.
func (c chain) openTransferChannel() {
	const port, version = transfertypes.PortID, transfertypes.V1
	signer, hops := c.addr("issuer"), []string{ibcexported.LocalhostConnectionID}
	proof, height := localhost.SentinelProof, clienttypes.Height{}
	c.send("issuer",
		channeltypes.NewMsgChannelOpenInit(port, version, channeltypes.UNORDERED, hops, port, signer),
		channeltypes.NewMsgChannelOpenTry(port, version, channeltypes.UNORDERED, hops, port, "channel-0", version, proof, height, signer),
		channeltypes.NewMsgChannelOpenAck(port, "channel-0", "channel-1", version, proof, height, signer))
}
