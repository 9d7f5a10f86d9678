package front

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// heapBytes is the size at which to collect. The percentages bound the garbage by what is live:
	// 9 MiB that is live gets 300%, and 26 MiB gets 40%.
	heapBytes                  = 36 << 20
	minGCPercent, maxGCPercent = 40, 400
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
	percent := int(100*heapBytes/max(live[0].Value.Uint64(), 1<<20)) - 100
	debug.SetGCPercent(min(max(percent, minGCPercent), maxGCPercent))
	runtime.AddCleanup(new(*byte), setGCPercent, struct{}{})
}
