package cli

import (
	"errors"
	"fmt"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func init() { commands = append(commands, newAPIKeyCmd) }

func newAPIKeyCmd(e *env) *cobra.Command {
	return group("api-key", "Make, list and revoke customers' API keys", newAPIKeyCreateCmd(e), newAPIKeyListCmd(e), newAPIKeyRevokeCmd(e))
}

// withStore makes a command's RunE from work that needs the database.
func (e *env) withStore(work func(cmd *cobra.Command, args []string, db *store.DB) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		db, err := e.openStore(cmd.Context())
		if err != nil {
			return err
		}
		return errors.Join(work(cmd, args, db), db.Close())
	}
}

func newAPIKeyCreateCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create ADDRESS --denom DENOM",
		Short: "Make a key that spends the credits of an address or of id:TEXT, and show it once",
		Args:  cobra.ExactArgs(1),
	}
	denom := cmd.Flags().String("denom", "", "The denom that the key spends")
	label := cmd.Flags().String("label", "", "A note on what the key is for")
	output := outputFlag(cmd)
	requireFlags(cmd, "denom")
	cmd.RunE = e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
		ctx := cmd.Context()
		chain, err := e.connect(cmd, "")
		if err != nil {
			return err
		}
		found, err := chain.Query().Denom(ctx, &types.QueryDenomRequest{Denom: *denom})
		if err != nil {
			return err
		}
		if !found.Denom.Controls.Burnable {
			return fmt.Errorf("%s is not burnable, so no meter can charge it", *denom)
		}
		address, err := e.customer(ctx, chain, db, *denom, args[0])
		if err != nil {
			return err
		}
		key, secret, err := apikey.Create(ctx, db, *denom, address, *label)
		if err != nil {
			return err
		}
		if output.name == "json" {
			return printJSON(cmd, struct {
				apikey.Key
				Secret string `json:"key"`
			}{key, secret})
		}
		cmd.PrintErrf("Made key %s for %s. It is shown only this once:\n", key.ID, address)
		_, err = fmt.Fprintln(cmd.OutOrStdout(), secret)
		return err
	})
	return cmd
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
			if address, err = chain.Holder(cmd.Context(), *denom, args[0]); err != nil {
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
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		_, _ = fmt.Fprintln(table, "ID\tDENOM\tADDRESS\tCREATED\tREVOKED\tLABEL") // Flush reports a failure.
		for _, key := range keys {
			revoked := "-"
			if !key.Revoked.IsZero() {
				revoked = key.Revoked.Format(time.RFC3339)
			}
			_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", key.ID, key.Denom, key.Address, key.Created.Format(time.RFC3339), revoked, key.Label)
		}
		return table.Flush()
	})
	return cmd
}

func newAPIKeyRevokeCmd(e *env) *cobra.Command {
	cmd := &cobra.Command{Use: "revoke ID", Short: "End a key, on every meter within " + apikey.RevokedWithin.String(), Args: cobra.ExactArgs(1)}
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
