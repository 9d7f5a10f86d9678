package crashsafe

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	cmtdb "github.com/cometbft/cometbft-db"
	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/store"
)

// MendFirstStart mends a node that was stopped before it stored any block. A
// state sync that had finished is kept. Otherwise the node begins again, from its
// peers or from the genesis file as that is now.
func MendFirstStart(cfg *cmtcfg.Config, appDBDir string) error {
	stateDir := filepath.Join(cfg.DBDir(), "state.db")
	if _, err := os.Stat(stateDir); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	var again bool
	err := withDBs(cfg, func(dbs map[string]cmtdb.DB) (err error) {
		again, err = mustBeginAgain(store.NewBlockStore(dbs["blockstore"]), dbs["state"], cfg.StateSync.Enable)
		return err
	}, "blockstore", "state")
	if err != nil || !again {
		return err
	}
	if cfg.StateSync.Enable { // The app may hold a snapshot that CometBFT never verified.
		if err := discard(appDBDir); err != nil {
			return err
		}
	}
	return discard(stateDir)
}

func mustBeginAgain(blocks *store.BlockStore, stateDB cmtdb.DB, syncing bool) (bool, error) {
	if blocks.Height() > 0 {
		return false, nil
	}
	states := state.NewStore(stateDB, state.StoreOptions{})
	last, err := states.Load()
	if err != nil || last.LastBlockHeight == 0 {
		return true, err
	}
	// The commit is the last thing that a state sync writes. CometBFT accepts a
	// state with no blocks only under this mark, which it clears at every start.
	if blocks.LoadSeenCommit(last.LastBlockHeight) != nil {
		return false, states.SetOfflineStateSyncHeight(last.LastBlockHeight)
	}
	// A node that has run a block has lost its block store, and must lose no more.
	ranABlock, err := stateDB.Has([]byte("lastABCIResponseKey"))
	return syncing && !ranABlock, err
}

// discard moves a database away first, so that a kill cannot leave half of it.
func discard(dir string) error {
	gone := dir + ".discarded"
	if err := os.RemoveAll(gone); err != nil {
		return err
	}
	if err := os.Rename(dir, gone); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.RemoveAll(gone)
}

// withDBs opens some of CometBFT's databases for the length of a call.
func withDBs(cfg *cmtcfg.Config, use func(map[string]cmtdb.DB) error, ids ...string) error {
	dbs := map[string]cmtdb.DB{}
	for _, id := range ids {
		db, err := cmtcfg.DefaultDBProvider(&cmtcfg.DBContext{ID: id, Config: cfg})
		if err != nil {
			return fmt.Errorf("opening %s.db: %w", id, err)
		}
		defer db.Close()
		dbs[id] = db
	}
	return use(dbs)
}
