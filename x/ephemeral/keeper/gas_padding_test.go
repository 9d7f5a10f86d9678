package keeper_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// gasAfter runs a message wait from now, on a branch on which an end blocker
// ran at sweep from now, or none did if that is negative.
func (c *chain) gasAfter(sweep, wait time.Duration, msg sdk.Msg) (uint64, error) {
	now := c.Ctx.BlockTime()
	ctx, _ := c.Ctx.CacheContext()
	if sweep >= 0 {
		require.NoError(c.t, c.Keeper.EndBlock(ctx.WithBlockTime(now.Add(sweep))))
	}
	return c.gasOf(ctx.WithBlockTime(now.Add(wait)).WithBlockHeight(ctx.BlockHeight()+int64(wait/time.Second)), msg)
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

	// A book of dust adds what it could come to move and list, and only once.
	c.do(mintFor(carol, 1_000_000, 1))
	c.fill(carol, 100)
	used, err := c.gasOf(c.Ctx, transfer(carol, bob, 1000))
	require.NoError(t, err)
	simulated, err := c.simulatedGas(transfer(carol, bob, 1000))
	require.NoError(t, err)
	require.Less(t, simulated-used, uint64(18_000))
}

func TestSimulationCoversWhatHoldsAndSlotsAdd(t *testing.T) {
	for name, tc := range map[string]struct {
		setup []sdk.Msg
		msg   sdk.Msg
	}{
		"a deadline is the same now, and later another": {[]sdk.Msg{hold(alice, "job", "50", 3600)}, hold(alice, "job", "", 3600)},
		"a hold comes back to a denom that is no longer burnable": {
			[]sdk.Msg{hold(alice, "job", "60", 5), renounce(types.Controls{Burnable: true})}, burn(alice, 40),
		},
		"slots lapse under a refund": {
			[]sdk.Msg{setAdaptive(types.AdaptiveOn), takeSlots(bob, 100), burn(alice, 1)}, refund(alice, "1@+999"),
		},
	} {
		c := holdChain(t)
		c.do(tc.setup...)
		simulated, err := c.simulatedGas(tc.msg)
		require.NoError(t, err)
		for _, wait := range []time.Duration{time.Second, 10 * time.Second, 300 * time.Second} {
			for _, sweep := range []time.Duration{-1, wait} {
				later, err := c.gasAfter(sweep, wait, tc.msg)
				require.NoError(t, err)
				assert.GreaterOrEqual(t, simulated, later, "%s, after %s", name, wait)
			}
		}
	}
}

// requireSimulationIsEnough runs a message at several later times, if it can be
// simulated now. It says whether it could, and whether time made it dearer.
func (c *chain) requireSimulationIsEnough(r *rand.Rand, lifetime time.Duration, msg sdk.Msg) (valid, dearer bool) {
	simulated, err := c.simulatedGas(msg)
	if err != nil {
		return false, false
	}
	now, err := c.gasOf(c.Ctx, msg)
	require.NoError(c.t, err)
	for i := range 7 {
		wait := time.Duration(r.Int64N(int64(3 * lifetime >> i)))
		sweep := []time.Duration{-1, wait / 2, wait}[r.IntN(3)]
		// A message that time has made invalid fails whatever its gas.
		if later, err := c.gasAfter(sweep, wait, msg); err == nil {
			require.GreaterOrEqual(c.t, simulated, later, "swept after %s, run after %s: %T %[3]v", sweep, wait, msg)
			dearer = dearer || later > now
		}
	}
	return true, dearer
}

func TestSimulationCoversEveryMessage(t *testing.T) {
	eachMessage(t, func(t *testing.T, _ string, build func() sdk.Msg) {
		valid, _ := busyChain(t).requireSimulationIsEnough(rand.New(rand.NewPCG(1, 0)), 1000*time.Second, build())
		require.True(t, valid)
	})
}

func TestSimulationCoversAnyLaterTime(t *testing.T) {
	const steps = 50
	madeDearer := map[string]bool{}
	for seed := range *gasSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := newGasWalk(t, seed)
			for range steps {
				w.nextBlock()
				msg := w.message()
				valid, dearer := w.requireSimulationIsEnough(w.Rand, w.lifetime(), msg)
				madeDearer[messageName(msg)] = madeDearer[messageName(msg)] || dearer
				if valid {
					w.apply(msg)
				}
			}
		})
	}
	for name := range strings.FieldsSeq("Mint MintBatch Transfer Burn BurnFrom Refund Prune Buy Hold Capture Release Extend SetSchedule") {
		require.True(t, madeDearer["Msg"+name], "time never made a Msg%s dearer, so the walk does not test it", name)
	}
}
