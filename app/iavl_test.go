package app_test

import (
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"cosmossdk.io/log"
	"github.com/cosmos/iavl"
	iavldb "github.com/cosmos/iavl/db"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// slowDeletes gives readers time to come between a deletion and its commit, as a loaded machine does.
type slowDeletes struct{ iavldb.DB }

func (db slowDeletes) NewBatchWithSize(size int) iavldb.Batch {
	return slowBatch{db.DB.NewBatchWithSize(size)}
}

type slowBatch struct{ iavldb.Batch }

func (b slowBatch) Delete(key []byte) error {
	time.Sleep(2 * time.Millisecond)
	return b.Batch.Delete(key)
}

// IAVL v1.2.2 lets a query put a key that is being deleted back into its cache of
// fast nodes, and the next block then spends the same book again.
//
// The import of IAVL here also keeps it a direct requirement in go.mod.
func TestAQueryCannotBringBackAnEmptiedBook(t *testing.T) {
	t.Parallel()
	const books, skipFastNodes = 50, false
	key := func(i int) []byte { return fmt.Appendf(nil, "book/%02d", i) }
	tree := iavl.NewMutableTree(slowDeletes{iavldb.NewMemDB()}, 0, skipFastNodes, log.NewNopLogger())
	_, err := tree.Load()
	require.NoError(t, err)
	for i := range books {
		_, err := tree.Set(key(i), []byte("100"))
		require.NoError(t, err)
	}
	_, err = tree.Set([]byte("params"), []byte("stay"))
	require.NoError(t, err)
	_, version, err := tree.SaveVersion()
	require.NoError(t, err)
	queried, err := tree.GetImmutable(version)
	require.NoError(t, err)

	var queries sync.WaitGroup
	var committed atomic.Bool
	queries.Go(func() {
		for !committed.Load() {
			_, err := queried.Get(key(0))
			assert.NoError(t, err)
		}
	})
	for i := range books {
		_, _, err := tree.Remove(key(i))
		assert.NoError(t, err)
	}
	_, _, err = tree.SaveVersion()
	committed.Store(true)
	queries.Wait()
	require.NoError(t, err)

	book, err := tree.Get(key(0))
	require.NoError(t, err)
	require.Nil(t, book, "the book was emptied, and still holds its units")
}
