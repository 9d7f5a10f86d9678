package localchain

import (
	"encoding/json"

	"github.com/cosmos/cosmos-sdk/client"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// AddCredits gives state the denom "credits": 30 days, 100 buckets, burnable,
// the first of Keys as admin, and accepted for fees at one for one with the
// staking coin.
func AddCredits(clientCtx client.Context, state map[string]json.RawMessage) error {
	const name, ttlSeconds = "credits", 30 * 24 * 60 * 60
	admin, err := Key(clientCtx.Keyring, Keys[0])
	if err != nil {
		return err
	}
	genesis := types.DefaultGenesis()
	genesis.Denoms = []types.GenesisDenom{{Denom: newBurnableDenom(name, admin, ttlSeconds, genesis.Params)}}
	genesis.Params.FeeRates = []types.FeeRate{{
		Amount: sdk.NewInt64Coin(name, 1),
		Worth:  sdk.NewInt64Coin(sdk.DefaultBondDenom, 1),
	}}
	state[types.ModuleName], err = clientCtx.Codec.MarshalJSON(genesis)
	return err
}

func newBurnableDenom(name string, admin sdk.AccAddress, ttlSeconds int64, params types.Params) types.Denom {
	return types.Denom{
		Name:       name,
		Admin:      admin.String(),
		TtlSeconds: ttlSeconds,
		Buckets:    types.DefaultBuckets,
		MaxRecords: params.MaxRecords,
		Controls:   types.Controls{Burnable: true},
	}
}
