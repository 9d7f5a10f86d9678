package tab_test

import (
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// model is one customer with no meter between them and their units: amounts by expiry.
type model map[int64]int64

func (m model) sum() (sum int64) {
	for _, amount := range m {
		sum += amount
	}
	return sum
}

func (m model) take(amount int64) {
	for _, expiry := range slices.Sorted(maps.Keys(m)) {
		taken := min(amount, m[expiry])
		m[expiry], amount = m[expiry]-taken, amount-taken
	}
}

func (m model) units() (all rules.Units) {
	for expiry, amount := range m {
		all = all.Plus(units(uint64(amount), time.Unix(expiry, 0)))
	}
	return all
}

// subject lives the model's history. One with no replicas makes its calls a quarter of an hour early, and so is idle.
type subject struct {
	name string
	tab.Payer
	replicas []*replica
}

const (
	step      = 20 * time.Minute
	price     = 7
	allowance = 150
	carryCap  = 200
)

type history struct {
	*world
	random   *rand.Rand
	subjects []subject
	follower *follower.Follower
	runner   *plan.Runner
	model    model
	planned  map[int64]int64 // What the plan granted, by expiry.
	used     int64
}

func TestACustomerWhoIsCallingGetsTheSameResultsAsOneWhoIsIdle(t *testing.T) {
	for seed := range uint64(2) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			storetest.Each(t, func(t *testing.T, db *store.DB) {
				h := newHistory(newWorldOn(t, db), seed)
				// Two rounds of the events, in an order of the seed's, with an hourly plan.
				events := []func(){h.grant, h.grant, h.chargeBack, h.extend, h.extendByUs, h.freeze, h.report}
				for i, event := range slices.Concat(h.random.Perm(len(events)), h.random.Perm(len(events))) {
					h.live(epoch.Add(time.Duration(i+1)*step), events[event])
				}
				h.end()
			})
		})
	}
}

func newHistory(w *world, seed uint64) *history {
	first, second := w.start("cat"), w.start("dan")
	log := slog.New(slog.DiscardHandler)
	h := &history{
		world: w, random: rand.New(rand.NewPCG(seed, 0)),
		follower: follower.New(w.db, w.issuer, log), runner: plan.NewRunner(w.db, w.issuer, log),
		model: model{}, planned: map[int64]int64{},
	}
	for name, replicas := range map[string][]*replica{"idle": nil, "one replica": {first}, "two replicas": {first, second}} {
		h.subjects = append(h.subjects, subject{"id, " + name, w.id(name), replicas}, subject{"key, " + name, wallet(name), replicas})
	}
	slices.SortFunc(h.subjects, func(a, b subject) int { return len(a.replicas) - len(b.replicas) })

	found, err := w.issuer.Query().Denom(w.t.Context(), &types.QueryDenomRequest{Denom: denom})
	require.NoError(w.t, err)
	hourly, err := plan.ParseEvery("1h")
	require.NoError(w.t, err)
	p, err := plan.Create(w.t.Context(), w.db, plan.Plan{
		Name: "hourly", Denom: denom, Amount: rules.Amount(allowance), RolloverCap: rules.Amount(carryCap),
		Every: hourly, Zone: time.UTC, Lead: 300,
	}, found)
	require.NoError(w.t, err)
	for _, s := range h.subjects {
		_, err := plan.Subscribe(w.t.Context(), w.db, p, found, plan.Request{Address: s.Address})
		require.NoError(w.t, err)
	}
	h.runPlans()
	h.grantByPlan(allowance, epoch.Add(time.Hour))
	return h
}

func (h *history) grantByPlan(amount int64, expiry time.Time) {
	h.model[expiry.Unix()] += amount
	h.planned[expiry.Unix()] += amount
}

func (h *history) runPlans() {
	require.NoError(h.t, h.follower.CatchUp(h.t.Context()))
	require.NoError(h.t, h.runner.Once(h.t.Context()))
	h.catchUp()
}

// live is one step, which ends at a time when units may lapse.
func (h *history) live(end time.Time, event func()) {
	isPeriodEnd := end.Minute() == 0
	calls := h.someCalls()
	h.callAll(calls, true)
	h.skipTo(end.Add(-4 * time.Minute))
	h.skip(0) // The other replica's turn.
	h.runPlans()
	if isPeriodEnd {
		h.grantByPlan(allowance, end.Add(time.Hour))
	}
	h.skipTo(end.Add(-3 * time.Minute))
	h.callAll(calls, false)
	h.use(calls)
	h.awaitIdleSettled()
	event()
	h.requireEqual("the event")

	// These calls are still on the tab, or in a lease, when the units lapse.
	calls = min(h.someCalls(), 3)
	h.callAll(calls, true)
	h.skipTo(end.Add(-30 * time.Second))
	h.callAll(calls, false)
	h.use(calls)
	h.skipTo(end.Add(5 * time.Second))
	lapsed := h.model[end.Unix()]
	delete(h.model, end.Unix())
	h.requireLapsed(end, lapsed)
	if isPeriodEnd {
		h.grantByPlan(min(lapsed, h.planned[end.Unix()], carryCap), end.Add(time.Hour))
	}
	h.runPlans()
	h.requireEqual("the lapse")
}

// awaitIdleSettled waits until the idle have all their units in the account. One turn is not
// always enough, since a replica gives way while another's batch is pending.
func (h *history) awaitIdleSettled() {
	for _, s := range h.subjects {
		if s.replicas != nil {
			continue
		}
		h.await(s.name+" to be settled", func() bool {
			if h.onChain(s.Payer) == h.model.sum() {
				return true
			}
			h.skip(0)
			return false
		})
	}
}

// someCalls is a number that the customer can pay for now.
func (h *history) someCalls() int64 { return min(1+h.random.Int64N(9), h.model.sum()/price) }

func (h *history) use(calls int64) {
	h.model.take(calls * price)
	h.used += calls * price
}

func (h *history) callAll(calls int64, idle bool) {
	for _, s := range h.subjects {
		if idle != (s.replicas == nil) {
			continue
		}
		for i := range int(calls) {
			require.True(h.t, h.via(s, i).call(s.Payer, price), s.name)
		}
	}
}

func (h *history) via(s subject, i int) *replica {
	if s.replicas == nil {
		return h.replicas[0]
	}
	return s.replicas[i%len(s.replicas)]
}

func (h *history) later() time.Time {
	return h.now().Truncate(step).Add(time.Duration(1+h.random.IntN(5)) * step)
}

func (h *history) grant() {
	amount, expiry := 10+h.random.Int64N(60), h.later()
	for _, s := range h.subjects {
		h.mint(s.Payer, amount, expiry)
	}
	h.model[expiry.Unix()] += amount
}

// report is usage that no meter sees, while the callers' leases have the oldest units.
func (h *history) report() {
	calls := h.random.Int64N(h.model.sum()/price + 1)
	for _, s := range h.subjects {
		amount := uint64(calls * price)
		require.Equal(h.t, [2]uint64{amount, 0}, h.replicas[0].report(s.Payer, amount, h.now(), tab.Past{}, true), s.name)
	}
	h.use(calls)
}

// A chargeback can take units that were used, or miss a hold. It never leaves less than an idle customer has.
func (h *history) chargeBack() {
	amount := 1 + h.random.Int64N(h.model.sum()+1)
	h.model.take(amount)
	for _, s := range h.subjects {
		h.takeBack(s.Payer, amount)
	}
	h.skip(3 * time.Second)
	for _, s := range h.subjects {
		h.whileSettled(s, func(has rules.Units) {
			require.GreaterOrEqual(h.t, int64(has.Sum()[0]), h.model.sum(), s.name)
			if s.replicas == nil {
				require.Equal(h.t, h.model.units().String(), has.String(), s.name)
			}
			// All go on from the same place.
			for _, r := range has.Minus(h.model.units()) {
				rows := []types.BurnRow{{Holder: s.Address, Amount: r.Amount.Dec(), ExpiresAt: r.Expiry}}
				h.send(&types.MsgBurnFrom{Sender: h.issuer.Address(), Denom: denom, Rows: rows})
			}
			for _, r := range h.model.units().Minus(has) {
				require.False(h.t, s.Keyless, s.name)
				h.mint(s.Payer, int64(r.Amount.Uint64()), time.Unix(r.Expiry, 0))
			}
		})
	}
}

func (h *history) whileSettled(s subject, work func(rules.Units)) {
	require.NoError(h.t, h.replicas[0].WhileSettled(h.t.Context(), s.Address, func(b tab.Balance) error {
		require.Equal(h.t, int64(b.Records.Sum()[0]), h.onChain(s.Payer), "%s has all of it in the account", s.name)
		work(rules.Units(b.Records))
		return nil
	}))
}

func (h *history) extendModel() (until time.Time) {
	until = h.later()
	for expiry, amount := range maps.Clone(h.model) {
		if expiry < until.Unix() {
			h.model[until.Unix()] += amount
			delete(h.model, expiry)
		}
	}
	return until
}

func (h *history) sendExtension(s subject, until time.Time) {
	_, err := h.issuer.Send(h.t.Context(), &types.MsgExtend{
		Sender: h.issuer.Address(), Denom: denom, Rows: []types.ExtendRow{{Holder: s.Address, ExpiresAt: until.Unix(), Exact: true}},
	})
	if err != nil {
		require.ErrorIs(h.t, err, types.ErrNothingToExtend)
	}
	h.catchUp()
}

// The chain's own extension reaches everything of an id: customer's, and all but the hold of another's.
func (h *history) extend() {
	until := h.extendModel()
	for _, s := range h.subjects {
		h.sendExtension(s, until)
	}
	h.skip(3 * time.Second)
	for _, s := range h.subjects {
		if !s.Keyless && s.replicas != nil {
			require.Equal(h.t, h.model.sum(), h.replicas[0].balance(s.Payer), s.name)
			h.whileSettled(s, func(rules.Units) { h.sendExtension(s, until) })
		}
	}
}

func (h *history) extendByUs() {
	until := h.extendModel()
	h.skip(3 * time.Second)
	for _, s := range h.subjects {
		h.whileSettled(s, func(rules.Units) { h.sendExtension(s, until) })
	}
}

func (h *history) freeze() {
	for _, s := range h.subjects {
		freeze := types.MsgSetFrozen{Sender: h.issuer.Address(), Denom: denom, Holder: s.Address, Frozen: true}
		h.send(&freeze)
		require.False(h.t, h.via(s, 0).call(s.Payer, 1) || h.via(s, 1).call(s.Payer, 1), s.name)
		h.send(&types.MsgSetFrozen{Sender: h.issuer.Address(), Denom: denom, Holder: s.Address})
	}
}

// requireEqual compares the model with what each replica and the books say, record by record.
func (h *history) requireEqual(after string) {
	h.skip(3 * time.Second)
	want := h.model.units().String()
	for _, s := range h.subjects {
		for _, r := range h.replicas {
			require.Equal(h.t, want, rules.Units(r.records(s.Payer)).String(), "%s, after %s at %s", s.name, after, h.now())
		}
		h.awaitBooks(s.name+" to have "+want+" in the books after "+after, func(v *books.View) bool {
			account, err := v.Account(h.t.Context(), denom, s.Address)
			require.NoError(h.t, err)
			return rules.Units(account.Records).String() == want
		})
	}
}

func (h *history) requireLapsed(expiry time.Time, amount int64) {
	for _, s := range h.subjects {
		h.awaitBooks("the lapse of "+s.name+" to be final", func(v *books.View) bool {
			lapse, err := v.Lapsed(h.t.Context(), denom, s.Address, expiry.Unix())
			require.NoError(h.t, err)
			if lapse.Settled {
				require.EqualValues(h.t, amount, lapse.Amount.Uint64(), "%s at %s", s.name, expiry)
			}
			return lapse.Settled
		})
	}
}

func (h *history) awaitBooks(what string, holds func(*books.View) bool) {
	h.await(what, func() (done bool) {
		require.NoError(h.t, h.follower.CatchUp(h.t.Context()))
		require.NoError(h.t, books.Read(h.t.Context(), h.db, func(v *books.View) error {
			done = holds(v)
			return nil
		}))
		return done
	})
}

// end spends what is left, to the last request, and compares the chain.
func (h *history) end() {
	calls := h.model.sum() / 100
	for _, s := range h.subjects {
		for i := range int(calls) {
			require.True(h.t, h.via(s, i).call(s.Payer, 100), s.name)
		}
	}
	h.model.take(calls * 100)
	h.skip(3 * time.Second)
	for _, s := range h.subjects {
		require.False(h.t, h.via(s, 0).call(s.Payer, 100) || h.via(s, 1).call(s.Payer, 100), s.name)
	}
	h.replicas[0].stop()
	h.replicas[0].stop()
	for _, s := range h.subjects {
		require.Equal(h.t, h.model.sum(), h.onChain(s.Payer), s.name)
		require.Equal(h.t, h.used+calls*100, h.sum("amount", "usage", s.Payer)+h.sum("short", "usage", s.Payer), s.name)
	}
	require.True(h.t, h.supply().Held.IsZero())
}
