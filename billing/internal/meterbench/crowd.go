package main

import (
	"context"
	"fmt"
)

// crowd measures a new meter's memory as more and more customers call it, and their usage is settled.
func (out figures) crowd(ctx context.Context, r *rig, size size) error {
	metered, err := r.startMeter(ctx, "issuer")
	if err != nil {
		return err
	}
	fmt.Print("\n| Active customers | Resident MB | Go heap MB | Gas for each one's first request |\n|--:|--:|--:|--:|\n")
	before := 0
	for _, active := range append([]int{0}, size.crowds...) {
		if err := visit(ctx, metered, r.takeKeys(active-before)); err != nil {
			return err
		}
		before = active
		var seen map[string]float64
		err := metered.Await(ctx, func() bool {
			seen, _ = metered.metrics(ctx) // A failure shows as a wait that runs out.
			return seen["process_resident_memory_bytes"] > 0 && seen[`meter_settled_units_total{as="burned"}`] == float64(active)
		})
		if err != nil {
			return err
		}
		if seen["meter_customers"] != float64(active) {
			return fmt.Errorf("the meter has %.0f customers in memory, not %d", seen["meter_customers"], active)
		}
		resident, heap := seen["process_resident_memory_bytes"]/1e6, seen["go_memstats_heap_inuse_bytes"]/1e6
		out[fmt.Sprintf("resident_mb_%d", active)] = resident
		fmt.Printf("| %d | %.0f | %.0f | %.0f |\n", active, resident, heap, seen["meter_gas_total"]/float64(max(active, 1)))
	}
	return metered.stop()
}
