package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

func init() { commands = append(commands, newReindexCmd) }

func newReindexCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "reindex",
		Short: "Forget the history behind statements, and read it from the node again",
		Long: `Forget the history behind statements, and read it from the node again. Keys, plans, grants and usage are kept.

History that the node has pruned is lost, so point --node at one that has it all if you can.
After a restore it refuses, since recover needs that history.`,
		Args: cobra.NoArgs,
	}
	height := cmd.Flags().Uint64("height", 0, "Begin with the state after this block, and not as far back as the node goes")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		r := recovery{env: e, cmd: cmd, db: db, chain: chain, books: e.reportingFollower(cmd, db, chain)}
		if err := r.findWork(cmd.Context()); err != nil {
			return fmt.Errorf("the history is kept, since %w", err)
		}
		return reindex(cmd, db, r.books, int64(*height))
	})
	return cmd
}

// findWork says what recover would mend. The books may be damaged, or another
// chain's, since those are what reindex is for.
func (r *recovery) findWork(ctx context.Context) error {
	denoms, err := books.Served(ctx, r.db)
	if err != nil || len(denoms) == 0 {
		return err
	}
	followErr := r.books.CatchUp(ctx)
	if errors.Is(followErr, follower.ErrDiverged) {
		if errors.Is(r.checkSameChain(ctx), errOtherChain) {
			return nil
		}
		return followErr
	}
	for _, denom := range denoms {
		if err := r.checkDebits(ctx, denom); err != nil {
			return err
		}
		if followErr != nil {
			continue
		}
		// A row with no entry may only mean that the entries are damaged.
		gaps, err := grant.FindGaps(ctx, r.db, r.books, denom)
		if err == nil && len(gaps.Unknown) > 0 {
			return gaps.Err()
		}
	}
	return nil
}

func (r *recovery) checkDebits(ctx context.Context, denom string) error {
	ledger, err := tab.Open(ctx, tab.Config{DB: r.db, Chain: r.chain, Denom: denom, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		return err
	}
	defer ledger.Abandon()
	return ledger.Check(ctx)
}

func reindex(cmd *cobra.Command, db *store.DB, f *follower.Follower, height int64) error {
	if err := f.Reindex(cmd.Context(), height); err != nil {
		return err
	}
	if err := f.CatchUp(cmd.Context()); err != nil {
		return err
	}
	cursor, err := books.ReadCursor(cmd.Context(), db)
	if err == nil {
		cmd.Printf("The history is known from %s to block %d.\n", cursor.KnownSince.Format(time.RFC3339), cursor.Height)
	}
	return err
}
