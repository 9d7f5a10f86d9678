package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/bench/internal/design"
	"github.com/timebucket/ephemeral/bench/internal/plot"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	moduleName       = "x/ephemeral"
	keyPerBucketName = "a key per bucket"
	pieceByPieceName = "piece by piece"
)

var designs = []struct {
	name  string
	build func(bucket.Schedule) design.Design
}{
	{"a record per deposit", design.PerDeposit},
	{"one timestamp", design.OneTimestamp},
	{"circular buffer", design.Ring},
	{pieceByPieceName, design.PieceByPiece},
	{keyPerBucketName, design.KeyPerBucket},
	{moduleName, design.Module},
}

func reportAlternatives(r *report, size sizes) {
	header := []string{"Design"}
	for _, deposits := range size.dust {
		header = append(header, "Records after "+count(deposits), "Transfer gas")
	}
	var rows [][]string
	for _, d := range designs {
		row, broken := []string{d.name}, []string{}
		for _, deposits := range size.dust {
			outcome := design.Dust(d.build, chain.MostPages(100), deposits)
			row = append(row, count(outcome.Records), count(outcome.TransferGas))
			broken = append(broken, cmp.Or(strings.Join(outcome.Broken, ", "), "none"))
			if d.name == moduleName {
				r.require(len(outcome.Broken) == 0, d.name, "no guarantee broken")
			}
		}
		rows = append(rows, append(row, strings.Join(slices.Compact(broken), "; then ")))
	}
	r.table("The alternatives under dust", append(header, "Guarantees broken"), rows)
}

// reportGrowth sweeps k, and plots the result.
func reportGrowth(r *report, size sizes) {
	handler := func(scenarios ...scenario) uint64 { return dearest(scenarios...).handler.GasConsumed() }
	columns := []struct {
		name, color string
		gas         func(chain.Grid) uint64
	}{
		{"bank send", "#767676", func(g chain.Grid) uint64 { return stockSend(g).gas() }},
		{"typical transfer", "#009e73", func(g chain.Grid) uint64 { return handler(typicalTransfer(g)) }},
		{"worst transfer", "#0072b2", func(g chain.Grid) uint64 { return handler(fullTransfers(g)...) }},
		{"worst burn", "#8e44ad", func(g chain.Grid) uint64 { return handler(fullBurns(g)) }},
		{keyPerBucketName, "#b87800", func(g chain.Grid) uint64 { return design.FullTransfer(design.KeyPerBucket, g) }},
		{pieceByPieceName, "#c0392b", func(g chain.Grid) uint64 { return design.FullTransfer(design.PieceByPiece, g) }},
	}
	const firstAlternative = 4
	chart := plot.Chart{
		Title: "Gas against k, in the module (solid) and in full-book transfers of two alternatives (dashed)",
		XName: "k, buckets per lifetime", YName: "gas", X: size.buckets,
	}
	header, rows := []string{"k"}, [][]string{}
	for _, k := range chart.X {
		rows = append(rows, []string{count(int(k))})
	}
	for n, column := range columns {
		line := plot.Line{Name: column.name, Color: column.color}
		if n == 0 {
			line.Dashes = "1 4"
		} else if n >= firstAlternative {
			line.Dashes = "7 5"
		}
		for i, k := range chart.X {
			gas := column.gas(chain.MostPages(uint32(k)))
			rows[i], line.Y = append(rows[i], count(gas)), append(line.Y, float64(gas))
		}
		header, chart.Lines = append(header, column.name), append(chart.Lines, line)
	}
	r.table("Gas against k", header, rows)
	r.plot(size.plotDir, "gas-by-k.svg", chart)
}
