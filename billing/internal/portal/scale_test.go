package portal_test

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"slices"
	"strconv"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	rowsPerBlock = 250
	// Every holder has an entry in each round, and one more when all their first grants lapse at once.
	rounds = 9
)

// script is a node that writes each block when it is asked for it, so that it takes no memory.
type script struct {
	followertest.Node
	holders int64
	start   time.Time
}

func (s script) height() int64 { return rounds*s.holders/rowsPerBlock + 1 }

func (s script) holder(n int64) string {
	// The SDK's own conversion would keep a cache.
	address, _ := bech32.ConvertAndEncode("cosmos", testutil.Address(strconv.FormatInt(n%s.holders, 10)))
	return address
}

func (s script) ABCIInfo(context.Context) (*coretypes.ResultABCIInfo, error) {
	return &coretypes.ResultABCIInfo{Response: abci.ResponseInfo{LastBlockHeight: s.height()}}, nil
}

func (s script) Status(context.Context) (*coretypes.ResultStatus, error) {
	return &coretypes.ResultStatus{SyncInfo: coretypes.SyncInfo{LatestBlockTime: s.start}}, nil
}

func (script) ABCIQueryWithOptions(
	context.Context, string, bytes.HexBytes, rpcclient.ABCIQueryOptions,
) (*coretypes.ResultABCIQuery, error) {
	return new(coretypes.ResultABCIQuery), nil
}

func (s script) BlockchainInfo(_ context.Context, first, last int64) (*coretypes.ResultBlockchainInfo, error) {
	info := new(coretypes.ResultBlockchainInfo)
	for height := last; height >= first; height-- {
		header := cmttypes.Header{Height: height, Time: s.start.Add(time.Duration(height) * time.Second)}
		info.BlockMetas = append(info.BlockMetas, &cmttypes.BlockMeta{Header: header})
	}
	return info, nil
}

func (script) Block(_ context.Context, height *int64) (*coretypes.ResultBlock, error) {
	return &coretypes.ResultBlock{Block: &cmttypes.Block{Data: cmttypes.Data{Txs: cmttypes.Txs{fmt.Append(nil, *height)}}}}, nil
}

// BlockResults grants in the even rounds and charges in the odd ones. Each round takes the holders in another order.
func (s script) BlockResults(_ context.Context, height *int64) (*coretypes.ResultBlockResults, error) {
	tx, firstExpiry := new(abci.ExecTxResult), s.start.Unix()+s.height()
	for row := (*height - 1) * rowsPerBlock; row < min(*height*rowsPerBlock, rounds*s.holders); row++ {
		round := row / s.holders
		kind, party, records := types.EventTypeMint, types.AttributeKeyRecipient, fmt.Sprint("1000@", firstExpiry+round*3*86400)
		if round%2 == 1 {
			kind, party, records = types.EventTypeBurn, types.AttributeKeyHolder, fmt.Sprint("7@", firstExpiry)
		}
		tx.Events = append(tx.Events, abci.Event(sdk.NewEvent(kind,
			sdk.NewAttribute(types.AttributeKeyDenom, credits), sdk.NewAttribute(types.AttributeKeyRecords, records),
			sdk.NewAttribute(types.AttributeKeySender, issuer), sdk.NewAttribute(party, s.holder(row*(7919+10*round))),
			sdk.NewAttribute(types.AttributeKeyReference, fmt.Sprint("batch-", *height)))))
	}
	return &coretypes.ResultBlockResults{TxsResults: []*abci.ExecTxResult{tx}}, nil
}

// memory is the live heap and, where there is /proc, the resident size, which also has SQLite's own but
// not the files that it maps. Both are in MB.
func memory() (heap, resident float64) {
	runtime.GC() // The live heap is known only after a collection.
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(sample)
	var pages, ofFiles float64
	statm, _ := os.ReadFile("/proc/self/statm")
	_, _ = fmt.Sscan(string(statm), new(float64), &pages, &ofFiles)
	return float64(sample[0].Value.Uint64()) / 1e6, (pages - ofFiles) * float64(os.Getpagesize()) / 1e6
}

// scale is one size of books, and what was measured of it.
type scale struct {
	script
	visitor                  *visitor
	heap, resident, perEntry float64
	pages                    []time.Duration
}

func fill(b *testing.B, db *store.DB, holders int64) *scale {
	s := &scale{script: script{holders: holders, start: time.Now()}}
	require.NoError(b, books.Start(b.Context(), db, books.Cursor{}, books.Snapshot{Block: books.Block{Time: s.start}}))
	runtime.GC() // Pools give their memory up only at a second collection.
	debug.FreeOSMemory()
	idle, _ := memory()
	began, done := time.Now(), make(chan error)
	go func() {
		done <- follower.New(db, followertest.Connect(s), slog.New(slog.DiscardHandler)).CatchUp(b.Context())
	}()
	for running := true; running; {
		select {
		case err := <-done:
			require.NoError(b, err)
			running = false
		case <-time.After(200 * time.Millisecond):
			heap, resident := memory()
			s.heap, s.resident = max(s.heap, heap-idle), max(s.resident, resident)
		}
	}
	var entries int64
	require.NoError(b, db.QueryRowContext(b.Context(), `SELECT COUNT(*) FROM entries`).Scan(&entries))
	require.Equal(b, 10*holders, entries)
	s.perEntry = float64(time.Since(began).Microseconds()) / float64(entries)
	s.visitor = startSite(b, db, s, public).catchUp().visitor()
	return s
}

// BenchmarkScale follows 100,000 holders with 1,000,000 entries into a database on disk, and a tenth of
// that, and then asks both for holders' pages in turn. It fails if a page or the follower grows with the books.
func BenchmarkScale(b *testing.B) {
	benchmarkScale(b, func() string { return "" })
}

func benchmarkScale(b *testing.B, database func() string) {
	const holders, pages = 100_000, 1000
	for b.Loop() {
		small := fill(b, storetest.Open(b, b.TempDir(), database()), holders/10)
		large := fill(b, storetest.Open(b, b.TempDir(), database()), holders)
		for n := range int64(pages) {
			for _, s := range []*scale{small, large} {
				path, began := account(s.holder(n*104_729), ""), time.Now()
				page := s.visitor.get(path)
				s.pages = append(s.pages, time.Since(began))
				require.Contains(b, page, `<span id="balance">4,000</span>`)
			}
		}
		median := func(s *scale) float64 { return float64(slices.Sorted(slices.Values(s.pages))[pages/2].Microseconds()) }
		for _, s := range []*scale{small, large} {
			began := time.Now()
			s.visitor.get("/denom?denom=" + credits)
			b.Logf("%6d holders: holder's page %.0f µs, denom's page %d ms; follower %.0f µs an entry, heap +%.1f MB, resident %.0f MB",
				s.holders, median(s), time.Since(began).Milliseconds(), s.perEntry, s.heap, s.resident)
		}
		for unit, ratio := range map[string]float64{"page-ratio": median(large) / median(small), "heap-ratio": large.heap / small.heap} {
			b.ReportMetric(ratio, unit)
			require.LessOrEqual(b, ratio, 2.0, unit)
		}
	}
}
