package tab

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// fenceLife is how long a dead process's fence delays a customer. A live one renews it.
const fenceLife = 15 * time.Second

// WhileSettled runs work while the chain has all of a customer's usage, nothing of
// theirs is held but for requests under way, and no replica serves them. Work may
// then move their units. One runs at a time for a customer.
func (l *Ledger) WhileSettled(ctx context.Context, address string, work func(Balance) error) error {
	return l.whileFenced(ctx, address, func() error {
		// The look finds a hold that a dead meter left.
		if err := l.refresh(ctx, address); err != nil {
			return err
		}
		if err := l.awaitTab(ctx, address, (*rules.Tab).IsSettled); err != nil {
			return err
		}
		balance, err := l.Balance(ctx, address)
		if err != nil {
			return err
		}
		if balance.Stale {
			return fmt.Errorf("the node did not give the funds of %s", address)
		}
		if err := work(balance); err != nil {
			return err
		}
		_ = l.refresh(ctx, address) // The work is done, and the watcher will see it within a moment.
		return nil
	})
}

// refresh stores a new look.
func (l *Ledger) refresh(ctx context.Context, address string) error {
	look, err := l.lookIfChanged(ctx, address, true)
	if err != nil {
		return err
	}
	return l.change(address, func(_ *editor, t *rules.Tab) error {
		t.ApplyLook(*look)
		return nil
	})
}

// whileFenced runs work while no replica gives the customer a new lease.
func (l *Ledger) whileFenced(ctx context.Context, address string, work func() error) error {
	owner := rand.Text()
	claim := func() (held bool, err error) {
		err = l.change(address, func(e *editor, t *rules.Tab) error {
			held = t.Fence.By == owner || !t.Fence.IsHeld(e.now)
			if held {
				t.Fence = rules.Claim{By: owner, Until: e.now + seconds(fenceLife)}
			}
			return nil
		})
		return held, err
	}
	if err := poll(ctx, "another change of "+address, claim); err != nil {
		return err
	}
	renewing, stopRenewing := context.WithCancel(context.WithoutCancel(ctx))
	var renewer sync.WaitGroup
	renewer.Go(func() {
		for loop.Sleep(renewing, fenceLife/3) {
			_, _ = claim() // If the fence falls, the worst is a shortfall.
		}
	})
	defer func() {
		stopRenewing()
		renewer.Wait()
		_ = l.change(address, func(_ *editor, t *rules.Tab) error { // It falls by itself too.
			t.Fence.Drop(owner)
			return nil
		})
	}()
	if pool := l.pool.Load(); pool != nil {
		pool.endLeases([]string{address})
	}
	if err := l.Drain(ctx, address); err != nil {
		return err
	}
	return work()
}

func (l *Ledger) awaitTab(ctx context.Context, address string, isReady func(t *rules.Tab, now int64) bool) error {
	err := poll(ctx, "the tab of "+address, func() (bool, error) {
		t, err := Read(ctx, l.DB, l.Denom, address)
		return err == nil && isReady(t, l.now().Unix()), err
	})
	if err != nil {
		return errors.Join(err, l.Ready())
	}
	return nil
}

func poll(ctx context.Context, what string, isDone func() (bool, error)) error {
	for {
		if done, err := isDone(); done || err != nil {
			return err
		}
		if !loop.Sleep(ctx, pollPause) {
			return fmt.Errorf("waiting for %s: %w", what, ctx.Err())
		}
	}
}
