package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"maps"
	"runtime"
	"runtime/metrics"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cosmos/cosmos-sdk/baseapp"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// lasting names the collections that outlive a denom's units.
var lasting = []string{"admins", "by_admin", "clock", "headers", "names", "next_id", "params", "totals"}

// scaleRun is what a denom with some number of holders costs.
type scaleRun struct {
	holders              int
	transfer, mint, burn uint64
	imported, exported   usage
	stateBytes           int
	sweep                sweepRun
}

// sweepRun is the blocks from when everything has lapsed until the sweep is idle.
type sweepRun struct {
	blocks, mostRecords, budget int
	blockCPU                    time.Duration
	// left counts the keys of each collection that should now be empty.
	left map[string]int
}

// crowd gives each holder one record, spread evenly over the buckets, at the
// time when the page that a mint or burn rewrites is fullest.
func crowd(holders int) chain.Genesis {
	g := chain.Genesis{Grid: chain.FullestPage(100), Accounts: scenarioAccounts, Books: make([]types.GenesisBook, holders)}
	records := g.Book(chain.Units, 0, 1)
	for i := range g.Books {
		sum := sha256.Sum256([]byte(strconv.Itoa(i)))
		address := chain.Must(bech32.ConvertAndEncode(sdk.Bech32MainPrefix, sum[:20]))
		g.Books[i] = types.GenesisBook{Address: address, Records: records[i%len(records):][:1]}
	}
	newest := records[g.Newest():]
	g.Books[0] = types.GenesisBook{Address: chain.Address(sender), Records: newest}
	g.Books[1] = types.GenesisBook{Address: chain.Address(recipient), Records: newest}
	return g
}

func measureScale(holders int, options ...func(*baseapp.BaseApp)) scaleRun {
	run, g, c := scaleRun{holders: holders}, crowd(holders), chain.Open("", options...)
	defer c.Close()
	appState := c.AppState(g)
	run.imported = measureUsage(func() { c.Init(g.Time, appState) })
	run.exported = measureUsage(func() {
		chain.Must(c.App.ModuleManager.ExportGenesisForModules(c.Context(), c.App.AppCodec(), []string{types.ModuleName}))
	})
	run.stateBytes = storeBytes(c, types.StoreKey)
	gas := func(msg sdk.Msg) uint64 { return c.Handle(c.Branch(), msg).GasConsumed() }
	run.transfer = gas(chain.Transfer(sender, recipient, typicalAmount))
	run.mint, run.burn = gas(chain.Mint(recipient, chain.Units, 0)), gas(chain.Burn(sender, typicalAmount))
	c.Now = time.Unix(g.Slot(g.Newest()), 0)
	run.sweep = sweepAll(c, holders)
	return run
}

func sweepAll(c *chain.Chain, holders int) sweepRun {
	run := sweepRun{budget: int(chain.Must(c.App.EphemeralKeeper.Params(c.Branch())).SweepRecords), left: map[string]int{}}
	var times []time.Duration
	// A sweep that needs a block for each holder has failed, and left will show it.
	for ; run.blocks < holders; run.blocks++ {
		times = append(times, timed(func() { c.Block() }).cpu)
		if c.EndBlockRecords == 0 {
			break
		}
		run.mostRecords = max(run.mostRecords, c.EndBlockRecords)
		c.Now = c.Now.Add(time.Second)
	}
	run.blockCPU = median(times)
	collections := c.App.EphemeralKeeper.Schema().ListCollections()
	c.Walk(types.StoreKey, func(key, _ []byte) {
		name := "unknown"
		for _, collection := range collections {
			if bytes.HasPrefix(key, collection.GetPrefix()) {
				name = collection.GetName()
			}
		}
		if !slices.Contains(lasting, name) {
			run.left[name]++
		}
	})
	return run
}

func storeBytes(c *chain.Chain, storeKey string) (total int) {
	c.Walk(storeKey, func(key, value []byte) { total += len(key) + len(value) })
	return total
}

// bankBytesPerHolder is how much bank's store grows with each equal balance.
func bankBytesPerHolder() float64 {
	const holders = 1000
	size := func(accounts int) int {
		c := chain.New(chain.Genesis{Grid: chain.MostPages(100), Accounts: accounts})
		defer c.Close()
		return storeBytes(c, banktypes.StoreKey)
	}
	return float64(size(1+holders)-size(1)) / holders
}

// usage is the time and memory that something took.
type usage struct {
	cpu       time.Duration
	allocated uint64
}

func measureUsage(do func()) usage {
	allocated := func() uint64 {
		sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	runtime.GC()
	before := allocated()
	return usage{timed(do).cpu, allocated() - before}
}

// reportScale leaves out the trees at the largest size, where they alone would
// take about ten minutes.
func reportScale(r *report, size sizes) {
	scaleTable(r, "Scale, without IAVL", size.holders, chain.WithoutTrees)
	scaleTable(r, "Scale, with IAVL", size.holders[:len(size.holders)-1])
}

func scaleTable(r *report, title string, counts []int, options ...func(*baseapp.BaseApp)) {
	header := []string{"Holders"}
	var runs []scaleRun
	for _, holders := range counts {
		header, runs = append(header, count(holders)), append(runs, measureScale(holders, options...))
	}
	var rows [][]string
	// row prints a figure at each size, and judges its largest over its smallest.
	row := func(name string, decimals int, figure func(scaleRun) float64, judge func(name string, spread float64) string) {
		cells, values := []string{name}, []float64{}
		for _, run := range runs {
			values = append(values, figure(run))
			if decimals == 0 {
				cells = append(cells, count(int(figure(run))))
			} else {
				cells = append(cells, fixed(figure(run), decimals))
			}
		}
		rows = append(rows, append(cells, judge(name, slices.Max(values)/slices.Min(values))))
	}
	note := func(text string) func(string, float64) string { return func(string, float64) string { return text } }
	identical := func(name string, spread float64) string { return r.require(spread == 1, name, "identical") }
	near := func(name string, spread float64) string {
		return fmt.Sprintf("%.1f%% apart; %s", 100*(spread-1), r.require(spread <= 1.03, name, "within 3%"))
	}
	// The store's depth adds a logarithm. Quadratic growth would show as 10 at each step.
	linear := func(_ string, spread float64) string { return verdict(spread <= 2, "within 2 ×") }

	row("Transfer gas", 0, func(s scaleRun) float64 { return float64(s.transfer) }, identical)
	row("Mint gas", 0, func(s scaleRun) float64 { return float64(s.mint) }, near)
	row("Burn gas", 0, func(s scaleRun) float64 { return float64(s.burn) }, near)
	row("State bytes per holder", 1, func(s scaleRun) float64 { return s.each(float64(s.stateBytes)) },
		note("bank: "+fixed(bankBytesPerHolder(), 1)))
	row("Import, CPU µs per holder", 1, func(s scaleRun) float64 { return s.each(float64(s.imported.cpu) / 1000) }, linear)
	row("Import, kB allocated per holder", 1, func(s scaleRun) float64 { return s.each(float64(s.imported.allocated) / 1000) }, linear)
	row("Export, CPU µs per holder", 1, func(s scaleRun) float64 { return s.each(float64(s.exported.cpu) / 1000) }, linear)
	row("Export, kB allocated per holder", 1, func(s scaleRun) float64 { return s.each(float64(s.exported.allocated) / 1000) }, linear)

	within, left := true, map[string]int{}
	for _, run := range runs {
		within = within && run.sweep.mostRecords <= run.sweep.budget
		maps.Copy(left, run.sweep.left)
	}
	row("Sweep, most records in a block", 0, func(s scaleRun) float64 { return float64(s.sweep.mostRecords) },
		note(r.require(within, "the sweep", "at most sweep_records, "+count(runs[0].sweep.budget))))
	row("Sweep, CPU ms per block", 1, func(s scaleRun) float64 { return float64(s.sweep.blockCPU) / 1e6 }, note("-"))
	row("Sweep, blocks in all", 0, func(s scaleRun) float64 { return float64(s.sweep.blocks) }, note("-"))
	row("Sweep, keys left behind", 0, func(s scaleRun) (keys float64) {
		for _, n := range s.sweep.left {
			keys += float64(n)
		}
		return keys
	}, note(r.require(len(left) == 0, "keys left in "+strings.Join(slices.Sorted(maps.Keys(left)), ", "), "none")))
	r.table(title, append(header, "Target"), rows)
}

func (s scaleRun) each(total float64) float64 { return total / float64(s.holders) }
