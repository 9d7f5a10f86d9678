package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// openPlan is a plan, with its database and its denom as the chain has it now.
type openPlan struct {
	plan.Plan
	db    *store.DB
	chain *client.Client
	denom *types.QueryDenomResponse
}

func (e *env) openPlan(cmd *cobra.Command, db *store.DB, name string) (p openPlan, err error) {
	p.db = db
	p.Plan, err = plan.Get(cmd.Context(), db, name)
	if err != nil {
		return p, err
	}
	p.chain, p.denom, err = e.connectTo(cmd, p.Denom)
	return p, err
}

// address is client.Holder with no query for each id: customer, of whom a file can have many.
func (p openPlan) address(cmd *cobra.Command, text string) (string, error) {
	id, isCustomer := strings.CutPrefix(text, client.CustomerPrefix)
	if !isCustomer {
		return p.chain.Holder(cmd.Context(), p.Denom, text)
	}
	address, err := p.chain.Customer(p.Denom, id)
	return address, cmp.Or(err, client.CheckCustomers(p.denom.Denom))
}

// subscribeFlags are those of plan subscribe. file has the ones that only a file takes.
type subscribeFlags struct {
	path, zone, dateOrder string
	dryRun                bool
	file                  plan.File
	out                   *format
}

func newSubscribeCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subscribe NAME (ADDRESS | --file FILE)",
		Short: "Put a customer, or a CSV of them, on a plan",
		Long: `Put a customer, or a CSV of them, on a plan. The present period is granted in full.

A file needs a column of addresses or, with --ids, of customer ids. It may have tz, start, plan, status
and ended. The rows of other plans and of those who have left are left out. Any other column that could
say who has left, or when they began, must be read or ignored by name. A file is taken whole or not at
all, and taking it again changes nothing.`,
		Args: cobra.RangeArgs(1, 2),
	}
	flags := subscribeFlags{out: outputFlag(cmd)}
	f := cmd.Flags()
	f.StringVar(&flags.path, "file", "", "A CSV of subscribers")
	f.BoolVar(&flags.file.IDs, "ids", false, "The file has customer ids without id:")
	f.BoolVar(&flags.dryRun, "dry-run", false, "Say what the file would do, and change nothing")
	f.StringArrayVar(&flags.file.Columns, "column", nil, "FIELD=HEADER, for the column of the address, tz, start, plan, status or ended")
	f.StringSliceVar(&flags.file.Ignore, "ignore", nil, "The headers or numbers of columns to pass over")
	f.StringSliceVar(&flags.file.Statuses, "status", nil, "The statuses to take, leaving out all others (default active,trialing)")
	f.StringVar(&flags.zone, "tz", "", "The customer's time zone (default the plan's)")
	f.StringVar(&flags.file.Start, "start", "", "When the subscription begins or began, which sets its anniversary (default now)")
	f.StringVar(&flags.dateOrder, "date-order", "", "dmy, mdy or ymd, for dates like 01/05/2027")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		if (len(args) == 2) == (flags.path != "") {
			return errors.New("give either an ADDRESS or --file")
		}
		for _, name := range []string{"ids", "dry-run", "column", "ignore", "status"} {
			if f.Changed(name) && flags.path == "" {
				return fmt.Errorf("--%s needs --file", name)
			}
		}
		p, err := e.openPlan(cmd, db, args[0])
		if err != nil {
			return err
		}
		r, err := flags.readCalendar(p.Plan)
		if err != nil {
			return err
		}
		if flags.path != "" {
			return p.subscribeFile(cmd, flags)
		}
		r.Address, err = e.customer(cmd.Context(), p.chain, db, p.Denom, args[1])
		if err != nil {
			return err
		}
		if _, err := plan.Subscribe(cmd.Context(), db, p.Plan, p.denom, r); err != nil {
			return err
		}
		return p.printSubscription(cmd, flags.out, r.Address)
	})
	return cmd
}

// readCalendar reads the zone and the order of dates into the file's settings, and
// gives the request that they and the start make.
func (f *subscribeFlags) readCalendar(p plan.Plan) (r plan.Request, err error) {
	if f.dateOrder != "" {
		f.file.Order, err = parse.Order(f.dateOrder)
		if err != nil {
			return r, fmt.Errorf("--date-order: %w", err)
		}
	}
	if f.zone != "" {
		f.file.Zone, err = parse.Zone(f.zone)
		if err != nil {
			return r, fmt.Errorf("--tz: %w", err)
		}
	}
	r.Zone = f.file.Zone
	if f.file.Start != "" {
		calendar := parse.Calendar{Zone: cmp.Or(r.Zone, p.Zone), Order: f.file.Order}
		r.Start, err = calendar.Start(f.file.Start)
		if err != nil {
			return r, fmt.Errorf("--start: %w", err)
		}
	}
	return r, nil
}

func (p openPlan) subscribeFile(cmd *cobra.Command, flags subscribeFlags) error {
	in, err := os.Open(flags.path)
	if err != nil {
		return err
	}
	defer func() { _ = in.Close() }() // It was only read.
	flags.file.Plan = p.Plan
	flags.file.Address = func(cell string) (string, error) { return p.address(cmd, cell) }
	roster, err := flags.file.Read(in)
	for _, note := range roster.Notes {
		cmd.PrintErrln(note)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", flags.path, err)
	}
	stillOn, err := roster.StillOn(cmd.Context(), p.db, p.Plan)
	if err != nil {
		return err
	}
	if len(stillOn) > 0 {
		return fmt.Errorf("nobody was subscribed: the file shows these as no longer subscribers, but %s still grants to them; "+
			"end each with `plan cancel`, or delete their rows: %s", p.Name, strings.Join(stillOn, ", "))
	}
	subscribe, verb := plan.Subscribe, "Subscribed"
	if flags.dryRun {
		subscribe, verb = plan.TrySubscribe, "Nothing was changed. To be subscribed"
	}
	added, err := subscribe(cmd.Context(), p.db, p.Plan, p.denom, roster.Current...)
	if err != nil {
		return fmt.Errorf("nobody was subscribed: %w", err)
	}
	unchanged := len(roster.Current) - added
	if flags.out.name == "json" {
		return printJSON(cmd, map[string]any{"subscribed": added, "unchanged": unchanged, "dry_run": flags.dryRun})
	}
	cmd.Printf("%s to %s: %d. Already on it: %d.\n%s\n", verb, p.Name, added, unchanged, plan.Lateness(p.denom))
	return nil
}

// printSubscription says what a subscriber gets next, and when the chain would have it lapse.
func (p openPlan) printSubscription(cmd *cobra.Command, out *format, address string) error {
	s, _, err := plan.Find(cmd.Context(), p.db, p.Name, address)
	if err != nil {
		return err
	}
	if out.name == "json" {
		return printJSON(cmd, showSubscription(s, ""))
	}
	start, end := s.Next(p.Plan, p.denom.AsOf.Unix())
	cmd.Printf("%s is on %s. The next grant is for %s to %s.\n", address, p.Name, localTime(s, start), localTime(s, end))
	schedule := p.denom.Denom.Schedule()
	late := schedule.Align(end) - end
	if late > 0 && !p.denom.Denom.Adaptive {
		cmd.Printf("It will lapse %s late, since %s rounds expiries up.\n", parse.Span(late), p.Denom)
	} else if late > 0 && p.denom.FreeSlots <= uint32(schedule.Spare(int(p.denom.Denom.MaxRecords))/16) {
		cmd.Printf("It may lapse up to %s late, since %s is short of slots.\n", parse.Span(late), p.Denom)
	}
	return nil
}

func newChangeCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "change OLD NEW ADDRESS",
		Short: "Move a customer to another plan, from the end of the last period granted",
		Args:  cobra.ExactArgs(3),
	}
	atOnce := cmd.Flags().Bool("now", false, "Start the new plan at once, with its whole allowance beside what is left of the old")
	out := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		from, err := plan.Get(cmd.Context(), db, args[0])
		if err != nil {
			return err
		}
		to, err := e.openPlan(cmd, db, args[1])
		if err != nil {
			return err
		}
		// An id: customer has another address in each denom.
		if from.Denom != to.Denom {
			return fmt.Errorf("%s grants %s and %s grants %s; cancel the one and subscribe to the other",
				from.Name, from.Denom, to.Name, to.Denom)
		}
		address, err := to.address(cmd, args[2])
		if err != nil {
			return err
		}
		if err := plan.Change(cmd.Context(), db, from, to.Plan, to.denom, address, *atOnce); err != nil {
			return err
		}
		return to.printSubscription(cmd, out, address)
	})
	return cmd
}

func newCancelCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cancel NAME ADDRESS",
		Short: "Stop a customer's grants, and leave them what they have",
		Args:  cobra.ExactArgs(2),
	}
	out := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		p, err := e.openPlan(cmd, db, args[0])
		if err != nil {
			return err
		}
		address, err := p.address(cmd, args[1])
		if err != nil {
			return err
		}
		ended, err := plan.Cancel(cmd.Context(), db, p.Plan, address, p.denom.AsOf.Unix())
		if err != nil {
			return err
		}
		return printEnded(cmd, out, ended)
	})
	return cmd
}
