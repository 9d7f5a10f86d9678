package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/bench/internal/design"
)

func TestGasTargets(t *testing.T) {
	keyed, busy := measureGas()
	gas := handlerGas(keyed)
	for _, row := range append(keyed[1:], busy...) {
		t.Run(row.key, func(t *testing.T) {
			used := row.gas()
			require.LessOrEqual(t, ratio(used, gas[row.base]), row.limit, "%d gas against %d for %s", used, gas[row.base], row.base)
			require.Greater(t, row.tx, used)
			require.Equal(t, row.key != "face_plain_send", row.handler.Records() > 0, "records are charged for")
		})
	}
	t.Run("worst against typical", func(t *testing.T) {
		require.LessOrEqual(t, ratio(gas["transfer_worst"], gas["transfer_typical"]), 4.0)
		require.LessOrEqual(t, ratio(gas["burn_worst"], gas["burn_typical"]), 5.0)
	})
	t.Run("a whole transfer is cheaper than a whole bank send", func(t *testing.T) {
		require.Less(t, keyed[1].tx, keyed[0].tx)
	})
}

// The keeper's tests cover the padding itself. This one shows that the app's
// simulation gets it, and that a limit taken from there is enough.
func TestSimulatedTransactionCoversANewBucket(t *testing.T) {
	s := mintCoalesce(chain.MostPages(100))
	c := s.start()
	defer c.Close()
	tx := c.Sign([]int{s.signer}, s.tries[0].msg)
	simulated, _, err := c.App.Simulate(tx)
	require.NoError(t, err)
	c.Now = c.Now.AddDate(0, 0, 1)
	later := c.Block(tx)
	require.Greater(t, later, dearest(s).tx, "the wait makes the mint dearer")
	require.GreaterOrEqual(t, simulated.GasUsed, later)
}

func TestCostDoesNotGrowWithHolders(t *testing.T) {
	// Between these sizes, each bucket's supply gains a byte.
	few, many := measureScale(2000), measureScale(15_000, chain.WithoutTrees)
	require.Greater(t, many.burn, few.burn+300)
	require.Equal(t, few.transfer, many.transfer)
	require.InEpsilon(t, few.mint, many.mint, 0.03)
	require.InEpsilon(t, few.burn, many.burn, 0.03)
	require.LessOrEqual(t, many.sweep.mostRecords, many.sweep.budget)
	require.InDelta(t, many.holders/many.sweep.budget, many.sweep.blocks, 1)
	require.Empty(t, many.sweep.left)
}

func TestDustBreaksTheExpectedGuarantees(t *testing.T) {
	broken := map[string][]string{
		"a record per deposit": {design.Bounded},
		"one timestamp":        {design.FullLifetime, design.ExpiryTravels},
		"circular buffer":      {design.FullLifetime, design.OldestFirst},
	}
	for _, d := range designs {
		require.Equal(t, broken[d.name], design.Dust(d.build, chain.MostPages(100), 500).Broken, d.name)
	}
}
