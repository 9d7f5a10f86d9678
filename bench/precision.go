package main

import (
	"fmt"
	"time"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/bench/internal/plot"
	"github.com/timebucket/ephemeral/bench/internal/precision"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

var grantNames = map[precision.Grant]string{
	precision.Hour: "1 hour", precision.Day: "1 day", 7 * precision.Day: "7 days", 30 * precision.Day: "30 days",
	precision.MonthEnd: "month end", precision.AnyTime: "any second",
}

// compare runs a load twice within one bound: on the finest grid that fits, and
// by the adaptive rule on a grid of 100 buckets for every 256 records.
func compare(load precision.Load, ttl int64, maxRecords int) (finest, adaptive precision.Outcome) {
	s := bucket.Schedule{TTL: ttl, Buckets: uint32(maxRecords * 100 / 256)}
	finest = chain.Must(load.Run(bucket.Schedule{TTL: ttl, Buckets: uint32(maxRecords - 2)}, 0))
	return finest, chain.Must(load.Run(s, s.Spare(maxRecords)))
}

// reportPrecision gives the most extra life that grants get, and plots it against the bound.
func reportPrecision(r *report, size sizes) {
	const month, year = 30 * precision.Day, 365 * precision.Day
	mixed := precision.Mixed(size.grantEvery)
	other := func(grants ...precision.Grant) precision.Load {
		return precision.Load{Grants: grants, Days: mixed.Days, Every: mixed.Every}
	}
	var rows [][]string
	for _, run := range []struct {
		name string
		ttl  int64
		load precision.Load
	}{
		{"30 days, trials", month, other(precision.Hour)},
		{"30 days, mixed", month, mixed},
		{"365 days, mixed", year, other(precision.Hour, 7*precision.Day, month, precision.MonthEnd)},
		{"30 days, crowded", month, other(precision.Hour, precision.AnyTime)},
	} {
		standard := chain.Must(run.load.Run(bucket.Schedule{TTL: run.ttl, Buckets: 100}, 0))
		finest, adaptive := compare(run.load, run.ttl, 256)
		for _, grant := range run.load.Grants {
			rows = append(rows, []string{run.name, grantNames[grant], extra(standard, grant), extra(finest, grant), extra(adaptive, grant)})
			run.name = ""
		}
		rows = append(rows, []string{"", "most live records", count(standard.Records), count(finest.Records), count(adaptive.Records)})
	}
	r.table("The most extra life, within 256 records",
		[]string{"Denom and load", "Grant", "Grid, k = 100", "Grid, k = 254", "Adaptive, k = 100"}, rows)
	_, adaptive := compare(mixed, month, 256)
	r.line("%s.", r.require(adaptive.MonthEndsExactWithin5Percent(), "the mixed load on 30 days", "Month ends exact and at most 5% extra"))
	r.plot(size.plotDir, "extra-life.svg", precisionChart(mixed, month))
}

func extra(outcome precision.Outcome, grant precision.Grant) string {
	seconds := outcome.Extra[grant]
	text := (time.Duration(seconds) * time.Second).String()
	if grant > 0 {
		text += fmt.Sprintf(" (%.1f%%)", 100*float64(seconds)/float64(grant))
	}
	return text
}

func precisionChart(load precision.Load, ttl int64) plot.Chart {
	chart := plot.Chart{
		Title: "Extra life under the mixed load on a 30-day denom: adaptive (solid) and the finest fixed grid (dashed)",
		XName: "max_records", YName: "most extra life in seconds, with 0 drawn at 1", X: []float64{32, 64, 128, 256, 512, 1024},
		Lines: []plot.Line{{Name: "grid, every grant", Color: "#767676", Dashes: "7 5"}},
	}
	for i, color := range []string{"#009e73", "#0072b2", "#8e44ad", "#c0392b"} {
		chart.Lines = append(chart.Lines, plot.Line{Name: grantNames[load.Grants[i]], Color: color})
	}
	for _, maxRecords := range chart.X {
		finest, adaptive := compare(load, ttl, int(maxRecords))
		var onGrid int64
		for i, grant := range load.Grants {
			onGrid = max(onGrid, finest.Extra[grant])
			chart.Lines[i+1].Y = append(chart.Lines[i+1].Y, float64(adaptive.Extra[grant]))
		}
		chart.Lines[0].Y = append(chart.Lines[0].Y, float64(onGrid))
	}
	return chart
}
