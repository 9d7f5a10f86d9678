package portal_test

import (
	"fmt"
	"io"
	"net/http"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// startHistory has ann use three items in every quarter hour of some days, which in a
// year makes 105,120 rows. Bob does the same for the last day.
func startHistory(b *testing.B, database string, annsDays int) *site {
	end := march.Add(4*time.Hour - time.Minute)
	chain := &business{Chain: followertest.New(b, end.Add(-time.Duration(annsDays+1)*day), nil)}
	var debits []types.BurnRow
	for address, days := range map[string]int{ann: annsDays, bob: 1} {
		grant := followertest.Mint(address, 10_000_000, 0, "")
		grant.Permanent = true
		chain.Send("issuer", chain.grant(grant, "pack", "", 100))
		for n := range days * 96 * 3 {
			chain.use(address, "key", fmt.Sprint("model-", n%3), end.Add(-time.Duration(n/3)*15*time.Minute-time.Second), 4, 7)
		}
		debits = append(debits, types.BurnRow{Holder: address, Amount: fmt.Sprint(days * 96 * 3 * 7)})
	}
	chain.Now = end
	chain.Send("issuer", chain.debit(debits...))
	s := chain.start(b, storetest.Open(b, b.TempDir(), database), nil)
	chain.rows = nil
	if database != "" {
		execSQL(b, s.db, `ANALYZE`) // A server does this by itself as its tables grow.
	}
	return s
}

// BenchmarkYear asks in turn for the page of a customer with a year of usage and of one with a day.
// A first view also sums the days that are over, which another time zone makes it do again.
func BenchmarkYear(b *testing.B) { benchmarkYear(b, "") }

func benchmarkYear(b *testing.B, database string) {
	s := startHistory(b, database, 365)
	v := s.as(operator)
	median := func(views int, query func(n int) string) (year, day float64) {
		took := map[string][]time.Duration{}
		for n := range views {
			for address, balance := range map[string]string{ann: "9,264,160", bob: "9,997,984"} {
				began := time.Now()
				page := v.get(account(address, "") + query(n))
				took[address] = append(took[address], time.Since(began))
				require.Contains(b, page, `id="balance">`+balance)
			}
		}
		middle := func(all []time.Duration) float64 { return slices.Sorted(slices.Values(all))[views/2].Seconds() * 1000 }
		return middle(took[ann]), middle(took[bob])
	}
	firstYear, firstDay := median(9, func(n int) string { return fmt.Sprint("&tz=Etc/GMT%2B", n+1) })
	for b.Loop() {
		year, day := median(301, func(int) string { return "" })
		b.Logf("a year %.1f ms, a day %.1f ms; first views %.1f ms and %.1f ms", year, day, firstYear, firstDay)
		b.ReportMetric(year/day, "year/day")
		b.ReportMetric(firstYear/firstDay, "first-year/day")
	}
}

// BenchmarkDownloads has 16 visitors download a long statement at once.
func BenchmarkDownloads(b *testing.B) {
	for _, days := range []int{91, 365, 730} {
		b.Run(fmt.Sprint(days*96*3, "-entries"), func(b *testing.B) { benchmarkDownloads(b, days) })
	}
}

func benchmarkDownloads(b *testing.B, days int) {
	v := startHistory(b, "", days).as(ann)
	download := func() {
		response, err := v.client.Get(v.url + account(ann, "/statement.csv"))
		if assert.NoError(b, err) {
			size, err := io.Copy(io.Discard, response.Body)
			assert.NoError(b, err)
			assert.NoError(b, response.Body.Close())
			assert.Equal(b, http.StatusOK, response.StatusCode)
			assert.Greater(b, size, int64(days*96*3*60))
		}
	}
	for b.Loop() {
		debug.FreeOSMemory()
		idleHeap, idleResident := memory()
		var downloads sync.WaitGroup
		for range 16 {
			downloads.Go(download)
		}
		done := make(chan struct{})
		go func() {
			downloads.Wait()
			close(done)
		}()
		heap, resident := idleHeap, idleResident
		for running := true; running; {
			select {
			case <-done:
				running = false
			case <-time.After(250 * time.Millisecond):
				heapNow, residentNow := memory()
				heap, resident = max(heap, heapNow), max(resident, residentNow)
			}
		}
		b.ReportMetric(heap-idleHeap, "heap-MB-added")
		b.ReportMetric(resident-idleResident, "resident-MB-added")
	}
}
