package client

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	firstPause   = 25 * time.Millisecond
	longestPause = 500 * time.Millisecond
)

// final marks an error that asking again would not cure.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

func isFinal(err error) bool { return errors.As(err, &final{}) }

// poll repeats try until it is done or fails with a final error. If the context
// ends first, the error also gives the last failure.
func poll(ctx context.Context, wait *backoff, try func() (done bool, err error)) error {
	var last error
	for first := true; ; first = false {
		done, err := try()
		if done || isFinal(err) {
			return err
		}
		// A request that the deadline cut short says little, unless it was the first.
		if ctx.Err() == nil || first {
			last = err
		}
		if !wait.sleep(ctx) {
			return withCause(ctx.Err(), last)
		}
	}
}

// withCause adds to an error the last thing that went wrong before it.
func withCause(err, last error) error {
	if last == nil {
		return err
	}
	return fmt.Errorf("%w, after: %w", err, last)
}

// backoff is a pause that grows slowly, so that it stays a small part of the
// time waited.
type backoff struct{ next time.Duration }

// sleep reports false if the context ended first.
func (b *backoff) sleep(ctx context.Context) bool {
	pause := max(b.next, firstPause)
	b.next = min(pause+pause/8, longestPause)
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}
