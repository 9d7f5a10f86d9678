package front

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// garbageBytes is how much garbage may gather between collections, within the two percentages of the live heap.
	garbageBytes               = 24 << 20
	minGCPercent, maxGCPercent = 50, 400
)

// TuneGC suits the collector to a proxy, unless GOGC is set. No one percentage would do: requests
// churn through a small heap, which wants a high one, and many customers make a large heap, which does not.
func TuneGC() {
	runtime.MemProfileRate = 0 // Nothing reads the samples, which cost a request 1%.
	if os.Getenv("GOGC") == "" {
		setGCPercent(struct{}{})
	}
}

// setGCPercent runs again after each collection.
func setGCPercent(struct{}) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := 100 * garbageBytes / max(live[0].Value.Uint64(), 1)
	debug.SetGCPercent(int(min(max(percent, minGCPercent), maxGCPercent)))
	runtime.AddCleanup(new(*byte), setGCPercent, struct{}{})
}
