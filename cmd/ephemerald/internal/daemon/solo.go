package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/backup"
)

const (
	soloKey = "solo.enable"
	// SoloSettings is the part of app.toml that only init --solo writes.
	SoloSettings = `
[solo]

# Deletes what pruning leaves behind, the index of pruned blocks included, so
# that the disk levels off. It also lets "ephemerald backup" read the node.
enable = true
`
)

// soloNode is the upkeep of a chain that has one node.
type soloNode struct {
	*comet
	app        application
	appDB      dbm.DB
	appBackend dbm.BackendType
}

// commitLock lets a backup hold the app between two commits.
type commitLock struct {
	abci.Application
	sync.Mutex
}

func (l *commitLock) Commit(ctx context.Context, request *abci.RequestCommit) (*abci.ResponseCommit, error) {
	l.Lock()
	defer l.Unlock()
	return l.Application.Commit(ctx, request)
}

// serveBackups answers each request on the home's socket with an archive, until ctx ends.
func (n soloNode) serveBackups(ctx context.Context) error {
	listener, err := backup.Listen(n.Config().RootDir)
	if err != nil {
		return fmt.Errorf("opening the socket for backups: %w", err)
	}
	server := &http.Server{Handler: http.HandlerFunc(n.sendBackup), ReadHeaderTimeout: time.Minute}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	go func() {
		if err := server.Serve(listener); ctx.Err() == nil {
			n.Logger.Error("backups stopped", "err", err)
		}
	}()
	return nil
}

func (n soloNode) sendBackup(response http.ResponseWriter, _ *http.Request) {
	var snapshot backup.Snapshot
	defer snapshot.Close()
	if err := n.takeSnapshot(&snapshot); err != nil {
		http.Error(response, err.Error(), http.StatusConflict)
		return
	}
	if err := snapshot.Write(response, n.Config().RootDir); err != nil {
		n.Logger.Error("a backup failed", "err", err)
		panic(http.ErrAbortHandler) // The reader then sees an archive that is cut off.
	}
}

// takeSnapshot opens an iterator on each database, which sees no later write.
//
// While the app cannot commit, and stands at height H, CometBFT's blocks are at H
// or H+1 and its state at H-1 or H. A start recovers from every such pair but H+1
// with H-1, which reading the blocks first rules out. It also mends the index.
func (n soloNode) takeSnapshot(snapshot *backup.Snapshot) error {
	n.commits.Lock()
	defer n.commits.Unlock()

	height := n.app.CommitMultiStore().LastCommitID().Version
	meta := n.BlockStore().LoadBlockMeta(height)
	if meta == nil {
		return errors.New("the chain has no blocks yet")
	}
	validators, err := n.search.Env.StateStore.LoadValidators(height)
	if err != nil {
		return err
	}
	if validators.Size() != 1 {
		return errors.New("the chain has several validators, and a restored one would sign twice: use state sync")
	}
	snapshot.Manifest = backup.Manifest{
		ChainID:      meta.Header.ChainID,
		Height:       height,
		Time:         meta.Header.Time,
		AppBackend:   string(n.appBackend),
		CometBackend: n.Config().DBBackend,
	}
	for _, name := range []string{"blockstore", "state", "evidence", "tx_index"} {
		if n.dbs[name] == nil { // The node may keep no index.
			continue
		}
		entries, err := n.dbs[name].Iterator(nil, nil)
		if err != nil {
			return err
		}
		snapshot.Add(name, entries)
	}
	entries, err := n.appDB.Iterator(nil, nil)
	if err != nil {
		return err
	}
	snapshot.Add(backup.AppDB, entries)
	return nil
}
