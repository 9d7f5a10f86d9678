package host

import (
	"encoding/json"

	"github.com/ethereum/go-ethereum/common"

	"github.com/cometbft/cometbft/crypto"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmttypes "github.com/cometbft/cometbft/types"
	vmtypes "github.com/cosmos/evm/x/vm/types"

	"cosmossdk.io/math"

	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/cosmos/cosmos-sdk/x/staking"
)

// Genesis is a state with one validator, cosmos/evm's stock contracts, and a
// million coins for each of one or more accounts.
func (app *App) Genesis(validator crypto.PubKey, funded []common.Address) (json.RawMessage, error) {
	cdc := app.Encoding.Codec
	coins := sdk.NewCoins(sdk.NewCoin(GasDenom, math.NewIntWithDecimal(1_000_000, 18)))
	var accounts []authtypes.GenesisAccount
	var balances []banktypes.Balance
	for _, account := range funded {
		accounts = append(accounts, authtypes.NewBaseAccountWithAddress(account[:]))
		balances = append(balances, banktypes.Balance{Address: sdk.AccAddress(account[:]).String(), Coins: coins})
	}
	validators := cmttypes.NewValidatorSet([]*cmttypes.Validator{cmttypes.NewValidator(validator, 1)})
	state, err := sims.GenesisStateWithValSet(cdc, app.basics().DefaultGenesis(cdc), validators, accounts, balances...)
	if err != nil {
		return nil, err
	}

	bank := banktypes.GetGenesisStateFromAppState(cdc, state)
	bank.DenomMetadata = []banktypes.Metadata{{
		Base: GasDenom, Display: "atom", Name: "Atom", Symbol: "ATOM",
		DenomUnits: []*banktypes.DenomUnit{{Denom: GasDenom}, {Denom: "atom", Exponent: 18}},
	}}
	state[banktypes.ModuleName] = cdc.MustMarshalJSON(bank)

	evm := vmtypes.DefaultGenesisState()
	evm.Params.EvmDenom = GasDenom
	evm.Preinstalls = vmtypes.DefaultPreinstalls
	state[vmtypes.ModuleName] = cdc.MustMarshalJSON(evm)
	return json.Marshal(state)
}

// Export is the state after the last block, as a genesis that goes on from it.
func (app *App) Export() (servertypes.ExportedApp, error) {
	ctx := app.NewContextLegacy(true, cmtproto.Header{Height: app.LastBlockHeight()})
	exported := servertypes.ExportedApp{Height: app.LastBlockHeight() + 1, ConsensusParams: app.GetConsensusParams(ctx)}
	state, err := app.modules.ExportGenesis(ctx, app.Encoding.Codec)
	if err != nil {
		return exported, err
	}
	exported.AppState, err = json.Marshal(state)
	if err != nil {
		return exported, err
	}
	exported.Validators, err = staking.WriteValidators(ctx, app.staking)
	return exported, err
}
