package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/holiman/uint256"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newAPIKeyCmd) }

func newAPIKeyCmd(e *env) *cobra.Command {
	return group("api-key", "Make, list and revoke customers' API keys", newAPIKeyCreateCmd(e), newAPIKeyListCmd(e), newAPIKeyRevokeCmd(e))
}

func newAPIKeyCreateCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create ADDRESS --denom DENOM",
		Short: "Make a key that spends the credits of an address or of id:TEXT, and show it once",
		Args:  cobra.ExactArgs(1),
	}
	var flags keyFlags
	cmd.Flags().StringVar(&flags.denom, "denom", "", "The denom that the key spends")
	cmd.Flags().StringVar(&flags.label, "label", "", "A note on what the key is for")
	cmd.Flags().StringVar(&flags.limit, "limit", "", "The most `UNITS` that it may ever spend (default no limit)")
	cmd.Flags().StringVar(&flags.expiresAt, "expires-at", "", "The `TIME` at which it stops working (default never)")
	output := outputFlag(cmd)
	requireFlags(cmd, "denom")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		ctx := cmd.Context()
		key, err := flags.key(cmd)
		if err != nil {
			return err
		}
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		if err := checkMetered(ctx, db, chain, key.Denom); err != nil {
			return err
		}
		key.Address, err = e.customer(ctx, chain, db, key.Denom, args[0])
		if err != nil {
			return err
		}
		key, secret, err := apikey.CreateWith(ctx, db, key)
		if err != nil {
			return err
		}
		if output.name == "json" {
			return printJSON(cmd, struct {
				apikey.Key
				Secret string `json:"key"`
			}{key, secret})
		}
		cmd.PrintErrf("Made key %s for %s. It is shown only this once:\n", key.ID, key.Address)
		_, err = fmt.Fprintln(cmd.OutOrStdout(), secret)
		return err
	})
	return cmd
}

type keyFlags struct{ denom, label, limit, expiresAt string }

func (f keyFlags) key(cmd *cobra.Command) (key apikey.Key, err error) {
	key = apikey.Key{Denom: f.denom, Label: f.label}
	if cmd.Flags().Changed("limit") {
		limit, err := parse.Amount(f.limit)
		if err != nil {
			return key, fmt.Errorf("--limit: %w", err)
		}
		key.Limit = uint256.MustFromBig(limit.BigInt())
	}
	if cmd.Flags().Changed("expires-at") {
		key.Expires, err = parse.Calendar{}.Start(f.expiresAt)
	}
	if err != nil {
		return key, fmt.Errorf("--expires-at: %w", err)
	}
	return key, nil
}

// checkMetered refuses a denom whose keys no meter would take. Before the first meter has run, that may be any burnable one.
func checkMetered(ctx context.Context, db *store.DB, chain *client.Client, denom string) error {
	found, err := chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: denom})
	if err != nil {
		return err
	}
	if !found.Denom.Controls.Burnable {
		return fmt.Errorf("%s is not burnable, so no meter can charge it", denom)
	}
	served, err := books.Served(ctx, db)
	if err == nil && len(served) > 0 && !slices.Contains(served, denom) {
		return fmt.Errorf("this database serves %s, and no meter of %s has run on it; start one first", strings.Join(served, ", "), denom)
	}
	return err
}

func newAPIKeyListCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{Use: "list [ADDRESS]", Short: "List every key, or those of one customer", Args: cobra.MaximumNArgs(1)}
	denom := cmd.Flags().String("denom", "", "Only the keys of this denom, which id:TEXT needs")
	output := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		var address string
		if len(args) > 0 {
			chain, err := e.connect(cmd, "")
			if err != nil {
				return err
			}
			address, err = chain.Holder(cmd.Context(), *denom, args[0])
			if err != nil {
				return err
			}
		}
		keys, err := apikey.ListAll(cmd.Context(), db)
		if err != nil {
			return err
		}
		keys = slices.DeleteFunc(keys, func(key apikey.Key) bool {
			return address != "" && key.Address != address || *denom != "" && key.Denom != *denom
		})
		if output.name == "json" {
			return printJSON(cmd, map[string]any{"keys": append([]apikey.Key{}, keys...)})
		}
		rows := [][]string{{"ID", "DENOM", "ADDRESS", "CREATED", "REVOKED", "EXPIRES", "SPENT", "LIMIT", "LABEL"}}
		for _, key := range keys {
			limit := "-"
			if key.Limit != nil {
				limit = key.Limit.Dec()
			}
			rows = append(rows, []string{key.ID, key.Denom, key.Address,
				timeOrDash(key.Created), timeOrDash(key.Revoked), timeOrDash(key.Expires), key.Spent.Dec(), limit, key.Label})
		}
		return printColumns(cmd, rows)
	})
	return cmd
}

func timeOrDash(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.Format(time.RFC3339)
}

func newAPIKeyRevokeCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{Use: "revoke ID", Args: cobra.ExactArgs(1)}
	cmd.Short = "End a key, on every meter within " + apikey.RevokedWithin.String()
	output := outputFlag(cmd)
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		key, err := apikey.Get(cmd.Context(), db, args[0])
		if err != nil {
			// The argument is not quoted, since it may be the secret itself.
			return fmt.Errorf("%w; `api-key list` shows the ids", err)
		}
		if err := apikey.Revoke(cmd.Context(), db, key.Address, key.ID); err != nil {
			return err
		}
		if output.name == "json" {
			return printJSON(cmd, map[string]any{"id": key.ID, "revoked": true})
		}
		_, err = fmt.Fprintf(cmd.OutOrStdout(), "Revoked key %s of %s.\n", key.ID, key.Address)
		return err
	})
	return cmd
}
