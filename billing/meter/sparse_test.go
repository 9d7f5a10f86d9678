//go:build e2e

package meter_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cosmos/cosmos-sdk/types/bech32"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// BenchmarkSparseCustomers has 10,000 customers call once a minute, so that every
// request needs a lease from the database. In the first minute each is also new,
// and takes a query and a debit.
func BenchmarkSparseCustomers(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { callSparsely(b, "") })
	b.Run("postgres", func(b *testing.B) { callSparsely(b, storetest.Postgres(b)) })
}

func callSparsely(b *testing.B, db string) {
	customers, minute := 10_000, time.Minute
	if testing.Short() {
		customers, minute = 200, time.Second
	}
	e := billingtest.New(b, db, "--block-time", "1s")
	keys := fundCustomers(b, e, customers)
	upstream := httptest.NewServer(hello)
	defer upstream.Close()
	admin := billingtest.FreeAddress(b)
	meter, url := e.Serve("meter", "--denom", "credits", "--from", "issuer", "--upstream", upstream.URL, "--admin-listen", admin)
	fetch := func(url, key string) string {
		request, _ := http.NewRequestWithContext(b.Context(), http.MethodGet, url, nil)
		request.Header.Set("Authorization", "Bearer "+key)
		res, err := browser.Do(request)
		if err != nil {
			b.Error(err)
			return ""
		}
		defer res.Body.Close()
		body, _ := io.ReadAll(res.Body)
		if res.StatusCode != http.StatusOK {
			b.Error(string(body))
		}
		return string(body)
	}
	cpuSeconds := func() float64 {
		_, rest, _ := strings.Cut(fetch("http://"+admin+"/metrics", ""), "\nprocess_cpu_seconds_total ")
		seconds, err := strconv.ParseFloat(strings.Fields(rest)[0], 64)
		require.NoError(b, err)
		return seconds
	}

	for _, name := range []string{"new", "known"} {
		var calls sync.WaitGroup
		waits, began, cpuBefore := make([]time.Duration, customers), time.Now(), cpuSeconds()
		for i, key := range keys {
			time.Sleep(time.Until(began.Add(minute * time.Duration(i) / time.Duration(customers))))
			calls.Go(func() {
				sent := time.Now()
				fetch(url, key)
				waits[i] = time.Since(sent)
			})
		}
		calls.Wait()
		slices.Sort(waits)
		b.ReportMetric(waits[customers/2].Seconds()*1000, name+"-median-ms")
		b.ReportMetric(waits[customers*99/100].Seconds()*1000, name+"-p99-ms")
		b.ReportMetric((cpuSeconds()-cpuBefore)/minute.Seconds(), name+"-cores")
	}
	began := time.Now()
	meter.Stop()
	b.ReportMetric(time.Since(began).Seconds(), "settle-all-s")
	b.ReportMetric(0, "ns/op")
	var supply struct{ Supply struct{ Burned string } }
	e.Query(&supply, "supply", "credits")
	require.Equal(b, strconv.Itoa(2*customers), supply.Supply.Burned)
}

func fundCustomers(b *testing.B, e *billingtest.Env, count int) (keys []string) {
	ctx, db := b.Context(), e.Store()
	chain, err := client.Open(ctx, e.Node.Home, "issuer")
	require.NoError(b, err)
	var rows []types.MintRow
	for i := range count {
		raw, err := client.CustomerAddress("credits", strconv.Itoa(i))
		require.NoError(b, err)
		address, err := bech32.ConvertAndEncode(chain.Prefix(), raw)
		require.NoError(b, err)
		require.NoError(b, store.RememberCustomer(ctx, db, address, strconv.Itoa(i)))
		_, key, err := apikey.Create(ctx, db, "credits", address, "")
		require.NoError(b, err)
		keys, rows = append(keys, key), append(rows, types.MintRow{Recipient: address, Amount: "1000"})
	}
	for rows := range slices.Chunk(rows, types.MaxRows) {
		_, err := chain.Send(ctx, &types.MsgMintBatch{Sender: chain.Address(), Denom: "credits", Rows: rows})
		require.NoError(b, err)
	}
	return keys
}
