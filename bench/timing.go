package main

import (
	"cmp"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"
)

// elapsed is how long something took: the CPU time of the whole process, which
// includes its garbage collector but no other process, and the wall clock's.
type elapsed struct{ cpu, wall time.Duration }

func timed(do func()) elapsed {
	cpu, wall := processCPU(), time.Now()
	do()
	return elapsed{processCPU() - cpu, time.Since(wall)}
}

// interleave takes n measurements in each round, so that a change in the
// machine's load falls on all alike. The order is shuffled, and a first round
// that warms the caches is dropped.
func interleave[T any](rounds, n int, measure func(i int) T) [][]T {
	samples := make([][]T, n)
	order := rand.New(rand.NewPCG(1, 1))
	for round := range rounds + 1 {
		runtime.GC()
		for _, i := range order.Perm(n) {
			if sample := measure(i); round > 0 {
				samples[i] = append(samples[i], sample)
			}
		}
	}
	return samples
}

func median[T cmp.Ordered](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

// medianOf is the median of a figure that is worked out for each round.
func medianOf(rounds int, figure func(round int) float64) float64 {
	values := make([]float64, rounds)
	for round := range values {
		values[round] = figure(round)
	}
	return median(values)
}

// nanosEach is the CPU time of one of n calls.
func nanosEach(n int, do func()) float64 {
	return float64(timed(func() {
		for range n {
			do()
		}
	}).cpu) / float64(n)
}
