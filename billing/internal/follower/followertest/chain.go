// Package followertest runs the real app with no consensus engine, so that a test
// chooses each block's time, and serves its blocks as a node does.
package followertest

import (
	"encoding/json"
	"math/rand"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/crypto/tmhash"
	cmttypes "github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/stretchr/testify/require"

	"cosmossdk.io/log"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// ChainID is every test chain's.
	ChainID = "ephemeral-1"
	// Denom is the one in the genesis.
	Denom = "credits"
)

// Names are the accounts that can sign. The first is Denom's admin.
var Names = []string{"issuer", "ann", "bob", "cat", "dan"}

// Key derives a key from a name.
func Key(name string) *secp256k1.PrivKey { return secp256k1.GenPrivKeyFromSecret([]byte(name)) }

// Address is that of Key(name).
func Address(name string) string { return sdk.AccAddress(Key(name).PubKey().Address()).String() }

// Credits is an amount of Denom.
func Credits(amount int64) sdk.Coin { return sdk.NewInt64Coin(Denom, amount) }

// Chain is an app with its blocks, and a Node.
type Chain struct {
	// Now is the time of the next block.
	Now time.Time

	t       testing.TB
	genesis []byte

	mu     sync.Mutex
	app    *app.App
	blocks []block
	faults Faults
}

type block struct {
	meta    *cmttypes.BlockMeta
	txs     [][]byte
	results *abci.ResponseFinalizeBlock
}

// New returns a chain whose first block is at start. Its Denom lasts 30 days, has
// every control and pays fees, unless edit says otherwise.
func New(t testing.TB, start time.Time, edit func(*types.GenesisState)) *Chain {
	t.Helper()
	c := &Chain{Now: start, t: t}
	c.app = app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, true, simtestutil.EmptyAppOptions{},
		baseapp.SetChainID(ChainID), baseapp.SetIAVLSyncPruning(true))
	accounts, balances := make([]authtypes.GenesisAccount, len(Names)), make([]banktypes.Balance, len(Names))
	for i, name := range Names {
		accounts[i] = authtypes.NewBaseAccount(Key(name).PubKey().Address().Bytes(), nil, uint64(i), 0)
		balances[i] = banktypes.Balance{Address: Address(name), Coins: sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, 1e12))}
	}
	validators := cmttypes.NewValidatorSet([]*cmttypes.Validator{cmttypes.NewValidator(cmted25519.GenPrivKey().PubKey(), 1)})
	state, err := simtestutil.GenesisStateWithValSet(c.app.AppCodec(), c.app.DefaultGenesis(), validators, accounts, balances...)
	require.NoError(t, err)

	module := types.DefaultGenesis()
	module.Params.FeeRates = []types.FeeRate{{Amount: Credits(1), Worth: sdk.NewInt64Coin(sdk.DefaultBondDenom, 1)}}
	module.Denoms = []types.GenesisDenom{{Denom: types.Denom{
		Name: Denom, Admin: Address(Names[0]), TtlSeconds: 30 * 24 * 60 * 60, Buckets: types.DefaultBuckets, MaxRecords: module.Params.MaxRecords,
		Adaptive: true, Controls: types.Controls{Burnable: true, AllowPermanent: true, Freezable: true, Pausable: true},
	}}}
	if edit != nil {
		edit(module)
	}
	state[types.ModuleName] = c.app.AppCodec().MustMarshalJSON(module)
	appState, err := json.Marshal(state)
	require.NoError(t, err)
	c.genesis = []byte(`{"app_state":` + string(appState) + `}`)

	_, err = c.app.InitChain(&abci.RequestInitChain{ChainId: ChainID, Time: start, ConsensusParams: simtestutil.DefaultConsensusParams, AppStateBytes: appState})
	require.NoError(t, err)
	c.Commit()
	return c
}

// Sign makes a transaction for the next block, in which it must be its signer's only one.
func (c *Chain) Sign(name string, fee sdk.Coins, msgs ...sdk.Msg) []byte {
	c.t.Helper()
	c.mu.Lock()
	answer, err := c.app.Query(c.t.Context(), &abci.RequestQuery{Path: "/cosmos.auth.v1beta1.Query/AccountInfo",
		Data: c.app.AppCodec().MustMarshal(&authtypes.QueryAccountInfoRequest{Address: Address(name)})})
	c.mu.Unlock()
	require.NoError(c.t, err)
	var account authtypes.QueryAccountInfoResponse
	require.NoError(c.t, account.Unmarshal(answer.Value))
	tx, err := simtestutil.GenSignedMockTx(rand.New(rand.NewSource(1)), c.app.TxConfig(), msgs, fee, 50_000_000, ChainID,
		[]uint64{uint64(slices.Index(Names, name))}, []uint64{account.Info.Sequence}, Key(name))
	require.NoError(c.t, err)
	encoded, err := c.app.TxConfig().TxEncoder()(tx)
	require.NoError(c.t, err)
	return encoded
}

// Commit makes a block at Now.
func (c *Chain) Commit(txs ...[]byte) []*abci.ExecTxResult {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	header := cmttypes.Header{ChainID: ChainID, Height: int64(len(c.blocks) + 1), Time: c.Now}
	if len(c.blocks) > 0 {
		header.LastBlockID = c.blocks[len(c.blocks)-1].meta.BlockID
	}
	results, err := c.app.FinalizeBlock(&abci.RequestFinalizeBlock{Height: header.Height, Time: c.Now, Txs: txs})
	require.NoError(c.t, err)
	_, err = c.app.Commit()
	require.NoError(c.t, err)
	hash := tmhash.Sum(strconv.AppendInt(results.AppHash, header.Height, 10))
	c.blocks = append(c.blocks, block{&cmttypes.BlockMeta{Header: header, BlockID: cmttypes.BlockID{Hash: hash}}, txs, results})
	return results.TxResults
}

// Send commits a block with one transaction, which pays no fee and must succeed.
func (c *Chain) Send(name string, msgs ...sdk.Msg) *abci.ExecTxResult {
	c.t.Helper()
	result := c.Commit(c.Sign(name, nil, msgs...))[0]
	require.Zero(c.t, result.Code, "%v: %s", msgs, result.Log)
	return result
}

// Mint has the issuer grant an amount of Denom that lasts exactly ttl, or its full lifetime if that is zero.
func Mint(recipient string, amount int64, ttl time.Duration, reference string) *types.MsgMint {
	return &types.MsgMint{Sender: Address(Names[0]), Recipient: recipient, Amount: Credits(amount),
		TtlSeconds: int64(ttl / time.Second), Exact: ttl != 0, Reference: reference}
}
