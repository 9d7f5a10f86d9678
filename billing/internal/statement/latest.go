package statement

import (
	"context"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// Latest catches up, and makes the operator's statement, which names customers. A
// block's time lags the wall clock, so it also waits a little for the chain to reach
// the end of a period that is just over.
func Latest(ctx context.Context, db *store.DB, chain *client.Client, f *follower.Follower, r Request) (*Statement, error) {
	const (
		lag     = 15 * time.Second
		pause   = 200 * time.Millisecond
		retries = 3
	)
	isOver := time.Now().After(r.Until)
	for refusals := 0; ; {
		if err := f.CatchUp(ctx); err != nil {
			return nil, err
		}
		cursor, err := books.ReadCursor(ctx, db)
		if err != nil {
			return nil, err
		}
		if isOver && cursor.Time.Before(r.Until) && time.Since(r.Until) < lag && loop.Sleep(ctx, pause) {
			continue
		}
		s, err := Make(ctx, db, chain, r)
		if err == nil {
			return s, s.NameCustomers(ctx, db)
		}
		// During a long catch-up, the node may have pruned the state that it ended at.
		refusals++
		if !client.IsQueryRefusal(err) || refusals > retries {
			return nil, err
		}
	}
}
