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
	chain *chain.Chain
	// Each block has txs transactions, from the next of pairs senders.
	txs, pairs, next int
}

type blockSample struct {
	elapsed
	gas uint64
}

func (w workload) start(dir string, txs, pairs int) *blockRunner {
	g := chain.Genesis{Grid: w.grid, Accounts: 1 + 2*pairs}
	for account := 1; account < g.Accounts; account++ {
		if records := [][]types.UnixRecord{w.to, w.from}[account%2]; len(records) > 0 {
			g.Books = append(g.Books, types.GenesisBook{Address: chain.Address(account), Records: records})
		}
	}
	c := chain.Open(chain.Must(os.MkdirTemp(dir, "")))
	c.Init(g.Time, c.AppState(g))
	return &blockRunner{workload: w, chain: c, txs: txs, pairs: pairs}
}

func (b *blockRunner) messages() int {
	if b.packed {
		return b.txs * packedMessages
	}
	return b.txs
}

func (b *blockRunner) sign() [][]byte {
	txs := make([][]byte, b.txs)
	for i := range txs {
		first := 2*b.next + 1
		from, to := first, first+1
		b.next = (b.next + 1) % b.pairs
		signers, msgs := []int{from}, []sdk.Msg{b.msg(from, to, b.amount)}
		for b.packed && len(msgs) < packedMessages {
			from, to = to, from
			signers, msgs = []int{first, first + 1}, append(msgs, b.msg(from, to, b.amount))
		}
		txs[i] = b.chain.Sign(signers, msgs...)
	}
	return txs
}

// run times one block.
func (b *blockRunner) run() (sample blockSample) {
	txs := b.sign()
	sample.elapsed = timed(func() { sample.gas = b.chain.Block(txs...) })
	return sample
}

// blockSamples holds each workload's blocks, by round.
type blockSamples [][]blockSample

// middle is the median of a workload's figure.
func (s blockSamples) middle(i int, figure func(blockSample) float64) float64 {
	return medianOf(len(s[i]), func(round int) float64 { return figure(s[i][round]) })
}

// over is the median of one workload's figure over another's in the same round.
func (s blockSamples) over(i, j int, figure func(blockSample) float64) float64 {
	return medianOf(len(s[i]), func(round int) float64 { return figure(s[i][round]) / figure(s[j][round]) })
}

func (s blockSample) cpuNanos() float64    { return float64(s.cpu) }
func (s blockSample) wallNanos() float64   { return float64(s.wall) }
func (s blockSample) nanosPerGas() float64 { return float64(s.cpu) / float64(s.gas) }

func reportThroughput(r *report, size sizes) {
	dir := chain.Must(os.MkdirTemp("", "ephemeral-bench-"))
	defer os.RemoveAll(dir)
	var runners []*blockRunner
	for _, i := range []int{plainBank, plainTypical} {
		runner := workloads()[i].start(dir, size.txsPerBlock, size.accounts/2)
		defer runner.chain.Close()
		runners = append(runners, runner)
	}
	// A fee in stake rewrites the sender's bank balance, which a bank send does
	// anyway. That brings the two close, so this takes more rounds.
	fees := []int64{0, runners[0].chain.Fee}
	samples := blockSamples(interleave(2*size.rounds, 2*len(fees), func(i int) blockSample {
		runners[i%2].chain.Fee = fees[i/2]
		return runners[i%2].run()
	}))
	var rows [][]string
	for n, fee := range []string{"none", "in stake"} {
		for _, clock := range []struct {
			name  string
			nanos func(blockSample) float64
		}{{"CPU time", blockSample.cpuNanos}, {"wall clock", blockSample.wallNanos}} {
			rate := func(i int) string {
				return count(int(1e9 * float64(size.txsPerBlock) / samples.middle(i, clock.nanos)))
			}
			speed := samples.over(2*n, 2*n+1, clock.nanos)
			rows = append(rows, []string{fee, clock.name, rate(2 * n), rate(2*n + 1), fixed(speed, 3), verdict(speed >= 1, "at least 1")})
		}
	}
	r.table("Signed transactions a second, on disk", []string{"Fee", "By", "Bank sends", "Typical transfers", "× bank", "Target"}, rows)
}

func reportTimePerGas(r *report, size sizes) {
	dir := chain.Must(os.MkdirTemp("", "ephemeral-bench-"))
	defer os.RemoveAll(dir)
	var runners []*blockRunner
	var restore []func()
	for _, w := range workloads() {
		txs := size.txsPerBlock
		if w.packed {
			txs /= 25
		}
		runner := w.start(dir, txs, txs)
		defer runner.chain.Close()
		runners, restore = append(runners, runner), append(restore, runner.chain.Snapshot())
	}
	samples := blockSamples(interleave(size.rounds, len(runners), func(i int) blockSample {
		defer restore[i]()
		return runners[i].run()
	}))
	var rows [][]string
	for _, baseline := range []int{plainBank, packedBank} {
		for i, b := range runners {
			if b.packed != runners[baseline].packed {
				continue
			}
			relative := samples.over(i, baseline, blockSample.nanosPerGas)
			target := verdict(relative <= 1, "at most 1")
			if i == baseline {
				target = "the baseline"
			} else if len(b.from) == 1 {
				target = "-"
			}
			cpuMicros := samples.middle(i, blockSample.cpuNanos) / 1000
			rows = append(rows, []string{
				b.name, count(samples[i][0].gas / uint64(b.messages())), fixed(cpuMicros/float64(b.messages()), 0),
				fixed(samples.middle(i, blockSample.nanosPerGas), 2), fixed(relative, 2), target,
			})
		}
	}
	r.table("Time per gas in a block",
		[]string{"Block of", "Gas per message", "CPU µs per message", "ns per gas", "× bank", "Target"}, rows)
}
