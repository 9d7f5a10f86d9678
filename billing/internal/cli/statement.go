package cli

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newStatementCmd, newReindexCmd) }

func newStatementCmd(e *env) *cobra.Command {
	var since, until, zone, holder string
	cmd := &cobra.Command{
		Use:   "statement DENOM --since TIME --until TIME",
		Short: "Sum up a period for one holder or all, and check it against the chain's supply",
		Long: `Sum up since <= time < until for one holder or all, and check it against the chain's supply.

Units that lapse exactly at --until are this period's expired. A bare date or month means its first instant in --tz.`,
		Example: "  ephemeral-billing statement credits --since 2027-01-01 --until 2027-02-01 --tz Asia/Tokyo -o csv",
		Args:    cobra.ExactArgs(1),
	}
	out := outputFlag(cmd, "csv")
	cmd.Flags().StringVar(&since, "since", "", "The period's first `TIME`")
	cmd.Flags().StringVar(&until, "until", "", "The first `TIME` after the period")
	cmd.Flags().StringVar(&zone, "tz", "", "The IANA `ZONE` in which times are shown, and read if they name none")
	cmd.Flags().StringVar(&holder, "holder", "", "List the entries of this `ADDRESS` or id:TEXT alone")
	requireFlags(cmd, "since", "until")

	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		ctx := cmd.Context()
		r, err := readPeriod(since, until, zone)
		if err != nil {
			return err
		}
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		// A mistyped denom or holder should not wait for a long catch-up.
		r.Denom = args[0]
		if _, err := chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: r.Denom}); err != nil {
			return err
		}
		if cmd.Flags().Changed("holder") {
			if r.Holder, err = e.customer(ctx, chain, db, r.Denom, holder); err != nil {
				return fmt.Errorf("--holder: %w", err)
			}
		}
		s, err := makeStatement(ctx, db, chain, e.reportingFollower(cmd, db, chain), r)
		if err == nil {
			err = s.NameCustomers(ctx, db)
		}
		if err != nil {
			return err
		}
		if out.name == "text" {
			return s.WriteTable(cmd.OutOrStdout())
		}
		for _, note := range s.Notes {
			cmd.PrintErrln(note)
		}
		if out.name == "csv" {
			return s.WriteCSV(cmd.OutOrStdout())
		}
		return printJSON(cmd, s)
	})
	return cmd
}

func readPeriod(since, until, zone string) (r statement.Request, err error) {
	if zone != "" {
		if r.Zone, err = parse.Zone(zone); err != nil {
			return r, fmt.Errorf("--tz: %w", err)
		}
	}
	calendar := parse.Calendar{Zone: r.Zone}
	if r.Since, err = calendar.Start(since); err != nil {
		return r, fmt.Errorf("--since: %w", err)
	}
	if r.Until, err = calendar.Start(until); err != nil {
		return r, fmt.Errorf("--until: %w", err)
	}
	if !r.Since.Before(r.Until) {
		return r, fmt.Errorf("--until %s is not after --since %s; the period stops short of --until", parse.Quote(until), parse.Quote(since))
	}
	return r, nil
}

// makeStatement catches up first. A block's time lags the wall clock, so it also
// waits a little for the chain to reach the end of a period that is just over.
func makeStatement(ctx context.Context, db *store.DB, chain *client.Client, f *follower.Follower, r statement.Request) (*statement.Statement, error) {
	const (
		lag     = 15 * time.Second
		pause   = 200 * time.Millisecond
		retries = 3
	)
	for over, refusals := time.Now().After(r.Until), 0; ; {
		if err := f.CatchUp(ctx); err != nil {
			return nil, err
		}
		cursor, err := books.ReadCursor(ctx, db)
		if err != nil {
			return nil, err
		}
		if over && cursor.Time.Before(r.Until) && time.Since(r.Until) < lag {
			time.Sleep(pause)
			continue
		}
		s, err := statement.Make(ctx, db, chain, r)
		// During a long catch-up, the node may have pruned the state that it ended at.
		refusals++
		if !client.IsQueryRefusal(err) || refusals > retries {
			return s, err
		}
	}
}

// reportingFollower returns one that tells a person of its progress.
func (e *env) reportingFollower(cmd *cobra.Command, db *store.DB, chain *client.Client) *follower.Follower {
	f := follower.New(db, chain, e.logger())
	f.OnProgress = func(p follower.Progress) { cmd.PrintErrf("Reading the chain: block %d of %d\n", p.Height, p.Target) }
	return f
}

func newReindexCmd(e *env) *cobra.Command {
	var height uint64
	cmd := &cobra.Command{
		Use:   "reindex",
		Short: "Forget the history behind statements, and read it from the node again",
		Long: `Forget the history behind statements, and read it from the node again. API keys and plans are kept.

History that the node has pruned is lost, so point --node at one that has it all if you can.`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().Uint64Var(&height, "height", 0, "Begin with the state after this block, and not as far back as the node goes")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		f := e.reportingFollower(cmd, db, chain)
		if err := f.Reindex(cmd.Context(), int64(height)); err != nil {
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
	})
	return cmd
}
