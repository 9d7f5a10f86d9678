package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/version"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/crashsafe"
	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/nodecache"
)

const (
	keyAppBackend = "app-db-backend"
	// nodeCacheBytes holds the trees of about 200,000 holders.
	nodeCacheBytes = 256 << 20
)

var errInUse = errors.New("a node is running in this home; stop it first")

// checkDatabase chooses the backends before the SDK opens anything.
func checkDatabase(cmd *cobra.Command, _ []string) error {
	serverCtx := server.GetServerContextFromCmd(cmd)
	backend := cmp.Or(serverCtx.Viper.GetString(keyAppBackend), serverCtx.Config.DBBackend)
	if err := checkAppDB(serverCtx.Config.RootDir, dbm.BackendType(backend)); err != nil {
		return err
	}
	// CometBFT has pebbledb only under a build tag. The app always has it.
	const pebble = string(dbm.PebbleDBBackend)
	if serverCtx.Config.DBBackend == pebble && !slices.Contains(strings.Split(version.BuildTags, ","), pebble) {
		serverCtx.Logger.Info("CometBFT's own stores use goleveldb, as this binary was built without -tags pebbledb")
		serverCtx.Config.DBBackend = string(dbm.GoLevelDBBackend)
	}
	if cmd.Flag(keyAppBackend) != nil { // prune reads its flag and no config
		return cmd.Flags().Set(keyAppBackend, backend)
	}
	return nil
}

// checkAppDB refuses a database that is in use, or that the other backend made:
// their files look alike, and either would damage the other's.
func checkAppDB(home string, backend dbm.BackendType) error {
	if backend != dbm.GoLevelDBBackend && backend != dbm.PebbleDBBackend {
		return fmt.Errorf("unknown database backend %q: use %s or %s", backend, dbm.GoLevelDBBackend, dbm.PebbleDBBackend)
	}
	dir := appDBDir(home)
	if !exists(filepath.Join(dir, "CURRENT")) {
		return nil
	}
	if made := backendOf(home); made != backend {
		return fmt.Errorf("%s was made by %s, and %s cannot open it: keep %s = %q in app.toml", dir, made, backend, keyAppBackend, made)
	}
	db, err := openAppDB(home, backend)
	if errors.Is(err, syscall.EAGAIN) { // its lock is held
		return fmt.Errorf("%s: %w", dir, errInUse)
	}
	if err != nil {
		return fmt.Errorf("opening %s: %w", dir, err)
	}
	return db.Close()
}

// backendOf names the backend that made a home's database.
func backendOf(home string) dbm.BackendType {
	if exists(filepath.Join(appDBDir(home), "LOG")) {
		return dbm.GoLevelDBBackend
	}
	return dbm.PebbleDBBackend
}

func openForBlocks(home string, backend dbm.BackendType) (dbm.DB, error) {
	db, err := openAppDB(home, backend)
	if err != nil {
		return nil, err
	}
	db, err = crashsafe.AppDB(db)
	return nodecache.Wrap(db, nodeCacheBytes), err
}

func mendFirstStart(cmd *cobra.Command, _ []string) error {
	cfg := server.GetServerContextFromCmd(cmd).Config
	return crashsafe.MendFirstStart(cfg, appDBDir(cfg.RootDir))
}

func completeIndex(cmd *cobra.Command, _ []string) error {
	cfg := server.GetServerContextFromCmd(cmd).Config
	if !exists(filepath.Join(cfg.DBDir(), "blockstore.db")) {
		return nil
	}
	return crashsafe.CompleteIndex(cfg)
}

func openAppDB(home string, backend dbm.BackendType) (dbm.DB, error) {
	return app.OpenDB("application", backend, filepath.Dir(appDBDir(home)))
}

func appDBDir(home string) string { return filepath.Join(home, "data", "application.db") }
