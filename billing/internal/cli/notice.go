package cli

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/notice"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

const secretVariable = "EPHEMERAL_BILLING_WEBHOOK_SECRET"

func init() { commands = append(commands, newNoticeCmd) }

func newNoticeCmd(e *env) *cobra.Command {
	return group("notice", "Warn of credits that are about to lapse, low, used up or lapsed", newNoticeListCmd(e), newNoticeRunCmd(e))
}

// noticeFlags adds the flags that say who is warned, and returns what reads them.
func noticeFlags(cmd *cobra.Command) func(denom string) (notice.Rules, error) {
	within := cmd.Flags().String("within", "3d", "How far ahead to look for expiries, and how far back for lapses")
	low := cmd.Flags().String("low", "0", "The balance at or below which it is low")
	kinds := cmd.Flags().StringSlice("kind", nil, "Any of expiring, low, exhausted and lapsed (default all)")
	return func(denom string) (rules notice.Rules, err error) {
		rules.Denom = denom
		if rules.Within, err = parse.Duration(*within); err != nil {
			return rules, fmt.Errorf("--within: %w", err)
		}
		if rules.Low, err = amountOrZero(*low); err != nil {
			return rules, fmt.Errorf("--low: %w", err)
		}
		for _, kind := range *kinds {
			if !slices.Contains(notice.Kinds, notice.Kind(kind)) {
				return rules, fmt.Errorf("--kind %s is not expiring, low, exhausted or lapsed", parse.Quote(kind))
			}
			rules.Kinds = append(rules.Kinds, notice.Kind(kind))
		}
		if slices.Contains(rules.Kinds, notice.Low) && rules.Low.IsZero() {
			return rules, errors.New("--kind low needs --low, the balance at or below which it is low")
		}
		if len(rules.Kinds) == 0 {
			rules.Kinds = notice.Kinds
		}
		return rules, nil
	}
}

// followDenom brings the books up to date, so that nobody is warned of what is long past.
func (e *env) followDenom(cmd *cobra.Command, db *store.DB, denom string) (*follower.Follower, error) {
	chain, _, err := e.connectTo(cmd, denom)
	if err != nil {
		return nil, err
	}
	books := follower.New(db, chain, e.logger())
	return books, books.CatchUp(cmd.Context())
}

func newNoticeListCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{Use: "list DENOM", Short: "List the customers whom `notice run` would warn now", Args: cobra.ExactArgs(1)}
	readRules, out := noticeFlags(cmd), outputFlag(cmd, "csv")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		rules, err := readRules(args[0])
		if err != nil {
			return err
		}
		if _, err := e.followDenom(cmd, db, rules.Denom); err != nil {
			return err
		}
		notices, err := notice.List(cmd.Context(), db, rules)
		if err != nil {
			return err
		}
		if out.name == "json" {
			return printJSON(cmd, map[string]any{"notices": append([]notice.Notice{}, notices...)})
		}
		sheet, rows := [][]string{{"kind", "address", "customer", "amount", "expires_at", "id"}}, [][]string{{"KIND", "CUSTOMER", "AMOUNT", "EXPIRY"}}
		for _, n := range notices {
			expiry := ""
			if !n.ExpiresAt.IsZero() {
				expiry = n.ExpiresAt.Format(time.RFC3339)
			}
			sheet = append(sheet, []string{string(n.Kind), n.Address, statement.AsText(n.Customer), n.Amount, expiry, n.ID})
			rows = append(rows, []string{string(n.Kind), cmp.Or(n.Customer, n.Address), n.Amount, expiry})
		}
		if out.name == "csv" {
			return csv.NewWriter(cmd.OutOrStdout()).WriteAll(sheet)
		}
		return printColumns(cmd, rows)
	})
	return cmd
}

func newNoticeRunCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run DENOM --url URL",
		Short: "Send notices to your server as Standard Webhooks",
		Long:  "Send notices to your server as Standard Webhooks, signed with the secret in $" + secretVariable + " or --secret-file.",
		Args:  cobra.ExactArgs(1),
	}
	readRules := noticeFlags(cmd)
	url := cmd.Flags().String("url", "", "Where to POST each notice")
	secretFile := cmd.Flags().String("secret-file", "", "A file that holds the signing secret, whsec_…")
	once := cmd.Flags().Bool("once", false, "Send what is due and exit, with a failure if any notice is left")
	requireFlags(cmd, "url")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		rules, err := readRules(args[0])
		if err != nil {
			return err
		}
		secret := []byte(os.Getenv(secretVariable))
		if *secretFile != "" {
			if secret, err = os.ReadFile(*secretFile); err != nil {
				return err
			}
		} else if len(secret) == 0 {
			return fmt.Errorf("give the signing secret in $%s or --secret-file; to make one: echo whsec_$(openssl rand -base64 32)", secretVariable)
		}
		endpoint, err := notice.NewEndpoint(*url, string(secret))
		if err != nil {
			return err
		}
		books, err := e.followDenom(cmd, db, rules.Denom)
		if err != nil {
			return err
		}
		sender := notice.NewSender(db, rules, endpoint, e.logger())
		if *once {
			return sender.Once(cmd.Context())
		}
		whileFollowing(cmd.Context(), books, sender.Run)
		return nil
	})
	return cmd
}
