//go:build unix

package main

import (
	"syscall"
	"time"

	"github.com/timebucket/ephemeral/bench/internal/chain"
)

func processCPU() time.Duration {
	var usage syscall.Rusage
	chain.Check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
