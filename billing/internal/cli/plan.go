package cli

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/holiman/uint256"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/coin"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newPlanCmd) }

func newPlanCmd(e *env) *cobra.Command {
	return group("plan", "Grant subscribers an allowance each period",
		newPlanCreateCmd(e), newPlanListCmd(e), newPlanShowCmd(e), newSubscribeCmd(e), newChangeCmd(e), newCancelCmd(e), newPlanRunCmd(e))
}

func newPlanCreateCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "create NAME COIN --every month|week|day|DURATION",
		Short:   "Define an allowance that lapses at the end of each period",
		Example: "  ephemeral-billing plan create pro 1000credits --every week --tz Asia/Tokyo --rollover-cap 200",
		Args:    cobra.ExactArgs(2),
	}
	f := cmd.Flags()
	every := f.String("every", "", "The period: month, week, day, or a duration such as 6h or 14d")
	zone := f.String("tz", "UTC", "The time zone of a subscriber who names none")
	anniversary := f.Bool("anniversary", false, "Count periods from each subscriber's start, not from the calendar's edge")
	rolloverCap := f.String("rollover-cap", "0", "The most unused units that pass to the next period")
	lead := f.String("lead", "", "How long before its period a grant is made (default 1h, or less for a period under a day)")
	out := outputFlag(cmd)
	requireFlags(cmd, "every")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		allowance, err := coin.Parse(args[1])
		if err != nil {
			return err
		}
		p := plan.Plan{Name: args[0], Denom: allowance.Denom, Anniversary: *anniversary}
		p.Amount.SetFromBig(allowance.Amount.BigInt())
		p.Every, err = plan.ParseEvery(*every)
		if err != nil {
			return fmt.Errorf("--every: %w", err)
		}
		p.Zone, err = parse.Zone(*zone)
		if err != nil {
			return fmt.Errorf("--tz: %w", err)
		}
		p.RolloverCap, err = amountOrZero(*rolloverCap)
		if err != nil {
			return fmt.Errorf("--rollover-cap: %w", err)
		}
		if *lead != "" {
			p.Lead, err = parse.Duration(*lead)
			if err != nil {
				return fmt.Errorf("--lead: %w", err)
			}
		}
		if err := types.ValidateAmount(allowance.Amount); err != nil {
			return err
		}
		_, denom, err := e.connectTo(cmd, p.Denom)
		if err != nil {
			return err
		}
		p, err = plan.Create(cmd.Context(), db, p, denom)
		if err != nil {
			return err
		}
		if out.name == "json" {
			cmd.PrintErrln(plan.Lateness(denom))
			return printJSON(cmd, showPlan(p))
		}
		cmd.Printf("Plan %s is %s.\n%s\n", p.Name, p, plan.Lateness(denom))
		return nil
	})
	return cmd
}

func amountOrZero(text string) (uint256.Int, error) {
	if text == "0" {
		return uint256.Int{}, nil
	}
	amount, err := parse.Amount(text)
	if err != nil {
		return uint256.Int{}, err
	}
	return *uint256.MustFromBig(amount.BigInt()), nil
}

// connectTo returns a client that only reads, and what the chain says of a denom.
func (e *env) connectTo(cmd *cobra.Command, denom string) (*client.Client, *types.QueryDenomResponse, error) {
	chain, err := e.connect(cmd, "")
	if err != nil {
		return nil, nil, err
	}
	found, err := chain.Query().Denom(cmd.Context(), &types.QueryDenomRequest{Denom: denom})
	return chain, found, err
}

func newPlanRunCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run --from KEY",
		Short: "Make each plan's grants as they fall due",
		Long:  "Make each plan's grants as they fall due. The key must be allowed to mint. Any number of runners may share a database.",
		Args:  cobra.NoArgs,
	}
	from := cmd.Flags().String("from", "", "The key that mints")
	once := cmd.Flags().Bool("once", false, "Make the grants that are due and exit, with a failure if any is still pending")
	requireFlags(cmd, "from")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		if *from == "" {
			return errors.New("--from must name a key")
		}
		chain, err := e.connect(cmd, *from)
		if err != nil {
			return err
		}
		log := e.logger()
		books, runner := follower.New(db, chain, log), plan.NewRunner(db, chain, log)
		if *once {
			// Allowances need no books, so they are granted even if these cannot be read.
			return errors.Join(books.CatchUp(cmd.Context()), runner.Once(cmd.Context()))
		}
		log.Info("running the plans", "signer", chain.Address())
		whileFollowing(cmd.Context(), books, runner.Run)
		return nil
	})
	return cmd
}

// whileFollowing keeps the books up beside work, until ctx ends.
func whileFollowing(ctx context.Context, books *follower.Follower, work func(context.Context)) {
	var following sync.WaitGroup
	following.Go(func() { books.Run(ctx) })
	work(ctx)
	following.Wait()
}
