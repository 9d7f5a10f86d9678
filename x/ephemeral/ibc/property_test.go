package ibc_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"testing"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	core "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// maxRecords is low, so that forged packets often meet the bound.
const maxRecords = 12

// flight is a packet that its sender has not yet heard back about.
type flight struct {
	from    *end
	packet  channeltypes.Packet
	records book
	ack     []byte // nil until it is received
}

// world is a home chain with an honest neighbour and a dishonest one. Its model
// is what the protocol promises, kept as plain maps and never pruned.
type world struct {
	toFar, toLiar *end
	denom         string
	flights       []*flight

	minted     book // at home
	burnedAway book // vouchers burned on the far chain
	lent       book // went to the liar, less what came back
	fakeMinted int64
}

func (b book) add(other book, sign int64) book {
	for after, amount := range other {
		b[after] += sign * amount
		if b[after] == 0 {
			delete(b, after)
		}
	}
	return b
}

func (b book) sum() (sum int64) {
	for _, amount := range b {
		sum += amount
	}
	return sum
}

// after keeps the records that are live at a Unix time.
func (b book) after(now int64) book {
	live := book{}
	maps.Copy(live, b)
	maps.DeleteFunc(live, func(after, _ int64) bool { return after <= now-start })
	return live
}

// oldest is what spending amount must take.
func (b book) oldest(amount int64) book {
	taken := book{}
	for _, after := range slices.Sorted(maps.Keys(b)) {
		if amount > 0 {
			taken[after] = min(amount, b[after])
			amount -= taken[after]
		}
	}
	return taken
}

func (b book) texts() (texts []string) {
	for _, after := range slices.Sorted(maps.Keys(b)) {
		if after == never {
			texts = append(texts, fmt.Sprint(b[after], "@never"))
		} else {
			texts = append(texts, fmt.Sprint(b[after], "@", after))
		}
	}
	return texts
}

func (w *world) name(e *end) string {
	if e == w.toFar.far {
		return e.voucher(w.denom)
	}
	return w.denom
}

func (w *world) mint(t *rapid.T) {
	amount, after := rapid.Int64Range(1, 50).Draw(t, "amount"), int64(never)
	if buckets := rapid.Int64Range(0, 6).Draw(t, "buckets"); buckets > 0 {
		after = ((w.toFar.now()-start)/100 + buckets) * 100
	}
	w.toFar.mint(w.denom, amount, after)
	w.minted.add(book{after: amount}, 1)
}

func (w *world) spend(t *rapid.T, e *end) book {
	held := e.book(alice, w.name(e))
	if len(held) == 0 {
		t.Skip("nothing to spend")
	}
	return held.oldest(rapid.Int64Range(1, held.sum()).Draw(t, "amount"))
}

func (w *world) send(t *rapid.T) {
	e := rapid.SampledFrom([]int{0, 0, 1, 1, 2}).Draw(t, "route")
	from := []*end{w.toFar, w.toFar.far, w.toLiar}[e]
	records := w.spend(t, from)
	patience, astray := rapid.SampledFrom([]int64{1, 3600}).Draw(t, "patience"), rapid.IntRange(0, 5).Draw(t, "astray") == 5
	packet := from.send(w.name(from), records.sum(), func(m *types.MsgSend) {
		m.TimeoutAt += patience - 3600
		if astray {
			m.Receiver = "nobody"
		}
	})
	var data types.PacketData
	require.NoError(t, data.Unmarshal(packet.Data))
	require.Equal(t, from.data(data.Trace, records.texts()...).Records, data.Records, "the oldest leave, with their expiries")
	if from == w.toLiar {
		w.lent.add(records, 1)
	}
	w.flights = append(w.flights, &flight{from: from, packet: packet, records: records})
}

func (w *world) burn(t *rapid.T) {
	far := w.toFar.far
	records := w.spend(t, far)
	far.do(alice, &core.MsgBurn{Sender: far.addr(alice), Amount: sdk.NewInt64Coin(w.name(far), records.sum())})
	w.burnedAway.add(records, 1)
}

// gain is what alice's book gains while do runs.
func gain(e *end, denom string, do func()) book {
	before := e.book(alice, denom)
	do()
	return e.book(alice, denom).add(before, -1)
}

// relay takes any packet one step on, so that they overtake each other.
func (w *world) relay(t *rapid.T) {
	if len(w.flights) == 0 {
		t.Skip("nothing in flight")
	}
	i := rapid.IntRange(0, len(w.flights)-1).Draw(t, "packet")
	f := w.flights[i]
	from, to := f.from, f.from.far
	timedOut := f.ack == nil && to.now() >= int64(f.packet.TimeoutTimestamp/1e9)
	if f.ack == nil && !timedOut && from != w.toLiar {
		got := gain(to, w.name(to), func() { f.ack, _ = to.receive(f.packet) })
		if live := f.records.after(to.now()); f.failed() {
			require.Empty(t, got)
		} else {
			require.Equal(t, live, got, "exactly the live records arrive")
			require.Equal(t, arrived(len(f.records)-len(live)), string(f.ack))
		}
		return
	}
	got := gain(from, w.name(from), func() {
		switch {
		case timedOut:
			from.timeOut(f.packet)
		case from == w.toLiar:
			f.ack = []byte(rapid.SampledFrom([]string{arrived(0), arrived(3), refused(core.ErrPaused)}).Draw(t, "answer"))
			require.NoError(t, from.answer(f.packet, string(f.ack)))
		default:
			from.acknowledge(f.packet, f.ack)
		}
	})
	owed := book{}
	if timedOut || f.failed() {
		owed = f.records.after(from.now())
	}
	if from == w.toLiar {
		for after, amount := range owed {
			owed.add(book{after: max(amount-w.lent[after], 0)}, -1)
		}
		w.lent.add(got, -1)
	}
	require.Equal(t, owed, got, "the refund")
	w.flights = slices.Delete(w.flights, i, i+1)
}

func (f *flight) failed() bool { return len(f.ack) > 2 && f.ack[2] == 'e' }

// lie forges a return of the home denom, or vouchers of the liar's own.
func (w *world) lie(t *rapid.T) {
	home, liar := w.toLiar, w.toLiar.far
	now, claim := home.now()-start, book{}
	returning := rapid.Bool().Draw(t, "returning")
	for range rapid.IntRange(1, 7).Draw(t, "records") {
		after := now + rapid.Int64Range(-3, 400).Draw(t, "after")
		amount := rapid.Int64Range(1, 20).Draw(t, "amount")
		if lent := slices.Sorted(maps.Keys(w.lent)); returning && len(lent) > 0 && rapid.IntRange(0, 9).Draw(t, "wild") < 9 {
			after = rapid.SampledFrom(lent).Draw(t, "lent")
			amount = rapid.Int64Range(1, w.lent[after]+1).Draw(t, "part")
		}
		claim[after] = amount
	}
	live, trace, denom := claim.after(home.now()), types.Trace{Base: "fake"}, home.voucher("fake")
	allowed := len(home.book(alice, denom).add(live, 1)) <= maxRecords
	if returning {
		trace, denom, allowed = types.Trace{Base: w.denom, Path: []string{liar.id()}}, w.denom, true
		for after, amount := range live {
			allowed = allowed && amount <= w.lent[after]
		}
	}
	var f flight
	got := gain(home, denom, func() { f.ack, _ = home.receive(liar.forge(encode(liar.data(trace, claim.texts()...)))) })
	require.Equal(t, allowed, !f.failed(), string(f.ack))
	switch {
	case !allowed:
		live = book{}
	case returning:
		w.lent.add(live, -1)
	default:
		w.fakeMinted += claim.sum()
	}
	require.Equal(t, live, got)
}

// wait moves one clock or all, so that they drift apart both ways.
func (w *world) wait(t *rapid.T) {
	chains := []*chain{w.toFar.chain, w.toFar.far.chain, w.toLiar.far.chain}
	if one := rapid.IntRange(-3, 2).Draw(t, "chain"); one >= 0 {
		chains = chains[one : one+1]
	}
	wait(rapid.Int64Range(1, 120).Draw(t, "seconds"), chains...)
}

func (w *world) check(t *rapid.T) {
	home, far, voucher := w.toFar, w.toFar.far, w.name(w.toFar.far)
	now, both := home.now(), max(home.now(), far.now())

	// Home conserves each expiry, whatever the liar does.
	escrowed := home.escrow(w.denom).add(w.toLiar.escrow(w.denom), 1)
	live := w.minted.after(now)
	require.Equal(t, live, home.book(alice, w.denom).add(escrowed, 1))
	require.Equal(t, w.lent.after(now), w.toLiar.escrow(w.denom))
	require.Equal(t, fmt.Sprintf("minted %d live %d burned 0 expired %d escrowed %d",
		w.minted.sum(), live.sum(), w.minted.sum()-live.sum(), escrowed.sum()),
		home.supply(w.denom))
	if fake := w.toLiar.voucher("fake"); w.fakeMinted > 0 {
		held := home.book(alice, fake)
		require.LessOrEqual(t, len(held), maxRecords)
		require.Equal(t, fmt.Sprintf("minted %d live %d burned 0 expired %d escrowed 0",
			w.fakeMinted, held.sum(), w.fakeMinted-held.sum()), home.supply(fake))
	}

	// Past both clocks, the escrow is exactly the vouchers that are not held,
	// those burned, and what is in flight and not yet credited.
	far.audit()
	backed, held := far.book(alice, voucher).add(w.burnedAway, 1), book{}
	for _, f := range w.flights {
		if f.from != w.toLiar && (f.ack == nil || f.failed()) {
			backed.add(f.records, 1)
		}
		if f.from == far {
			held.add(f.records, 1)
		}
	}
	require.Equal(t, backed.after(both), home.escrow(w.denom).after(both))
	require.Equal(t, held.after(both), far.escrow(voucher).after(both))
}

func TestAgainstADishonestCounterparty(t *testing.T) {
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })
	for name, value := range map[string]string{"rapid.seed": "7", "rapid.checks": "4", "rapid.steps": "60", "rapid.nofailfile": "true"} {
		if !given[name] {
			require.NoError(t, flag.Set(name, value))
		}
	}
	rapid.Check(t, func(rt *rapid.T) {
		home, far, liar := newChain(t, "home"), newChain(t, "far"), newChain(t, "liar")
		w := &world{minted: book{}, burnedAway: book{}, lent: book{}}
		w.toFar, _ = connect(home, far)
		w.toLiar, _ = connect(home, liar)
		for _, c := range []*chain{home, far, liar} {
			c.t = rt
			c.setParams(func(p *core.Params) { p.MaxRecords, p.SweepRecords = maxRecords, 3 })
		}
		w.denom = home.create(core.Controls{AllowPermanent: true})
		rt.Repeat(map[string]func(*rapid.T){
			"": w.check, "mint": w.mint, "send": w.send, "send again": w.send, "burn": w.burn,
			"relay": w.relay, "relay again": w.relay, "relay more": w.relay, "lie": w.lie, "wait": w.wait,
		})
	})
}
