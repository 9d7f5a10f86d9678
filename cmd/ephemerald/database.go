package main

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/version"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/app"
)

const keyAppBackend = "app-db-backend"

// checkDatabase settles the backends before the SDK opens anything.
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
	made := dbm.PebbleDBBackend
	if exists(filepath.Join(dir, "LOG")) {
		made = dbm.GoLevelDBBackend
	}
	if made != backend {
		return fmt.Errorf("%s was made by %s, and %s cannot open it: keep %s = %q in app.toml", dir, made, backend, keyAppBackend, made)
	}
	db, err := app.OpenDB("application", backend, filepath.Dir(dir))
	if err != nil {
		return fmt.Errorf("cannot open %s; is a node already running in this home? %w", dir, err)
	}
	return db.Close()
}

func appDBDir(home string) string { return filepath.Join(home, "data", "application.db") }
