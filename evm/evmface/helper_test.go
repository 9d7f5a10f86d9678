//go:build e2e

package evmface_test

import (
	"math/big"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/evm/evmface"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var nobody common.Address

func registry() contract {
	return at("IEphemeralRegistry", common.HexToAddress("0xE9e3E2A100000000000000000000000000000000"))
}

type token struct {
	contract
	denom string
	admin account
}

// newDenom has a lifetime of 30 days in 100 buckets, unless msg says otherwise.
func newDenom(t *testing.T, msg types.MsgCreateDenom) token {
	t.Helper()
	admin := newAccount()
	msg.Sender, msg.Subdenom = bech32(admin.Address), "credits"
	if msg.TtlSeconds == 0 {
		msg.TtlSeconds = 30 * day
	}
	require.NoError(t, admin.deliver(&msg))
	denom := "ephemeral/" + msg.Sender + "/credits"
	return token{at("IEphemeral", evmface.Address(denom)), denom, admin}
}

func newToken(t *testing.T, msg types.MsgCreateDenom) token {
	t.Helper()
	tok := newDenom(t, msg)
	tok.admin.succeeds(t, registry().call("register", tok.denom))
	return tok
}

func plainToken(t *testing.T) token { return newToken(t, types.MsgCreateDenom{}) }

func (tok token) coin(amount int64) sdk.Coin { return sdk.NewInt64Coin(tok.denom, amount) }

// give mints by a Cosmos message.
func (tok token) give(t *testing.T, to common.Address, amount int64) {
	t.Helper()
	msg := &types.MsgMint{Sender: bech32(tok.admin.Address), Recipient: bech32(to), Amount: tok.coin(amount)}
	require.NoError(t, tok.admin.deliver(msg))
}

func (tok token) holder(t *testing.T, amount int64) account {
	t.Helper()
	a := newAccount()
	tok.give(t, a.Address, amount)
	return a
}

func (tok token) grantRole(t *testing.T, role types.Role, to common.Address) {
	t.Helper()
	msg := &types.MsgGrantRole{Sender: bech32(tok.admin.Address), Denom: tok.denom, Role: role, Address: bech32(to)}
	require.NoError(t, tok.admin.deliver(msg))
}

func (tok token) setFrozen(t *testing.T, holder common.Address, frozen bool) {
	t.Helper()
	msg := &types.MsgSetFrozen{Sender: bech32(tok.admin.Address), Denom: tok.denom, Holder: bech32(holder), Frozen: frozen}
	require.NoError(t, tok.admin.deliver(msg))
}

func (tok token) setPaused(t *testing.T, paused bool) {
	t.Helper()
	require.NoError(t, tok.admin.deliver(&types.MsgSetPaused{Sender: bech32(tok.admin.Address), Denom: tok.denom, Paused: paused}))
}

func (tok token) balance(holder any) int64 { return tok.number("balanceOf", holder) }

// record has an expiry of -1 if it is permanent.
type record struct{ amount, expiresAt int64 }

func (tok token) records(holder any) (records []record) {
	type balanceRecord struct{ Amount, ExpiresAt *big.Int }
	for _, r := range convert[[]balanceRecord](tok.view("balanceRecordsOf", holder)[0]) {
		if r.ExpiresAt.Cmp(abi.MaxUint256) == 0 {
			r.ExpiresAt = big.NewInt(-1)
		}
		records = append(records, record{r.Amount.Int64(), r.ExpiresAt.Int64()})
	}
	return records
}

// entry is a log with two parties and a value.
type entry struct {
	event    string
	from, to common.Address
	value    int64
}

func moved(from, to common.Address, value int64) entry { return entry{"Transfer", from, to, value} }

func (tok token) logs(r receipt) (entries []entry) {
	for _, log := range r.Logs {
		if common.HexToAddress(log.Address) == tok.Address {
			event := must(tok.abi.EventByID(common.HexToHash(log.Topics[0])))
			from, to := common.HexToAddress(log.Topics[1]), common.HexToAddress(log.Topics[2])
			entries = append(entries, entry{event.Name, from, to, new(big.Int).SetBytes(log.Data).Int64()})
		}
	}
	return entries
}

func restrict(t *testing.T, restriction types.SendRestrictionFn) {
	app.EphemeralKeeper.AppendSendRestriction(restriction)
	t.Cleanup(app.EphemeralKeeper.ClearSendRestriction)
}

func requireAudit(t *testing.T) {
	t.Helper()
	faults := must(app.EphemeralKeeper.Audit(state()))
	require.Empty(t, faults[:min(len(faults), 3)])
}

// These mirror the Script contract.
const (
	opCall uint8 = iota
	opStaticCall
	opDelegateCall
)

type step struct {
	Opcode uint8
	Target common.Address
	Gas    *big.Int
	Data   []byte
}

type outcome struct {
	Ok     bool
	Output []byte
}

func (r request) as(opcode uint8) step { return step{opcode, *r.to, new(big.Int), r.data} }

func newScript(t *testing.T) contract {
	t.Helper()
	script := faucet.deploy(t, "Script")
	chosen[script.Address] = true
	return script
}

func outcomes(output []byte) []outcome {
	return convert[[]outcome](must(artifacts["Script"].ABI.Unpack("run", output))[0])
}

func convert[T any](unpacked any) T { return *abi.ConvertType(unpacked, new(T)).(*T) }

// run has a script take steps in a transaction that succeeds.
func run(t *testing.T, script contract, steps ...step) []outcome {
	t.Helper()
	return outcomes(faucet.succeeds(t, script.call("run", steps, false)).Ret)
}
