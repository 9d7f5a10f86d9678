package portal_test

import (
	"context"
	"encoding/csv"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// It is 20:00 on 10 March in UTC, and already the 11th in Tokyo. New York's clocks go forward on the 14th.
var march = time.Date(2027, 3, 10, 20, 0, 0, 0, time.UTC)

func marchChain(t *testing.T) *followertest.Chain {
	chain := followertest.New(t, march.Add(-2*day), func(genesis *types.GenesisState) {
		genesis.Denoms[0].Denom.Metadata = types.Metadata{Symbol: "CR", Decimals: 2}
	})
	permanent := followertest.Mint(ann, 5, 0, "")
	permanent.Permanent = true
	chain.Send("issuer", followertest.Mint(ann, 1000, day, "trial"), followertest.Mint(bob, 70, 4*day, ""))
	chain.Send("ann", &types.MsgBurn{Sender: ann, Amount: followertest.Credits(250)})
	chain.Now = march
	chain.Send("issuer", followertest.Mint(ann, 123_450, 4*day+8*time.Hour, "a"), followertest.Mint(ann, 200, 20*day, "b"), permanent,
		&types.MsgHold{Sender: issuer, Denom: credits, Rows: []types.HoldRow{{Holder: ann, Id: "h", Amount: "50", TimeoutSeconds: 600}}})
	return chain
}

func TestACustomerSeesWhatLapsesWhenInTheirOwnZone(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := startSite(t, db, chain, nil).catchUp().visitor()
		page := words(v.get(account(ann, "")))
		for _, want := range []string{
			"Available 1,236.05 CR 0.05 of the balance never lapse.", "Held 0.5 ", "Next to lapse 1,234.5 in 4 days Mon 15 Mar 2027, 04:00",
			"Mon 15 Mar 2027 1,234.5 lapsing within 7 days", "Tue 30 Mar 2027 2 lapsing",
			"9 Mar 2027, 20:00 Lapsed −7.5 0 8 Mar 2027, 20:00 Spent −2.5 7.5 8 Mar 2027, 20:00 Granted trial +10 10",
		} {
			require.Contains(t, page, want)
		}

		// That expiry is midnight in New York, so the 14th, which has 23 hours, is the units' last day.
		v.header.Set("Cookie", "tz=America/New_York")
		page = words(v.get(account(ann, "")))
		require.Contains(t, page, "Sun 14 Mar 2027, end of day")
		require.Contains(t, page, "Sun 14 Mar 2027 1,234.5 lapsing")
		require.Contains(t, words(v.get(account(ann, "")+"&tz=Asia/Tokyo")), "Wed 31 Mar 2027 2 lapsing")

		rows, err := csv.NewReader(strings.NewReader(v.get(account(ann, "/statement.csv") + "&tz=Asia/Tokyo&from=2027-03-10&to=2027-03-10"))).ReadAll()
		require.NoError(t, err)
		require.Equal(t, [][]string{
			{"2027-03-10T05:00:00+09:00", "expiry", "", "", "", "", "", "", "", "750", "", "0", "", "", "", "", "", "", ""},
			{"", "total", "", "750", "0", "0", "0", "0", "0", "750", "0", "0", "", "", ann, "0", "", "", ""},
		}, rows[1:])
	})
}

func TestADenomsPageShowsUsageBreakageAndWhoLosesMost(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := startSite(t, db, chain, nil).catchUp().visitor()
		page := words(v.get("/denom?denom=credits"))
		for _, want := range []string{
			"Live supply 1,237.25 2 holders now Issued 1,247.25 in 30 days Used 2.5 in 30 days Breakage 7.5 ",
			"Wed 10 Mar 2027 1,236.55 0 0 0 1,237.25 Tue 9 Mar 2027 0 0 0 7.5 0.7 Mon 8 Mar 2027 10.7 2.5 0 0 8.2",
			"1,235.2 CR of 2 holders will lapse in the next 7 days",
			ann[len(ann)-6:] + " in 4 days 1,234.5 1,236.55 " + bob[:11],
		} {
			require.Contains(t, page, want)
		}
		require.Contains(t, words(v.get("/denom?denom=credits&tz=Asia/Kathmandu")), "Wed 10 Mar 2027 0 0 0 7.5 0.7")
		require.Contains(t, words(v.get("/denom?denom=credits&period=24h")), "Nothing was used, and nothing lapsed")
		require.Contains(t, words(v.get("/denom?denom=credits&period=12m")), "March 2027 1,247.25 2.5 0 7.5 1,237.25")
	})
}

func TestHistoryPagesListEachEntryOnce(t *testing.T) {
	chain, want := followertest.New(t, march, nil), []string{}
	for i := range 45 {
		chain.Send("issuer", followertest.Mint(ann, 1, 0, fmt.Sprint("grant-", i)))
		want = append([]string{fmt.Sprint("grant-", i)}, want...)
	}
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v, got := startSite(t, db, chain, nil).catchUp().visitor(), []string{}
		for next := []string{"", account(ann, "")}; next != nil; {
			page := v.get(html.UnescapeString(next[1]))
			got = append(got, regexp.MustCompile(`grant-\d+`).FindAllString(words(page), -1)...)
			next = regexp.MustCompile(`rel="next" href="([^"]*)"`).FindStringSubmatch(page)
		}
		require.Equal(t, want, got)
	})
}

func TestBadRequestsGetAPageThatSaysWhy(t *testing.T) {
	chain := marchChain(t)
	chain.Send("bob", &types.MsgCreateDenom{Sender: bob, Subdenom: "other", TtlSeconds: 60})
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := startSite(t, db, chain, func(cfg *portal.Config) {
			cfg.Denoms, cfg.TopUpURL = []string{credits}, "https://shop.example/buy?for={address}&of={denom}"
		}).catchUp().visitor()
		for _, c := range []struct {
			path   string
			status int
			says   string
		}{
			{"/nowhere", 404, "Page not found"},
			{"/denom?denom=nope", 404, `no denom "nope"`},
			{"/denom?denom=%00", 404, "no denom"},
			{"/denom?denom=" + url.QueryEscape(types.FullDenom(bob, "other")), 404, "no denom"},
			{"/denom?period=1y", 400, "one of 24h"},
			{account(ann[:len(ann)-1], ""), 400, "a character is mistyped or missing"},
			{account("id:acme", ""), 400, "cannot be looked up here"},
			{"/?address=cosmos", 400, "That is not an address"},
			{account(ann, "") + "&tz=Mars/Olympus", 400, "not an IANA name"},
			{account(ann, "") + "&before=x", 400, "No such page of history"},
			{account(ann, "/statement.csv") + "&from=2027-03-02&to=2027-03-01", 400, "the earlier first"},
			{"/sign-in/link?token=%00", 403, "used, or has expired"},
			{account(followertest.Address("stranger"), ""), 200, "This account has no CR yet"},
			{"/?address=+" + strings.ToUpper(ann), 200, "Available 1,236.05"},
			{account(ann, "/top-up"), 200, "not sold on the chain"},
		} {
			require.Contains(t, words(v.do(c.status, http.MethodGet, c.path, "")), c.says, c.path)
		}
		require.Contains(t, v.get(account(ann, "")), `href="https://shop.example/buy?for=`+ann+`&amp;of=credits"`)
		v.do(http.StatusRequestEntityTooLarge, http.MethodPost, account(ann, "/keys"), strings.Repeat("x", 5000))
	})
}

// stall keeps the follower in its first window of blocks until the returned function is called.
func stall(chain *followertest.Chain) (resume func()) {
	resumed := make(chan struct{})
	chain.SetFaults(followertest.Faults{BeforeResults: func(ctx context.Context, _ int64) error {
		select {
		case <-resumed:
		case <-ctx.Done():
		}
		return ctx.Err()
	}})
	return func() { close(resumed) }
}

func TestPagesSayWhenTheyAreLoadingOrStale(t *testing.T) {
	chain := followertest.New(t, time.Now().Add(time.Hour), nil)
	chain.Send("issuer", followertest.Mint(ann, 5, 0, ""))
	for range 148 {
		chain.Commit()
	}
	chain.SetFaults(followertest.Faults{Away: true})
	v := startSite(t, storetest.Open(t, t.TempDir(), ""), chain, nil).catchUp().visitor()
	require.Contains(t, v.do(http.StatusServiceUnavailable, http.MethodGet, account(ann, ""), ""), "The chain cannot be reached")

	resume := stall(chain)
	require.Eventually(t, func() bool { return v.follower.Progress().Target == 150 }, patience, 10*time.Millisecond)
	require.Contains(t, v.do(http.StatusServiceUnavailable, http.MethodGet, account(ann, ""), ""), "block 0 of 150")
	v.get(account(ann, "/keys"))

	resume()
	v.catchUp()
	require.NotContains(t, v.get(account(ann, "")), "out of date")
	chain.SetFaults(followertest.Faults{Away: true})
	v.catchUp()
	page := words(v.get(account(ann, "")))
	require.Contains(t, page, "These figures may be out of date.")
	require.Contains(t, page, "Available 5 credits")
	v.do(http.StatusServiceUnavailable, http.MethodGet, account(ann, "/statement.csv"), "")
}
