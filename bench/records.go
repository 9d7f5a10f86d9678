package main

import (
	"fmt"
	"math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// dustOperations do the most work for their gas: a record of one unit pays for
// a single byte of store.
var dustOperations = []struct {
	name string
	// shared gives the recipient a full book too.
	shared bool
	msg    func(all int64) sdk.Msg
}{
	{"one unit into a full book", true, func(int64) sdk.Msg { return chain.Transfer(sender, recipient, 1) }},
	{"all into a full book", true, func(all int64) sdk.Msg { return chain.Transfer(sender, recipient, all) }},
	{"all into an empty book", false, func(all int64) sdk.Msg { return chain.Transfer(sender, recipient, all) }},
	{"all to oneself", false, func(all int64) sdk.Msg { return chain.Transfer(sender, sender, all) }},
	{"burn all", false, func(all int64) sdk.Msg { return chain.Burn(sender, all) }},
}

// handler is a message that can be run again and again on the same state.
type handler struct {
	chain *chain.Chain
	ctx   sdk.Context
	msg   sdk.Msg
}

func (s scenario) handler() handler {
	c := s.start()
	return handler{c, c.Branch(), s.tries[0].msg}
}

// run reads from a warm cache and writes to a branch, so it leaves out the
// tree and the disk. They would hide the time that records take.
func (h handler) run() *chain.Meter {
	branch, _ := h.ctx.CacheContext()
	return h.chain.Handle(branch, h.msg)
}

// reportRecordCharge derives types.GasPerRecord. The difference between a book
// of 11 records and one of 1,001 is the time and the store gas of records
// alone. At bank's time per gas, the charge must cover what store gas does not.
func reportRecordCharge(r *report, size sizes) {
	const calls = 100
	handlers := []handler{bankSend(chain.MostPages(100)).handler()}
	for _, op := range dustOperations {
		for _, k := range []uint32{10, 1000} {
			g := chain.MostPages(k)
			setup := chain.Grant(sender, g.Book(1, 0, 1))
			if op.shared {
				setup = append(setup, chain.Grant(recipient, g.Book(1, 0, 1))...)
			}
			handlers = append(handlers, single(g, sender, op.msg(int64(g.Slots())), setup...).handler())
		}
	}
	nanos := interleave(size.rounds, len(handlers), func(i int) float64 {
		return nanosEach(calls, func() { handlers[i].run() })
	})
	bankGas := float64(handlers[0].run().GasConsumed())

	var rows [][]string
	var needed float64
	for n, op := range dustOperations {
		small, large := 2*n+1, 2*n+2
		few, many := handlers[small].run(), handlers[large].run()
		records := float64(many.Records() - few.Records())
		storeGas := (float64(many.Calls+many.Bytes) - float64(few.Calls+few.Bytes)) / records
		each := func(round int) float64 { return (nanos[large][round] - nanos[small][round]) / records }
		worth := medianOf(size.rounds, func(round int) float64 { return each(round) / (nanos[0][round] / bankGas) })
		needed = max(needed, worth-storeGas)
		rows = append(rows, []string{
			op.name, fixed(medianOf(size.rounds, each), 0), fixed(worth, 0), fixed(storeGas, 0), fixed(max(worth-storeGas, 0), 0),
		})
	}
	for _, h := range handlers {
		h.chain.Close()
	}
	r.table("The charge per record",
		[]string{"From a full book of dust", "CPU ns per record read", "Its worth in gas", "Paid as store gas", "Left to charge"}, rows)
	r.line("A bank send's handler takes %.1f µs, or %.2f ns per gas. A record needs a charge of %.0f. %s.",
		median(nanos[0])/1000, median(nanos[0])/bankGas,
		math.Ceil(needed), verdict(needed <= types.GasPerRecord, fmt.Sprintf("At most GasPerRecord, %d", types.GasPerRecord)))
}
