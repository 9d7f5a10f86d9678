package tab

import (
	"slices"
	"sync"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
)

// customer is what a pool knows of one holder. Times are in nanoseconds.
type customer struct {
	address string
	// wake ends the pause of a renewal that is waiting for something to change.
	wake chan struct{}

	mu      sync.Mutex
	leases  []*lease
	waiting []*waiter
	// open are the charges under way, and lastCharge the highest number that any has had.
	open       []*Charge
	lastCharge uint64
	// finished is not in the database yet. Nor is sent, whose transaction is under way or has failed.
	finished []rules.Usage
	sent     *rules.Drain
	// drained is closed and replaced after each try to drain, whose error is drainErr.
	drained  chan struct{}
	drainErr error

	// balance is the tab's at the last drain, and undrained what has been recorded since.
	balance, undrained uint256.Int
	funds              rules.Funds // Only its time is kept.
	// spare is what the next lease should have for requests that are yet to come.
	spare             uint64
	usedAt, drainedAt int64

	// mustLook means that a refusal or a hold needs the chain's word.
	mustLook bool
	// ordering means that a hold is on its way, and ordered that the tab has yet to hear how it went.
	ordering, ordered   bool
	renewing, forgotten bool
}

// lease is the memory of one rules.Lease. Its customer's lock guards it.
type lease struct {
	number uint64
	// key is set if the lease is drawn on that key's limit.
	key                  string
	size, free, reserved uint64
	start, end           int64
	// beyond is what the key's limit allows on top of the lease.
	beyond uint256.Int
	// A closed lease has given its free units back. It stays for its requests under way.
	closed bool
	// changed means that one of those has finished since the last drain.
	changed bool
}

// waiter is a request that no lease could pay yet.
type waiter struct {
	Request
	// done is closed once there is a charge or an error.
	done   chan struct{}
	charge *Charge
	err    error
	// asked means that it came before the present renewal began.
	asked bool
}

func (c *customer) endLeases() {
	for _, l := range c.leases {
		l.end = 0
	}
}

func (c *customer) needsDrain(now int64, holdFor time.Duration) bool {
	// A long request's lease is renewed, so that it is not taken for a dead meter's.
	isOld := now-c.drainedAt > int64(holdFor/4)
	return c.sent != nil || c.ordered || slices.ContainsFunc(c.leases, func(l *lease) bool {
		return isOld || l.closed && l.changed || !l.closed && now >= l.end
	})
}

func (c *customer) isEmpty() bool {
	return len(c.leases) == 0 && len(c.waiting) == 0 && c.sent == nil && !c.renewing && !c.ordering && !c.ordered
}

// addUsage adds a request to the sum of its lease, key, item and quarter hour.
func addUsage(sums []rules.Usage, one rules.Usage) []rules.Usage {
	slot := one.At.Unix() / rules.QuarterHour
	for i := len(sums) - 1; i >= 0; i-- {
		sum := &sums[i]
		if sum.Lease == one.Lease && sum.Key == one.Key && sum.Item == one.Item && sum.At.Unix()/rules.QuarterHour == slot {
			sum.Requests++
			sum.Amount.Add(&sum.Amount, &one.Amount)
			if one.At.After(sum.At) {
				sum.At = one.At
			}
			return sums
		}
	}
	return append(sums, one)
}

// answerWaiters ends the wait of each request for which answer gives a charge or an error.
func (c *customer) answerWaiters(answer func(*waiter) (*Charge, error)) {
	c.waiting = slices.DeleteFunc(c.waiting, func(w *waiter) bool {
		w.charge, w.err = answer(w)
		if w.charge == nil && w.err == nil {
			return false
		}
		close(w.done)
		return true
	})
}
