package ledger

import (
	"context"

	"cosmossdk.io/collections"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
)

// MigrateHoldQueue takes the store from version 1 to 2, in which each denom
// queues its own holds. It runs once, in an upgrade, and visits every open hold.
func (l *Ledger) MigrateHoldQueue(ctx context.Context) error {
	now, err := l.Clock(ctx)
	if err != nil {
		return err
	}
	var entries []holdQueueKey
	err = l.holdTerms.Walk(ctx, nil, func(key holdKey, terms state.HoldTerms) (bool, error) {
		entries = append(entries, collections.Join4(key.K1(), uint64(terms.Deadline), key.K2(), key.K3()))
		return false, nil
	})
	if err != nil {
		return err
	}
	for _, entry := range entries {
		d, err := l.DenomByID(ctx, entry.K1(), now)
		if err != nil {
			return err
		}
		c := l.begin(ctx, d, Origin{})
		c.queueHold(entry)
		if err := c.commit(); err != nil {
			return err
		}
	}
	return l.holdQueueV1.Clear(ctx, nil)
}
