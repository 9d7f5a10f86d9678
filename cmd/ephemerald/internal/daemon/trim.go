package daemon

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"time"

	pruningtypes "cosmossdk.io/store/pruning/types"
	dbm "github.com/cosmos/cosmos-db"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/txsearch"
)

// trimRegularly deletes the three things that grow however the node prunes.
//
// The index is read whole, so that is done seldom: with a week of blocks kept,
// once a day. The other two are small, and are trimmed once an hour.
func (n soloNode) trimRegularly(ctx context.Context, jobs *errgroup.Group, keptBlocks int64) {
	const leastBlocks = 10 // Enough that the consensus log has moved on to another height.
	daily, hourly := max(keptBlocks/7, leastBlocks), max(keptBlocks/7/24, leastBlocks)
	if keptBlocks == 0 {
		daily, hourly = 24*60*60, 60*60
	}
	every := func(blocks int64, what string, trim func(context.Context) error) {
		jobs.Go(func() error {
			var due int64
			for n.awaitHeight(ctx, due) {
				if err := trim(ctx); err != nil && ctx.Err() == nil {
					n.Logger.Error("cannot trim "+what, "err", err)
				}
				due = n.BlockStore().Height() + blocks
			}
			return nil
		})
	}
	every(daily, "the index", n.trimIndex)
	every(hourly, "the records of commits", n.trimCommitRecords)
	every(hourly, "the consensus log", (&logTrimmer{head: n.Config().Consensus.WalFile()}).trim)
}

// awaitHeight returns false if ctx ends first.
func (n soloNode) awaitHeight(ctx context.Context, height int64) bool {
	for n.BlockStore().Height() < height {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(time.Second):
		}
	}
	return ctx.Err() == nil
}

// trimIndex deletes the entries of pruned blocks. CometBFT never does.
func (n soloNode) trimIndex(ctx context.Context) error {
	index, first := n.search.DB, n.BlockStore().Base()
	if index == nil || first <= 1 {
		return nil
	}
	entries, err := index.Iterator(nil, nil)
	if err != nil {
		return err
	}
	return deleteBefore(ctx, first, entries, txsearch.HeightOf, index.Delete)
}

// trimCommitRecords deletes the hashes that the SDK keeps of every height, under
// "s/HEIGHT", once that height's state is pruned.
func (n soloNode) trimCommitRecords(ctx context.Context) error {
	pruning := n.app.CommitMultiStore().GetPruning()
	if pruning.Strategy == pruningtypes.PruningNothing {
		return nil
	}
	const prefix = "s/"
	entries, err := n.appDB.Iterator([]byte(prefix+"0"), []byte(prefix+":")) // The colon follows the digits.
	if err != nil {
		return err
	}
	heightOf := func(key, _ []byte) (int64, error) { return strconv.ParseInt(string(key[len(prefix):]), 10, 64) }
	first := n.BlockStore().Height() - int64(pruning.KeepRecent+2*pruning.Interval)
	return deleteBefore(ctx, first, entries, heightOf, n.appDB.Delete)
}

// deleteBefore closes entries. Both backends allow a write under an open iterator.
func deleteBefore(
	ctx context.Context, first int64, entries dbm.Iterator, heightOf func(key, value []byte) (int64, error), remove func([]byte) error,
) error {
	defer entries.Close()
	var unread error
	for ; entries.Valid() && ctx.Err() == nil; entries.Next() {
		height, err := heightOf(entries.Key(), entries.Value())
		if err != nil {
			unread = err // One strange entry must not keep the others.
			continue
		}
		if height >= first {
			continue
		}
		if err := remove(entries.Key()); err != nil {
			return err
		}
	}
	return errors.Join(unread, entries.Error())
}

// logTrimmer deletes old files of the consensus log, which CometBFT lets grow to
// 1 GB. A start replays only the last height, so a file that was already full at
// the previous trim, some blocks ago, is of no use.
type logTrimmer struct {
	head string
	full []string
}

func (t *logTrimmer) trim(context.Context) error {
	for _, file := range t.full {
		if err := os.Remove(file); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	t.full = nil
	dir := filepath.Dir(t.head)
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if isFull, _ := filepath.Match(filepath.Base(t.head)+".[0-9]*", entry.Name()); isFull {
			t.full = append(t.full, filepath.Join(dir, entry.Name()))
		}
	}
	return err
}
