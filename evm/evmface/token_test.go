//go:build e2e

package evmface_test

import (
	"bytes"
	"math/big"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestTheEmbeddedABIsAreTheSolidityInterfaces(t *testing.T) {
	for _, name := range []string{"IEphemeral", "IEphemeralRegistry"} {
		embedded := must(abi.JSON(bytes.NewReader(must(os.ReadFile(name + ".json")))))
		require.Equal(t, artifacts[name].ABI, embedded, "in evm/test, run node build/compile.js --write-abi")
	}
}

func TestTheGuideShowsTheRealContract(t *testing.T) {
	sample := regexp.MustCompile("(?s)```solidity\n(.*?)```").FindSubmatch(must(os.ReadFile("../../docs/evm.md")))
	require.Contains(t, string(must(os.ReadFile("../contracts/Oracle.sol"))), string(sample[1]))
}

func TestMetadata(t *testing.T) {
	tok := plainToken(t)
	describe := func() []any {
		return slices.Concat(tok.view("denom"), tok.view("name"), tok.view("symbol"), tok.view("decimals"))
	}
	require.Equal(t, []any{tok.denom, tok.denom, tok.denom, uint8(0)}, describe())

	metadata := types.Metadata{Name: "Crédits 積分", Symbol: "CRD", Decimals: 6}
	require.NoError(t, tok.admin.deliver(&types.MsgSetMetadata{Sender: bech32(tok.admin.Address), Denom: tok.denom, Metadata: metadata}))
	require.Equal(t, []any{tok.denom, "Crédits 積分", "CRD", uint8(6)}, describe())
}

func TestUnitsKeepTheirExpiryAndLapseOnIt(t *testing.T) {
	alignTo(10)
	tok := newToken(t, types.MsgCreateDenom{TtlSeconds: 100, Buckets: 10, Controls: types.Controls{AllowPermanent: true}})
	ada, bob, first := newAccount(), stranger(), now.Unix()+100

	minted := tok.admin.succeeds(t, tok.call("mint", ada, 30))
	require.Equal(t, []entry{moved(nobody, ada.Address, 30)}, tok.logs(minted))
	advance(1)
	tok.give(t, ada.Address, 50)
	forever := &types.MsgMint{Sender: bech32(tok.admin.Address), Recipient: bech32(ada.Address), Amount: tok.coin(7), Permanent: true}
	require.NoError(t, tok.admin.deliver(forever))

	sent := ada.succeeds(t, tok.call("transfer", bob, 40))
	require.Equal(t, []entry{moved(ada.Address, bob.Address, 40)}, tok.logs(sent))
	require.Equal(t, []any{true}, must(tok.abi.Unpack("transfer", sent.Ret)))
	require.Equal(t, []record{{30, first}, {10, first + 10}}, tok.records(bob))
	require.Equal(t, []record{{40, first + 10}, {7, -1}}, tok.records(ada))

	advance(98)
	require.EqualValues(t, 40, tok.balance(bob))
	require.EqualValues(t, 87, tok.number("totalSupply"))
	advance(1)
	require.EqualValues(t, 10, tok.balance(bob))
	require.EqualValues(t, 57, tok.number("totalSupply"))

	burned := ada.succeeds(t, tok.call("burn", 41))
	require.Equal(t, []entry{moved(ada.Address, nobody, 41)}, tok.logs(burned))
	advance(400 * day)
	require.Empty(t, tok.records(bob))
	require.Equal(t, []record{{6, -1}}, tok.records(ada))
	requireAudit(t)
}

func TestHeldUnitsAreInTheSupplyAndNotTheBalance(t *testing.T) {
	tok := newToken(t, types.MsgCreateDenom{Controls: types.Controls{Burnable: true}})
	ada := tok.holder(t, 100)
	row := types.HoldRow{Holder: bech32(ada.Address), Id: "h", Amount: "60", TimeoutSeconds: 60}
	require.NoError(t, tok.admin.deliver(&types.MsgHold{Sender: bech32(tok.admin.Address), Denom: tok.denom, Rows: []types.HoldRow{row}}))

	require.EqualValues(t, 40, tok.balance(ada))
	require.EqualValues(t, 100, tok.number("totalSupply"))
	ada.reverts(t, tok.call("transfer", stranger(), 41), "insufficient funds")
	advance(60)
	require.EqualValues(t, 100, tok.balance(ada))
}

func TestATransferWithAnEarliestExpiry(t *testing.T) {
	tok := plainToken(t)
	ada, bob := tok.holder(t, 10), newAccount()
	advance(day)
	tok.give(t, ada.Address, 20)
	older, newer := tok.records(ada)[0].expiresAt, tok.records(ada)[1].expiresAt

	ada.reverts(t, tok.call("transferWithMinExpiry", bob, 5, older+1, false), types.ErrExpiresTooSoon.Error())
	ada.reverts(t, tok.call("transferWithMinExpiry", bob, 5, abi.MaxUint256, false), types.ErrExpiresTooSoon.Error())
	ada.reverts(t, tok.call("transferWithMinExpiry", bob, 21, older+1, true), "insufficient funds")
	ada.succeeds(t, tok.call("transferWithMinExpiry", bob, 1, older, false))
	ada.succeeds(t, tok.call("transferWithMinExpiry", bob, 2, older+1, true))

	ada.succeeds(t, tok.call("approve", bob, 4))
	bob.reverts(t, tok.call("transferFromWithMinExpiry", ada, bob, 4, newer, false), types.ErrExpiresTooSoon.Error())
	bob.reverts(t, tok.call("transferFromWithMinExpiry", ada, bob, 5, newer, true), "allowance of 4")
	bob.succeeds(t, tok.call("transferFromWithMinExpiry", ada, bob, 4, newer, true))
	require.Equal(t, []record{{1, older}, {6, newer}}, tok.records(bob))
}

func TestAllowances(t *testing.T) {
	tok, other := plainToken(t), plainToken(t)
	ada, bob, eve := tok.holder(t, 100), newAccount(), stranger()

	approved := ada.succeeds(t, tok.call("approve", bob, 30))
	require.Equal(t, []entry{{"Approval", ada.Address, bob.Address, 30}}, tok.logs(approved))
	require.Zero(t, tok.number("allowance", bob, ada))
	require.Zero(t, other.number("allowance", ada, bob))

	bob.reverts(t, tok.call("transferFrom", ada, eve, 31), "allowance of 30")
	bob.reverts(t, tok.call("burnFrom", ada, 31), "allowance of 30")
	ada.reverts(t, tok.call("transferFrom", ada, eve, 1), "allowance of 0")
	require.Equal(t, []entry{moved(ada.Address, eve.Address, 20)}, tok.logs(bob.succeeds(t, tok.call("transferFrom", ada, eve, 20))))
	require.EqualValues(t, 10, tok.number("allowance", ada, bob))
	require.Equal(t, []entry{moved(ada.Address, nobody, 10)}, tok.logs(bob.succeeds(t, tok.call("burnFrom", ada, 10))))
	require.Empty(t, app.EVMKeeper.GetAccountStorage(state(), tok.Address), "a spent allowance stays in the store")

	ada.succeeds(t, tok.call("approve", bob, abi.MaxUint256))
	bob.succeeds(t, tok.call("transferFrom", ada, eve, 70))
	bob.reverts(t, tok.call("transferFrom", ada, eve, 1), "insufficient funds")
	require.Equal(t, []any{abi.MaxUint256}, tok.view("allowance", ada, bob))
}

func TestATransferOfNothingOrToOneselfIsLogged(t *testing.T) {
	tok := plainToken(t)
	ada, bob := tok.holder(t, 5), newAccount()

	require.Equal(t, []entry{moved(bob.Address, ada.Address, 0)}, tok.logs(bob.succeeds(t, tok.call("transfer", ada, 0))))
	require.Equal(t, []entry{moved(ada.Address, bob.Address, 0)}, tok.logs(bob.succeeds(t, tok.call("transferFrom", ada, bob, 0))))
	require.Equal(t, []entry{moved(ada.Address, ada.Address, 5)}, tok.logs(ada.succeeds(t, tok.call("transfer", ada, 5))))
	ada.reverts(t, tok.call("transfer", ada, 6), "insufficient funds")
	require.EqualValues(t, 5, tok.balance(ada))
}

func TestBadCallsRevertWithTheirCause(t *testing.T) {
	tok := plainToken(t)
	ada, bob := tok.admin, stranger()
	tok.give(t, ada.Address, 5)
	valid := tok.call("transfer", bob, 1)
	raw := func(data []byte) request { return request{to: &tok.Address, data: data, gas: plenty} }
	longAddress := slices.Clone(valid.data)
	longAddress[4] = 1
	tooMuch := new(big.Int).Lsh(big.NewInt(1), 128)

	for name, c := range map[string]struct {
		request
		cause string
	}{
		"no data":                {raw(nil), "names no method"},
		"coins alone":            {raw(nil).withValue(1), "names no method"},
		"coins with a call":      {valid.withValue(1), "takes no payment"},
		"an unknown method":      {raw([]byte{1, 2, 3, 4}), "0x01020304"},
		"cut arguments":          {raw(valid.data[:67]), "do not fit transfer(address,uint256)"},
		"an address of 32 bytes": {raw(longAddress), "do not fit transfer(address,uint256)"},
		"a transfer to zero":     {tok.call("transfer", nobody, 1), "the recipient is the zero address"},
		"a transfer from zero":   {tok.call("transferFrom", nobody, bob, 0), "the sender is the zero address"},
		"a mint to zero":         {tok.call("mint", nobody, 1), "the recipient is the zero address"},
		"an approval of zero":    {tok.call("approve", nobody, 1), "the spender is the zero address"},
		"a mint of nothing":      {tok.call("mint", bob, 0), "0 is not positive"},
		"a mint of 2^128":        {tok.call("mint", bob, tooMuch), "not below 2^128"},
		"a transfer of 2^256-1":  {tok.call("transfer", bob, abi.MaxUint256), "not below 2^128"},
		"a transfer to a token":  {tok.call("transfer", tok, 1), "does not let the contract"},
		"a denom of 100 kB":      {registry().call("register", strings.Repeat("x", 100_000)), "denom"},
	} {
		t.Run(name, func(t *testing.T) { require.Less(t, len(ada.reverts(t, c.request, c.cause).Ret), 512) })
	}
	require.EqualValues(t, 5, tok.balance(ada))

	// Relayers and wallets append bytes of their own.
	ada.succeeds(t, raw(append(valid.data, "suffix"...)))
}
