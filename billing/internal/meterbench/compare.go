package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// contender is a server in the comparison. Its key starts the names of its figures.
type contender struct {
	key, name    string
	server       *server
	rps, latency []float64
}

// compare measures the meter and its peers, and stops them.
func (out figures) compare(ctx context.Context, r *rig, size size) error {
	plain, plainErr := r.startSelf(ctx, "plain-proxy", r.upstream.URL)
	metered, meteredErr := r.startMeter(ctx, "issuer")
	synced, syncedErr := r.startMeter(ctx, syncKey, "--sync")
	middleware, middlewareErr := r.startSelf(ctx, "middleware", r.dir)
	nginx, nginxErr := r.startNginx(ctx, "plain", "", "")
	gate, gateErr := r.startRedisGate(ctx)
	if err := errors.Join(plainErr, meteredErr, syncedErr, middlewareErr, nginxErr, gateErr); err != nil {
		return err
	}
	all := []*contender{
		{key: "plain_proxy", name: "Plain Go reverse proxy", server: plain},
		{key: "metered", name: "The meter", server: metered},
		{key: "metered_sync", name: "The meter with `--sync`", server: synced},
		{key: "middleware", name: "The meter as middleware", server: middleware},
		{key: "nginx", name: "nginx", server: nginx},
		{key: "redis_gate", name: "nginx with Lua and Redis", server: gate},
	}
	if err := out.throughput(ctx, r, all, size); err != nil {
		return err
	}
	if err := out.gas(ctx, metered, synced, middleware); err != nil {
		return err
	}
	if err := out.tokens(ctx, r, plain, metered, size); err != nil {
		return err
	}
	if err := out.cold(ctx, metered, r.takeKeys(size.cold)); err != nil {
		return err
	}
	return r.stopServers()
}

// throughput gives the servers turns, so that a change in the machine's load falls on all of them.
// The plain proxy comes first, and the gate last.
func (out figures) throughput(ctx context.Context, r *rig, all []*contender, size size) error {
	for range size.rounds {
		for _, c := range all {
			if err := visit(ctx, c.server, r.warmKeys()); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			loaded, loadedErr := r.wrk(ctx, c.server, smallCall, connections, size.seconds)
			alone, aloneErr := r.wrk(ctx, c.server, smallCall, 1, 1)
			if err := errors.Join(loadedErr, aloneErr); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
			c.rps, c.latency = append(c.rps, loaded.PerSecond), append(c.latency, alone.MedianMicroseconds)
		}
	}
	for _, c := range all {
		out[c.key+"_rps"], out[c.key+"_median_us"] = median(c.rps), median(c.latency)
	}
	fmt.Printf("| Server | Requests/s at %d connections | × plain | × Lua and Redis | Median µs at 1 connection |\n", connections)
	fmt.Println("|---|--:|--:|--:|--:|")
	plain, gate := all[0], all[len(all)-1]
	for _, c := range all {
		fmt.Printf("| %s | %.0f | %.2f | %.2f | %.0f |\n",
			c.name, median(c.rps), medianRatio(c.rps, plain.rps), medianRatio(c.rps, gate.rps), median(c.latency))
	}
	return nil
}

// gas adds up the meters, since any of them may settle for all.
func (out figures) gas(ctx context.Context, meters ...*server) error {
	var gas, requests float64
	for _, m := range meters {
		seen, err := m.metrics(ctx)
		if err != nil {
			return err
		}
		gas += seen["meter_gas_total"]
		requests += seen[`meter_requests_total{outcome="charged"}`]
	}
	out["gas_per_request"] = gas / requests
	fmt.Printf("\nGas for each request over those rounds: %.1f.\n", out["gas_per_request"])
	return nil
}

// tokens times whole calls to a model, one at a time.
func (out figures) tokens(ctx context.Context, r *rig, plain, metered *server, size size) error {
	var plainTimes, meteredTimes []float64
	for range size.rounds {
		unpriced, unpricedErr := r.wrk(ctx, plain, chatCall, 1, 1)
		priced, pricedErr := r.wrk(ctx, metered, chatCall, 1, 1)
		if err := errors.Join(unpricedErr, pricedErr); err != nil {
			return fmt.Errorf("prices by tokens: %w", err)
		}
		plainTimes, meteredTimes = append(plainTimes, unpriced.MedianMicroseconds), append(meteredTimes, priced.MedianMicroseconds)
	}
	priced, unpriced := median(meteredTimes), median(plainTimes)
	out["tokens_median_us"], out["tokens_plain_median_us"] = priced, unpriced
	fmt.Printf("A chat request of %d kB with %d events: %.0f µs priced by tokens, and %.0f µs through the plain proxy (%.2f×).\n",
		len(chatCall.body)/1000, streamEvents, priced, unpriced, medianRatio(meteredTimes, plainTimes))
	return nil
}

// cold times the first request of customers whom no meter has seen.
func (out figures) cold(ctx context.Context, metered *server, keys []string) error {
	var waits []float64
	for _, key := range keys {
		time.Sleep(2 * blockTime / time.Duration(len(keys))) // The arrivals fall at every point between blocks.
		began := time.Now()
		if err := visit(ctx, metered, []string{key}); err != nil {
			return err
		}
		waits = append(waits, time.Since(began).Seconds()*1000)
	}
	out["cold_median_ms"] = median(waits)
	fmt.Printf("An id: customer's first request: %.1f ms (median), with blocks %s apart.\n", out["cold_median_ms"], blockTime)
	return nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// medianRatio compares each round with itself, since the machine's speed drifts between them.
func medianRatio(values, bases []float64) float64 {
	ratios := make([]float64, len(values))
	for round := range values {
		ratios[round] = values[round] / bases[round]
	}
	return median(ratios)
}
