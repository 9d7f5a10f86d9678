package wasm_test

import (
	"context"
	"encoding/json"
	"math/rand"
	"testing"
	"time"

	wasmkeeper "github.com/CosmWasm/wasmd/x/wasm/keeper"
	wasmtypes "github.com/CosmWasm/wasmd/x/wasm/types"
	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/stretchr/testify/require"

	runtimev1alpha1 "cosmossdk.io/api/cosmos/app/runtime/v1alpha1"
	appv1alpha1 "cosmossdk.io/api/cosmos/app/v1alpha1"
	authmodulev1 "cosmossdk.io/api/cosmos/auth/module/v1"
	bankmodulev1 "cosmossdk.io/api/cosmos/bank/module/v1"
	consensusmodulev1 "cosmossdk.io/api/cosmos/consensus/module/v1"
	stakingmodulev1 "cosmossdk.io/api/cosmos/staking/module/v1"
	txconfigv1 "cosmossdk.io/api/cosmos/tx/config/v1"
	"cosmossdk.io/depinject"
	"cosmossdk.io/depinject/appconfig"
	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/log"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/crypto/keys/secp256k1"
	"github.com/cosmos/cosmos-sdk/runtime"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	_ "github.com/cosmos/cosmos-sdk/x/auth"
	_ "github.com/cosmos/cosmos-sdk/x/auth/tx/config"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	_ "github.com/cosmos/cosmos-sdk/x/consensus"
	_ "github.com/cosmos/cosmos-sdk/x/staking"

	"github.com/timebucket/ephemeral/wasm"
	_ "github.com/timebucket/ephemeral/x/ephemeral"
	"github.com/timebucket/ephemeral/x/ephemeral/bankface"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
	ephemeralmodulev1 "github.com/timebucket/ephemeral/x/ephemeral/types/module"
)

const lifetime = 1000 * time.Second

var (
	key = secp256k1.GenPrivKeyFromSecret([]byte("owner"))
	// owner signs everything: it issues the credits and owns the contracts.
	owner = sdk.AccAddress(key.PubKey().Address()).String()
)

// chain runs signed transactions through ABCI, one to a block, at a time that the
// test moves.
type chain struct {
	t        *testing.T
	app      *runtime.App
	txConfig client.TxConfig
	now      time.Time
	sequence uint64
	chosen   map[string]bool
	// instances counts contracts, from which the next one's address follows.
	instances uint64
}

func modules() depinject.Config {
	pool := []string{authtypes.Burner, authtypes.Staking}
	return appconfig.Compose(&appv1alpha1.Config{Modules: []*appv1alpha1.ModuleConfig{
		{Name: "runtime", Config: appconfig.WrapAny(&runtimev1alpha1.Module{
			AppName:       "host",
			BeginBlockers: []string{"ephemeral", "staking"},
			EndBlockers:   []string{"staking", "ephemeral"},
			InitGenesis:   []string{"auth", "bank", "staking", "ephemeral", "wasm"},
		})},
		{Name: "auth", Config: appconfig.WrapAny(&authmodulev1.Module{Bech32Prefix: "cosmos",
			ModuleAccountPermissions: []*authmodulev1.ModuleAccountPermission{
				{Account: "fee_collector"}, {Account: "wasm", Permissions: []string{authtypes.Burner}},
				{Account: "bonded_tokens_pool", Permissions: pool}, {Account: "not_bonded_tokens_pool", Permissions: pool},
			}})},
		{Name: "tx", Config: appconfig.WrapAny(&txconfigv1.Config{})},
		{Name: "staking", Config: appconfig.WrapAny(&stakingmodulev1.Module{})},
		{Name: "consensus", Config: appconfig.WrapAny(&consensusmodulev1.Module{})},
		{Name: "ephemeral", Config: appconfig.WrapAny(&ephemeralmodulev1.Module{Authority: owner})},
	}})
}

func newChain(t *testing.T) *chain {
	t.Helper()
	c := &chain{t: t, now: time.Unix(1_700_000_000, 0), chosen: map[string]bool{}}
	settings := wasm.Settings{Home: t.TempDir(), Chosen: func(_ context.Context, contract sdk.AccAddress) bool {
		return c.chosen[contract.String()]
	}}
	startUp := simtestutil.DefaultStartUpConfig()
	startUp.GenesisAccounts = []simtestutil.GenesisAccount{
		{GenesisAccount: authtypes.NewBaseAccountWithAddress(key.PubKey().Address().Bytes()), Coins: coins("1000000stake")},
	}
	var err error
	c.app, err = simtestutil.SetupWithConfiguration(depinject.Configs(
		modules(), bankface.Config(&bankmodulev1.Module{}), depinject.ProvideInModule("wasm", wasm.Provide),
		depinject.Supply(log.NewNopLogger(), settings),
	), startUp, &c.txConfig)
	require.NoError(t, err)
	_, err = c.app.Commit()
	require.NoError(t, err)
	c.must(&types.MsgCreateDenom{Sender: owner, Admin: owner, Subdenom: "credits", ShortName: true, TtlSeconds: int64(lifetime.Seconds())})
	return c
}

func (c *chain) in(t *testing.T) *chain {
	outer := c.t
	c.t = t
	t.Cleanup(func() { c.t = outer })
	return c
}

func (c *chain) block(txs ...[]byte) []*abci.ExecTxResult {
	c.t.Helper()
	res, err := c.app.FinalizeBlock(&abci.RequestFinalizeBlock{Height: c.app.LastBlockHeight() + 1, Time: c.now, Txs: txs})
	require.NoError(c.t, err)
	_, err = c.app.Commit()
	require.NoError(c.t, err)
	return res.TxResults
}

func (c *chain) wait(d time.Duration) {
	c.now = c.now.Add(d)
	c.block()
}

func (c *chain) send(msg sdk.Msg) error {
	c.t.Helper()
	tx, err := simtestutil.GenSignedMockTx(rand.New(rand.NewSource(1)), c.txConfig, []sdk.Msg{msg},
		nil, 50_000_000, "", []uint64{0}, []uint64{c.sequence}, key)
	require.NoError(c.t, err)
	encoded, err := c.txConfig.TxEncoder()(tx)
	require.NoError(c.t, err)
	c.sequence++
	if res := c.block(encoded)[0]; res.Code != 0 {
		return errorsmod.ABCIError(res.Codespace, res.Code, res.Log)
	}
	return nil
}

func (c *chain) must(msg sdk.Msg) {
	c.t.Helper()
	require.NoError(c.t, c.send(msg))
}

func (c *chain) mint(to, amount string) {
	c.t.Helper()
	c.must(&types.MsgMint{Sender: owner, Recipient: to, Amount: coins(amount)[0]})
}

// instantiate makes a contract, which the host chooses beforehand or not at all.
func (c *chain) instantiate(code uint64, chosen bool, msg any, funds string) (string, error) {
	c.t.Helper()
	contract := wasmkeeper.BuildContractAddressClassic(code, c.instances+1).String()
	c.chosen[contract] = chosen
	err := c.send(&wasmtypes.MsgInstantiateContract{Sender: owner, CodeID: code, Label: "test", Msg: c.json(msg), Funds: coins(funds)})
	if err == nil {
		c.instances++
	}
	return contract, err
}

func (c *chain) execute(contract string, msg any, funds string) error {
	c.t.Helper()
	return c.send(&wasmtypes.MsgExecuteContract{Sender: owner, Contract: contract, Msg: c.json(msg), Funds: coins(funds)})
}

// query asks as a node's client does, of the last committed block.
func (c *chain) query(path string, req, res proto.Message) error {
	c.t.Helper()
	data, err := proto.Marshal(req)
	require.NoError(c.t, err)
	answer, err := c.app.Query(c.t.Context(), &abci.RequestQuery{Path: path, Data: data})
	require.NoError(c.t, err)
	if !answer.IsOK() {
		return errorsmod.ABCIError(answer.Codespace, answer.Code, answer.Log)
	}
	return proto.Unmarshal(answer.Value, res)
}

func (c *chain) balances(holder string) string {
	c.t.Helper()
	var res banktypes.QueryAllBalancesResponse
	require.NoError(c.t, c.query("/cosmos.bank.v1beta1.Query/AllBalances", &banktypes.QueryAllBalancesRequest{Address: holder}, &res))
	return res.Balances.String()
}

func (c *chain) records(holder string) []types.Record {
	c.t.Helper()
	var res types.QueryRecordsResponse
	require.NoError(c.t, c.query(recordsPath, &types.QueryRecordsRequest{Address: holder, Denom: "credits"}, &res))
	return res.Records
}

func (c *chain) json(value any) []byte {
	c.t.Helper()
	encoded, err := json.Marshal(value)
	require.NoError(c.t, err)
	return encoded
}

func coins(text string) sdk.Coins {
	parsed, err := sdk.ParseCoinsNormalized(text)
	if err != nil {
		panic(err)
	}
	return parsed
}

func address(name string) string { return authtypes.NewModuleAddress(name).String() }
