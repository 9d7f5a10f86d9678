package bankface

import (
	bankmodulev1 "cosmossdk.io/api/cosmos/bank/module/v1"
	"cosmossdk.io/core/appmodule"
	"cosmossdk.io/depinject"

	"github.com/cosmos/cosmos-sdk/codec"
	"github.com/cosmos/cosmos-sdk/x/bank"
	"github.com/cosmos/cosmos-sdk/x/bank/exported"
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
)

// Config goes in place of bank's entry in an app config, and takes that entry's
// settings. Other modules get bank's plain keeper, as before. The app can also
// ask for the *Face.
func Config(config *bankmodulev1.Module) depinject.Config {
	return depinject.Configs(
		depinject.Supply(config),
		// One provider of both would be a cycle, since the face needs the module's
		// keeper, which needs bank's.
		depinject.ProvideInModule(banktypes.ModuleName, ProvideKeeper, ProvideModule),
		depinject.InvokeInModule(banktypes.ModuleName, bank.InvokeSetSendRestrictions),
		// SIGN_MODE_TEXTUAL must show the node the metadata that the signer saw.
		depinject.BindInterface("github.com/cosmos/cosmos-sdk/x/auth/tx/config/tx.BankKeeper",
			"github.com/timebucket/ephemeral/x/ephemeral/bankface/*bankface.Face"),
	)
}

// ProvideKeeper builds bank's own keeper. depinject requires that what it calls
// is exported.
func ProvideKeeper(in bank.ModuleInputs) bankkeeper.BaseKeeper {
	return bank.ProvideModule(in).BankKeeper
}

// ModuleInputs is what the face needs from depinject.
type ModuleInputs struct {
	depinject.In

	Cdc            codec.Codec
	AccountKeeper  banktypes.AccountKeeper
	BankKeeper     bankkeeper.BaseKeeper
	Keeper         *keeper.Keeper
	LegacySubspace exported.Subspace `optional:"true"`
}

// ProvideModule builds the face and bank's module.
func ProvideModule(in ModuleInputs) (*Face, appmodule.AppModule) {
	face := New(in.BankKeeper, in.Keeper)
	return face, face.Wrap(bank.NewAppModule(in.Cdc, in.BankKeeper, in.AccountKeeper, in.LegacySubspace))
}
