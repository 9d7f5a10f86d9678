package keeper_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var gasSeeds = flag.Uint64("gas-seeds", 60, "how many random histories to test simulated gas on")

// gasAfter runs a message wait from now, on a branch on which an end blocker
// ran at sweep from now, or none did if that is negative.
func (c *chain) gasAfter(sweep, wait time.Duration, msg sdk.Msg) (uint64, error) {
	now := c.Ctx.BlockTime()
	ctx, _ := c.Ctx.CacheContext()
	if sweep >= 0 {
		require.NoError(c.t, c.Keeper.EndBlock(ctx.WithBlockTime(now.Add(sweep))))
	}
	return c.gasOf(ctx.WithBlockTime(now.Add(wait)), msg)
}

func (c *chain) simulatedGas(msg sdk.Msg) (uint64, error) {
	return c.gasOf(c.Ctx.WithExecMode(sdk.ExecModeSimulate), msg)
}

func TestSimulationCoversEachWayThatTimeAddsGas(t *testing.T) {
	burnFrom := func(upTo bool, rows ...types.BurnRow) sdk.Msg {
		return &types.MsgBurnFrom{Sender: admin, Denom: credits, Rows: rows, UpTo: upTo}
	}
	dust := func(holder string) (msgs []sdk.Msg) {
		for ttl := int64(30); ttl <= 1000; ttl += 10 {
			msgs = append(msgs, mintFor(holder, 1, ttl))
		}
		return msgs
	}
	// Evenly spaced records need no gaps, until they join a book with a finer step.
	var sparse []sdk.Msg
	for ttl := int64(30); ttl < 970; ttl += 20 {
		sparse = append(sparse, mintFor(alice, 1, ttl))
	}
	// Each pair of rows shares a record now, and has two a bucket later.
	splitting := &types.MsgMintBatch{Sender: admin, Denom: credits}
	for now := emptyChain(t).Ctx.BlockTime().Unix(); len(splitting.Rows) < 400; {
		ttl, amount := 20+int64(len(splitting.Rows)%96)*10, pow2(110).String()
		splitting.Rows = append(splitting.Rows,
			types.MintRow{Recipient: alice, Amount: amount, TtlSeconds: ttl}, types.MintRow{
				Recipient: alice, Amount: amount, ExpiresAt: now + ttl,
			})
	}
	for _, tc := range []struct {
		name  string
		setup []sdk.Msg
		msg   sdk.Msg
		wait  time.Duration
	}{
		{"a mint opens a record", []sdk.Msg{mint(alice, 5)}, mint(alice, 5), 10 * time.Second},
		{"a mint reopens a swept book", []sdk.Msg{mint(alice, 5)}, mint(alice, 5), 2000 * time.Second},
		{
			"a short grant moves to a full page", append(dust(bob)[27:], mintFor(bob, 1, 10), mint(alice, 5)),
			mintFor(alice, 5, 10), 290 * time.Second,
		},
		{"a batch's rows stop merging", nil, splitting, 10 * time.Second},
		{"a transfer reopens a swept book", []sdk.Msg{mint(alice, 9), mintFor(bob, 5, 10)}, transfer(alice, bob, 5), 10 * time.Second},
		{
			"a transfer moves on to dust", append(sparse, mintFor(alice, 47, 10), mintFor(bob, 1, 990), mint(bob, 1)),
			transfer(alice, bob, 47), 10 * time.Second,
		},
		{"a burn moves on to dust", append(append(dust(alice), dust(bob)...), mintFor(alice, 98, 10)), burn(alice, 98), 10 * time.Second},
		{"an up-to burn moves on to too little dust", append(append(dust(alice), dust(bob)...), mintFor(alice, 500, 10)),
			burnFrom(true, types.BurnRow{Holder: alice, Amount: "500"}), 10 * time.Second},
		{"one row of a burn moves to another page", []sdk.Msg{mintFor(alice, 9, 20), mintFor(bob, 9, 10), mint(bob, 9), mint(carol, 9)},
			burnFrom(false, types.BurnRow{Holder: alice, Amount: "5"}, types.BurnRow{Holder: bob, Amount: "5"}), 10 * time.Second},
		{"a holder's second row moves on to dust",
			append(append(dust(alice), dust(bob)...), mintFor(alice, 300, 10), mintFor(alice, 299, 20)),
			burnFrom(false, types.BurnRow{Holder: alice, Amount: "290"}, types.BurnRow{Holder: alice, Amount: "105"}), 10 * time.Second},
		{"a prune finds something lapsed", append(dust(alice), mintFor(alice, 1, 10)),
			&types.MsgPrune{Sender: bob, Denom: credits, Holders: []string{alice}}, 10 * time.Second},
	} {
		t.Run(tc.name, func(t *testing.T) {
			c := newChain(t, everyPower)
			c.do(tc.setup...)
			now, err := c.gasOf(c.Ctx, tc.msg)
			require.NoError(t, err)
			later, err := c.gasAfter(tc.wait, tc.wait, tc.msg)
			require.NoError(t, err)
			require.Greater(t, later, now, "the wait must add gas, or the case shows nothing")
			simulated, err := c.simulatedGas(tc.msg)
			require.NoError(t, err)
			require.GreaterOrEqual(t, simulated, later)
		})
	}
}

func TestSimulationAddsLittleToTypicalMessages(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(mint(alice, 1_000_000), mint(bob, 1_000_000))
	for msg, most := range map[sdk.Msg]uint64{transfer(alice, bob, 1000): 8000, burn(alice, 1000): 3000, mint(alice, 1000): 21_000} {
		used, err := c.gasOf(c.Ctx, msg)
		require.NoError(t, err)
		simulated, err := c.simulatedGas(msg)
		require.NoError(t, err)
		require.LessOrEqual(t, simulated-used, most, "%T", msg)
	}

	// A book of dust adds the bytes that it could come to move, and only once.
	c.do(mintFor(carol, 1_000_000, 1))
	c.fill(carol, 100)
	used, err := c.gasOf(c.Ctx, transfer(carol, bob, 1000))
	require.NoError(t, err)
	simulated, err := c.simulatedGas(transfer(carol, bob, 1000))
	require.NoError(t, err)
	require.Less(t, simulated-used, uint64(18_000))
}

// gasWalk draws messages for a denom with three holders.
type gasWalk struct {
	*chain
	*rand.Rand
	schedule bucket.Schedule
	burned   []types.UnixRecord
}

func (w *gasWalk) holder() string { return []string{alice, bob, carol}[w.IntN(3)] }

func (w *gasWalk) drawSchedule() bucket.Schedule {
	buckets := []uint32{1, 3, 20, 40, 140}[w.IntN(5)]
	return bucket.Schedule{TTL: 1 + w.Int64N(int64(buckets)*20), Buckets: buckets}
}

// amount favours dust and the sizes at which a packed amount gains a byte.
func (w *gasWalk) amount() math.Int {
	if w.IntN(3) == 0 {
		return math.NewInt(1 + w.Int64N(3))
	}
	return pow2([]uint{6, 13, 20, 62, 111}[w.IntN(5)]).SubRaw(w.Int64N(3))
}

// part is one unit, or what some of a holder's records add up to, give or take one.
func (w *gasWalk) part(holder string) math.Int {
	book, sum := ask[types.QueryRecordsResponse](w.chain, &types.QueryRecordsRequest{Address: holder, Denom: credits}).Records,
		math.ZeroInt()
	for _, record := range book[:min(len(book), w.IntN(1+[]int{2, len(book)}[w.IntN(2)]))] {
		sum = sum.Add(record.Amount)
	}
	return math.MaxInt(sum.AddRaw(w.Int64N(3)-1), math.OneInt())
}

func (w *gasWalk) row() types.MintRow {
	row := types.MintRow{Recipient: w.holder(), Amount: w.amount().String()}
	switch w.IntN(8) {
	case 0:
		row.Permanent = true
	case 1:
		row.ExpiresAt = w.Ctx.BlockTime().Unix() + 1 + w.Int64N(w.schedule.TTL)
	case 2, 3, 4, 5:
		row.TtlSeconds = 1 + w.Int64N(w.schedule.TTL)
	}
	return row
}

func (w *gasWalk) batch(rows int) sdk.Msg {
	msg := &types.MsgMintBatch{Sender: admin, Denom: credits}
	for range rows {
		msg.Rows = append(msg.Rows, w.row())
	}
	return msg
}

func (w *gasWalk) message() sdk.Msg {
	holder, reference := w.holder(), []string{"", "", fmt.Sprint("order-", w.IntN(5))}[w.IntN(3)]
	id := fmt.Sprint(castName(holder), w.IntN(2))
	switch w.IntN(20) {
	case 14, 15:
		return with(hold(holder, id, w.part(holder).String(), 1+w.Int64N(2*w.schedule.TTL)), func(m *types.MsgHold) {
			m.Sender, m.UpTo = admin, w.IntN(2) == 0
		})
	case 16, 17:
		return &types.MsgCapture{
			Sender: admin, Denom: credits, UpTo: true,
			Rows: []types.CaptureRow{{Id: id, Amount: w.amount().String(), KeepOpen: w.IntN(2) == 0}},
		}
	case 18:
		return &types.MsgRelease{Sender: admin, Denom: credits, Rows: []types.ReleaseRow{{Id: id}}}
	case 19:
		row := w.row()
		return extend(types.ExtendRow{Holder: holder, TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt})
	case 0, 1:
		row := w.row()
		return &types.MsgMint{Sender: admin, Recipient: holder, Amount: sdk.NewCoin(credits, w.amount()), Reference: reference,
			TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Permanent: row.Permanent}
	case 2, 3:
		return w.batch(1 + w.IntN(12))
	case 4, 5, 6:
		return &types.MsgTransfer{Sender: holder, Recipient: w.holder(), Amount: sdk.NewCoin(credits, w.part(holder))}
	case 7, 8:
		return &types.MsgBurn{Sender: holder, Amount: sdk.NewCoin(credits, w.part(holder)), Reference: reference}
	case 9:
		msg := &types.MsgBurnFrom{Sender: admin, Denom: credits, UpTo: w.IntN(2) == 0, Reference: reference}
		for range 1 + w.IntN(4) {
			holder = w.holder()
			msg.Rows = append(msg.Rows, types.BurnRow{Holder: holder, Amount: w.part(holder).String()})
		}
		return msg
	case 10:
		return &types.MsgRefund{Sender: admin, Recipient: holder, Denom: credits, Records: w.burned, Reference: reference}
	case 11:
		return &types.MsgPrune{Sender: admin, Denom: credits, Holders: []string{holder, w.holder()}}
	case 12:
		return &types.MsgBuy{
			Sender: dave, Recipient: holder, Amount: coin(1+w.Int64N(100), credits), MaxPayment: coin(100, stake), Reference: reference,
		}
	}
	s := w.drawSchedule()
	return &types.MsgSetSchedule{Sender: admin, Denom: credits, TtlSeconds: s.TTL, Buckets: s.Buckets}
}

// apply makes a message part of the history, apart from most schedule changes,
// so that books fill up.
func (w *gasWalk) apply(msg sdk.Msg) {
	switch msg := msg.(type) {
	case *types.MsgSetSchedule:
		if w.IntN(3) == 0 {
			w.do(msg)
			w.schedule = bucket.Schedule{TTL: msg.TtlSeconds, Buckets: msg.Buckets}
		}
	case *types.MsgBurn:
		w.burned = reply[types.MsgBurnResponse](w.chain, msg).Records
	default:
		w.do(msg)
	}
}

func TestSimulationCoversAnyLaterTime(t *testing.T) {
	const steps, waits = 40, 6
	dearer := map[string]int{}
	for seed := range *gasSeeds {
		w := &gasWalk{chain: emptyChain(t), Rand: rand.New(rand.NewPCG(seed, 0))}
		w.schedule = w.drawSchedule()
		w.create(credits, w.schedule.TTL, w.schedule.Buckets, everyPower)
		if seed%2 == 1 {
			w.do(setAdaptive(types.AdaptiveOn))
		}
		w.setParams(func(p *types.Params) {
			p.SweepRecords, p.ReferenceSeconds = []uint32{1, 1000}[w.IntN(2)], w.schedule.TTL/4+1
		})
		w.Fund(account(dave), 1_000_000, stake)
		w.do(&types.MsgSetSale{Sender: admin, Denom: credits, Sale: types.Sale{Prices: sdk.Coins{coin(1, stake)}, Treasury: admin}})
		w.do(w.batch(1 + w.IntN(2*int(w.schedule.Buckets))))
		// Iterating over a cache is much quicker than over a tree's unsaved keys.
		w.Ctx, _ = w.Ctx.CacheContext()
		for step := range steps {
			lifetime := time.Duration(w.schedule.TTL) * time.Second
			w.Advance(time.Duration(w.Int64N(int64(lifetime / 20))))
			msg := w.message()
			simulated, err := w.simulatedGas(msg)
			if err != nil {
				continue
			}
			now, err := w.gasOf(w.Ctx, msg)
			require.NoError(t, err)
			for i := range waits {
				wait := time.Duration(w.Int64N(int64(3 * lifetime >> i)))
				sweep := []time.Duration{-1, wait / 2, wait}[w.IntN(3)]
				// A message that time has made invalid fails whatever its gas.
				if later, err := w.gasAfter(sweep, wait, msg); err == nil {
					require.GreaterOrEqual(t, simulated, later, "seed %d, step %d, swept after %s, run after %s: %T %[5]v",
						seed, step, sweep, wait, msg)
					if later > now {
						dearer[fmt.Sprintf("%T", msg)]++
					}
				}
			}
			w.apply(msg)
		}
	}
	for _, msg := range []sdk.Msg{
		&types.MsgMint{}, &types.MsgMintBatch{}, &types.MsgTransfer{}, &types.MsgBurn{}, &types.MsgBurnFrom{},
		&types.MsgPrune{}, &types.MsgBuy{},
		&types.MsgHold{}, &types.MsgExtend{},
	} {
		require.Positive(t, dearer[fmt.Sprintf("%T", msg)], "time never made a %T dearer, so the walk does not test it", msg)
	}
}
