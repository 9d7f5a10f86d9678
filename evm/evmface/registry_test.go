//go:build e2e

package evmface_test

import (
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/evm/evmface"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestOnlyTheAdminRegistersAndOnlyOnce(t *testing.T) {
	tok := newDenom(t, types.MsgCreateDenom{})
	register := registry().call("register", tok.denom)
	require.Equal(t, []any{tok.Address, false}, registry().view("tokenOf", tok.denom))

	newAccount().reverts(t, register, "only its admin")
	tok.admin.reverts(t, registry().call("register", "missing"), types.ErrDenomNotFound.Error())
	// Coins that were sent to the address first are no obstacle.
	faucet.succeeds(t, request{to: &tok.Address, gas: plenty}.withValue(1))

	got := tok.admin.succeeds(t, register)
	require.Equal(t, []any{tok.Address}, must(registry().abi.Unpack("register", got.Ret)))
	event := registry().abi.Events["Registered"]
	require.Equal(t, []string{event.ID.Hex(), common.BytesToHash(tok.Bytes()).Hex()}, got.Logs[0].Topics)
	require.Equal(t, []any{tok.denom}, must(event.Inputs.Unpack(got.Logs[0].Data)))
	require.Equal(t, []any{tok.Address, true}, registry().view("tokenOf", tok.denom))
	tok.admin.reverts(t, register, "is registered at")
}

func TestAnyoneRegistersADenomWithNoAdmin(t *testing.T) {
	tok, script := newDenom(t, types.MsgCreateDenom{}), newScript(t)
	require.NoError(t, tok.admin.deliver(&types.MsgRenounceAdmin{Sender: bech32(tok.admin.Address), Denom: tok.denom}))
	touch, register := tok.call("denom").as(opStaticCall), registry().call("register", tok.denom).as(opCall)

	run(t, script, script.call("run", []step{register}, true).as(opCall))
	require.Equal(t, []any{tok.Address, false}, registry().view("tokenOf", tok.denom), "a reverted registration stayed")

	// The EVM writes back every account that it has touched.
	require.True(t, run(t, script, touch, register)[1].Ok)
	require.Equal(t, []any{tok.denom}, tok.view("denom"))
}

func TestAnUpgradeHandlerRegisters(t *testing.T) {
	tok := newDenom(t, types.MsgCreateDenom{})
	require.ErrorIs(t, app.Face.Register(state(), "missing"), types.ErrDenomNotFound)
	require.NoError(t, app.Face.Register(state(), tok.denom))
	require.ErrorIs(t, app.Face.Register(state(), tok.denom), types.ErrDenomExists)
	tok.holder(t, 5).succeeds(t, tok.call("burn", 5))
}

func TestCodeThatNamesADenomElsewhereIsNoToken(t *testing.T) {
	tok := plainToken(t)
	lookalike := tok.Address
	lookalike[19]++
	code := append([]byte{0xFE}, tok.denom...)
	app.EVMKeeper.SetCodeHash(state(), lookalike[:], crypto.Keccak256(code))

	_, found, err := app.Face.GetERC20PrecompileInstance(state(), lookalike)
	require.NoError(t, err)
	require.False(t, found)
}

// Wallets and contracts remember addresses, so the rule can never change.
func TestTheAddressOfADenom(t *testing.T) {
	require.Equal(t, "0xe9E3E2A10aDeFAbe99028F2bCE92D296c4E2F490", evmface.Address("credits").Hex())
}
