// Command meterbench times the meter beside a plain Go reverse proxy and nginx.
// Each is a process of its own before one upstream, and the meter has a real
// node and its journal on the disk of BUILD_DIR, which holds the binaries.
//
//	meterbench [-short] BUILD_DIR
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

const (
	connections   = 64
	warmCustomers = 100
)

// size is how much is measured.
type size struct {
	rounds, seconds, cold int
	crowds                []int
}

type figures map[string]float64

func main() {
	short := flag.Bool("short", false, "measure little, only to show that it works")
	plain := flag.String("plain-proxy", "", "be the plain proxy, on this address, for the upstream in the argument")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	var err error
	switch {
	case flag.NArg() != 1:
		err = errors.New("usage: meterbench [-short] BUILD_DIR")
	case *plain != "":
		err = servePlainProxy(ctx, *plain, flag.Arg(0))
	case *short:
		err = run(ctx, flag.Arg(0), size{rounds: 1, seconds: 1, cold: 2, crowds: []int{200}})
	default:
		err = run(ctx, flag.Arg(0), size{rounds: 7, seconds: 3, cold: 11, crowds: []int{1_000, 10_000}})
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, build string, size size) (err error) {
	r := new(rig)
	defer func() { err = errors.Join(err, r.close()) }()
	if err := r.open(ctx, build, max(slices.Max(size.crowds), warmCustomers+size.cold)); err != nil {
		return err
	}
	out := figures{}
	if err := out.compare(ctx, r, size); err != nil {
		return err
	}
	if err := out.crowd(ctx, r, size); err != nil {
		return err
	}
	data, err := json.MarshalIndent(out, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(build, "meter.json"), append(data, '\n'), 0o644)
}

// compare gives the proxies turns, so that a change in the machine's load falls on all of them.
func (out figures) compare(ctx context.Context, r *rig, size size) error {
	plain, err1 := r.startPlainProxy(ctx)
	nginx, err2 := r.startNginx(ctx)
	metered, err3 := r.startMeter(ctx, "issuer")
	synced, err4 := r.startMeter(ctx, "user1", "--sync")
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		return err
	}
	rows := []struct {
		key, name    string
		server       *server
		rps, latency []float64
	}{
		{key: "plain_proxy", name: "Plain Go reverse proxy", server: plain},
		{key: "metered", name: "The meter", server: metered},
		{key: "metered_sync", name: "The meter with `--sync`", server: synced},
		{key: "nginx", name: "nginx", server: nginx},
	}
	for round := -1; round < size.rounds; round++ {
		for i := range rows {
			row := &rows[i]
			if err := r.visit(ctx, row.server, r.keys[:warmCustomers]); err != nil {
				return err
			}
			loaded, err1 := r.wrk(ctx, row.server, connections, size.seconds)
			alone, err2 := r.wrk(ctx, row.server, 1, 1)
			if err := errors.Join(err1, err2); err != nil {
				return fmt.Errorf("%s: %w", row.name, err)
			}
			if round >= 0 { // The round before the first lets the leases grow.
				row.rps, row.latency = append(row.rps, loaded.PerSecond), append(row.latency, alone.MedianMicroseconds)
			}
		}
	}
	fmt.Printf("| Before one upstream | Requests/s at %d connections | × plain | Median µs at 1 connection | Added µs |\n|---|--:|--:|--:|--:|\n", connections)
	for _, row := range rows {
		rps, latency := median(row.rps), median(row.latency)
		out[row.key+"_rps"], out[row.key+"_median_us"] = rps, latency
		fmt.Printf("| %s | %.0f | %.2f | %.0f | %+.0f |\n", row.name, rps, rps/out["plain_proxy_rps"], latency, latency-out["plain_proxy_median_us"])
	}

	seen, err := metered.metrics(ctx)
	if err != nil {
		return err
	}
	out["gas_per_request"] = seen["meter_gas_total"] / seen[`meter_settled_units_total{as="burned"}`]
	var waits []float64
	for i, key := range r.keys[warmCustomers:][:size.cold] {
		// The arrivals are spread over the time between blocks.
		time.Sleep(time.Duration(i) * blockTime / time.Duration(size.cold))
		began := time.Now()
		if err := r.visit(ctx, metered, []string{key}); err != nil {
			return err
		}
		waits = append(waits, float64(time.Since(began).Milliseconds()))
	}
	out["cold_median_ms"] = median(waits)
	fmt.Printf("\nA cold customer's first request: %.0f ms (median), with blocks %s apart.\n", out["cold_median_ms"], blockTime)
	fmt.Printf("Gas per request over those rounds: %.0f.\n", out["gas_per_request"])
	return errors.Join(metered.stop(), synced.stop())
}

// crowd measures a new meter as more and more customers hold leases.
func (out figures) crowd(ctx context.Context, r *rig, size size) error {
	metered, err := r.startMeter(ctx, "issuer")
	if err != nil {
		return err
	}
	fmt.Print("\n| Active customers | Resident MB | Go heap MB | Gas for each one's first request |\n|--:|--:|--:|--:|\n")
	before := 0
	for _, active := range append([]int{0}, size.crowds...) {
		if err := r.visit(ctx, metered, r.keys[before:active]); err != nil {
			return err
		}
		before = active
		var seen map[string]float64
		err := metered.await(ctx, func() bool {
			seen, _ = metered.metrics(ctx) // A failure shows as a wait that runs out.
			return seen["process_resident_memory_bytes"] > 0 && seen[`meter_settled_units_total{as="burned"}`] == float64(active)
		})
		if err != nil {
			return err
		}
		if seen["meter_customers"] != float64(active) {
			return fmt.Errorf("the meter has %.0f customers in memory, not %d", seen["meter_customers"], active)
		}
		resident := seen["process_resident_memory_bytes"] / 1e6
		out[fmt.Sprintf("resident_mb_%d", active)] = resident
		fmt.Printf("| %d | %.0f | %.0f | %.0f |\n", active, resident, seen["go_memstats_heap_inuse_bytes"]/1e6, seen["meter_gas_total"]/float64(max(active, 1)))
	}
	return metered.stop()
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
