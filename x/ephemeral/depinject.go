package ephemeral

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"cosmossdk.io/core/appmodule"
	"cosmossdk.io/core/store"
	"cosmossdk.io/depinject"
	"cosmossdk.io/depinject/appconfig"

	"github.com/cosmos/cosmos-sdk/codec"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
	modulev1 "github.com/timebucket/ephemeral/x/ephemeral/types/module"
)

// depinject requires that what it calls is exported.
func init() {
	appconfig.RegisterModule(&modulev1.Module{}, appconfig.Provide(ProvideModule), appconfig.Invoke(InvokeSetSendRestrictions))
}

// ModuleInputs is what the module needs from depinject.
type ModuleInputs struct {
	depinject.In

	Config        *modulev1.Module
	Cdc           codec.Codec
	StoreService  store.KVStoreService
	AccountKeeper types.AccountKeeper
	BankKeeper    types.BankKeeper
}

// ModuleOutputs is what the module gives to depinject.
type ModuleOutputs struct {
	depinject.Out

	Keeper *keeper.Keeper
	Module appmodule.AppModule
}

// ProvideModule builds the keeper and the module.
func ProvideModule(in ModuleInputs) (ModuleOutputs, error) {
	authority, err := in.AccountKeeper.AddressCodec().BytesToString(
		authtypes.NewModuleAddressOrBech32Address(cmp.Or(in.Config.Authority, govtypes.ModuleName)))
	if err != nil {
		return ModuleOutputs{}, err
	}
	k := keeper.NewKeeper(in.Cdc, in.StoreService, in.AccountKeeper, in.BankKeeper, authority)
	return ModuleOutputs{Keeper: k, Module: NewAppModule(k)}, nil
}

// InvokeSetSendRestrictions installs the restrictions that other modules provide.
func InvokeSetSendRestrictions(config *modulev1.Module, k *keeper.Keeper, restrictions map[string]types.SendRestrictionFn) error {
	if config == nil || k == nil {
		return nil
	}
	order := slices.Sorted(maps.Keys(restrictions))
	if len(config.RestrictionsOrder) > 0 {
		if !slices.Equal(order, slices.Sorted(slices.Values(config.RestrictionsOrder))) {
			return fmt.Errorf("x/ephemeral: restrictions_order is %v, but the modules with a restriction are %v",
				config.RestrictionsOrder, order)
		}
		order = config.RestrictionsOrder
	}
	for _, name := range order {
		k.AppendSendRestriction(restrictions[name])
	}
	return nil
}
