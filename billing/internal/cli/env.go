package cli

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// env is the flags that every command takes, and opens what they name.
type env struct{ home, db, node, gasPrices string }

// dir is where the service keeps its own files.
func (e *env) dir() string { return filepath.Join(e.home, "billing") }

func (e *env) postgresURL() string { return cmp.Or(e.db, os.Getenv("EPHEMERAL_BILLING_DB")) }

// openStore returns the migrated database, which the caller closes.
func (e *env) openStore(ctx context.Context) (*store.DB, error) {
	return store.Open(ctx, e.dir(), e.postgresURL())
}

// logger writes JSON lines to stderr, for the commands that keep running.
func (e *env) logger() *slog.Logger { return slog.New(slog.NewJSONHandler(os.Stderr, nil)) }

// connect returns a client that signs with the key named from, or only reads if
// from is empty.
func (e *env) connect(cmd *cobra.Command, from string) (*client.Client, error) {
	config, err := client.ReadHome(e.home, from)
	if err != nil {
		return nil, err
	}
	config.Node = cmp.Or(e.node, config.Node)
	if config.GasPrices, err = sdk.ParseDecCoins(e.gasPrices); err != nil {
		return nil, fmt.Errorf("--gas-prices: %w", err)
	}
	return client.New(cmd.Context(), config)
}

// customer turns an address or id:TEXT into the address as the chain spells it,
// and remembers the text of an id.
func (e *env) customer(ctx context.Context, chain *client.Client, db store.Querier, denom, text string) (string, error) {
	address, err := chain.Holder(ctx, denom, text)
	if id, ok := strings.CutPrefix(text, client.CustomerPrefix); ok && err == nil {
		err = store.RememberCustomer(ctx, db, address, id)
	}
	return address, err
}
