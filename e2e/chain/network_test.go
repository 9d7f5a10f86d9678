//go:build e2e

package e2e

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"regexp"
	"slices"
	"testing"
	"time"

	cmtcfg "github.com/cometbft/cometbft/config"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// TestNetwork takes one chain of four validators through each fault in turn.
// After each, every block so far is checked against the replay.
func TestNetwork(t *testing.T) {
	t.Parallel()
	l := newLoad()
	c := newCluster(t, slices.Concat(backends, backends), l.addToGenesis)
	h := newHistory(l)
	c.start()
	c.advance()
	l.join(t, c)

	var busiest int64 // a height at which every denom has live units
	for _, stage := range []struct {
		name string
		run  func(*testing.T, cluster)
	}{
		{"kills", func(t *testing.T, c cluster) { testKills(t, c, h) }},
		{"halt", func(t *testing.T, c cluster) { busiest = testHalt(t, c, h) }},
		{"state sync", func(t *testing.T, c cluster) { testStateSync(t, c, h) }},
		{"double signature", testDoubleSignature},
		{"audit", testStoppedNodes},
		{"export and import", func(t *testing.T, c cluster) { testExportImport(t, c, h, busiest) }},
	} {
		if !t.Run(stage.name, func(t *testing.T) { stage.run(t, c.in(t)) }) {
			for i, n := range c {
				log := n.Log()
				t.Logf("validator %d ended with:\n%s", i, log[max(len(log)-3000, 0):])
			}
			return
		}
	}
}

func testKills(t *testing.T, c cluster, h *history) {
	want := 24
	if testing.Short() {
		want = 5
	}
	seed := rand.Uint64()
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	pause := func(most time.Duration) { time.Sleep(time.Duration(random.Int64N(int64(most)))) }

	stopLoad := h.load.run(t, seed)
	kills, whileStarting := 0, 0
	for kills < want {
		// One victim leaves the chain running. Two stop it.
		var victims cluster
		for _, i := range random.Perm(len(c))[:1+random.IntN(4)/3] {
			victims = append(victims, c[i])
		}
		pause(2 * time.Second)
		victims.kill()
		kills += len(victims)
		pause(time.Second)
		victims.start()
		if random.IntN(4) == 0 {
			pause(time.Second)
			victims.kill()
			whileStarting += len(victims)
			victims.start()
		}
		c.advance()
	}
	stopLoad()
	h.follow(c)

	require.Greater(t, len(h.landed)-h.failed, want, "the load ran")
	require.NotZero(t, h.blocks[h.height()].state.supply(denomQuick)[3], "units expired meanwhile")
	t.Logf("%d kills of a running validator and %d of a restarting one; %d blocks; %d transactions, %d of which failed as the replay said",
		kills, whileStarting, h.height(), len(h.landed), h.failed)
}

// testHalt stops every validator for longer than a crowd's units live. It returns
// the height of their mint.
func testHalt(t *testing.T, c cluster, h *history) int64 {
	user := h.load.users[0]
	mint := crowdMint(user.address, 99)
	before := h.height()
	require.NoError(t, h.load.send(t.Context(), user, nil, mint))
	c.kill()
	time.Sleep((crowdTTL + 2) * time.Second)
	c.start()
	patience := c.advance() + 500

	// Every lapsed record is swept in the end, however many the load left.
	swept := map[string]int{}
	var first, last int64
	for len(swept) < crowdSize {
		require.Less(t, h.height(), patience, "only %d of the crowd were swept", len(swept))
		from := h.height() + 1
		h.follow(c)
		for height := from; height <= h.height(); height++ {
			for _, book := range h.blocks[height].pruned {
				if slices.ContainsFunc(mint.Rows, func(row types.MintRow) bool { return row.Recipient == book.holder }) {
					swept[book.holder]++
					first, last = cmp.Or(first, height), height
				}
			}
		}
	}
	for holder, times := range swept {
		require.Equal(t, 1, times, holder)
	}

	var minted, resumed int64
	for height := before + 1; height <= h.height(); height++ {
		if len(h.blocks[height].txs) > 0 {
			minted = height
		}
		if h.blocks[height].time.Sub(h.blocks[height-1].time) > crowdTTL*time.Second {
			resumed = height
		}
	}
	require.Greater(t, resumed, minted, "a block's time shows the halt")
	require.GreaterOrEqual(t, h.blocks[minted].state.supply(denomCrowd)[1], int64(crowdSize))
	require.Zero(t, h.blocks[resumed].state.supply(denomCrowd)[1], "nothing is live after the halt, swept or not")
	t.Logf("halted for %s before block %d; %d books swept in blocks %d to %d, at most %d records a block",
		h.blocks[resumed].time.Sub(h.blocks[resumed-1].time).Round(time.Second), resumed, crowdSize, first, last, loadSweepRecords)
	return minted
}

func testStateSync(t *testing.T, c cluster, h *history) {
	stopLoad := h.load.run(t, 1)
	// The snapshot is taken under load, so that it holds units about to lapse.
	trusted := (c[0].latest().Height/snapshotInterval + 1) * snapshotInterval
	joiner := initNode(t, "pebbledb")
	joiner.copyGenesis(c[0].genesisFile())
	peers := c.peers()
	c[0].waitForHeight(trusted + 2)
	block, err := c[0].cometRPC().Block(t.Context(), &trusted)
	require.NoError(t, err)
	joiner.configure(func(comet *cmtcfg.Config, _ *serverconfig.Config) {
		comet.P2P.PersistentPeers = peers
		sync := comet.StateSync
		sync.Enable, sync.RPCServers, sync.DiscoveryTime = true, []string{c[0].RPC, c[1].RPC}, 5*time.Second
		sync.TrustHeight, sync.TrustHash, sync.TempDir = trusted, block.BlockID.Hash.String(), t.TempDir()
	})
	killAt := func(line string) {
		require.NoError(t, joiner.Spawn("start", "--log_level", "info"))
		logged := regexp.MustCompile(line)
		require.NoError(t, joiner.Await(t.Context(), func() bool { return logged.MatchString(joiner.Log()) }))
		require.NoError(t, joiner.Kill())
	}
	// It is killed as the snapshot arrives, and again before its first block. On a
	// busy machine the first kill can come so late that no restoring is left to do.
	killAt("Fetching snapshot chunk")
	stopLoad()
	killAt("Snapshot restored|Completed ABCI Handshake")
	require.NoError(t, joiner.Launch(t.Context(), "start"))
	h.follow(c)
	joiner.waitForHeight(h.height() + 3)

	status, err := joiner.cometRPC().Status(t.Context())
	require.NoError(t, err)
	snapshot := status.SyncInfo.EarliestBlockHeight - 1
	require.GreaterOrEqual(t, snapshot, int64(snapshotInterval), "it did not replay the chain")
	queries := joiner.queries()
	for height := snapshot; height <= h.height(); height++ {
		h.blocks[height].state.requireAnswers(joiner, queries.WithHeight(height))
		if height > snapshot {
			h.requireBlock(joiner, queries, height)
		}
	}
	testStoppedNodes(t, cluster{joiner})
	t.Logf("joined from the snapshot at %d, and gave the same answers from there to %d", snapshot, h.height())
}

func testStoppedNodes(t *testing.T, c cluster) {
	c.stop()
	for _, n := range c {
		require.Contains(t, n.run("audit"), "every invariant holds")
	}
}

func testExportImport(t *testing.T, c cluster, h *history, height int64) {
	exported := c[0].export("--height", fmt.Sprint(height))
	require.JSONEq(t, moduleGenesis(t, exported), moduleGenesis(t, c[1].export("--height", fmt.Sprint(height))), "the backends agree")
	c[0].run("audit", exported)
	c[0].run("audit", "--height", fmt.Sprint(height))
	state := h.blocks[height].state
	restart := func(file string) {
		for _, n := range c {
			n.run("comet", "unsafe-reset-all")
			n.copyGenesis(file)
		}
		c.start()
		c.advance()
	}

	// Unedited, it goes on from the next instant, as another chain's IBC client requires.
	restart(exported)
	first, err := c[0].BlockAt(t.Context(), height+1)
	require.NoError(t, err)
	require.Equal(t, state.now.Add(time.Millisecond), first.Time)
	for _, n := range c[:2] {
		state.at(first.Time).requireAnswers(n, n.queries().WithHeight(height+1))
	}
	latest := c[0].latest()
	state.at(latest.Time).requireAnswers(c[0], c[0].queries().WithHeight(latest.Height))
	c.stop()
	clock := regexp.MustCompile(`"clock":"[^"]+"`)
	for _, n := range c[:2] {
		again := moduleGenesis(t, n.export("--height", fmt.Sprint(height+1)))
		require.Equal(t, clock.ReplaceAllString(moduleGenesis(t, exported), ""), clock.ReplaceAllString(again, ""))
	}

	// A later genesis time expires the crowd's units, and not those that outlive it.
	c[0].copyGenesis(c[0].export("--height", fmt.Sprint(height+1), "--for-zero-height"))
	genesis, err := genutiltypes.AppGenesisFromFile(c[0].genesisFile())
	require.NoError(t, err)
	genesis.GenesisTime = state.now.Add((crowdTTL + 1) * time.Second)
	require.NoError(t, genesis.SaveAs(exported))
	restart(exported)
	later := state.at(genesis.GenesisTime)
	require.NotZero(t, state.supply(denomCrowd)[1])
	require.Zero(t, later.supply(denomCrowd)[1])
	require.NotZero(t, later.supply(denomFees)[1])
	later.requireAnswers(c[0], c[0].queries().WithHeight(1))
	testStoppedNodes(t, c)
}
