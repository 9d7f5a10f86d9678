package meter_test

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/front"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const patience = 2 * time.Minute

// shop is a denom on a real chain, whose burner is the key user2, and a database of API keys.
type shop struct {
	t              *testing.T
	issuer, burner *client.Client
	settings       func(key string) client.Config
	denom, dir     string
	db             *store.DB
}

// newShop runs its chain in this process.
func newShop(t *testing.T) *shop { return newShopOn(t, network.Config{}) }

func newShopOn(t *testing.T, chain network.Config) *shop {
	t.Helper()
	n := network.New(t, chain)
	dir := t.TempDir()
	return openShop(t, dir, storetest.Open(t, dir, ""), func(key string) client.Config {
		return client.Config{Node: n.Client.NodeURI, Keyring: n.Client.Keyring, Key: key}
	})
}

func openShop(t *testing.T, dir string, db *store.DB, settings func(key string) client.Config) *shop {
	t.Helper()
	s := &shop{t: t, dir: dir, db: db, settings: settings}
	s.issuer, s.burner = s.as("issuer"), s.as("user2")
	s.denom = "ephemeral/" + s.issuer.Address() + "/api"
	s.send(&types.MsgCreateDenom{
		Sender: s.issuer.Address(), Subdenom: "api", TtlSeconds: 30 * 24 * 3600, Buckets: 100, Adaptive: true,
		Controls: types.Controls{Burnable: true, Freezable: true, Pausable: true, AllowPermanent: true},
	}, s.grantRole())
	return s
}

func (s *shop) as(key string) *client.Client {
	s.t.Helper()
	c, err := client.New(s.t.Context(), s.settings(key))
	require.NoError(s.t, err)
	return c
}

func (s *shop) grantRole() sdk.Msg {
	return &types.MsgGrantRole{Sender: s.issuer.Address(), Denom: s.denom, Role: types.RoleBurner, Address: s.burner.Address()}
}

func (s *shop) send(msgs ...sdk.Msg) {
	s.t.Helper()
	_, err := s.issuer.Send(s.t.Context(), msgs...)
	require.NoError(s.t, err)
}

type customer struct{ address, key string }

// customer makes an API key for an address or id:TEXT, and mints to it.
func (s *shop) customer(name string, credits int64) customer {
	s.t.Helper()
	address, err := s.issuer.Holder(s.t.Context(), s.denom, name)
	require.NoError(s.t, err)
	if id, ok := strings.CutPrefix(name, client.CustomerPrefix); ok {
		require.NoError(s.t, store.RememberCustomer(s.t.Context(), s.db, address, id))
	}
	_, key, err := apikey.Create(s.t.Context(), s.db, s.denom, address, "")
	require.NoError(s.t, err)
	c := customer{address, key}
	if credits > 0 {
		s.send(s.mint(c, credits))
	}
	return c
}

// crowd makes customers with ten credits each.
func (s *shop) crowd(size int) (customers []customer) {
	var mints []sdk.Msg
	for i := range size {
		customers = append(customers, s.customer("id:"+strconv.Itoa(i), 0))
		mints = append(mints, s.mint(customers[i], 10))
	}
	for mints := range slices.Chunk(mints, 10) {
		s.send(mints...)
	}
	return customers
}

func (s *shop) mint(c customer, credits int64) *types.MsgMint {
	return &types.MsgMint{Sender: s.issuer.Address(), Recipient: c.address, Amount: sdk.NewInt64Coin(s.denom, credits)}
}

func (s *shop) mintUntil(c customer, credits int64, expiry time.Time) *types.MsgMint {
	mint := s.mint(c, credits)
	mint.ExpiresAt, mint.Exact = expiry.Unix(), true
	return mint
}

func (s *shop) supply() types.Supply {
	s.t.Helper()
	res, err := s.issuer.Query().Supply(s.t.Context(), &types.QuerySupplyRequest{Denom: s.denom})
	require.NoError(s.t, err)
	return res.Supply
}

func (s *shop) balance(c customer) int64 {
	s.t.Helper()
	res, err := s.issuer.Query().Balance(s.t.Context(), &types.QueryBalanceRequest{Address: c.address, Denom: s.denom})
	require.NoError(s.t, err)
	return res.Balance.Amount.Int64()
}

func (s *shop) holds() []types.Hold {
	s.t.Helper()
	res, err := s.issuer.Query().Holds(s.t.Context(), &types.QueryHoldsRequest{Denom: s.denom})
	require.NoError(s.t, err)
	return res.Holds
}

// requireSettled checks what the chain has burned, and that no hold is left.
func (s *shop) requireSettled(burned int64) {
	s.t.Helper()
	require.Equal(s.t, burned, s.supply().Burned.Int64(), "burned")
	require.Empty(s.t, s.holds())
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for giveUp := time.Now().Add(patience); !done(); time.Sleep(25 * time.Millisecond) {
		require.True(t, time.Now().Before(giveUp), "timed out waiting for "+what)
	}
}

// replica is a meter in this process, on a port of its own.
type replica struct {
	*meter.Meter
	caller
	metrics *prometheus.Registry
	// stop settles, and requires that all goes well.
	stop func()
}

func (s *shop) config(edits ...func(*meter.Config)) meter.Config {
	config := meter.Config{
		Chain: s.burner, Denom: s.denom, Dir: s.dir, JournalDir: s.t.TempDir(), Wait: patience,
		Log: slog.New(slog.NewTextHandler(s.t.Output(), nil)),
	}
	for _, edit := range edits {
		edit(&config)
	}
	return config
}

func priced(price uint64) func(*meter.Config) { return func(c *meter.Config) { c.Price = price } }

func settlingOften(c *meter.Config) { c.SettleEvery = 200 * time.Millisecond }

// middleware serves api behind a new meter.
func (s *shop) middleware(api http.Handler, edits ...func(*meter.Config)) *replica {
	s.t.Helper()
	config, metrics := s.config(edits...), prometheus.NewRegistry()
	config.Metrics = metrics
	m, err := meter.New(s.t.Context(), config)
	require.NoError(s.t, err)
	server := httptest.NewUnstartedServer(m.Handler(api))
	server.Config.ErrorLog = slog.NewLogLogger(config.Log.Handler(), slog.LevelWarn)
	server.Start()
	r := &replica{Meter: m, caller: caller{s.t, server.URL}, metrics: metrics, stop: sync.OnceFunc(func() {
		server.Close()
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		require.NoError(s.t, m.Close(ctx))
	})}
	s.t.Cleanup(r.stop)
	return r
}

// proxy is middleware with api on a server of its own.
func (s *shop) proxy(api http.Handler, edits ...func(*meter.Config)) *replica {
	s.t.Helper()
	upstream, err := url.Parse(serve(s.t, api))
	require.NoError(s.t, err)
	return s.middleware(front.Proxy(s.t.Context(), upstream, patience, s.config().Log), edits...)
}

func serve(t *testing.T, api http.Handler) string {
	server := httptest.NewServer(api)
	t.Cleanup(server.Close)
	return server.URL
}

// metric reads the series of a counter or a gauge whose labels have these values.
func (r *replica) metric(name string, labels ...string) (value int64) {
	r.t.Helper()
	families, err := r.metrics.Gather()
	require.NoError(r.t, err)
	for _, family := range families {
		for _, series := range family.GetMetric() {
			matches := family.GetName() == name
			for i, label := range series.GetLabel() {
				matches = matches && label.GetValue() == labels[i]
			}
			if matches {
				value += int64(series.GetCounter().GetValue() + series.GetGauge().GetValue())
			}
		}
	}
	return value
}

var hello = http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "hello") })

// echo answers with the request's header, as JSON.
var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _ = json.NewEncoder(w).Encode(r.Header) })

// caller sends requests to one URL.
type caller struct {
	t   *testing.T
	url string
}

type reply struct {
	status          int
	header, trailer http.Header
	body            string
}

var browser = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 64}}

// open sends a path exactly as it is written. Headers alternate names and values.
func (c caller) open(ctx context.Context, who customer, method, path string, headers ...string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.url, nil)
	if err != nil {
		return nil, err
	}
	request.URL.Opaque = "//" + request.Host + path
	if who.key != "" {
		request.Header.Set("Authorization", "Bearer "+who.key)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	return browser.Do(request)
}

func (c caller) try(who customer, method, path string, headers ...string) (reply, error) {
	res, err := c.open(c.t.Context(), who, method, path, headers...)
	if err != nil {
		return reply{}, err
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	return reply{res.StatusCode, res.Header, res.Trailer, string(body)}, err
}

func (c caller) get(who customer, path string, headers ...string) reply {
	c.t.Helper()
	r, err := c.try(who, http.MethodGet, path, headers...)
	require.NoError(c.t, err)
	return r
}

// pay makes requests that must succeed.
func (c caller) pay(who customer, requests int) {
	c.t.Helper()
	for range requests {
		r := c.get(who, "/")
		require.Equal(c.t, http.StatusOK, r.status, r.body)
	}
}

// payUntil makes requests until one gets a status, and counts those that succeeded.
func (c caller) payUntil(who customer, status int) (paid int64) {
	c.t.Helper()
	for giveUp := time.Now().Add(patience); time.Now().Before(giveUp); paid++ {
		r := c.get(who, "/")
		if r.status == status {
			return paid
		}
		require.Equal(c.t, http.StatusOK, r.status, r.body)
	}
	require.FailNow(c.t, "no request got "+strconv.Itoa(status))
	return paid
}

func (r reply) problem(t *testing.T) (problem wire.Problem) {
	t.Helper()
	require.Equal(t, "application/problem+json", r.header.Get("Content-Type"))
	require.NoError(t, json.Unmarshal([]byte(r.body), &problem), r.body)
	require.Equal(t, r.status, problem.Status)
	return problem
}

// echoed is the header that echo was sent.
func (r reply) echoed(t *testing.T) (header http.Header) {
	t.Helper()
	require.Equal(t, http.StatusOK, r.status, r.body)
	require.NoError(t, json.Unmarshal([]byte(r.body), &header))
	return header
}

// atOnce runs so many calls together, and counts each status. An error counts as 0.
func atOnce(calls int, call func(i int) (reply, error)) map[int]int {
	var all sync.WaitGroup
	var mu sync.Mutex
	statuses := map[int]int{}
	for i := range calls {
		all.Go(func() {
			r, _ := call(i)
			mu.Lock()
			defer mu.Unlock()
			statuses[r.status]++
		})
	}
	all.Wait()
	return statuses
}
