package keeper_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// checkSeeded runs a property the same way every time. To search further, pass
// -rapid.seed, -rapid.checks or -rapid.steps.
func checkSeeded(t *testing.T, property func(*rapid.T)) {
	defaults := map[string]string{"rapid.seed": "1", "rapid.checks": "70", "rapid.steps": "100", "rapid.nofailfile": "true"}
	flag.Visit(func(given *flag.Flag) { delete(defaults, given.Name) })
	for name, value := range defaults {
		require.NoError(t, flag.Set(name, value))
	}
	rapid.Check(t, property)
}

func TestTheFourGuarantees(t *testing.T) {
	checkSeeded(t, func(t *rapid.T) {
		w := newWorld(t, false)
		w.run(t, map[string]func(*rapid.T){"wait": w.wait, "mint": w.mint, "drip": w.drip, "burn": w.burn, "transfer": w.transfer})
	})
}

func TestTheGuaranteesHoldWithEveryFeature(t *testing.T) {
	outcomes := map[string]bool{}
	checkSeeded(t, func(t *rapid.T) {
		w := newWorld(t, true)
		w.outcomes = outcomes
		w.run(t, map[string]func(*rapid.T){
			"wait": w.wait, "mint": w.mint, "drip": w.drip, "burn": w.burn, "transfer": w.transfer,
			"batch": w.mintBatch, "burn from": w.burnFrom, "refund": w.refund, "buy": w.buy, "prune": w.prune,
			"schedule": w.setSchedule, "controls": w.control, "params": w.changeParams, "export": w.restart,
			"hold": w.hold, "capture": w.capture, "release": w.release, "extend": w.extend,
		})
	})
	// A generator that stopped reaching these would leave the test hollow.
	require.Subset(t, slices.Collect(maps.Keys(outcomes)), []string{
		"MsgMint ok", "MsgMintBatch ok", "MsgTransfer ok", "MsgBurn ok", "MsgBurnFrom ok", "MsgRefund ok", "MsgBuy ok", "MsgSetSchedule ok",
		"MsgSetSchedule record limit reached", "MsgRefund record limit reached", "MsgRefund refund exceeds what was burned",
		"MsgRefund invalid expiry", "MsgMint reference was used for another request",
		"MsgTransfer account is frozen", "MsgBurn denom is paused",
		"MsgTransfer units expire too soon", "MsgBurnFrom insufficient funds", "export with the sweep behind",
		"MsgHold ok", "MsgCapture ok", "MsgRelease ok", "MsgExtend ok", "MsgExtend nothing to extend", "MsgMint expiry would be rounded",
	})
}

// The actions here are few, so that holds live to lapse and slots fill up.
func TestTheGuaranteesHoldUnderHoldsAndSlots(t *testing.T) {
	outcomes := map[string]bool{}
	checkSeeded(t, func(t *rapid.T) {
		w := newWorld(t, true)
		w.outcomes = outcomes
		w.run(t, map[string]func(*rapid.T){
			"wait": w.wait, "batch": w.mintBatch, "transfer": w.transfer, "refund": w.refund, "export": w.restart,
			"hold": w.hold, "capture": w.capture, "release": w.release, "extend": w.extend,
		})
	})
	for _, outcome := range []string{
		"covered", "slots full", "MsgCapture hold not found", "MsgCapture hold is overdue",
		"MsgCapture amount exceeds the hold", "MsgRelease unauthorized", "MsgHold units expire too soon",
	} {
		require.True(t, outcomes[outcome], outcome)
	}
}

var worldHolders = []string{alice, bob, carol}

// world runs the module and a model of each denom side by side.
type world struct {
	*chain
	extended bool // use more than the paper's mint, burn and transfer
	params   types.Params
	models   []*model
	outcomes map[string]bool
}

func newWorld(t *rapid.T, extended bool) *world {
	w := &world{chain: emptyChain(t), extended: extended, params: types.DefaultParams(), outcomes: map[string]bool{}}
	w.changeParams(t)
	for _, name := range []string{credits, "points"}[:rapid.IntRange(1, 2).Draw(t, "denoms")] {
		m := &model{
			name: name, now: w.Ctx.BlockTime(), maxRecords: int(w.params.MaxRecords), peakMaxRecords: int(w.params.MaxRecords),
			frozen: map[string]bool{}, references: map[string]usedReference{}, slots: map[int64]bool{}, holds: map[string]terms{},
		}
		if extended {
			m.controls = everyPower
			m.controls.AllowPermanent, m.controls.NonTransferable = !rarely(t, "expiring only"), rarely(t, "non-transferable")
		}
		m.ttl, m.buckets = rapid.Int64Range(1, 200).Draw(t, "ttl"), int64(m.maxRecords)-2
		m.buckets -= rapid.Int64Range(0, m.buckets-1).Draw(t, "spare records")
		w.create(name, m.ttl, uint32(m.buckets), m.controls)
		m.adaptive = extended && rapid.Bool().Draw(t, "adaptive")
		if m.adaptive {
			m.widened = true
			w.do(&types.MsgSetSchedule{Sender: admin, Denom: name, Adaptive: types.AdaptiveOn})
		}
		w.models = append(w.models, m)
	}
	w.openShop()
	return w
}

func (w *world) openShop() {
	for _, holder := range worldHolders {
		w.Fund(account(holder), 1_000_000, stake)
	}
	for _, m := range w.models {
		w.do(&types.MsgSetSale{Sender: admin, Denom: m.name, Sale: types.Sale{Prices: sdk.Coins{coin(2, stake)}, Treasury: dave}})
	}
}

func (w *world) run(t *rapid.T, actions map[string]func(*rapid.T)) {
	actions[""] = func(*rapid.T) { w.compare() }
	t.Repeat(actions)
	w.audit()
	w.drain()
}

// expect sends msg, and holds the module to what the model does with it. step
// returns what each row of the response should list.
func (w *world) expect(m *model, msg sdk.Msg, step func(*model) ([]lots, *errorsmod.Error)) (response any) {
	next, outcome := m.clone(), strings.TrimPrefix(fmt.Sprintf("%T ", msg), "*types.")
	want, err := step(next)
	if err != nil {
		w.outcomes[outcome+err.Error()] = true
		w.refuse(msg, err)
		return nil
	}
	w.outcomes[outcome+"ok"] = true
	res, failure := w.try(msg)
	require.NoError(w.t, failure, "%v", msg)
	*m = *next
	var got [][]types.UnixRecord
	switch res := res.(type) {
	case *types.MsgBurnFromResponse:
		for _, result := range res.Results {
			got = append(got, result.Records)
		}
	case *types.MsgHoldResponse:
		for _, result := range res.Results {
			got = append(got, result.Records)
		}
	case *types.MsgCaptureResponse:
		for _, result := range res.Results {
			got = append(got, result.Records)
		}
	case *types.MsgReleaseResponse:
		for _, result := range res.Results {
			got = append(got, result.Records)
		}
	case *types.MsgExtendResponse:
		for _, result := range res.Results {
			got = append(got, result.Records)
		}
	case *types.MsgMintBatchResponse:
		got = slices.Collect(slices.Chunk(res.Records, 1))
	case interface{ GetRecords() []types.UnixRecord }:
		got = append(got, res.GetRecords())
	}
	require.Len(w.t, got, len(want))
	w.crossOffEvents()
	for i, changed := range want {
		require.Equal(w.t, show(changed.records()), show(got[i]), "%v", msg)
		for _, l := range changed {
			require.Empty(w.t, m.unpruned.of(l.holder), "a write prunes the books it touches")
		}
	}
	return res
}

// crossOffEvents crosses off what each expire or prune event lists. An event that
// comes early, twice or with the wrong amount finds nothing to match. It also
// follows the end blocker in giving holds back, as its budget allows.
func (w *world) crossOffEvents() {
	for _, event := range w.takeEvents() {
		timedOut, id := event.Type == types.EventTypeUnhold && attribute(event, "sender") == "", attribute(event, "hold")
		if !timedOut && (event.Type != types.EventTypeExpire && event.Type != types.EventTypePrune || id != "") {
			continue
		}
		m := w.models[slices.IndexFunc(w.models, func(m *model) bool { return m.name == attribute(event, "denom") })]
		if timedOut {
			require.True(w.t, m.isOverdue(id), "%v", event)
			require.Equal(w.t, fmt.Sprint(m.release(id).sum()), attribute(event, "amount"))
			continue
		}
		awaited, holder := &m.unannounced, attribute(event, "holder")
		if event.Type == types.EventTypePrune {
			awaited = &m.unpruned
		}
		total := int64(0)
		for item := range strings.SplitSeq(attribute(event, "records"), ",") {
			amount, expiry, _ := strings.Cut(item, "@")
			listed := func(l lot) bool { return l.expiry == number(expiry).Int64() && (holder == "" || l.holder == holder) }
			require.NotEmpty(w.t, awaited.where(listed), "%v", event)
			require.Equal(w.t, awaited.where(listed).sum(), number(amount).Int64(), "%v", event)
			*awaited, total = slices.DeleteFunc(*awaited, listed), total+number(amount).Int64()
		}
		require.Equal(w.t, fmt.Sprint(total), attribute(event, "amount"))
	}
}

func (w *world) compare() {
	w.crossOffEvents()
	longest := 0
	for _, m := range w.models {
		bound := m.maxRecords
		if !m.widened {
			bound = int(m.buckets) + 1
		}
		want := map[string]string{}
		for _, holder := range worldHolders {
			book := m.live.of(holder)
			require.Equal(w.t, show(book.records()), w.book(holder, m.name), "%s of %s", m.name, castName(holder))
			timed := book.where(func(l lot) bool { return m.widened || l.expiry != never })
			require.LessOrEqual(w.t, len(timed.records()), bound)
			if len(book) > 0 {
				want[holder] = fmt.Sprint(book.sum())
			}
		}
		got := map[string]string{}
		for _, holder := range ask[types.QueryHoldersResponse](w.chain, &types.QueryHoldersRequest{Denom: m.name}).Holders {
			got[holder.Address] = holder.Amount.String()
		}
		require.Equal(w.t, want, got)

		expiries := ask[types.QueryExpiriesResponse](w.chain, &types.QueryExpiriesRequest{Denom: m.name}).Records
		require.Equal(w.t, show(m.live.records()), show(unix(expiries)))
		require.LessOrEqual(w.t, len(expiries), m.maxRecords)
		require.Equal(w.t, fmt.Sprintf("minted=%d live=%d burned=%d expired=%d",
			m.minted, m.live.sum(), m.burnedTimed+m.burnedPermanent, m.expired),
			w.supply(m.name))
		w.compareHolds(m)
		spare, free := m.spareSlots()
		require.EqualValues(w.t, free, ask[types.QueryDenomResponse](w.chain, &types.QueryDenomRequest{Denom: m.name}).FreeSlots)
		if spare > 0 && free == 0 {
			w.outcomes["slots full"] = true
		}
		longest = max(longest, m.peakMaxRecords)
	}
	for _, line := range w.dump(types.StoreKey, state.BooksPrefix...) {
		_, packed := w.parseEntry(line)
		stored, err := bucket.Count(packed)
		require.NoError(w.t, err)
		require.True(w.t, 1 <= stored && stored <= longest, "a stored book has %d records", stored)
	}
}

func (w *world) pass(d time.Duration) {
	w.Advance(d)
	// The block that just ended could only announce what had lapsed by then.
	w.crossOffEvents()
	for _, m := range w.models {
		for id := range m.holds {
			require.False(w.t, m.isOverdue(id) && w.params.SweepRecords == 1000, "the hold %s did not come back", id)
		}
		m.advance(w.Ctx.BlockTime())
	}
}

// drain lets everything lapse. Every event must then come, and the store must
// hold no key that a chain started from its export would lack.
func (w *world) drain() {
	w.setParams(func(p *types.Params) { p.SweepRecords, p.SweepReceipts = 1000, 1000 })
	w.pass(time.Hour)
	for range 10 {
		w.pass(time.Second)
	}
	w.compare()
	for _, m := range w.models {
		require.Empty(w.t, m.unannounced, "expiries without an event")
		require.Empty(w.t, m.unpruned, "records never pruned")
	}
	require.Equal(w.t, emptyChain(w.t, testutil.WithGenesis(w.export())).sweptKeys(), w.sweptKeys())
}

// sweptKeys leaves out freezes, which outlast the control that made them.
func (c *chain) sweptKeys() (keys []string) {
	for _, line := range c.dump(types.StoreKey) {
		if key, _ := c.parseEntry(line); key[0] != state.FrozenPrefix[0] {
			keys = append(keys, fmt.Sprintf("%x", key))
		}
	}
	return keys
}

// restart goes on from an export, in a chain whose own time is the first block's.
func (w *world) restart(t *rapid.T) {
	if !rarely(t, "restart") {
		return
	}
	w.audit()
	exported := w.export()
	w.chain = emptyChain(t, testutil.WithGenesis(exported))
	require.Equal(t, exported, w.export())
	for _, m := range w.models {
		if len(m.unannounced) > 0 {
			w.outcomes["export with the sweep behind"] = true
		}
		// An export counts lapsed units as expired, and lists them no more.
		m.unannounced, m.unpruned = nil, nil
	}
	w.compare()
	w.SetTime(*exported.Clock)
	w.crossOffEvents()
	w.openShop()
}
