//go:build !unix

package main

import "time"

var started = time.Now()

// processCPU falls back on the wall clock where there is no getrusage.
func processCPU() time.Duration { return time.Since(started) }
