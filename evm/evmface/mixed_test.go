//go:build e2e

package evmface_test

import (
	"fmt"
	"math/big"
	"math/rand"
	"slices"
	"strconv"
	"testing"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Ethereum and Cosmos transactions take turns on one denom while its units lapse.
// After each, every book, allowance, log and event must be the model's.
func TestMixedTransactionsFollowTheModel(t *testing.T) {
	seen := map[string]int{}
	for seed := range int64(4) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newWorld(t, seed, seen)
			for i := range 250 {
				w.takeTurn()
				w.requireBooks()
				if i%10 == 9 {
					w.requireAllowances()
					requireAudit(t)
				}
			}
		})
	}
	t.Log(seen)
	for _, kind := range slices.Concat(writes, []string{"refused", "starved", "undone", "static", "message"}) {
		require.GreaterOrEqual(t, seen[kind], 5, "too few turns were of the kind %q", kind)
	}
}

var writes = []string{
	"approve", "transfer", "transferWithMinExpiry", "transferFrom", "transferFromWithMinExpiry", "mint", "burn", "burnFrom",
}

type world struct {
	*model
	t       *testing.T
	random  *rand.Rand
	seen    map[string]int
	tok     token
	users   []account
	scripts []contract
	parties []common.Address
}

func newWorld(t *testing.T, seed int64, seen map[string]int) *world {
	alignTo(modelWidth)
	controls := types.Controls{Freezable: true, Pausable: true, Burnable: true}
	w := &world{t: t, random: rand.New(rand.NewSource(seed)), seen: seen}
	w.tok = newToken(t, types.MsgCreateDenom{TtlSeconds: modelTTL, Buckets: modelTTL / modelWidth, Controls: controls})
	w.users = []account{w.tok.admin, newAccount(), newAccount()}
	w.scripts = []contract{newScript(t), newScript(t), faucet.deploy(t, "Script")}
	for i := range 3 {
		w.parties = append(w.parties, w.users[i].Address, w.scripts[i].Address)
	}
	w.tok.grantRole(t, types.RoleMinter, w.scripts[0].Address)
	w.tok.grantRole(t, types.RoleBurner, w.scripts[1].Address)
	w.model = &model{
		units: map[common.Address][]int64{}, allowances: map[[2]common.Address]int64{}, frozen: map[common.Address]bool{},
		minters:  map[common.Address]bool{w.tok.admin.Address: true, w.scripts[0].Address: true},
		burners:  map[common.Address]bool{w.tok.admin.Address: true, w.scripts[1].Address: true},
		unchosen: map[common.Address]bool{w.scripts[2].Address: true},
	}
	return w
}

func pick[T any](w *world, from []T) T { return from[w.random.Intn(len(from))] }

func (w *world) oneIn(n int) bool { return w.random.Intn(n) == 0 }

func (w *world) takeTurn() {
	w.logs, w.events = nil, 0
	switch n := w.random.Intn(20); {
	case n < 2:
		advance(w.random.Int63n(2 * modelWidth))
	case n < 3:
		w.changeControls()
	case n < 7:
		w.sendMessage(w.tok.admin, action{method: "mint", to: pick(w, w.parties), amount: 1 + w.random.Int63n(60)})
	case n < 10:
		w.sendMessage(pick(w, w.users), w.newAction(pick(w, []string{"transferWithMinExpiry", "transfer", "mint", "burn", "burnFrom"})))
	default:
		w.sendEthereum()
	}
}

func (w *world) changeControls() {
	holder := pick(w, w.parties)
	w.paused, w.frozen[holder] = w.oneIn(8), w.oneIn(4)
	w.tok.setPaused(w.t, w.paused)
	w.tok.setFrozen(w.t, holder, w.frozen[holder])
}

func (w *world) newAction(method string) action {
	a := action{method: method, from: pick(w, w.parties), to: pick(w, w.parties), amount: w.random.Int63n(12)}
	switch method {
	case "approve":
		a.amount = pick(w, []int64{0, 5, 30, 100, unlimited})
	case "transferWithMinExpiry", "transferFromWithMinExpiry":
		a.minExpiry, a.skip = now.Unix()+w.random.Int63n(modelTTL), w.oneIn(2)
	}
	return a
}

func (w *world) sendMessage(by account, a action) {
	a.byMessage = true
	sender, coin := bech32(by.Address), w.tok.coin(a.amount)
	var msg sdk.Msg
	switch a.method {
	case "mint":
		msg = &types.MsgMint{Sender: sender, Recipient: bech32(a.to), Amount: coin}
	case "burn":
		msg = &types.MsgBurn{Sender: sender, Amount: coin}
	case "burnFrom":
		row := types.BurnRow{Holder: bech32(a.from), Amount: strconv.FormatInt(a.amount, 10)}
		msg = &types.MsgBurnFrom{Sender: sender, Denom: coin.Denom, Rows: []types.BurnRow{row}}
	default:
		msg = &types.MsgTransfer{Sender: sender, Recipient: bech32(a.to), Amount: coin, MinExpiresAt: a.minExpiry, SkipExpiring: a.skip}
	}
	err := by.deliver(msg)
	require.Equal(w.t, w.apply(by.Address, a), err == nil, "%+v: %v", a, err)
	w.seen["message"]++
}

// frame is a call of the token, or of a script that makes more calls.
type frame struct {
	action
	script   *contract
	children []frame
	undo     bool
	opcode   uint8
	gas      int64 // zero means all
}

// newFrame gives at most 16 calls of the token, which is within x/vm's limit.
func (w *world) newFrame(depth int) frame {
	var f frame
	if depth < 2 && !w.oneIn(2+depth) || depth == 0 && w.oneIn(2) {
		script := pick(w, w.scripts)
		f.script, f.undo = &script, w.oneIn(4)
		for range 1 + w.random.Intn(4) {
			f.children = append(f.children, w.newFrame(depth+1))
		}
	} else {
		f.action = w.newAction(pick(w, slices.Concat(writes, []string{"approve", "balanceOf"})))
	}
	if depth > 0 && w.oneIn(10) {
		f.opcode = opStaticCall
	}
	if w.oneIn(6) {
		f.gas = 1 + w.random.Int63n(int64(30_000*(1+len(f.children))))
	}
	return f
}

func (w *world) encode(f frame) request {
	if f.script != nil {
		steps := make([]step, len(f.children))
		for i, child := range f.children {
			steps[i] = w.encode(child).as(child.opcode)
			steps[i].Gas = big.NewInt(child.gas)
		}
		return f.script.call("run", steps, f.undo)
	}
	var amount any = f.amount
	if f.amount == unlimited {
		amount = abi.MaxUint256
	}
	return w.tok.call(f.method, map[string][]any{
		"balanceOf": {f.from}, "approve": {f.to, amount}, "mint": {f.to, amount}, "burn": {amount}, "burnFrom": {f.from, amount},
		"transfer": {f.to, amount}, "transferWithMinExpiry": {f.to, amount, f.minExpiry, f.skip},
		"transferFrom": {f.from, f.to, amount}, "transferFromWithMinExpiry": {f.from, f.to, amount, f.minExpiry, f.skip},
	}[f.method]...)
}

func (w *world) sendEthereum() {
	by, f := pick(w, w.users), w.newFrame(0)
	r := w.encode(f)
	if f.gas > 0 {
		r.gas = must(core.FloorDataGas(r.data)) + uint64(f.gas)
	}
	got := by.send(r)
	w.follow(by.Address, f, outcome{!got.Failed(), got.Ret}, false, false)

	require.Equal(w.t, len(w.logs), len(got.Logs))
	if len(w.logs) > 0 {
		require.Equal(w.t, w.logs, w.tok.logs(got))
	}
	events := 0
	for _, event := range got.events {
		if slices.Contains([]string{types.EventTypeMint, types.EventTypeTransfer, types.EventTypeBurn}, event.Type) {
			events++
		}
	}
	require.Equal(w.t, w.events, events)
}

// follow applies a frame to the model. The model knows no gas, so a frame that was
// given little may end with no output, and must then have changed nothing.
func (w *world) follow(caller common.Address, f frame, got outcome, static, scarce bool) {
	static, scarce = static || f.opcode == opStaticCall, scarce || f.gas > 0
	switch {
	case scarce && !got.Ok && len(got.Output) == 0:
		w.seen["starved"]++
	case f.script != nil:
		require.Equal(w.t, !f.undo, got.Ok)
		before := w.clone()
		for i, child := range outcomes(got.Output) {
			w.follow(f.script.Address, f.children[i], child, static, scarce)
		}
		if f.undo {
			w.seen["undone"] += len(w.logs) - len(before.logs)
			w.model = before
		}
	case f.method == "balanceOf":
		require.Equal(w.t, caller != f.from || !w.unchosen[caller], got.Ok)
		if got.Ok {
			require.EqualValues(w.t, len(w.live(f.from)), new(big.Int).SetBytes(got.Output).Int64())
		}
	case static:
		require.False(w.t, got.Ok)
		w.seen["static"]++
	default:
		require.Equal(w.t, w.apply(caller, f.action), got.Ok, "%+v by %s: %s", f.action, caller, reason(got.Output))
		if got.Ok {
			w.seen[f.method]++
		} else {
			w.seen["refused"]++
		}
	}
}

func (w *world) requireBooks() {
	supply := 0
	for _, party := range w.parties {
		require.Equal(w.t, w.records(party), w.tok.records(party))
		supply += len(w.live(party))
	}
	require.EqualValues(w.t, supply, w.tok.number("totalSupply"))
}

// The low 64 bits of an unlimited allowance read as -1.
func (w *world) requireAllowances() {
	for _, owner := range w.parties {
		for _, spender := range w.parties {
			require.Equal(w.t, w.allowances[[2]common.Address{owner, spender}], w.tok.number("allowance", owner, spender))
		}
	}
}
