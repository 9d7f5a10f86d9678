// Package loop repeats the service's background work, and logs an outage as two
// lines however long it lasts.
package loop

import (
	"context"
	"fmt"
	"log/slog"
	"sync/atomic"
	"time"
)

// Fault is the present state of something that the service depends on.
type Fault struct {
	Name string
	Log  *slog.Logger

	err atomic.Pointer[error]
}

// Set records a failure or, with nil, that all is well. It logs only a change between the two.
func (f *Fault) Set(err error) {
	if err == nil {
		if f.err.Swap(nil) != nil {
			f.Log.Info(f.Name + " is working again")
		}
		return
	}
	named := fmt.Errorf("%s is failing: %w", f.Name, err)
	if f.err.Swap(&named) == nil {
		f.Log.Error(f.Name+" is failing", "error", err)
	}
}

// Err returns the latest failure, unless all has been well since.
func (f *Fault) Err() error {
	if err := f.err.Load(); err != nil {
		return *err
	}
	return nil
}

// Every runs work at once and then after each pause, until ctx ends. The fault
// gets the outcome of each run.
func Every(ctx context.Context, pause time.Duration, fault *Fault, work func(context.Context) error) {
	for {
		err := work(ctx)
		if ctx.Err() != nil {
			return
		}
		fault.Set(err)
		if !Sleep(ctx, pause) {
			return
		}
	}
}

// Sleep reports whether the whole time passed before ctx ended.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return ctx.Err() == nil
	}
}

// Wake leaves a signal in a channel with room for one, unless one is there.
func Wake(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
