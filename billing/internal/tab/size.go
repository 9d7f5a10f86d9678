package tab

import (
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	// A lease is sized for so many seconds at the customer's rate, and for at least so many requests.
	leaseSeconds  = 30
	leaseRequests = 100
	// Units that lapse within so many seconds are replaced ahead of time.
	lookAheadSeconds = 15
)

var maxRecord = uint256.Int{^uint64(0), ^uint64(0)}

// size returns how much to hold for a locked customer, and how large a lease suits it.
func (c *customer) size(now time.Time, at int64) (amount, target uint256.Int) {
	var free bucket.Book
	if c.lease != nil {
		free = c.lease.free
	}
	var demand, byRate, byPrice uint256.Int
	balance, dearest := c.balance(at), max(c.dearest, 1)
	for _, price := range c.waiting {
		if !balance.LtUint64(price) {
			demand, dearest = plus(demand, *uint256.NewInt(price)), max(dearest, price)
		}
	}
	elapsed := uint64(max(now.Sub(c.sizedAt)/time.Second, 1))
	byRate.Div(byRate.Mul(&c.spent, uint256.NewInt(leaseSeconds)), uint256.NewInt(elapsed))
	target = greatest(byRate, *byPrice.Mul(uint256.NewInt(dearest), uint256.NewInt(leaseRequests)))

	// A hold takes the oldest first, so it reaches units that last only through all that are about to lapse.
	horizon := at + lookAheadSeconds
	available := c.unleased.Balance(horizon)
	if available.IsZero() {
		horizon, available = at, c.unleased.Balance(at)
	}
	needed, lasting := minus(demand, free.Balance(at)), free.Balance(horizon)
	if !needed.IsZero() || c.lease != nil && lasting.Lt(&c.lowWater) {
		amount = minus(target, lasting)
		// Another replica may need the rest.
		if c.lease == nil || !c.elsewhere.IsZero() {
			amount = least(amount, half(available))
		}
		amount = plus(least(greatest(amount, needed), available), minus(c.unleased.Balance(at), available))
	}

	// Units that lapse before the lease's own join it, and so are spent first.
	if inOrder := c.inOrder(free, at); inOrder != free.Balance(at) && inOrder.Lt(&c.lowWater) {
		_, unleased := c.unleased.Split(at)
		amount = greatest(amount, least(unleased[0].Amount, minus(target, inOrder)))
	}
	return least(amount, maxRecord), target
}

// inOrder adds up the free units that lapse no later than any in the account,
// and so can be spent oldest first.
func (c *customer) inOrder(free bucket.Book, at int64) uint256.Int {
	if _, unleased := c.unleased.Split(at); len(unleased) > 0 {
		free, _ = free.Split(unleased[0].Expiry)
	}
	return free.Balance(at)
}

// minus is a less b, or zero if b is the greater.
func minus(a, b uint256.Int) uint256.Int {
	if a.Lt(&b) {
		return uint256.Int{}
	}
	return *a.Sub(&a, &b)
}

func plus(a, b uint256.Int) uint256.Int     { return *a.Add(&a, &b) }
func least(a, b uint256.Int) uint256.Int    { return minus(a, minus(a, b)) }
func greatest(a, b uint256.Int) uint256.Int { return plus(a, minus(b, a)) }

// half rounds up.
func half(a uint256.Int) uint256.Int { return *a.Rsh(a.AddUint64(&a, 1), 1) }
