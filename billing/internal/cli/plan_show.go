package cli

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

type shownPlan struct {
	Name        string `json:"name"`
	Denom       string `json:"denom"`
	Amount      string `json:"amount"`
	Every       string `json:"every"`
	Zone        string `json:"tz"`
	Anniversary bool   `json:"anniversary"`
	RolloverCap string `json:"rollover_cap"`
	LeadSeconds int64  `json:"lead_seconds"`
}

func showPlan(p plan.Plan) shownPlan {
	return shownPlan{p.Name, p.Denom, p.Amount.Dec(), p.Every.String(), p.Zone.String(), p.Anniversary, p.RolloverCap.Dec(), p.Lead}
}

type shownSubscription struct {
	Plan         string `json:"plan"`
	Address      string `json:"address"`
	Customer     string `json:"customer,omitempty"`
	Zone         string `json:"tz"`
	Active       bool   `json:"active"`
	StartsAt     string `json:"starts_at"`
	GrantedUntil string `json:"granted_until,omitempty"`
	// AlsoEnded is the plan that a cancelled one had been changed to.
	AlsoEnded string `json:"also_ended,omitempty"`
}

func showSubscription(s plan.Subscription, customerID string) shownSubscription {
	shown := shownSubscription{Plan: s.Plan, Address: s.Address, Zone: s.Anchor.Location().String(), Active: s.Active,
		StartsAt: localTime(s, s.StartsAt), GrantedUntil: localTime(s, s.GrantedUntil)}
	if customerID != "" {
		shown.Customer = client.CustomerPrefix + customerID
	}
	return shown
}

// printEnded is given what plan.Cancel returned.
func printEnded(cmd *cobra.Command, out *format, ended []plan.Subscription) error {
	if out.name == "json" {
		shown := showSubscription(ended[0], "")
		if len(ended) > 1 {
			shown.AlsoEnded = ended[1].Plan
		}
		return printJSON(cmd, shown)
	}
	for _, s := range ended {
		if s.GrantedUntil == 0 {
			cmd.Printf("%s is off %s, which granted them nothing.\n", s.Address, s.Plan)
		} else {
			cmd.Printf("%s is off %s. The last period granted ends at %s.\n", s.Address, s.Plan, localTime(s, s.GrantedUntil))
		}
	}
	return nil
}

type shownGrant struct {
	Kind      string `json:"kind"`
	Start     string `json:"start"`
	End       string `json:"end"`
	Amount    string `json:"amount"`
	State     string `json:"state"`
	ExpiresAt string `json:"expires_at,omitempty"`
	Reference string `json:"reference"`
	TxHash    string `json:"txhash,omitempty"`
	Problem   string `json:"problem,omitempty"`
}

// localTime spells a Unix time in the subscriber's zone, and zero as nothing.
func localTime(s plan.Subscription, unix int64) string {
	if unix == 0 {
		return ""
	}
	return time.Unix(unix, 0).In(s.Anchor.Location()).Format(time.RFC3339)
}

// printColumns lines up rows whose cells have no control characters.
func printColumns(cmd *cobra.Command, rows [][]string) error {
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range rows {
		if _, err := fmt.Fprintln(w, strings.Join(row, "\t")); err != nil {
			return err
		}
	}
	return w.Flush()
}

func newPlanListCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the plans", Args: cobra.NoArgs}
	out := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, _ []string, db *store.DB) error {
		plans, err := plan.List(cmd.Context(), db)
		if err != nil {
			return err
		}
		shown, rows := []shownPlan{}, [][]string{{"NAME", "TERMS"}}
		for _, p := range plans {
			shown, rows = append(shown, showPlan(p)), append(rows, []string{p.Name, p.String()})
		}
		if out.name == "json" {
			return printJSON(cmd, map[string]any{"plans": shown})
		}
		return printColumns(cmd, rows)
	})
	return cmd
}

func newPlanShowCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "show NAME [ADDRESS]",
		Short: "List a plan's subscribers, or one subscriber's grants",
		Args:  cobra.RangeArgs(1, 2),
	}
	out := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		if len(args) == 1 {
			return printSubscribers(cmd, out, db, args[0])
		}
		p, err := e.openPlan(cmd, db, args[0])
		if err != nil {
			return err
		}
		address, err := p.address(cmd, args[1])
		if err != nil {
			return err
		}
		return p.printGrants(cmd, out, address)
	})
	return cmd
}

func printSubscribers(cmd *cobra.Command, out *format, db *store.DB, name string) error {
	if _, err := plan.Get(cmd.Context(), db, name); err != nil {
		return err
	}
	subscriptions, err := plan.Subscriptions(cmd.Context(), db, name)
	if err != nil {
		return err
	}
	shown, rows := []shownSubscription{}, [][]string{{"CUSTOMER", "ZONE", "ACTIVE", "GRANTED UNTIL"}}
	for _, s := range subscriptions {
		id, err := store.CustomerID(cmd.Context(), db, s.Address)
		if err != nil {
			return err
		}
		one := showSubscription(s, id)
		shown = append(shown, one)
		rows = append(rows, []string{cmp.Or(one.Customer, one.Address), one.Zone, strconv.FormatBool(one.Active), one.GrantedUntil})
	}
	if out.name == "json" {
		return printJSON(cmd, map[string]any{"subscriptions": shown})
	}
	return printColumns(cmd, rows)
}

func (p openPlan) printGrants(cmd *cobra.Command, out *format, address string) error {
	s, found, err := plan.Find(cmd.Context(), p.db, p.Name, address)
	if err != nil {
		return err
	}
	if !found {
		return fmt.Errorf("%s has never been on %s", address, p.Name)
	}
	grants, err := plan.Grants(cmd.Context(), p.db, p.Name, address)
	if err != nil {
		return err
	}
	shown, rows := []shownGrant{}, [][]string{{"FROM", "TO", "KIND", "AMOUNT", "STATE"}}
	for _, g := range grants {
		one := shownGrant{Kind: "allowance", Start: localTime(s, g.Start), End: localTime(s, g.End), Amount: g.Amount.Dec(),
			State: string(g.State), ExpiresAt: localTime(s, g.Expiry), Reference: g.Reference, TxHash: g.TxHash, Problem: g.Problem}
		if g.RolledFrom != 0 {
			one.Kind = "rollover"
		}
		state := string(g.State)
		if g.Problem != "" {
			state += ": " + strconv.Quote(g.Problem)
		} else if g.Expiry > g.End {
			state += ", lapses " + parse.Span(g.Expiry-g.End) + " late"
		}
		shown, rows = append(shown, one), append(rows, []string{one.Start, one.End, one.Kind, one.Amount, state})
	}
	if out.name == "json" {
		return printJSON(cmd, map[string]any{"grants": shown})
	}
	return printColumns(cmd, rows)
}
