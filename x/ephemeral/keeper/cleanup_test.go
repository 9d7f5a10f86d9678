package keeper_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func prune(holders ...string) *types.MsgPrune {
	return &types.MsgPrune{Sender: carol, Denom: credits, Holders: holders}
}

// leftovers lists what must be gone once every unit has lapsed and been swept.
func (c *chain) leftovers() (lines []string) {
	for _, prefix := range [][]byte{
		state.BooksPrefix, state.HoldersPrefix, state.PagesPrefix, state.DenomQueuePrefix,
		state.BookQueuePrefix, state.EscrowsPrefix, state.EscrowTotalsPrefix,
	} {
		lines = append(lines, c.dump(types.StoreKey, prefix...)...)
	}
	return lines
}

// mintToMany gives n numbered holders one unit each.
func (c *chain) mintToMany(denom string, n int, ttl int64) {
	rows := make([]types.MintRow, n)
	for i := range rows {
		rows[i] = types.MintRow{Recipient: numbered(i), Amount: "1", TtlSeconds: ttl}
	}
	for chunk := range slices.Chunk(rows, types.MaxRows) {
		c.do(&types.MsgMintBatch{Sender: admin, Denom: denom, Rows: chunk})
	}
}

func TestAnyoneCanPrune(t *testing.T) {
	c := stockedChain(t)
	c.do(mintFor(bob, 5, 500))
	c.events()
	c.at(500)
	require.Equal(t, &types.MsgPruneResponse{Records: 3, Amount: "35"}, reply[types.MsgPruneResponse](c, prune(alice, dave, bob, alice)))
	c.requireEvents(
		"ephemeral_prune denom=credits amount=30 records=10@1700000100,20@1700000500 holder=alice",
		"ephemeral_prune denom=credits amount=5 records=5@1700000500 holder=bob",
	)
	c.requireBook(alice, "30@+1000,40@never")
	require.Len(t, c.dump(types.StoreKey, state.BooksPrefix...), 1)
	require.Len(t, c.dump(types.StoreKey, state.HoldersPrefix...), 1)

	c.unchanged(func() { c.do(prune(slices.Repeat([]string{alice}, 100)...)) })
	c.refuse(prune(), types.ErrInvalidList)
	c.refuse(prune(slices.Repeat([]string{alice}, 101)...), types.ErrInvalidList, "101 holders")
}

func TestTheEndBlockerWaitsForTheNanosecond(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(mint(alice, 5), mint(bob, 2))
	c.events()
	c.at(1000, -1)
	c.unchanged(func() { require.Zero(t, c.endBlock()) })

	c.at(1000)
	c.endBlock()
	require.ElementsMatch(t, []string{
		"ephemeral_expire denom=credits amount=7 records=7@1700001000",
		"ephemeral_prune denom=credits amount=5 records=5@1700001000 holder=alice",
		"ephemeral_prune denom=credits amount=2 records=2@1700001000 holder=bob",
	}, c.events())
	require.Empty(t, c.leftovers())
	c.requireSupply("minted=7 live=0 burned=0 expired=7")
}

func TestABookThatGrewIsSweptAgainLater(t *testing.T) {
	c := newChain(t, everyPower)
	c.do(mintFor(alice, 1, 100), mintFor(alice, 2, 200), mintPermanent(alice, 4))
	for _, tc := range []struct {
		at     int64
		pruned string
	}{{100, "amount=1 records=1@1700000100"}, {200, "amount=2 records=2@1700000200"}} {
		c.at(tc.at)
		c.events()
		c.endBlock()
		require.Contains(t, c.events(), "ephemeral_prune denom=credits "+tc.pruned+" holder=alice")
	}
	c.do(burn(alice, 4))
	require.Empty(t, c.leftovers())
}

func TestUnitsAllBurnedHaveNoExpiryEvent(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.do(mint(alice, 5), transfer(alice, bob, 5), burn(bob, 5))
	c.events()
	c.at(1000)
	c.endBlock()
	c.requireEvents()
	require.Empty(t, c.leftovers())
}

func TestCorrectnessDoesNotWaitForTheSweep(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.setParams(func(p *types.Params) { p.SweepRecords = 1 })
	c.mintToMany(credits, 20, 10)
	c.do(mint(alice, 1000))
	c.at(1000)
	c.at(1001)
	require.Len(t, c.dump(types.StoreKey, state.BooksPrefix...), 20, "the sweep is behind")

	c.refuse(burn(alice, 500), sdkerrors.ErrInsufficientFunds, "0credits is live")
	c.do(mint(alice, 1))
	c.requireBook(alice, "1@+2010")
	c.requireSupply("minted=1021 live=1 burned=0 expired=1020")
}

func TestABookLargerThanTheBudgetIsStillSwept(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.setParams(func(p *types.Params) { p.SweepRecords = 1 })
	c.fill(alice, 100)
	c.at(1000)
	for range 9 {
		c.Advance(time.Second)
	}
	require.Len(t, slices.DeleteFunc(c.events(), func(e string) bool { return !strings.HasPrefix(e, "ephemeral_expire") }), 100)
	require.Empty(t, c.leftovers())
}

func TestThousandsOfDenomsLapsingInOneSecond(t *testing.T) {
	const denoms = 5000
	c := emptyChain(t)
	for i := range denoms {
		c.create(fmt.Sprint(credits, i), 100, 1, types.Controls{})
		c.do(mintOf(fmt.Sprint(credits, i), alice, 1))
	}
	c.takeEvents()
	c.stores.Commit()
	c.at(100)
	require.Equal(t, "minted=1 live=0 burned=0 expired=1", c.supply(fmt.Sprint(credits, denoms-1)))
	page := ask[types.QueryBalancesResponse](c, &types.QueryBalancesRequest{Address: alice})
	require.Empty(t, page.Balances)

	// A denom costs two records, its supply entry and its book.
	announced := map[string]int{}
	for block := 1; block <= 10; block++ {
		require.Equal(t, 1000, c.endBlock())
		for _, event := range c.takeEvents() {
			if event.Type == types.EventTypeExpire {
				announced[attribute(event, "denom")]++
			}
		}
		require.Len(t, announced, 500*block)
	}
	require.Zero(t, c.endBlock())
	for denom, n := range announced {
		require.Equal(t, 1, n, denom)
	}
	require.Empty(t, c.leftovers())
}

// docs/security.md states this bound. Each spam denom has more books due than
// the victim ever waits for, and all are due before it.
func TestSpamCannotStarveAnotherDenom(t *testing.T) {
	for _, tc := range []struct{ budget, denoms, holders, records int }{
		{100, 1, 1000, 1}, {100, 20, 50, 1}, {20, 60, 10, 1}, {100, 10, 20, 10}, {1, 5, 10, 10},
	} {
		t.Run(fmt.Sprintf("%+v", tc), func(t *testing.T) {
			c := emptyChain(t)
			c.setParams(func(p *types.Params) { p.SweepRecords = uint32(tc.budget) })
			for i := range tc.denoms {
				c.create(fmt.Sprint("spam", i), 1000, 100, types.Controls{})
				for record := range tc.records {
					c.mintToMany(fmt.Sprint("spam", i), tc.holders, int64(10+10*record))
				}
			}
			c.create(credits, 1000, 100, types.Controls{})
			c.do(mintFor(alice, 7, 200))
			c.stores.Commit()
			c.at(200)
			c.takeEvents()

			step, due := 2*tc.records, tc.denoms+1
			turnsPerBlock := max(1, tc.budget/(tc.budget/min(due, tc.budget)+step-1))
			var events []string
			// The count starts after the block in the expiry's own second.
			for range 1 + (due+turnsPerBlock-1)/turnsPerBlock {
				require.LessOrEqual(t, c.endBlock(), max(tc.budget, step))
				events = append(events, c.events()...)
				c.Ctx = c.Ctx.WithBlockTime(c.Ctx.BlockTime().Add(time.Second))
			}
			require.Subset(t, events, []string{
				"ephemeral_expire denom=credits amount=7 records=7@1700000200",
				"ephemeral_prune denom=credits amount=7 records=7@1700000200 holder=alice",
			})
			require.Greater(t, len(c.dump(types.StoreKey, state.BooksPrefix...)), tc.denoms*tc.holders/2, "most of the spam is still there")
		})
	}
}

func TestDamageToOneDenomDoesNotHaltTheChain(t *testing.T) {
	for _, prefix := range [][]byte{state.BooksPrefix, state.PagesPrefix, state.TotalsPrefix, state.HeadersPrefix, state.HoldsPrefix} {
		c := newChain(t, everyPower)
		c.create("points", 1000, 100, types.Controls{})
		c.do(mint(alice, 5), from(admin, hold(alice, "job", "1", 1000)), mintOf("points", alice, 7))
		key, value := c.parseEntry(c.dump(types.StoreKey, prefix...)[0])
		c.Ctx.KVStore(c.StoreKey).Set(key, []byte{0xff})
		c.at(1000)
		c.events()
		c.at(1001)
		events := strings.Join(c.events(), "\n")
		require.Regexp(t, `ephemeral_sweep_failed denom=credits denom_id=1 error="`, events)
		require.Contains(t, events, "ephemeral_prune denom=points amount=7")

		c.Ctx.KVStore(c.StoreKey).Set(key, value)
		c.at(1060)
		c.requireEvents()
		c.at(1061)
		require.NotContains(t, strings.Join(c.events(), "\n"), "failed")
		require.Empty(t, slices.Concat(c.leftovers(), c.holdLeftovers()), "it is tried again after a minute")
		c.audit()
	}
}
