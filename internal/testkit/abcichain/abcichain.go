// Package abcichain drives the real app through ABCI, with no consensus engine, so
// that a test or a benchmark chooses each block's time and transactions.
package abcichain

import (
	"encoding/json"
	"time"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	cmttypes "github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Chain is an app with one validator.
type Chain struct{ App *app.App }

// New returns a chain on an empty database. Until Init, the app's hooks can be replaced.
func New(chainID string, db dbm.DB, options ...func(*baseapp.BaseApp)) Chain {
	options = append(options, baseapp.SetChainID(chainID))
	return Chain{app.New(log.NewNopLogger(), db, nil, false, simtestutil.EmptyAppOptions{}, options...)}
}

// Genesis returns an app state in which each signer has an account, numbered from
// zero, and this much stake.
func (c Chain) Genesis(signers []Signer, stake int64, module *types.GenesisState) ([]byte, error) {
	accounts := make([]authtypes.GenesisAccount, len(signers))
	balances := make([]banktypes.Balance, len(signers))
	for i, signer := range signers {
		accounts[i] = authtypes.NewBaseAccount(signer.public.Address().Bytes(), signer.public, uint64(i), 0)
		balances[i] = banktypes.Balance{Address: signer.Address, Coins: sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, stake))}
	}
	validator := cmttypes.NewValidator(cmted25519.GenPrivKeyFromSecret([]byte(c.App.ChainID())).PubKey(), 1)
	state, err := simtestutil.GenesisStateWithValSet(c.App.AppCodec(), c.App.DefaultGenesis(),
		cmttypes.NewValidatorSet([]*cmttypes.Validator{validator}), accounts, balances...)
	if err != nil {
		return nil, err
	}
	state[types.ModuleName] = c.App.AppCodec().MustMarshalJSON(module)
	return json.Marshal(state)
}

// Init imports an app state, which the first Commit stores. Blocks have no limit on gas.
func (c Chain) Init(at time.Time, appState []byte) error {
	if err := c.App.LoadLatestVersion(); err != nil {
		return err
	}
	params := *simtestutil.DefaultConsensusParams
	params.Block = &cmtproto.BlockParams{MaxBytes: params.Block.MaxBytes, MaxGas: -1}
	_, err := c.App.InitChain(&abci.RequestInitChain{ChainId: c.App.ChainID(), Time: at, ConsensusParams: &params, AppStateBytes: appState})
	return err
}

// Commit runs and stores the next block. A transaction that fails is no error.
func (c Chain) Commit(at time.Time, txs ...[]byte) (*abci.ResponseFinalizeBlock, error) {
	results, err := c.App.FinalizeBlock(&abci.RequestFinalizeBlock{Height: c.App.LastBlockHeight() + 1, Time: at, Txs: txs})
	if err != nil {
		return nil, err
	}
	_, err = c.App.Commit()
	return results, err
}
