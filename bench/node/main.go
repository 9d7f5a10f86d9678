// Command node times bulk work on real daemons, on disk, beside x/bank.
// `make bench-node` runs it.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"syscall"
)

// trial is one daemon doing one piece of work on a new chain.
type trial struct {
	name string
	size int
	run  func(*bench, context.Context) (figures, error)
}

var trials = []trial{
	{"mint_10k", 10_000, (*bench).mintBatch},
	{"mint_100k", 100_000, (*bench).mintBatch},
	{"bank_100k", 100_000, (*bench).multiSend},
	{"bank_100k_sorted", 100_000, (*bench).multiSendSorted},
	{"import_30k", 30_000, (*bench).importGenesis},
	{"import_300k", 300_000, (*bench).importGenesis},
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench/node:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	var (
		daemon   = flag.String("daemon", "", "The ephemerald to time")
		dir      = flag.String("dir", "", "Where to keep the chains, which should be on a disk")
		out      = flag.String("out", "", "The JSON file to write")
		only     = flag.String("only", "", "Run only the trials whose names match this regular expression")
		shrink   = flag.Int("shrink", 1, "Divide every size by this, to check that the benchmark runs")
		profiles = flag.String("profiles", "", "A directory for each node's CPU profile")
	)
	flag.Parse()
	wanted, err := regexp.Compile(*only)
	if err != nil {
		return err
	}
	results := map[string]figures{}
	for _, t := range trials {
		if !wanted.MatchString(t.name) {
			continue
		}
		fmt.Fprintln(os.Stderr, "running", t.name)
		t.size /= max(*shrink, 1)
		results[t.name], err = measure(ctx, t, *daemon, *dir, *profiles)
		if err != nil {
			return fmt.Errorf("%s: %w", t.name, err)
		}
	}
	return report(results, *out)
}
