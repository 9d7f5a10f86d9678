//go:build e2e

package evmface_test

import (
	"encoding/json"
	"os"
	"strconv"
	"testing"

	"github.com/ethereum/go-ethereum/core"
	"github.com/stretchr/testify/require"

	vmtypes "github.com/cosmos/evm/x/vm/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	bucketSeconds = 30 * day / 100
	million       = 1_000_000
)

// execution is a transaction's gas without the base cost and calldata. It is
// taken before refunds, and before cosmos/evm's floor of half the gas limit.
func execution(r request, got receipt) uint64 {
	return got.MaxUsedGas - must(core.IntrinsicGas(r.data, nil, nil, false, true, true, true))
}

func (a account) cost(t *testing.T, r request) uint64 {
	t.Helper()
	return execution(r, a.succeeds(t, r))
}

// holderOf100Records has a million units in each.
func (tok token) holderOf100Records(t *testing.T) account {
	t.Helper()
	a, rows := newAccount(), make([]types.MintRow, 100)
	for i := range rows {
		rows[i] = types.MintRow{Recipient: bech32(a.Address), Amount: strconv.Itoa(million), TtlSeconds: int64(i+1) * bucketSeconds}
	}
	require.NoError(t, tok.admin.deliver(&types.MsgMintBatch{Sender: bech32(tok.admin.Address), Denom: tok.denom, Rows: rows}))
	require.Len(t, tok.records(a), 100)
	return a
}

// The cases are those of docs/performance.md. Each figure is the dearest of 16
// starting times, which move the expiries along the supply's pages.
func TestGas(t *testing.T) {
	gas := map[string]uint64{}
	measure := func(name string, by account, r request) { gas[name] = max(gas[name], by.cost(t, r)) }
	for range 16 {
		alignTo(bucketSeconds)
		tok := plainToken(t)
		ada := tok.holder(t, million)
		measure("burn_typical", ada, tok.call("burn", 1000))
		measure("transfer_to_empty", ada, tok.call("transfer", newAccount(), 1000))
		measure("transfer_to_new_account", ada, tok.call("transfer", stranger(), 1000))
		advance(bucketSeconds)
		measure("transfer_to_holder", ada, tok.call("transfer", tok.holder(t, million), 1000))

		tok = plainToken(t)
		tok.holderOf100Records(t) // so that the burn rewrites the supply's pages, and does not delete them
		ada, bob := tok.holderOf100Records(t), newAccount()
		measure("transfer_100_records", ada, tok.call("transfer", bob, 100*million))
		measure("burn_100_records", bob, tok.call("burn", 100*million))
	}
	ada, bob := newAccount(), newAccount()
	plain := ada.deploy(t, "PlainToken")
	measure("erc20_transfer_to_empty", ada, plain.call("transfer", bob, 1000))
	measure("erc20_transfer_to_holder", ada, plain.call("transfer", bob, 1000))

	report := must(json.MarshalIndent(gas, "", "  "))
	t.Log(string(report))
	if path := os.Getenv("EPHEMERAL_EVM_GAS"); path != "" {
		require.NoError(t, os.WriteFile(path, append(report, '\n'), 0o644))
	}
	require.LessOrEqual(t, gas["transfer_to_holder"], gas["erc20_transfer_to_holder"])
	require.LessOrEqual(t, gas["transfer_to_empty"], uint64(20_200))
	require.LessOrEqual(t, gas["transfer_100_records"], uint64(36_400))
	require.LessOrEqual(t, gas["burn_100_records"], uint64(100_000))
	// docs/performance.md shows why the store's format keeps this above the paper's 12,763.
	require.LessOrEqual(t, gas["burn_typical"], uint64(16_000))
}

func TestRecordsArePaidForEvenWhenTheCallFails(t *testing.T) {
	tok := plainToken(t)
	few, many := tok.holder(t, 10_000), tok.holderOf100Records(t)
	const for99Records = 99 * types.GasPerRecord

	read := func(holder account) uint64 { return faucet.cost(t, tok.call("balanceOf", holder)) }
	require.Greater(t, read(few), uint64(3000))
	require.Greater(t, read(many), read(few)+for99Records)

	tooMuch := tok.call("burn", 101*million)
	fail := func(holder account) uint64 {
		return execution(tooMuch, holder.reverts(t, tooMuch, "insufficient funds"))
	}
	require.Greater(t, fail(few), uint64(3000))
	require.Greater(t, fail(many), fail(few)+for99Records)

	require.Equal(t, "out of gas", faucet.send(tok.call("balanceOf", many).withGas(27_000)).VmError)
}

func TestAnEstimateCoversWhatTimeCanAdd(t *testing.T) {
	for _, method := range []string{"transfer", "burn"} {
		alignTo(bucketSeconds)
		tok := plainToken(t)
		ada, bob := tok.holderOf100Records(t), newAccount()
		for _, holder := range []account{ada, bob} {
			require.NoError(t, tok.admin.deliver(&types.MsgMint{
				Sender: bech32(tok.admin.Address), Recipient: bech32(holder.Address), Amount: tok.coin(50 * million), TtlSeconds: 1,
			}))
		}

		// Once those two records lapse, it takes fifty in place of one, and Bob's book is gone.
		r := tok.call("burn", 50*million)
		if method == "transfer" {
			r = tok.call("transfer", bob, 50*million)
		}
		var exact vmtypes.MsgEthereumTxResponse
		ask("EthCall", ada.Address, r, &exact)
		estimate := ada.estimate(r)

		advance(bucketSeconds)
		require.Equal(t, "out of gas", ada.send(r.withGas(exact.MaxUsedGas)).VmError, "time added nothing to a %s", method)
		ada.succeeds(t, r.withGas(estimate))
	}
}
