package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/loop"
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
	config, err := e.clientConfig(from)
	if err != nil {
		return nil, err
	}
	return client.New(cmd.Context(), config)
}

func (e *env) clientConfig(from string) (client.Config, error) {
	config, err := client.ReadHome(e.home, from)
	if err != nil {
		return config, err
	}
	config.Node = cmp.Or(e.node, config.Node)
	if from == "" {
		config.RequestTimeout = time.Minute // A follower asks for whole blocks, and for the genesis.
	}
	config.GasPrices, err = sdk.ParseDecCoins(e.gasPrices)
	if err != nil {
		return config, fmt.Errorf("--gas-prices: %w", err)
	}
	return config, nil
}

// connectPatiently is connect for a server. If the node is away it goes by what
// the database knows of the chain or, if that is nothing, waits for the node.
func (e *env) connectPatiently(ctx context.Context, db *store.DB, from string, log *slog.Logger) (*client.Client, error) {
	config, err := e.clientConfig(from)
	if err != nil {
		return nil, err
	}
	// With an id and a prefix the client asks the node nothing, so this finds the faults that waiting would not cure.
	offline := config
	offline.ChainID, offline.Prefix = "unknown", "unknown"
	if _, err := client.New(ctx, offline); err != nil {
		return nil, err
	}
	waiting := loop.Fault{Name: "the node " + config.Node, Log: log}
	for {
		chain, err := client.New(ctx, config)
		waiting.Set(err)
		if err == nil {
			return chain, nil
		}
		chainID, prefix, err := books.KnownChain(ctx, db)
		if err != nil {
			return nil, err
		}
		if prefix != "" {
			config.ChainID, config.Prefix = cmp.Or(config.ChainID, chainID), prefix
		} else if !loop.Sleep(ctx, time.Second/2) {
			return nil, ctx.Err()
		}
	}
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

// customer turns an address or id:TEXT into the address as the chain spells it,
// and remembers the text of an id.
func (e *env) customer(ctx context.Context, chain *client.Client, db store.Querier, denom, text string) (string, error) {
	address, err := chain.Holder(ctx, denom, text)
	if id, ok := strings.CutPrefix(text, client.CustomerPrefix); ok && err == nil {
		err = store.RememberCustomer(ctx, db, address, id)
	}
	return address, err
}
