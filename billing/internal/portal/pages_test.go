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

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// It is 20:00 on 10 March in UTC, and already the 11th in Tokyo. New York's clocks go forward on the 14th.
var march = time.Date(2027, 3, 10, 20, 0, 0, 0, time.UTC)

func marchChain(t *testing.T) *business {
	chain := &business{Chain: followertest.New(t, march.Add(-2*day), func(genesis *types.GenesisState) {
		genesis.Denoms[0].Denom.Metadata = types.Metadata{Symbol: "USD", Decimals: 2}
	})}
	permanent := followertest.Mint(ann, 5, 0, "")
	permanent.Permanent = true
	chain.Send("issuer", chain.grant(followertest.Mint(ann, 1000, day, ""), "trial", "", 0), followertest.Mint(bob, 70, 4*day, ""))
	chain.Send("ann", &types.MsgBurn{Sender: ann, Amount: followertest.Credits(250)})
	chain.Now = march
	chain.Send("issuer", chain.grant(followertest.Mint(ann, 123_450, 4*day+8*time.Hour, ""), "in_42", "Big pack", 9900),
		followertest.Mint(ann, 200, 20*day, "b"), permanent,
		&types.MsgHold{Sender: issuer, Denom: credits, Rows: []types.HoldRow{{Holder: ann, Id: "h", Amount: "50", TimeoutSeconds: 600}}})
	chain.subscribe(ann, march.Add(10*day))
	return chain
}

func (b *business) start(t testing.TB, db *store.DB, edit func(*portal.Config), denoms ...string) *site {
	b.fill(t, db)
	return startSite(t, db, b.Chain, edit, denoms...).catchUp()
}

func requireWords(t testing.TB, page string, all ...string) {
	t.Helper()
	for _, want := range all {
		require.Contains(t, words(page), want)
	}
}

// readCSV gives each row's cells that are not empty, by their column.
func readCSV(t testing.TB, text string) (rows []map[string]string) {
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, cell := range record {
			if cell != "" {
				row[records[0][i]] = cell
			}
		}
		rows = append(rows, row)
	}
	return rows
}

func TestACustomerSeesWhatTheyHaveAndWhatTheySpentItOn(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		s := chain.start(t, db, nil)
		s.now.Add(int64(time.Minute))
		for _, item := range []string{"small", "large", "small"} {
			s.charge(ann, 100, item, s.clock())
		}
		v := s.as(ann)
		page := v.get(account(ann, ""))
		requireWords(t, page,
			"Your balance 1,233.05 USD Another 0.50 are on hold.", "Next to lapse 1,231.00 in 4 days Mon 15 Mar 2027, 04:00",
			"Used in 30 days 3.00 3 requests", "Your plan is pro . The next allowance, of 50.00 , comes in 9 days, by 20 Mar 2027, 20:00.",
			"Big pack in_42 Mon 15 Mar 2027, 04:00 · in 4 days 1,231.00 of 1,234.50", "Other credits Never lapses 0.05",
			"Without a key 3 3.00", "small 2 2.00 large 1 1.00", "Wed 10 Mar 2027 3 3.00",
			"10 Mar 2027 Used 3 requests −3.00 1,233.55", "Added Big pack (in_42) +1,234.50",
			"9 Mar 2027, 20:00 Lapsed −7.50 0.00 8 Mar 2027, 20:00 Spent −2.50 7.50 8 Mar 2027, 20:00 Added trial +10.00 10.00")
		require.NotContains(t, page, "grant-0")

		// That expiry is midnight in New York, so the 14th, which has 23 hours, is the units' last day.
		v.header.Set("Cookie", "tz=America/New_York")
		requireWords(t, v.get(account(ann, "")), "Sun 14 Mar 2027, end of day")
		requireWords(t, v.get(account(ann, "")+"&tz=Asia/Tokyo"), "Thu 11 Mar 2027 3 3.00")

		// A period that is not over ends now, before the pack lapses.
		rows := readCSV(t, v.get(account(ann, "/statement.csv")+"&tz=UTC&from=2027-03-10&to=2027-03-31"))
		require.Equal(t, []string{"in_42", "Big pack", "1234.50", "USD"},
			[]string{rows[0]["name"], rows[0]["label"], rows[0]["granted"], rows[0]["unit"]})
		total := rows[len(rows)-1]
		require.Equal(t, []string{"3.00", "0.00", "1233.55"}, []string{total["spent"], total["expired"], total["closing"]})
		require.Contains(t, total["note"], "ends now, at 10 Mar 2027, 20:01")

		// Units lapse by the clock, even while no block comes.
		s.now.Add(int64(5 * day))
		requireWords(t, v.get(account(ann, "")), "Your balance 2.05 USD")
	})
}

func TestALapseAtMidnightEndsItsDayOnThePageAndInTheCSV(t *testing.T) {
	newYear := time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	chain := followertest.New(t, newYear, nil)
	chain.Send("issuer", followertest.Mint(ann, 70, day, ""))
	chain.Now = newYear.Add(23 * time.Hour)
	chain.Send("issuer", followertest.Mint(ann, 100, 25*time.Hour, ""))
	chain.Now = newYear.Add(25 * time.Hour)
	chain.Commit()
	v := startSite(t, storetest.Open(t, t.TempDir(), ""), chain, nil).catchUp().as(ann)
	requireWords(t, v.get(account(ann, "")), "1 Jan 2027, end of day Lapsed −70 100 1 Jan 2027, 23:00 Added +100 170")
	rows := readCSV(t, v.get(account(ann, "/statement.csv")+"&from=2027-01-01&to=2027-01-01"))
	require.Equal(t, map[string]string{"time": "2027-01-01T23:59:59Z", "kind": "expiry", "expired": "70", "balance": "100",
		"unit": credits}, rows[2])
	require.Equal(t, "100", rows[3]["closing"])
	require.Empty(t, rows[3]["note"])
}

func TestLateUsageReachesADayThatWasShown(t *testing.T) {
	chain := followertest.New(t, march.Add(-3*day), nil)
	chain.Send("issuer", followertest.Mint(ann, 100, 0, ""))
	chain.Now = march
	chain.Commit()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := startSite(t, db, chain, nil).catchUp().as(ann)
		v.charge(ann, 10, "", march.Add(-2*day))
		requireWords(t, v.get(account(ann, "")), "Mon 8 Mar 2027 1 10", "8 Mar 2027 Used 1 request −10 90")
		v.charge(ann, 5, "", march.Add(-2*day))
		requireWords(t, v.get(account(ann, "")), "Mon 8 Mar 2027 2 15", "8 Mar 2027 Used 2 requests −15 85")
	})
}

func TestTheOperatorSeesPaidApartFromFreeAndFindsCustomers(t *testing.T) {
	chain := marchChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v := chain.start(t, db, nil).as(operator)
		requireWords(t, v.get("/denom?denom=credits"),
			"Live supply 1,237.25 2 holders now Issued 1,247.25 in 30 days Used 2.50 in 30 days Breakage 7.50 ",
			"Issued 1,234.50 12.75 1,247.25 Used 0.00 2.50 2.50 Lapsed 0.00 7.50 7.50",
			"Tue 9 Mar 2027 0.00 0.00 0.00 7.50 0.00 0.70 Mon 8 Mar 2027 10.70 2.50 0.00 0.00 0.00 8.20",
			"1,235.20 USD of 2 holders will lapse in the next 7 days", ann[len(ann)-6:]+" in 4 days 1,234.50 1,236.55 "+bob[:11])
		requireWords(t, v.get("/denom?tz=Asia/Kathmandu"), "Wed 10 Mar 2027 0.00 0.00 0.00 7.50")
		requireWords(t, v.get("/denom?period=24h"), "Nothing was used, and nothing lapsed")
		requireWords(t, v.get("/denom?period=12m"), "March 2027 1,247.25 2.50 0.00 7.50 0.00 1,237.25")
		v.charge(bob, 70, "", march)
		requireWords(t, v.get("/denom"), "Live supply 1,236.55", "Not known yet", "Used 0.00 2.50 0.70 3.20")

		const id = "acme/50%?"
		execSQL(t, db, `INSERT INTO customers VALUES ($1, 'Bob_100%')`, bob)
		v.customer(id)
		for typed, shows := range map[string]string{
			id: "Customer " + id, "id:" + id: "Customer " + id, ann: "Big pack in_42", "ob_1": "Bob_100%", "": "Bob_100%",
			"b%1": "No customer's id has", "\x00": "No customer's id has",
		} {
			requireWords(t, v.get("/customers?q="+url.QueryEscape(typed)), shows)
		}
	})
}

func TestTheDenomsPageSaysWhatIsUnknownOrNotFinal(t *testing.T) {
	chain := followertest.New(t, march.Add(-3*day), nil)
	chain.Send("issuer", followertest.Mint(ann, 2270, day, ""))
	chain.Now = march.Add(-time.Hour)
	chain.Send("issuer", followertest.Mint(ann, 40, time.Hour+time.Minute, ""), &types.MsgHold{
		Sender: issuer, Denom: credits, Rows: []types.HoldRow{{Holder: ann, Id: "h", Amount: "30", TimeoutSeconds: 86400}}})
	chain.Now = march
	chain.Commit()
	chain.Commit()
	chain.SetFaults(followertest.Faults{FirstBlock: chain.Height() - 1, FirstState: chain.Height() - 1})
	v := startSite(t, storetest.Open(t, t.TempDir(), ""), chain, nil).catchUp().as(operator)
	page := v.get("/denom")
	requireWords(t, page, "The history is known only since 10 Mar 2027, 20:00.", "and 2,270 lapsed", "What came before is unknown.")
	require.NotContains(t, page, "nothing lapsed")
	chain.Now = march.Add(time.Hour)
	chain.Commit()
	requireWords(t, v.catchUp().as(operator).get("/denom"), "Breakage 40 lapsed since 10 Mar 2027, 20:00 Not final.")
}

func TestOnlyTheOperatorsDenomsAreShown(t *testing.T) {
	chain := marchChain(t)
	cat, points, fake := followertest.Address("cat"), types.FullDenom(issuer, "points"), types.FullDenom(bob, credits)
	chain.Send("issuer", followertest.Mint(cat, 1, time.Second, ""),
		&types.MsgCreateDenom{Sender: issuer, Subdenom: "points", TtlSeconds: 600},
		&types.MsgMint{Sender: issuer, Recipient: cat, Amount: sdk.NewInt64Coin(points, 900)})
	chain.Now = march.Add(time.Minute)
	chain.Send("bob", &types.MsgCreateDenom{Sender: bob, Subdenom: credits, TtlSeconds: 600},
		&types.MsgMint{Sender: bob, Recipient: cat, Amount: sdk.NewInt64Coin(fake, 1)})
	s := chain.start(t, storetest.Open(t, t.TempDir(), ""), public, points)
	requireWords(t, s.visitor().get("/?address="+cat), "Your balance 900 points")
	require.NotContains(t, s.visitor().get("/"), bob)
	s.visitor().do(http.StatusNotFound, http.MethodGet, "/accounts/"+cat+"?denom="+url.QueryEscape(fake), "")

	// A wallet opens each of its denoms, and a link only its own.
	private := startSite(t, s.db, chain.Chain, nil, points).catchUp()
	wallet := private.visitor()
	wallet.signIn(cat, wallet.answer(cat, "cat"), http.StatusOK)
	requireWords(t, wallet.get("/"), "Your balance 900 points")
	for _, linked := range []*visitor{private.as(cat), private.as(operator)} {
		require.NotContains(t, linked.get("/accounts/"+cat), "points")
		linked.do(http.StatusForbidden, http.MethodGet, "/accounts/"+cat+"?denom="+url.QueryEscape(points), "")
		linked.do(http.StatusForbidden, http.MethodGet, "/denom?denom="+url.QueryEscape(points), "")
	}
}

func TestTopUpOffersOnlyWhatCanWork(t *testing.T) {
	chain := &business{Chain: followertest.New(t, march, func(genesis *types.GenesisState) {
		genesis.Denoms[0].Sale = &types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 5)), PerUnits: 1000, Treasury: issuer}
	})}
	chain.Send("issuer", followertest.Mint(bob, 1, 0, ""), &types.MsgSetFrozen{Sender: issuer, Denom: credits, Holder: bob, Frozen: true})
	s := chain.start(t, storetest.Open(t, t.TempDir(), ""), nil)
	acme := s.customer("acme")
	execSQL(t, s.db, `INSERT INTO plans VALUES ('lite', $1, '70', 'day', 'UTC', FALSE, '0', 60)`, credits)
	execSQL(t, s.db, `INSERT INTO subscriptions VALUES ('lite', $1, 'UTC', 0, 0, $2, $2, '')`, acme, march.Add(4*time.Hour).Unix())
	requireWords(t, s.as(acme).get(account(acme, "/top-up")), "of 70 , comes in 4 hours", "your customer id, acme",
		"buy 1000credits --max-payment 5stake --recipient "+acme+" --chain-id ephemeral-1 --wait --from KEY")
	frozen := s.as(bob).get(account(bob, "/top-up"))
	requireWords(t, frozen, "has frozen this account", "Nothing can be bought")
	require.NotContains(t, frozen, "--max-payment")
}

func TestHistoryPagesListEachEntryOnce(t *testing.T) {
	chain, want := followertest.New(t, march, nil), []string{}
	for i := range 45 {
		chain.Send("issuer", followertest.Mint(ann, 1, 0, fmt.Sprint("grant-", i)))
		want = append([]string{fmt.Sprint("grant-", i)}, want...)
	}
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		v, got := startSite(t, db, chain, nil).catchUp().as(ann), []string{}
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
		v := chain.start(t, db, func(cfg *portal.Config) {
			cfg.Public, cfg.TopUpURL = true, "https://shop.example/buy?for={address}&of={denom}"
		}).visitor()
		for _, c := range []struct {
			path   string
			status int
			says   string
		}{
			{"/nowhere", 404, "Page not found"},
			{"/denom?denom=nope", 404, "No such credits"},
			{"/denom?denom=%00", 404, "No such credits"},
			{"/denom?denom=" + url.QueryEscape(types.FullDenom(bob, "other")), 404, "No such credits"},
			{"/denom?period=1y", 400, "one of 24h"},
			{account(ann[:len(ann)-1], ""), 400, "a character is mistyped or missing"},
			{account("id:acme", ""), 403, "use a sign-in link"},
			{"/?address=id:acme", 400, "cannot be looked up here"},
			{account(ann, "") + "&days=1000", 400, "7, 30 or 90"},
			{account(ann, "/statement.csv") + "&from=2027-04-01", 400, "has not begun"},
			{"/?address=cosmos", 400, "That is not an address"},
			{account(ann, "") + "&tz=Mars/Olympus", 400, "written like Europe/Paris"},
			{account(ann, "") + "&before=x", 400, "No such page of history"},
			{account(ann, "/statement.csv") + "&from=2027-03-02&to=2027-03-01", 400, "the earlier first"},
			{"/sign-in/link?token=%00", 403, "used, or has expired"},
			{account(followertest.Address("stranger"), ""), 200, "This account has no USD yet"},
			{"/?address=+" + strings.ToUpper(ann), 200, "Your balance 1,236.05"},
			{account(ann, "/top-up"), 200, "give your provider the address above"},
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
	chain := followertest.New(t, march, func(genesis *types.GenesisState) {
		genesis.Denoms[0].Denom.Metadata = types.Metadata{Symbol: "USD", Decimals: 6}
	})
	chain.Send("issuer", followertest.Mint(ann, 25_000_000, 0, ""))
	for range 148 {
		chain.Commit()
	}
	chain.SetFaults(followertest.Faults{Away: true})
	v := startSite(t, storetest.Open(t, t.TempDir(), ""), chain, nil).catchUp().visitor()
	requireWords(t, v.useLink(v.link(ann), http.StatusServiceUnavailable), "Balances cannot be read just now")
	v.get(account(ann, "/keys"))

	resume := stall(chain)
	require.Eventually(t, func() bool { return v.follower.Progress().Target == 150 }, patience, 10*time.Millisecond)
	requireWords(t, v.do(http.StatusServiceUnavailable, http.MethodGet, account(ann, ""), ""), "0 of 150")
	v.get(account(ann, "/keys"))

	resume()
	require.Eventually(t, func() bool {
		response, err := v.client.Head(v.url + account(ann, ""))
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	}, patience, 50*time.Millisecond)
	require.NotContains(t, v.get(account(ann, "")), "out of date")

	chain.SetFaults(followertest.Faults{Away: true})
	restarted := startSite(t, v.db, chain, nil).catchUp().as(ann)
	requireWords(t, restarted.get(account(ann, "")), "These figures may be out of date.", "Your balance 25.00 USD")
	total := readCSV(t, restarted.get(account(ann, "/statement.csv")))[1]
	require.Equal(t, "25.00", total["closing"])
	require.Contains(t, total["note"], "out of date")
}
