package main

import (
	"cmp"
	"encoding/json"
	"fmt"

	"github.com/timebucket/ephemeral/bench/internal/chain"
)

const gasFile = "build/gas.json"

// gasRow is a case and its target: at most limit times the row named base.
type gasRow struct {
	key, base string
	limit     float64
	cost
}

// measureGas returns the rows of gasFile, and then the same operations on a
// denom that has supply in every bucket.
func measureGas() (keyed, busy []gasRow) {
	const bank = "bank_send"
	g, fullest := chain.MostPages(100), chain.FullestPage(100)
	opening, capturing := holdRows(g)
	keyed = []gasRow{
		{bank, bank, 0, stockSend(g)},
		{"transfer_typical", bank, 0.7, dearest(typicalTransfer(g))},
		{"mint_new", bank, 1.1, dearest(mintNew(g))},
		{"mint_coalesce", bank, 1.1, dearest(mintCoalesce(g))},
		{"burn_typical", bank, 1.0, dearest(typicalBurn(g))},
		{"transfer_dusted", bank, 1.2, dearest(dustedTransfers(g)...)},
		{"transfer_worst", bank, 2.5, dearest(fullTransfers(g)...)},
		{"burn_worst", bank, 4.5, dearest(fullBurns(g))},
		{"transfer_worst_k200", "transfer_worst", 2, dearest(fullTransfers(chain.MostPages(200))...)},
		{"face_send", bank, 0.85, dearest(faceSend(g))},
		{"face_plain_send", bank, 1.07, dearest(bankSend(g))},
		{"adaptive_transfer_typical", bank, 0.6, dearest(adaptiveTypicalTransfer(g))},
		{"adaptive_mint", bank, 2, dearest(lastSlotMints(g))},
		{"adaptive_transfer_worst", bank, 8, dearest(adaptiveFullTransfers(g)...)},
		{"adaptive_burn_worst", bank, 10, dearest(adaptiveFullBurns(g))},
		{"hold_row", bank, 1.75, dearest(opening).perRow()},
		{"capture_row", bank, 0.6, dearest(capturing).perRow()},
	}
	busy = []gasRow{
		{"mint_new, busy", bank, 1.1, dearest(mintNew(fullest).busy())},
		{"mint_coalesce, busy", bank, 1.1, dearest(mintCoalesce(fullest).busy())},
		{"burn_typical, busy", bank, 1.0, dearest(typicalBurn(fullest).busy())},
	}
	return keyed, busy
}

func handlerGas(rows []gasRow) map[string]uint64 {
	gas := map[string]uint64{}
	for _, row := range rows {
		gas[row.key] = row.gas()
	}
	return gas
}

func reportGas(r *report, _ sizes) {
	keyed, busy := measureGas()
	gas := handlerGas(keyed)
	var totals, parts [][]string
	for _, row := range append(keyed, busy...) {
		used, target := row.gas(), "the baseline"
		if row.limit > 0 {
			target = r.require(ratio(used, gas[row.base]) <= row.limit, row.key, fmt.Sprintf("at most %g × %s", row.limit, row.base))
		}
		totals = append(totals, []string{
			row.key, count(used), fixed(ratio(used, gas["bank_send"]), 2), target, count(row.tx), fixed(ratio(row.tx, keyed[0].tx), 2),
		})
		parts = append(parts, []string{
			row.key, count(row.each(row.handler.Calls)), count(row.each(row.handler.Bytes)), count(row.each(row.handler.PerRecord)),
			count(row.simulated), cmp.Or(row.name, "-"),
		})
	}
	r.table("Gas", []string{"Case", "Handler", "× bank", "Target", "Signed transaction", "× bank"}, totals)
	r.line("The worst transfer costs %.1f × the typical one, and the worst burn %.1f ×. "+
		"At k = 200 the worst transfer costs %.2f × as much.",
		ratio(gas["transfer_worst"], gas["transfer_typical"]), ratio(gas["burn_worst"], gas["burn_typical"]),
		ratio(gas["transfer_worst_k200"], gas["transfer_worst"]))
	r.table("Where the handler's gas goes",
		[]string{"Case", "Store calls", "Store bytes", "Records", "Total in simulation", "Dearest input"}, parts)
	ceiling := gasCeiling(chain.MostPages(100))
	r.line("The gas ceiling for 20-byte addresses is %s for a mint, %s for a burn and %s for a transfer.",
		count(ceiling.Mint), count(ceiling.Burn), count(ceiling.Transfer))
	writeFile(gasFile, append(chain.Must(json.MarshalIndent(gas, "", "  ")), '\n'))
}
