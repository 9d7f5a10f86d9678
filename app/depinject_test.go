package app_test

import (
	"context"
	"testing"

	appv1alpha1 "cosmossdk.io/api/cosmos/app/v1alpha1"
	bankmodulev1 "cosmossdk.io/api/cosmos/bank/module/v1"
	"cosmossdk.io/depinject"
	"cosmossdk.io/depinject/appconfig"
	"cosmossdk.io/log"
	"github.com/cosmos/cosmos-sdk/runtime"
	"github.com/cosmos/cosmos-sdk/testutil/configurator"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
	modulev1 "github.com/timebucket/ephemeral/x/ephemeral/types/module"
)

// ProvideRedirect and ProvideBan stand for two modules' send restrictions, whose
// order matters: one sends Alice's units to Bob, and the other refuses Bob.
func ProvideRedirect() types.SendRestrictionFn {
	return func(_ context.Context, _, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
		if to.Equals(testutil.Address("alice")) {
			return testutil.Address("bob"), nil
		}
		return to, nil
	}
}

func ProvideBan() types.SendRestrictionFn {
	return func(_ context.Context, _, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
		if to.Equals(testutil.Address("bob")) {
			return nil, sdkerrors.ErrUnauthorized
		}
		return to, nil
	}
}

// ProvideSanctions stands for a module's restriction on bank's sends.
func ProvideSanctions() banktypes.SendRestrictionFn {
	return func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coins) (sdk.AccAddress, error) {
		return nil, sdkerrors.ErrUnauthorized
	}
}

func ephemeralModule(config *modulev1.Module) configurator.ModuleOption {
	return func(c *configurator.Config) {
		c.ModuleConfigs[types.ModuleName] = &appv1alpha1.ModuleConfig{Name: types.ModuleName, Config: appconfig.WrapAny(config)}
		c.BeginBlockersOrder = append(c.BeginBlockersOrder, types.ModuleName)
		c.EndBlockersOrder = append(c.EndBlockersOrder, types.ModuleName)
		c.InitGenesisOrder = append(c.InitGenesisOrder, types.ModuleName)
	}
}

// injectHost wires the module beside the fewest SDK modules that make a chain.
func injectHost(config *modulev1.Module) (k *keeper.Keeper, app *runtime.App, err error) {
	app, err = simtestutil.Setup(depinject.Configs(
		configurator.NewAppConfig(configurator.AuthModule(), configurator.BankModule(), configurator.StakingModule(),
			configurator.ConsensusModule(), configurator.TxModule(), ephemeralModule(config)),
		depinject.ProvideInModule("ban", ProvideBan),
		depinject.ProvideInModule("redirect", ProvideRedirect),
		depinject.Supply(log.NewNopLogger()),
	), &k)
	return k, app, err
}

func TestDepinjectConfig(t *testing.T) {
	council := testutil.Address("council")
	for name, test := range map[string]struct {
		config    *modulev1.Module
		authority sdk.AccAddress
		mintErr   error
	}{
		"the defaults: gov, and restrictions by name": {&modulev1.Module{}, authtypes.NewModuleAddress("gov"), nil},
		"a module as the authority":                   {&modulev1.Module{Authority: "group"}, authtypes.NewModuleAddress("group"), nil},
		"an address, and a stated order": {
			&modulev1.Module{Authority: council.String(), RestrictionsOrder: []string{"redirect", "ban"}},
			council, sdkerrors.ErrUnauthorized,
		},
	} {
		t.Run(name, func(t *testing.T) {
			k, app, err := injectHost(test.config)
			require.NoError(t, err)
			ctx := app.NewContext(false)
			_, err = keeper.NewMsgServer(k).CreateDenom(ctx, &types.MsgCreateDenom{
				Sender: test.authority.String(), Admin: council.String(), Subdenom: "credits", ShortName: true, TtlSeconds: 60,
			})
			require.NoError(t, err)

			_, err = k.Mint(ctx, council, testutil.Address("alice"), credits(5))
			require.ErrorIs(t, err, test.mintErr)
			redirected, err := k.Balance(ctx, testutil.Address("bob"), "credits")
			require.NoError(t, err)
			require.Equal(t, test.mintErr == nil, redirected.Equal(credits(5)))
		})
	}

	for _, order := range [][]string{{"ban"}, {"ban", "ban"}, {"ban", "redirect", "other"}} {
		_, _, err := injectHost(&modulev1.Module{RestrictionsOrder: order})
		require.ErrorContains(t, err, "the modules with a restriction are [ban redirect]", order)
	}
}

func TestTheFaceKeepsBanksSettingsAndRestrictions(t *testing.T) {
	var bank bankkeeper.BaseKeeper
	require.NoError(t, depinject.Inject(depinject.Configs(
		configurator.NewAppConfig(configurator.AuthModule(), ephemeralModule(&modulev1.Module{})),
		bankface.Config(&bankmodulev1.Module{Authority: "group"}),
		depinject.ProvideInModule("sanctions", ProvideSanctions),
		depinject.Supply(log.NewNopLogger()),
	), &bank))
	require.Equal(t, authtypes.NewModuleAddress("group").String(), bank.GetAuthority())
	require.ErrorIs(t, bank.SendCoins(t.Context(), nil, nil, nil), sdkerrors.ErrUnauthorized)
}
