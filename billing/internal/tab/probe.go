package tab

import (
	"context"
	"errors"
	"fmt"
	"time"

	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	probePause = 5 * time.Second
	// noHold is an id that no hold has, for messages that must move nothing.
	noHold = "tab-probe"
)

// probeForever finds out whether debits would land, long before one is due.
func (l *Ledger) probeForever() {
	l.running.Go(l.sendUntilOneLands)
	for {
		// Silence says nothing of the role.
		if err := l.checkRole(l.ctx); err == nil || errors.As(err, new(*client.ChainError)) {
			l.role.Set(err)
		}
		l.readFeeBalance(l.ctx)
		select {
		case <-l.ctx.Done():
			return
		case <-l.watch.controlsChanged:
		case <-time.After(probePause):
		}
	}
}

// checkRole asks the chain whether it would let the key charge.
func (l *Ledger) checkRole(ctx context.Context) error {
	_, err := l.Chain.Simulate(ctx, &types.MsgCapture{
		Sender: l.Chain.Address(), Denom: l.Denom, UpTo: true, Rows: []types.CaptureRow{{Id: noHold, Amount: "1"}},
	})
	if err != nil {
		return fmt.Errorf("%s cannot charge %s, which takes a burner of a burnable denom: %w", l.Chain.Address(), l.Denom, err)
	}
	return nil
}

// sendUntilOneLands sends a transaction that does nothing, since no simulation
// shows whether the node would take the fee.
func (l *Ledger) sendUntilOneLands() {
	for {
		result, err := l.Chain.Send(l.ctx, &types.MsgRelease{
			Sender: l.Chain.Address(), Denom: l.Denom, UpTo: true, Rows: []types.ReleaseRow{{Id: noHold}},
		})
		if result.Rejection != nil {
			l.sending.Set(fmt.Errorf("check --gas-prices and the key's money for fees: %w", err))
		}
		if err == nil {
			l.sending.Set(nil)
			return
		}
		if !loop.Sleep(l.ctx, probePause) {
			return
		}
	}
}

// readFeeBalance leaves the metric as it was if the node does not answer.
func (l *Ledger) readFeeBalance(ctx context.Context) {
	res, err := banktypes.NewQueryClient(l.Chain).AllBalances(ctx, &banktypes.QueryAllBalancesRequest{Address: l.Chain.Address()})
	if err != nil {
		return
	}
	for _, denom := range l.metrics.feeDenoms {
		if found, _ := res.Balances.Find(denom); !found {
			l.metrics.feeBalance.WithLabelValues(denom).Set(0)
		}
	}
	l.metrics.feeDenoms = res.Balances.Denoms()
	for _, coin := range res.Balances {
		amount := amountOf(coin.Amount)
		l.metrics.feeBalance.WithLabelValues(coin.Denom).Set(amount.Float64())
	}
}
