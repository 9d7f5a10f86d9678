package app

import (
	bankmodulev1 "cosmossdk.io/api/cosmos/bank/module/v1"
	"cosmossdk.io/depinject"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	distrtypes "github.com/cosmos/cosmos-sdk/x/distribution/types"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
)

// Governance is left out, so that it can hold funds and spend them by proposal.
var bankConfig = &bankmodulev1.Module{
	BlockedModuleAccountsOverride: []string{
		authtypes.FeeCollectorName,
		distrtypes.ModuleName,
		stakingtypes.BondedPoolName,
		stakingtypes.NotBondedPoolName,
	},
}

// bankModule is x/bank behind the face, so that stock wallets see and send the
// module's units.
func bankModule() depinject.Config { return bankface.Config(bankConfig) }
