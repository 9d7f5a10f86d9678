// Command bench measures the module on the real app and prints the tables of
// docs/performance.md, as Markdown. Run it from the repository's root.
//
//	bench [short] [TABLE...]
//
// It fails if a figure that is the same on every run, such as gas, misses its
// target. A timing that misses is only marked, since load can cause that.
package main

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"
)

// sizes is how much work a run does.
type sizes struct {
	rounds, txsPerBlock, accounts int
	dust, holders                 []int
	grantEvery                    int64
	buckets                       []float64
	plotDir                       string
}

var (
	full = sizes{
		rounds: 31, txsPerBlock: 100, accounts: 10_000, dust: []int{500, 50_000}, holders: []int{10_000, 100_000, 1_000_000},
		buckets: []float64{10, 50, 100, 200, 1000}, plotDir: "docs", grantEvery: 10,
	}
	short = sizes{
		rounds: 3, txsPerBlock: 50, accounts: 1_000, dust: []int{500}, holders: []int{1_000, 3_000, 10_000},
		buckets: []float64{10, 100}, plotDir: "build", grantEvery: 100,
	}
)

var sections = []struct {
	name string
	run  func(*report, sizes)
}{
	{"gas", reportGas},
	{"records", reportRecordCharge},
	{"blocks", reportTimePerGas},
	{"throughput", reportThroughput},
	{"alternatives", reportAlternatives},
	{"k", reportGrowth},
	{"precision", reportPrecision},
	{"bucket", reportBucket},
	{"scale", reportScale},
}

func main() {
	size, wanted := full, os.Args[1:]
	if len(wanted) > 0 && wanted[0] == "short" {
		size, wanted = short, wanted[1:]
	}
	var names []string
	for _, section := range sections {
		names = append(names, section.name)
	}
	for _, name := range wanted {
		if !slices.Contains(names, name) {
			fmt.Fprintf(os.Stderr, "bench: there is no table %q\nusage: bench [short] [%s]...\n", name, strings.Join(names, "|"))
			os.Exit(2)
		}
	}
	r := &report{out: os.Stdout}
	r.line("%s, %s/%s, %d CPUs", runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU())
	if size.rounds < full.rounds {
		r.line("A short run has too few rounds to judge a timing. Its exact figures still count.")
	}
	for _, section := range sections {
		if len(wanted) == 0 || slices.Contains(wanted, section.name) {
			start := time.Now()
			section.run(r, size)
			fmt.Fprintf(os.Stderr, "bench: %s took %s\n", section.name, time.Since(start).Round(100*time.Millisecond))
		}
	}
	if len(r.missed) > 0 {
		fmt.Fprintf(os.Stderr, "bench: missed: %s\n", strings.Join(r.missed, "; "))
		os.Exit(1)
	}
}
