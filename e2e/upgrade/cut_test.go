//go:build e2e

package e2e

import (
	"sync/atomic"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// fate is what becomes of the transaction that a program is cut off in.
type fate string

const (
	delivered fate = "delivered"
	lost      fate = "lost"
)

// cut is a way to the node that ends at a chosen broadcast. Nothing is answered
// from then on, so a program's records cannot say whether that transaction landed.
type cut struct {
	node *node
	url  string

	broadcastsLeft atomic.Int64
	done           atomic.Bool
}

// newCut passes everything on until at is called.
func (n *node) newCut(f fate) *cut {
	c := &cut{node: n}
	c.url = faulty.Proxy(n.t, n.RPC, func(r *faulty.Request) {
		if r.IsBroadcast() && c.broadcastsLeft.Add(-1) == 0 {
			if f == delivered {
				r.Deliver()
			}
			c.done.Store(true)
		}
		if c.done.Load() {
			r.Stall()
		}
	})
	return c
}

// at chooses the broadcast, where 1 is the next.
func (c *cut) at(broadcast int64) *cut {
	c.broadcastsLeft.Store(broadcast)
	return c
}

func (c *cut) await(p *process.Process) {
	require.NoError(c.node.t, p.Await(c.node.t.Context(), c.done.Load))
}

// kill ends a program once it is cut off, and returns once the node has dealt with what it got.
func (c *cut) kill(p *process.Process) {
	c.await(p)
	require.NoError(c.node.t, p.Kill())
	c.node.await("an empty mempool", func() bool {
		return dig(c.node.fetch(c.node.RPC+"/num_unconfirmed_txs", nil), "body", "result", "total") == "0"
	})
}
