package daemon

import (
	"context"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
)

const (
	// lateAfter is how much older than usual a block's time may be.
	lateAfter = 2 * time.Second
	// mostLateHeights is more than block time needs to catch up, which is two.
	mostLateHeights = 3
)

// punctualProposer leaves transactions in the mempool while block time is behind
// the clock. CometBFT dates a block by the votes on the one before it, so what the
// first block after a stall minted or sold would be born with the stall spent.
//
// Only the proposer's choice reads the clock. Validators accept any block.
type punctualProposer struct {
	abci.Application
	usualLag time.Duration
	now      func() time.Time

	lastHeight  int64
	lateHeights int // in a row, of those that this node proposed
}

func (p *punctualProposer) PrepareProposal(
	ctx context.Context, request *abci.RequestPrepareProposal,
) (*abci.ResponsePrepareProposal, error) {
	switch {
	case p.now().Sub(request.Time) <= p.usualLag+lateAfter:
		p.lateHeights = 0
	case request.Height != p.lastHeight || p.lateHeights == 0:
		p.lateHeights++
	}
	p.lastHeight = request.Height
	// Lateness that lasts is a fast clock or a slow network, which waiting will not cure.
	if p.lateHeights > 0 && p.lateHeights <= mostLateHeights {
		return &abci.ResponsePrepareProposal{}, nil
	}
	return p.Application.PrepareProposal(ctx, request)
}
