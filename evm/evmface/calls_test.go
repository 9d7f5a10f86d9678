//go:build e2e

package evmface_test

import (
	"math/big"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	ethtypes "github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/stretchr/testify/require"

	vmtypes "github.com/cosmos/evm/x/vm/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestNothingIsWrittenInAStaticOrDelegatedCall(t *testing.T) {
	tok, script, bob := plainToken(t), newScript(t), stranger()
	tok.give(t, script.Address, 10)
	tok.grantRole(t, types.RoleMinter, script.Address)

	for _, write := range []request{
		tok.call("transfer", bob, 1), tok.call("transfer", bob, 0), tok.call("approve", bob, 1),
		tok.call("mint", bob, 1), tok.call("burn", 1), registry().call("register", tok.denom),
	} {
		callInsideStaticCall := script.call("run", []step{write.as(opCall)}, false).as(opStaticCall)
		got := run(t, script, write.as(opStaticCall), write.as(opDelegateCall), callInsideStaticCall)
		for _, refused := range []outcome{got[0], got[1], outcomes(got[2].Output)[0]} {
			require.False(t, refused.Ok)
			require.Contains(t, reason(refused.Output), "cannot run in a static or delegated call")
		}
	}
	require.EqualValues(t, 10, tok.balance(script))
}

func TestReadsDoNotCountTowardTheLimitOfWrites(t *testing.T) {
	tok, script, bob := plainToken(t), newScript(t), stranger()
	tok.give(t, script.Address, 100)
	write, read := tok.call("transfer", bob, 1).as(opCall), tok.call("balanceOf", bob).as(opStaticCall)

	got := run(t, script, slices.Repeat([]step{write, read, read}, 21)...)
	for i := range 21 {
		require.Equal(t, i < 20, got[3*i].Ok)
		require.EqualValues(t, min(i+1, 20), new(big.Int).SetBytes(got[3*i+2].Output).Int64())
	}
	require.Contains(t, reason(got[60].Output), "max calls to precompiles")
}

// A caller chooses the gas, and so the write at which a method stops.
func TestACallThatRunsOutOfGasLeavesNothing(t *testing.T) {
	tok, script := plainToken(t), newScript(t)
	ada, bob := tok.holder(t, 1000), stranger()
	ada.succeeds(t, tok.call("approve", script, 1000))
	tok.grantRole(t, types.RoleMinter, script.Address)
	figures := func() []int64 {
		return []int64{tok.balance(ada), tok.balance(bob), tok.number("totalSupply"), tok.number("allowance", ada, script)}
	}

	for _, r := range []request{tok.call("transferFrom", ada, bob, 1), tok.call("burnFrom", ada, 1), tok.call("mint", stranger(), 1)} {
		before, starved := figures(), r.as(opCall)
		for gas := int64(100); ; gas += 700 {
			starved.Gas = big.NewInt(gas)
			got := faucet.succeeds(t, script.call("run", []step{starved}, false))
			if outcomes(got.Ret)[0].Ok {
				require.Greater(t, gas, int64(15_000))
				break
			}
			require.Empty(t, outcomes(got.Ret)[0].Output)
			require.Empty(t, got.Logs)
			require.Equal(t, before, figures(), "at %d gas", gas)
		}
		require.NotEqual(t, before, figures())
	}
	requireAudit(t)
}

func TestOnlyAChosenContractReceives(t *testing.T) {
	tok := plainToken(t)
	ada, vault := tok.holder(t, 100), faucet.deploy(t, "Vault", tok)
	ada.succeeds(t, tok.call("approve", vault, 100))

	ada.reverts(t, vault.call("deposit", 10, ada), "does not let the contract")
	ada.reverts(t, tok.call("transfer", vault, 10), "does not let the contract")
	tok.admin.reverts(t, tok.call("mint", vault, 10), "does not let the contract")

	ada.succeeds(t, tok.call("approve", crypto.CreateAddress(ada.Address, ada.nonce()+1), 10))
	ada.reverts(t, creation("EagerEscrow", tok, 10), "does not let the contract")
	require.EqualValues(t, 100, tok.balance(ada))
}

// This is what the host's choice prevents.
func TestAChosenVaultSharesOutALapsedDeposit(t *testing.T) {
	tok := plainToken(t)
	vault := faucet.deploy(t, "Vault", tok)
	chosen[vault.Address] = true
	deposit := func() account {
		a := tok.holder(t, 1000)
		a.succeeds(t, tok.call("approve", vault, 1000))
		a.succeeds(t, vault.call("deposit", 1000, a))
		return a
	}
	deposit()
	advance(20 * day)
	later := deposit()
	advance(11 * day)
	require.EqualValues(t, 500, vault.number("maxWithdraw", later))
}

func TestAPoolCannotCountUnitsThatAMessagePaidIt(t *testing.T) {
	tok, script := plainToken(t), newScript(t)
	ada := newAccount()
	plain, pair := ada.deploy(t, "PlainToken"), ada.deploy(t, "UniswapV2Pair")
	ada.succeeds(t, pair.call("initialize", tok, plain))
	ada.succeeds(t, plain.call("transfer", pair, 100_000))
	tok.give(t, pair.Address, 100_000)

	ada.reverts(t, pair.call("mint", ada), "does not let the contract")
	ada.reverts(t, pair.call("sync"), "does not let the contract")
	require.EqualValues(t, 100_000, tok.balance(pair))
	require.True(t, run(t, script, tok.call("balanceOf", pair).as(opStaticCall))[0].Ok, "others may ask")

	chosen[pair.Address] = true
	ada.succeeds(t, pair.call("sync"))
	advance(31 * day)
	require.EqualValues(t, 100_000, pair.number("getReserves"), "a chosen pool reports what has lapsed")
	require.Zero(t, tok.balance(pair))
}

func TestAnAccountThatDelegatesItsCodeIsAWallet(t *testing.T) {
	tok, code, ada := plainToken(t), faucet.deploy(t, "Script"), newAccount()
	authorization := must(ethtypes.SignSetCode(must(ada.key.ToECDSA()), ethtypes.SetCodeAuthorization{Address: code.Address}))
	faucet.succeeds(t, request{to: &nobody, gas: plenty, authorizations: []ethtypes.SetCodeAuthorization{authorization}})

	tok.admin.succeeds(t, tok.call("mint", ada, 5))
	got := run(t, at("Script", ada.Address), tok.call("burn", 1).as(opCall), tok.call("balanceOf", ada).as(opStaticCall))
	require.Equal(t, outcome{true, common.BigToHash(big.NewInt(4)).Bytes()}, got[1])
}

// SELFDESTRUCT removes the account from auth, whatever it holds.
func TestAHolderThatDestroysItselfLeavesTheLedgerSound(t *testing.T) {
	tok, script := plainToken(t), newScript(t)
	factory := common.HexToAddress(vmtypes.DefaultPreinstalls[0].Address)
	var salt common.Hash
	deploysSelfDestruct := common.FromHex("6133ff5f526002601ef3")
	holder := crypto.CreateAddress2(factory, salt, crypto.Keccak256(deploysSelfDestruct))
	tok.give(t, holder, 5)

	deploy := request{to: &factory, data: slices.Concat(salt[:], deploysSelfDestruct)}
	run(t, script, deploy.as(opCall), tok.call("approve", faucet, 1).as(opCall), request{to: &holder}.as(opCall))
	require.False(t, app.AccountKeeper.HasAccount(state(), holder[:]))
	require.EqualValues(t, 5, tok.balance(holder))
	requireAudit(t)
}
