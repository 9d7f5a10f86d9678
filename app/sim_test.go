//go:build sims

package app_test

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	"github.com/cosmos/cosmos-sdk/types/kv"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	simSeeds      = flag.String("sim.seeds", "1 2 3", "the seeds, separated by spaces")
	simBlocks     = flag.Int("sim.blocks", 40, "the blocks in each run")
	simBlockSize  = flag.Int("sim.block-size", 100, "the average operations in a block that is not empty")
	simSignatures = flag.Bool("sim.signatures", true, "verify signatures")
	simMessages   = flag.Int("sim.messages", 0, "go on to further seeds until this many of the module's messages have succeeded")
)

func seeds(t *testing.T) (seeds []int64) {
	t.Helper()
	for _, word := range strings.Fields(*simSeeds) {
		seed, err := strconv.ParseInt(word, 10, 64)
		require.NoError(t, err, "-sim.seeds")
		seeds = append(seeds, seed)
	}
	require.NotEmpty(t, seeds, "-sim.seeds")
	return seeds
}

func TestSimulation(t *testing.T) {
	total := newTally()
	simulate := func(seed int64) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := newSim(t, total)
			s.run(seed, *simBlocks, s.randomGenesis(seed))
			s.checkDecoder()
			t.Logf("%d of the module's messages have succeeded so far", total.sum().delivered)
		})
	}
	for _, seed := range seeds(t) {
		simulate(seed)
	}
	for seed := slices.Max(seeds(t)) + 1; total.sum().delivered < *simMessages && !t.Failed(); seed++ {
		simulate(seed)
	}
	fmt.Print(total)
	if t.Failed() {
		return
	}
	// A run that reaches nothing would pass every check.
	for _, name := range newSim(t, total).messageNames() {
		require.Positive(t, total.of(name).delivered+total.of(name).passed, "no %s succeeded; run more seeds or blocks", name)
	}
	require.Positive(t, total.of("MsgCreateDenom").passed, "no short name was created")
	for _, what := range []string{"fee in credits", "spent by grant", "acknowledged", "timed out"} {
		require.Positive(t, total.host[what], "nothing was %q", what)
	}
	require.Positive(t, total.lapsed, "no record lapsed")
	require.Positive(t, total.full, "no book reached k+1 records")
}

func TestSimulationIsDeterministic(t *testing.T) {
	seed := seeds(t)[0]
	var hashes [2][]string
	for i := range hashes {
		s := newSim(t, newTally())
		s.run(seed, *simBlocks/2, s.randomGenesis(seed))
		hashes[i] = s.watcher.hashes
	}
	require.Len(t, hashes[0], *simBlocks/2)
	require.Equal(t, hashes[0], hashes[1])
}

// TestSimulationAcrossExport imports a simulated chain's export into a new app,
// compares the two, and then simulates on from the export.
func TestSimulationAcrossExport(t *testing.T) {
	seed := seeds(t)[0]
	old := newSim(t, newTally())
	accounts := old.run(seed, *simBlocks/2, old.randomGenesis(seed))
	exported, err := old.app.Export(true, nil)
	require.NoError(t, err)

	imported := newSim(t, newTally())
	imported.run(seed, 0, old.resume(exported.AppState, accounts))
	before, after := old.committed(), imported.app.NewContextLegacy(false, cmtproto.Header{})
	require.JSONEq(t, old.exportJSON(before), imported.exportJSON(after))
	imported.watcher.audit(after)

	// An import drops what has lapsed and rebuilds queues, so only these
	// collections must match byte for byte.
	verbatim := []string{"clock", "next_id", "names", "params", "admins", "by_admin", "metadata", "roles", "sales"}
	var skip [][]byte
	all := old.app.EphemeralKeeper.Schema().ListCollections()
	for _, collection := range all {
		if !slices.Contains(verbatim, collection.GetName()) {
			skip = append(skip, collection.GetPrefix())
		}
	}
	require.Len(t, skip, len(all)-len(verbatim), "a collection was renamed")
	if a, b := simtestutil.DiffKVStores(old.store(before), imported.store(after), skip); len(a) > 0 {
		t.Fatalf("%d entries differ, first at %X:\n%s", len(a), a[0].Key,
			simtestutil.GetSimulationLog(types.StoreKey, old.app.SimulationManager().StoreDecoders, a, b))
	}

	next := newSim(t, newTally())
	next.watcher.last, next.watcher.rescheduled = old.watcher.last, old.watcher.rescheduled
	next.run(seed+1, *simBlocks/2, old.resume(exported.AppState, accounts))
	require.Positive(t, next.tally.of("MsgTransfer").delivered)
}

// checkDecoder shows every entry in the store, and expects books as records.
func (s *sim) checkDecoder() {
	decode := s.app.SimulationManager().StoreDecoders[types.StoreKey]
	entries := s.store(s.committed()).Iterator(nil, nil)
	defer entries.Close()
	var shown strings.Builder
	for ; entries.Valid(); entries.Next() {
		entry := kv.Pair{Key: entries.Key(), Value: entries.Value()}
		shown.WriteString(decode(entry, entry) + "\n")
	}
	for _, d := range s.watcher.last.Denoms {
		for _, b := range d.Books {
			newest, expiry := b.Records[len(b.Records)-1], "never"
			if !newest.Permanent {
				expiry = strconv.FormatInt(newest.ExpiresAt, 10)
			}
			text := newest.Amount + "@" + expiry + "\n"
			require.True(s.t, strings.Contains(shown.String(), text), "no entry ends with %s", text)
		}
	}
}
