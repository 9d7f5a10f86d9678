// Package followertest serves the blocks of an abcichain as a node does, so that a
// test of the follower chooses each block's time.
package followertest

import (
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/tmhash"
	cmttypes "github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/stretchr/testify/require"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/internal/testkit/abcichain"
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
	chain  abcichain.Chain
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
	c := &Chain{Now: start, t: t, chain: abcichain.New(ChainID, dbm.NewMemDB(), baseapp.SetIAVLSyncPruning(true))}
	module := types.DefaultGenesis()
	module.Params.FeeRates = []types.FeeRate{{Amount: Credits(1), Worth: sdk.NewInt64Coin(sdk.DefaultBondDenom, 1)}}
	module.Denoms = []types.GenesisDenom{{Denom: types.Denom{
		Name: Denom, Admin: Address(Names[0]), TtlSeconds: 30 * 24 * 60 * 60, Buckets: types.DefaultBuckets,
		MaxRecords: module.Params.MaxRecords, Adaptive: true,
		Controls: types.Controls{Burnable: true, AllowPermanent: true, Freezable: true, Pausable: true},
	}}}
	if edit != nil {
		edit(module)
	}
	signers := make([]abcichain.Signer, len(Names))
	for i, name := range Names {
		signers[i] = signerOf(name)
	}
	appState, err := c.chain.Genesis(signers, 1e12, module)
	require.NoError(t, err)
	c.genesis = []byte(`{"app_state":` + string(appState) + `}`)
	require.NoError(t, c.chain.Init(start, appState))
	c.Commit()
	return c
}

func signerOf(name string) abcichain.Signer {
	return abcichain.NewSigner(name, uint64(slices.Index(Names, name)))
}

// Sign makes a transaction for the next block, in which it must be its signer's only one.
func (c *Chain) Sign(name string, fee sdk.Coins, msgs ...sdk.Msg) []byte {
	c.t.Helper()
	c.mu.Lock()
	answer, err := c.chain.App.Query(c.t.Context(), &abci.RequestQuery{Path: "/cosmos.auth.v1beta1.Query/AccountInfo",
		Data: c.chain.App.AppCodec().MustMarshal(&authtypes.QueryAccountInfoRequest{Address: Address(name)})})
	c.mu.Unlock()
	require.NoError(c.t, err)
	var account authtypes.QueryAccountInfoResponse
	require.NoError(c.t, account.Unmarshal(answer.Value))
	signer := signerOf(name)
	signer.Sequence = account.Info.Sequence
	tx := abcichain.Tx{Msgs: msgs, Fee: fee, Gas: 50_000_000, ChainID: ChainID}
	encoded, err := tx.Sign(c.t.Context(), c.chain.App.TxConfig(), signer)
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
	results, err := c.chain.Commit(c.Now, txs...)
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
