package main

import (
	"os"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// packedMessages is how many messages share a packed transaction. They go back
// and forth between two signers, so signatures and the disk count for little.
const packedMessages = 100

// workload is a kind of block. Each sender has a recipient of its own.
type workload struct {
	name     string
	grid     chain.Grid
	from, to []types.UnixRecord
	msg      func(from, to int, amount int64) sdk.Msg
	amount   int64
	packed   bool
}

// workloads starts with bank's plain and packed blocks, then typical transfers.
func workloads() []workload {
	g, large := chain.MostPages(100), chain.MostPages(1000)
	one, book, dust := g.Book(chain.Units, g.Newest(), 1), g.Book(chain.Units, 0, 1), g.Book(1, 0, 1)
	slots := int64(g.Slots())
	return []workload{
		{"bank sends", g, nil, nil, chain.Send, typicalAmount, false},
		{"packed: bank sends", g, nil, nil, chain.Send, typicalAmount, true},
		{"typical transfers", g, one, one, chain.Transfer, typicalAmount, false},
		{"one unit, full book into full book", g, book, book, chain.Transfer, 1, false},
		{"all of a full book into a full book", g, book, book, chain.Transfer, slots * chain.Units, false},
		{"all of a book of dust into another", g, dust, dust, chain.Transfer, slots, false},
		{"packed: typical transfers", g, one, one, chain.Transfer, typicalAmount, true},
		{"packed: one unit, full book into full book", g, book, book, chain.Transfer, 1, true},
		{"packed: all of a book of dust", g, dust, nil, chain.Transfer, slots, true},
		{"packed: all of a book of dust, k = 1,000", large, large.Book(1, 0, 1), nil, chain.Transfer, int64(large.Slots()), true},
	}
}

const (
	plainBank = iota
	packedBank
	plainTypical
)

// blockRunner is a workload on a chain of its own, on disk.
type blockRunner struct {
	workload
	chain   *chain.Chain
	txs     int
	restore func()
}

type blockSample struct {
	elapsed
	gas uint64
}

func (w workload) start(dir string, txs int) blockRunner {
	if w.packed {
		txs = max(txs/25, 1)
	}
	g := chain.Genesis{Grid: w.grid, Accounts: 1 + 2*txs}
	for account := 1; account < g.Accounts; account++ {
		if records := [][]types.UnixRecord{w.to, w.from}[account%2]; len(records) > 0 {
			g.Books = append(g.Books, types.GenesisBook{Address: chain.Address(account), Records: records})
		}
	}
	c := chain.Open(chain.Must(os.MkdirTemp(dir, "")))
	c.Init(g.Time, c.AppState(g))
	return blockRunner{w, c, txs, c.Snapshot()}
}

func (b blockRunner) messages() int {
	if b.packed {
		return b.txs * packedMessages
	}
	return b.txs
}

// run times one block, and then puts the books back.
func (b blockRunner) run() (sample blockSample) {
	txs := make([][]byte, b.txs)
	for i := range txs {
		from, to := 2*i+1, 2*i+2
		signers, msgs := []int{from}, []sdk.Msg{b.msg(from, to, b.amount)}
		for b.packed && len(msgs) < packedMessages {
			from, to = to, from
			signers, msgs = []int{2*i + 1, 2*i + 2}, append(msgs, b.msg(from, to, b.amount))
		}
		txs[i] = b.chain.Sign(signers, msgs...)
	}
	sample.elapsed = timed(func() { sample.gas = b.chain.Block(txs...) })
	b.restore()
	return sample
}

func reportBlocks(r *report, size sizes) {
	dir := chain.Must(os.MkdirTemp("", "ephemeral-bench-"))
	defer os.RemoveAll(dir)
	var runners []blockRunner
	for _, w := range workloads() {
		runner := w.start(dir, size.txsPerBlock)
		defer runner.chain.Close()
		runners = append(runners, runner)
	}
	samples := interleave(size.rounds, len(runners), func(i int) blockSample { return runners[i].run() })
	cpu := func(i, round int) float64 { return float64(samples[i][round].cpu) }
	wall := func(i, round int) float64 { return float64(samples[i][round].wall) }
	perGas := func(i, round int) float64 { return cpu(i, round) / float64(samples[i][round].gas) }
	middle := func(figure func(i, round int) float64, i int) float64 {
		return medianOf(size.rounds, func(round int) float64 { return figure(i, round) })
	}
	over := func(figure func(i, round int) float64, i, j int) float64 {
		return medianOf(size.rounds, func(round int) float64 { return figure(i, round) / figure(j, round) })
	}

	var rates [][]string
	for _, clock := range []struct {
		name   string
		figure func(i, round int) float64
	}{{"CPU time", cpu}, {"wall clock", wall}} {
		rate := func(i int) string { return count(int(1e9 * float64(size.txsPerBlock) / middle(clock.figure, i))) }
		speed := over(clock.figure, plainBank, plainTypical)
		rates = append(rates, []string{clock.name, rate(plainBank), rate(plainTypical), fixed(speed, 2), verdict(speed >= 1, "at least 1")})
	}
	r.table("Signed transactions a second, on disk", []string{"By", "Bank sends", "Typical transfers", "× bank", "Target"}, rates)

	var rows [][]string
	for _, baseline := range []int{plainBank, packedBank} {
		for i, b := range runners {
			if b.packed != runners[baseline].packed {
				continue
			}
			relative := over(perGas, i, baseline)
			target := verdict(relative <= 1, "at most 1")
			if i == baseline {
				target = "the baseline"
			} else if len(b.from) == 1 {
				target = "-"
			}
			rows = append(rows, []string{
				b.name, count(samples[i][0].gas / uint64(b.messages())), fixed(middle(cpu, i)/1000/float64(b.messages()), 0),
				fixed(middle(perGas, i), 2), fixed(relative, 2), target,
			})
		}
	}
	r.table("Time per gas in a block", []string{"Block of", "Gas per message", "CPU µs per message", "ns per gas", "× bank", "Target"}, rows)
}
