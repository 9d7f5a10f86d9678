package cli

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/notice"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

const (
	secretVariable = "EPHEMERAL_BILLING_WEBHOOK_SECRET"
	maxSecretBytes = 4096
	defaultWithin  = "3d"
)

func init() { commands = append(commands, newNoticeCmd) }

func newNoticeCmd(e *env) *cobra.Command {
	return group("notice", "Warn of credits that are about to lapse, low, used up or lapsed", newNoticeListCmd(e), newNoticeRunCmd(e))
}

// noticeSettings are the flags of the notice commands, and the section notices of serve's file.
type noticeSettings struct {
	URL        string   `yaml:"url"`
	SecretFile string   `yaml:"secret_file"`
	Within     string   `yaml:"within"`
	Low        string   `yaml:"low"`
	Kinds      []string `yaml:"kind"`

	rules    notice.Rules
	endpoint *notice.Endpoint
}

// noticeFlags adds the flags that say who is warned.
func noticeFlags(cmd *cobra.Command) *noticeSettings {
	s, f := new(noticeSettings), cmd.Flags()
	f.StringVar(&s.Within, "within", defaultWithin, "How far ahead to look for expiries, and how far back for lapses")
	f.StringVar(&s.Low, "low", "0", "The balance at or below which it is low")
	f.StringSliceVar(&s.Kinds, "kind", nil, "Any of expiring, low, exhausted and lapsed (default all)")
	return s
}

func (s *noticeSettings) readRules() (err error) {
	s.rules.Within, err = parse.Duration(cmp.Or(s.Within, defaultWithin))
	if err != nil {
		return fmt.Errorf("within: %w", err)
	}
	s.rules.Low, err = amountOrZero(cmp.Or(s.Low, "0"))
	if err != nil {
		return fmt.Errorf("low: %w", err)
	}
	for _, kind := range s.Kinds {
		if !slices.Contains(notice.Kinds, notice.Kind(kind)) {
			return fmt.Errorf("the kind %s is not expiring, low, exhausted or lapsed", parse.Quote(kind))
		}
		s.rules.Kinds = append(s.rules.Kinds, notice.Kind(kind))
	}
	if slices.Contains(s.rules.Kinds, notice.Low) && s.rules.Low.IsZero() {
		return errors.New("the kind low needs --low, the balance at or below which it is low")
	}
	if len(s.Kinds) == 0 {
		s.rules.Kinds = notice.Kinds
	}
	return nil
}

func (s *noticeSettings) readSecret() (string, error) {
	if s.SecretFile == "" {
		return os.Getenv(secretVariable), nil
	}
	file, err := os.Open(s.SecretFile)
	if err != nil {
		return "", err
	}
	defer func() { _ = file.Close() }() // It was only read.
	secret, err := io.ReadAll(io.LimitReader(file, maxSecretBytes+1))
	if len(secret) > maxSecretBytes {
		return "", fmt.Errorf("%s is longer than a signing secret, which has at most %d bytes", s.SecretFile, maxSecretBytes)
	}
	return string(secret), err
}

func (s *noticeSettings) check() error {
	if err := s.readRules(); err != nil {
		return err
	}
	secret, err := s.readSecret()
	if err != nil {
		return err
	}
	if secret == "" {
		return fmt.Errorf("give the signing secret in $%s or --secret-file; to make one: echo whsec_$(openssl rand -base64 32)",
			secretVariable)
	}
	s.endpoint, err = notice.NewEndpoint(s.URL, secret)
	return err
}

func (s *noticeSettings) run(ctx context.Context, with shared) error {
	s.rules.Denom = with.denom
	// Nobody is warned of what is long past, so the books must have caught up once.
	with.books.Refresh(ctx)
	for with.books.Progress().Err != nil && loop.Sleep(ctx, time.Second) {
		with.books.Refresh(ctx)
	}
	notice.NewSender(with.db, s.rules, s.endpoint, with.log).Run(ctx)
	return nil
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
	cmd := &cobra.Command{Use: "list DENOM", Short: "List the customers who are in each state now", Args: cobra.ExactArgs(1)}
	settings, out := noticeFlags(cmd), outputFlag(cmd, "csv")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		settings.rules.Denom = args[0]
		if err := settings.readRules(); err != nil {
			return err
		}
		if _, err := e.followDenom(cmd, db, args[0]); err != nil {
			return err
		}
		notices, err := notice.List(cmd.Context(), db, settings.rules)
		if err != nil {
			return err
		}
		if out.name == "json" {
			return printJSON(cmd, map[string]any{"notices": append([]notice.Notice{}, notices...)})
		}
		sheet := [][]string{{"kind", "address", "customer", "amount", "expires_at", "id"}}
		rows := [][]string{{"KIND", "CUSTOMER", "AMOUNT", "EXPIRY"}}
		for _, n := range notices {
			expiry := ""
			if !n.ExpiresAt.IsZero() {
				expiry = n.ExpiresAt.Format(time.RFC3339)
			}
			sheet = append(sheet, []string{string(n.Kind), n.Address, statement.AsText(n.Customer), n.Amount.Dec(), expiry, n.ID})
			rows = append(rows, []string{string(n.Kind), cmp.Or(n.Customer, n.Address), n.Amount.Dec(), expiry})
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
	settings := noticeFlags(cmd)
	cmd.Flags().StringVar(&settings.URL, "url", "", "Where to POST each notice")
	cmd.Flags().StringVar(&settings.SecretFile, "secret-file", "", "A file that holds the signing secret, whsec_…")
	once := cmd.Flags().Bool("once", false, "Send what is due and exit, with a failure if any notice is left")
	requireFlags(cmd, "url")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		settings.rules.Denom = args[0]
		if err := settings.check(); err != nil {
			return err
		}
		books, err := e.followDenom(cmd, db, args[0])
		if err != nil {
			return err
		}
		sender := notice.NewSender(db, settings.rules, settings.endpoint, e.logger())
		if *once {
			return sender.Once(cmd.Context())
		}
		whileFollowing(cmd.Context(), books, sender.Run)
		return nil
	})
	return cmd
}
