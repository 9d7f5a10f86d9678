//go:build e2e

package evmface_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"math/rand"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	ethtypes "github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/evm/crypto/ethsecp256k1"
	vmtypes "github.com/cosmos/evm/x/vm/types"
	"github.com/cosmos/gogoproto/proto"

	"cosmossdk.io/log"
	"cosmossdk.io/math"

	"github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/evm/internal/host"
)

const (
	day    = 24 * 60 * 60
	plenty = 20_000_000
)

// The tests share one chain, since x/vm allows a process no more. Each has
// accounts and denoms of its own, and time only moves forward.
var (
	app       *host.App
	now       = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	validator = ed25519.GenPrivKeyFromSecret([]byte("validator")).PubKey()
	faucet    = keyFor("faucet")
	chosen    = map[common.Address]bool{}
	signer    = ethtypes.LatestSignerForChainID(big.NewInt(host.EVMChainID))
	accounts  int

	artifacts map[string]struct {
		ABI      abi.ABI
		Bytecode hexutil.Bytes
	}
)

func TestMain(m *testing.M) {
	compiled, err := os.ReadFile("../test/build/contracts.json")
	if err != nil {
		fmt.Println("the contracts are not compiled: run make test-evm")
		os.Exit(1)
	}
	check(json.Unmarshal(compiled, &artifacts))
	app = must(host.New(log.NewNopLogger(), dbm.NewMemDB(), func(_ context.Context, contract sdk.AccAddress) bool {
		return chosen[common.BytesToAddress(contract)]
	}))
	must(app.InitChain(&abci.RequestInitChain{
		ChainId: host.ChainID, Time: now, ConsensusParams: sims.DefaultConsensusParams,
		AppStateBytes: must(app.Genesis(validator, []common.Address{faucet.Address})),
	}))
	block()
	os.Exit(m.Run())
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func block(txs ...[]byte) []*abci.ExecTxResult {
	res := must(app.FinalizeBlock(&abci.RequestFinalizeBlock{
		Height: app.LastBlockHeight() + 1, Time: now, ProposerAddress: validator.Address(), Txs: txs,
	}))
	must(app.Commit())
	return res.TxResults
}

func advance(seconds int64) {
	now = now.Add(time.Duration(seconds) * time.Second)
	block()
}

// alignTo moves on to the next multiple of seconds.
func alignTo(seconds int64) { advance(seconds - now.Unix()%seconds) }

// state is the committed state. What is written to it joins the next block.
func state() sdk.Context {
	return app.NewUncachedContext(false, cmtproto.Header{Height: app.LastBlockHeight(), Time: now, ProposerAddress: validator.Address()})
}

type account struct {
	common.Address
	key *ethsecp256k1.PrivKey
}

func keyFor(secret string) account {
	key := &ethsecp256k1.PrivKey{Key: crypto.Keccak256([]byte(secret))}
	return account{common.Address(key.PubKey().Address()), key}
}

// stranger is an account that the chain has never seen.
func stranger() account {
	accounts++
	return keyFor(fmt.Sprint("account ", accounts))
}

func newAccount() account {
	a := stranger()
	coins := sdk.NewCoins(sdk.NewCoin(host.GasDenom, math.NewIntWithDecimal(100, 18)))
	check(app.BankKeeper.SendCoins(state(), faucet.Bytes(), a.Bytes(), coins))
	return a
}

func bech32(address common.Address) string { return sdk.AccAddress(address[:]).String() }

// deliver sends a Cosmos transaction.
func (a account) deliver(msgs ...sdk.Msg) error {
	stored := app.AccountKeeper.GetAccount(state(), a.Bytes())
	config := app.Encoding.TxConfig
	tx := must(sims.GenSignedMockTx(rand.New(rand.NewSource(1)), config, msgs, nil, plenty, host.ChainID,
		[]uint64{stored.GetAccountNumber()}, []uint64{stored.GetSequence()}, a.key))
	if res := block(must(config.TxEncoder()(tx)))[0]; res.Code != 0 {
		return errors.New(res.Log)
	}
	return nil
}

// request is an Ethereum transaction.
type request struct {
	to             *common.Address
	data           []byte
	gas            uint64
	value          *big.Int
	authorizations []ethtypes.SetCodeAuthorization
}

func (r request) withGas(gas uint64) request {
	r.gas = gas
	return r
}

func (r request) withValue(wei int64) request {
	r.value = big.NewInt(wei)
	return r
}

type receipt struct {
	*vmtypes.MsgEthereumTxResponse
	events []abci.Event
}

func (a account) nonce() uint64 { return app.EVMKeeper.GetNonce(state(), a.Address) }

func (a account) send(r request) receipt {
	price := big.NewInt(2e9)
	var body ethtypes.TxData = &ethtypes.LegacyTx{Nonce: a.nonce(), To: r.to, Data: r.data, Gas: r.gas, Value: r.value, GasPrice: price}
	if r.authorizations != nil {
		body = &ethtypes.SetCodeTx{
			ChainID: uint256.NewInt(host.EVMChainID), Nonce: a.nonce(), To: *r.to, Gas: r.gas,
			GasFeeCap: uint256.MustFromBig(price), AuthList: r.authorizations,
		}
	}
	var msg vmtypes.MsgEthereumTx
	check(msg.FromSignedEthereumTx(ethtypes.MustSignNewTx(must(a.key.ToECDSA()), signer, body), signer))
	config := app.Encoding.TxConfig
	res := block(must(config.TxEncoder()(must(msg.BuildTx(config.NewTxBuilder(), host.GasDenom)))))[0]
	if res.Code != 0 {
		panic("the transaction did not reach its end: " + res.Log)
	}
	return receipt{must(vmtypes.DecodeTxResponse(res.Data)), res.Events}
}

func (a account) succeeds(t *testing.T, r request) receipt {
	t.Helper()
	got := a.send(r)
	require.False(t, got.Failed(), "%s: %s", got.VmError, reason(got.Ret))
	return got
}

func (a account) reverts(t *testing.T, r request, cause string) receipt {
	t.Helper()
	got := a.send(r)
	require.Equal(t, "execution reverted", got.VmError)
	require.Contains(t, reason(got.Ret), cause)
	require.NotContains(t, reason(got.Ret), ".go:", "a reason is hashed into the block, so it must not depend on the build")
	require.Empty(t, got.Logs)
	return got
}

func reason(output []byte) string {
	text, _ := abi.UnpackRevert(output)
	return text
}

// ask runs one of x/vm's queries as JSON-RPC does.
func ask(method string, from common.Address, r request, res proto.Message) {
	args := must(json.Marshal(vmtypes.TransactionArgs{From: &from, To: r.to, Input: (*hexutil.Bytes)(&r.data)}))
	answer := must(app.Query(context.Background(), &abci.RequestQuery{
		Path: "/cosmos.evm.vm.v1.Query/" + method,
		Data: must(proto.Marshal(&vmtypes.EthCallRequest{Args: args, GasCap: plenty, ProposerAddress: validator.Address().Bytes()})),
	}))
	if answer.Code != 0 {
		panic(answer.Log)
	}
	check(proto.Unmarshal(answer.Value, res))
}

func (a account) estimate(r request) uint64 {
	var res vmtypes.EstimateGasResponse
	ask("EstimateGas", a.Address, r, &res)
	return res.Gas
}

type contract struct {
	common.Address
	abi abi.ABI
}

func at(name string, address common.Address) contract { return contract{address, artifacts[name].ABI} }

// pack takes an int for a uint256, and anything with an address for one.
func pack(of abi.ABI, method string, args ...any) []byte {
	converted := make([]any, len(args))
	for i, arg := range args {
		switch arg := arg.(type) {
		case int:
			converted[i] = big.NewInt(int64(arg))
		case int64:
			converted[i] = big.NewInt(arg)
		case interface{ Hex() string }:
			converted[i] = common.HexToAddress(arg.Hex())
		default:
			converted[i] = arg
		}
	}
	return must(of.Pack(method, converted...))
}

func creation(name string, args ...any) request {
	return request{data: slices.Concat(artifacts[name].Bytecode, pack(artifacts[name].ABI, "", args...)), gas: plenty}
}

func (a account) nextContract() common.Address { return crypto.CreateAddress(a.Address, a.nonce()) }

func (a account) deploy(t *testing.T, name string, args ...any) contract {
	t.Helper()
	address := a.nextContract()
	a.succeeds(t, creation(name, args...))
	return at(name, address)
}

func (c contract) call(method string, args ...any) request {
	return request{to: &c.Address, data: pack(c.abi, method, args...), gas: plenty}
}

func (c contract) view(method string, args ...any) []any {
	var res vmtypes.MsgEthereumTxResponse
	ask("EthCall", common.Address{}, c.call(method, args...), &res)
	if res.Failed() {
		panic(res.VmError + ": " + reason(res.Ret))
	}
	return must(c.abi.Unpack(method, res.Ret))
}

func (c contract) number(method string, args ...any) int64 {
	return c.view(method, args...)[0].(*big.Int).Int64()
}
