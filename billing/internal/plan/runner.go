package plan

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const pollInterval = 500 * time.Millisecond

// Runner makes the grants that are due, and finishes any that a kill left pending.
// Any number may share a database, and any may be killed at any moment. Rollovers
// wait for the books, which the caller keeps up with a follower.
type Runner struct {
	db    *store.DB
	chain *client.Client
	log   *slog.Logger
}

// NewRunner returns a runner that mints with the client's key.
func NewRunner(db *store.DB, chain *client.Client, log *slog.Logger) *Runner {
	return &Runner{db: db, chain: chain, log: log}
}

// Run grants until ctx ends.
func (r *Runner) Run(ctx context.Context) {
	sender := grant.NewSender(r.db, r.chain, r.log)
	defer sender.Close()
	r.RunWith(ctx, sender)
}

// RunWith is Run with a sender that others use too.
func (r *Runner) RunWith(ctx context.Context, sender *grant.Sender) {
	loop.Every(ctx, pollInterval, &loop.Fault{Name: "granting", Log: r.log}, func(ctx context.Context) error {
		return errors.Join(r.fixDue(ctx), sender.Sweep(ctx))
	})
}

// Once tries each grant that is due, and fails if any is still pending.
func (r *Runner) Once(ctx context.Context) error {
	sender := grant.NewSender(r.db, r.chain, r.log)
	defer sender.Close()
	return errors.Join(r.fixDue(ctx), sender.Flush(ctx))
}

func (r *Runner) fixDue(ctx context.Context) error {
	plans, err := List(ctx, r.db)
	if err != nil || len(plans) == 0 {
		return err
	}
	// Any denom's answer has the module's clock, which is what judges an expiry.
	denom, err := r.chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: plans[0].Denom})
	if err != nil {
		return err
	}
	now := denom.AsOf.Unix()
	// A fault in one step must not hold up the grants of the other.
	return errors.Join(fixAllowances(ctx, r.db, now), fixRollovers(ctx, r.db, now))
}
