package cli

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/cosmos/cosmos-sdk/types/bech32"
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
	if p.Plan, err = plan.Get(cmd.Context(), db, name); err != nil {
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
	raw, err := client.CustomerAddress(p.Denom, id)
	if err := cmp.Or(err, client.CheckCustomers(p.denom.Denom)); err != nil {
		return "", err
	}
	return bech32.ConvertAndEncode(p.chain.Prefix(), raw)
}

func newSubscribeCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subscribe NAME (ADDRESS | --file FILE)",
		Short: "Put a customer, or a CSV of them, on a plan",
		Long: `Put a customer, or a CSV of them, on a plan. The present period is granted in full.

A file needs a column of addresses, and may have tz, start and plan. It is taken whole or not at all,
and taking it again changes nothing.`,
		Args: cobra.RangeArgs(1, 2),
	}
	f := cmd.Flags()
	path := f.String("file", "", "A CSV of subscribers")
	columns := f.StringArray("column", nil, "FIELD=HEADER, to say which column is the address, tz, start or plan")
	zone := f.String("tz", "", "The customer's time zone (default the plan's)")
	start := f.String("start", "", "When the subscription begins or began, which sets its anniversary (default now)")
	dateOrder := f.String("date-order", "", "dmy, mdy or ymd, for dates like 01/05/2027")
	out := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		if (len(args) == 2) == (*path != "") {
			return errors.New("give either an ADDRESS or --file")
		}
		p, err := e.openPlan(cmd, db, args[0])
		if err != nil {
			return err
		}
		var order parse.DateOrder
		if *dateOrder != "" {
			if order, err = parse.Order(*dateOrder); err != nil {
				return fmt.Errorf("--date-order: %w", err)
			}
		}
		var r plan.Request
		if *zone != "" {
			if r.Zone, err = parse.Zone(*zone); err != nil {
				return fmt.Errorf("--tz: %w", err)
			}
		}
		if *start != "" {
			if r.Start, err = (parse.Calendar{Zone: cmp.Or(r.Zone, p.Zone), Order: order}).Start(*start); err != nil {
				return fmt.Errorf("--start: %w", err)
			}
		}
		if *path != "" {
			return p.subscribeFile(cmd, out, *path, plan.File{Plan: p.Plan, Zone: r.Zone, Start: *start, Order: order, Columns: *columns})
		}
		if r.Address, err = e.customer(cmd.Context(), p.chain, db, p.Denom, args[1]); err != nil {
			return err
		}
		if _, err := plan.Subscribe(cmd.Context(), db, p.Plan, p.denom, r); err != nil {
			return err
		}
		return p.printSubscription(cmd, out, r.Address)
	})
	return cmd
}

func (p openPlan) subscribeFile(cmd *cobra.Command, out *format, path string, file plan.File) error {
	in, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = in.Close() }() // It was only read.
	file.Address = func(cell string) (string, error) { return p.address(cmd, cell) }
	requests, notes, err := file.Read(in)
	for _, note := range notes {
		cmd.PrintErrln(note)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	added, err := plan.Subscribe(cmd.Context(), p.db, p.Plan, p.denom, requests...)
	if err != nil {
		return fmt.Errorf("nobody was subscribed: %w", err)
	}
	if out.name == "json" {
		return printJSON(cmd, map[string]int{"subscribed": added, "unchanged": len(requests) - added})
	}
	cmd.Printf("Subscribed to %s: %d. Already on it: %d.\n%s\n", p.Name, added, len(requests)-added, plan.Lateness(p.denom))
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
	if late := p.denom.Denom.Schedule().Align(end) - end; late > 0 && !p.denom.Denom.Adaptive {
		cmd.Printf("It will lapse %s late, since %s rounds expiries up.\n", plan.Span(late), p.Denom)
	} else if late > 0 && p.denom.FreeSlots <= uint32(p.denom.Denom.Schedule().Spare(int(p.denom.Denom.MaxRecords))/16) {
		cmd.Printf("It may lapse up to %s late, since %s is short of slots.\n", plan.Span(late), p.Denom)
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
			return fmt.Errorf("%s grants %s and %s grants %s; cancel the one and subscribe to the other", from.Name, from.Denom, to.Name, to.Denom)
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
	cmd := &cobra.Command{Use: "cancel NAME ADDRESS", Short: "Stop a customer's grants, and leave them what they have", Args: cobra.ExactArgs(2)}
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
		s, err := plan.Cancel(cmd.Context(), db, p.Plan, address)
		switch {
		case err != nil:
			return err
		case out.name == "json":
			return printJSON(cmd, showSubscription(s, ""))
		case s.GrantedUntil == 0:
			cmd.Printf("%s is off %s, and was granted nothing.\n", address, p.Name)
		default:
			cmd.Printf("%s is off %s. The last period granted ends at %s.\n", address, p.Name, localTime(s, s.GrantedUntil))
		}
		return nil
	})
	return cmd
}
