package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newStatementCmd) }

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
			r.Holder, err = e.customer(ctx, chain, db, r.Denom, holder)
			if err != nil {
				return fmt.Errorf("--holder: %w", err)
			}
		}
		s, err := statement.Latest(ctx, db, chain, e.reportingFollower(cmd, db, chain), r)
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
		r.Zone, err = parse.Zone(zone)
	}
	if err != nil {
		return r, fmt.Errorf("--tz: %w", err)
	}
	calendar := parse.Calendar{Zone: r.Zone}
	r.Since, err = calendar.Start(since)
	if err != nil {
		return r, fmt.Errorf("--since: %w", err)
	}
	r.Until, err = calendar.Start(until)
	if err != nil {
		return r, fmt.Errorf("--until: %w", err)
	}
	if !r.Since.Before(r.Until) {
		return r, fmt.Errorf("--until %s is not after --since %s; the period stops short of --until", parse.Quote(until),
			parse.Quote(since))
	}
	return r, nil
}

// reportingFollower returns one that tells a person of its progress.
func (e *env) reportingFollower(cmd *cobra.Command, db *store.DB, chain *client.Client) *follower.Follower {
	f := follower.New(db, chain, e.logger())
	f.OnProgress = func(p follower.Progress) { cmd.PrintErrf("Reading the chain: block %d of %d\n", p.Height, p.Target) }
	return f
}
