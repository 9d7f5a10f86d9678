package tab

import (
	"crypto/rand"
	"slices"
	"sync"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// lease is one hold. Its customer's lock guards it.
type lease struct {
	customer *customer
	id       string
	// serveUntil is when it stops paying for requests, well before its deadline.
	serveUntil int64
	free, owed bucket.Book
	reserved   uint256.Int
	// users counts the requests and the top-up that are under way. It cannot close before they end.
	users int
	// A retired lease pays for nothing new. One that is gone has lost its hold.
	retired, gone bool
	settledAt     time.Time
}

// newHoldID never repeats, so no late transaction can touch a newer lease.
func newHoldID() string { return "meter-" + rand.Text()[:16] }

func (l *lease) canClose() bool { return l.retired && l.users == 0 }

// customer is what the pool knows of one holder.
type customer struct {
	address string

	mu sync.Mutex
	// lease pays for requests, unless it is nil.
	lease   *lease
	retired []*lease
	// settled is closed and replaced when a batch has changed a retired lease.
	settled chan struct{}

	// unleased is the account as of lookedAt, with only its first expiry known.
	unleased bucket.Book
	// elsewhere is what other replicas and captors then held.
	elsewhere uint256.Int
	frozen    bool
	lookedAt  time.Time

	// waiting has the price of each request that waits for a refill.
	waiting []uint64
	refill  *refill
	// ordering means that a hold or a top-up is on its way.
	ordering bool
	// A lease is topped up when it falls below lowWater, by what was spent since sizedAt.
	lowWater, spent uint256.Int
	dearest         uint64
	sizedAt, usedAt time.Time
	// retryAt keeps requests from asking again for a top-up that has just come to nothing.
	retryAt time.Time

	forgotten bool
}

func newCustomer(address string) *customer {
	now := time.Now()
	return &customer{address: address, settled: make(chan struct{}), sizedAt: now, usedAt: now}
}

func (c *customer) eachLease(visit func(*lease)) {
	if c.lease != nil {
		visit(c.lease)
	}
	for _, l := range c.retired {
		visit(l)
	}
}

// retire stops a lease from paying for requests. The next batch after its last
// user closes it.
func (c *customer) retire(l *lease) {
	if l == nil || l.retired {
		return
	}
	l.retired, c.retired = true, append(c.retired, l)
	if c.lease == l {
		c.lease = nil
	}
}

// isSettling reports whether a batch is about to give units back to the account,
// or to debit it. A new hold must wait for both.
func (c *customer) isSettling() bool {
	return slices.ContainsFunc(c.retired, func(l *lease) bool { return l.canClose() || l.gone && len(l.owed) > 0 })
}

// balance is what this replica could spend for the customer at a time.
func (c *customer) balance(at int64) uint256.Int {
	sum := c.unleased.Balance(at)
	c.eachLease(func(l *lease) {
		if !l.retired || l.canClose() {
			sum = plus(sum, l.free.Balance(at))
		}
	})
	return sum
}
