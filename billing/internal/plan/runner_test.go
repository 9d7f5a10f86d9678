//go:build e2e

package plan

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// live is a node and a database, with a denom of its own for each test.
type live struct {
	*billingtest.Env
	t     *testing.T
	db    *store.DB
	chain *client.Client
	denom string
}

func newLive(t *testing.T, e *billingtest.Env, subdenom string, ttl int64) *live {
	l := &live{Env: &billingtest.Env{T: t, Node: e.Node, DB: e.DB}, t: t}
	l.db, l.chain = l.Store(), l.open("issuer")
	l.denom = types.FullDenom(l.chain.Address(), subdenom)
	l.send(&types.MsgCreateDenom{Sender: l.chain.Address(), Subdenom: subdenom, TtlSeconds: ttl, Adaptive: true,
		Controls: types.Controls{Burnable: true}})
	// Another test's subscribers would be this one's runner's too.
	for _, table := range []string{"grants", "subscriptions"} {
		l.exec(`DELETE FROM ` + table)
	}
	return l
}

func (l *live) open(key string) *client.Client {
	config, err := client.ReadHome(l.Node.Home, key)
	require.NoError(l.t, err)
	chain, err := client.New(l.t.Context(), config)
	require.NoError(l.t, err)
	return chain
}

func (l *live) send(msg sdk.Msg) {
	_, err := l.chain.Send(l.t.Context(), msg)
	require.NoError(l.t, err)
}

func (l *live) exec(query string) {
	_, err := l.db.ExecContext(l.t.Context(), query)
	require.NoError(l.t, err)
}

func (l *live) supply() (minted string, now int64) {
	res, err := l.chain.Query().Supply(l.t.Context(), &types.QuerySupplyRequest{Denom: l.denom})
	require.NoError(l.t, err)
	return res.Supply.Minted.String(), res.AsOf.Unix()
}

func (l *live) grants(plan string) []Grant {
	grants, err := store.Select(l.t.Context(), l.db, scanGrant, selectGrants+`WHERE plan = $1
		ORDER BY address, period_end, rolled_from`, plan)
	require.NoError(l.t, err)
	return grants
}

func TestOnARealNode(t *testing.T) {
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		t.Run("refusals", func(t *testing.T) { testRefusals(t, newLive(t, e, "cut", 40*day)) })
		t.Run("kills and downtime", func(t *testing.T) { testKillsAndDowntime(t, newLive(t, e, "killed", 100)) })
		t.Run("commands", func(t *testing.T) { testCommands(t, newLive(t, e, "typed", 40*day)) })
	})
}

// testRefusals has the chain refuse a grant for a while, and then for good.
func testRefusals(t *testing.T, l *live) {
	l.Run("plan", "create", "cut", "100"+l.denom, "--every", "30d")
	l.Run("plan", "subscribe", "cut", alice)
	once := func(chain *client.Client) error {
		return NewRunner(l.db, chain, slog.New(slog.DiscardHandler)).Once(t.Context())
	}
	expect := func(state grant.State, minted string) Grant {
		t.Helper()
		grants := l.grants("cut")
		require.Len(t, grants, 1)
		require.Equal(t, state, grants[0].State, grants[0].Problem)
		total, _ := l.supply()
		require.Equal(t, minted, total)
		return grants[0]
	}

	// A key that may not mint says so, and leaves the grant to one that may.
	require.ErrorContains(t, once(l.open("user1")), "still pending")
	require.Contains(t, expect(grant.Pending, "0").Problem, "unauthorized")
	require.NoError(t, once(l.chain))
	first := expect(grant.Landed, "100")
	require.Equal(t, first.End, first.Expiry)

	// The database comes from a backup that is older than the grant.
	l.exec(`DELETE FROM grants`)
	l.exec(`UPDATE subscriptions SET granted_until = 0, due_at = 0`)
	require.NoError(t, once(l.chain))
	require.Equal(t, first.End, expect(grant.Landed, "100").Expiry)
	l.exec(`UPDATE grants SET state = 'pending', expiry = 0, amount = '150'`)
	require.NoError(t, once(l.chain))
	require.Contains(t, expect(grant.Missed, "100").Problem, "a different grant")

	l.exec(`UPDATE grants SET state = 'pending', reference = 'late', period_end = 1`)
	require.NoError(t, once(l.chain))
	require.Contains(t, expect(grant.Missed, "100").Problem, "ended first")
}

// testKillsAndDowntime requires the chain's total to be that of the rows,
// whatever the load on the machine makes the runners miss.
func testKillsAndDowntime(t *testing.T, l *live) {
	const subscribers, period = 20, 4
	l.Run("plan", "create", "quick", "100"+l.denom, "--every", parse.Span(period), "--rollover-cap", "30")
	text := "customer\n"
	for i := range subscribers {
		text += fmt.Sprintf("id:%d\n", i)
	}
	file := filepath.Join(t.TempDir(), "subscribers.csv")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	require.Contains(t, l.Run("plan", "subscribe", "quick", "--file", file), "Subscribed to quick: 20.")
	require.Contains(t, l.Run("plan", "subscribe", "quick", "--file", file), "Already on it: 20.")

	start := func() *billingtest.Process { return l.Start("plan", "run", "--from", "issuer") }
	awaitNew := func(p *billingtest.Process, what string, matches func(Grant) bool) {
		_, since := l.supply()
		p.Await(what, func() bool {
			for _, g := range l.grants("quick") {
				if g.End > since && g.Start >= since && matches(g) {
					return true
				}
			}
			return false
		})
	}
	a, b := start(), start()
	for range 2 {
		awaitNew(a, "a transaction to leave", func(g Grant) bool {
			var signer string
			require.NoError(t, l.db.QueryRow(`SELECT signer FROM grants WHERE reference = $1`, g.Reference).Scan(&signer))
			return signer != ""
		})
		a.Kill()
		a, b = b, start()
	}
	awaitNew(a, "a rollover", func(g Grant) bool { return g.RolledFrom != 0 && g.State == grant.Landed })
	awaitNew(a, "a grant before its period", func(g Grant) bool {
		if g.State != grant.Landed || g.RolledFrom != 0 {
			return false
		}
		found, err := l.chain.Query().Reference(t.Context(),
			&types.QueryReferenceRequest{Signer: l.chain.Address(), Denom: l.denom, Operation: "mint", Reference: g.Reference})
		require.NoError(t, err)
		return found.Receipt.UsedAt.Unix() < g.Start
	})
	a.Kill()
	b.Kill()

	var granted int64
	for _, g := range l.grants("quick") {
		granted = max(granted, g.End)
	}
	_, err := l.Node.WaitForTime(t.Context(), time.Unix(granted+period+1, 0))
	require.NoError(t, err)
	a = start()
	awaitNew(a, "a grant after the downtime", func(g Grant) bool { return g.State == grant.Landed })
	for _, g := range l.grants("quick") {
		_, err := Cancel(t.Context(), l.db, Plan{Name: "quick"}, g.Address, time.Now().Unix())
		require.NoError(t, err)
	}
	a.Await("every grant to end", func() bool {
		pending, err := store.Select(t.Context(), l.db, scanGrant, selectGrants+`WHERE state = 'pending'`)
		require.NoError(t, err)
		return len(pending) == 0
	})
	a.Stop()

	var total uint64
	seen := map[string]bool{}
	for _, g := range l.grants("quick") {
		require.NotEqual(t, granted+period, g.End, "a period that passed during the downtime")
		key := fmt.Sprint(g.Address, g.End, g.RolledFrom != 0)
		require.False(t, seen[key])
		seen[key] = true
		if g.State == grant.Landed {
			total += g.Amount.Uint64()
			require.Equal(t, g.End, g.Expiry)
		}
		require.Equal(t, map[bool]uint64{false: 100, true: 30}[g.RolledFrom != 0], g.Amount.Uint64())
	}
	minted, _ := l.supply()
	require.Equal(t, fmt.Sprint(total), minted)
}

func testCommands(t *testing.T, l *live) {
	require.Contains(t, l.Fail("plan", "create", "monthly", "5credits", "--every", "month"), "a lifetime of 30d, too short")
	require.Contains(t, l.Run("plan", "create", "daily", "5credits", "--every", "day"), "up to 7h11m59s late")
	require.Contains(t, l.Run("plan", "create", "small", "5"+l.denom, "--every", "month", "--anniversary", "--tz", "Asia/Tokyo"),
		"end exactly")
	l.Run("plan", "create", "large", "70"+l.denom, "--every", "month", "--anniversary")
	require.Contains(t, l.Run("plan", "subscribe", "small", "id:acme"), "T00:00:00+09:00.")
	l.Run("plan", "run", "--from", "issuer", "--once")
	l.Run("plan", "change", "small", "large", "id:acme", "--now")
	l.Run("plan", "run", "--from", "issuer", "--once")
	require.Contains(t, l.Run("plan", "cancel", "large", "id:acme"), "T00:00:00+09:00.")
	minted, _ := l.supply()
	require.Equal(t, "75", minted)

	var shown struct {
		Grants []struct {
			Kind, Amount, State, End string
			ExpiresAt                string `json:"expires_at"`
		}
	}
	l.JSON(&shown, "plan", "show", "large", "id:acme")
	require.Len(t, shown.Grants, 1)
	g := shown.Grants[0]
	require.Equal(t, []string{"allowance", "70", "landed", g.End}, []string{g.Kind, g.Amount, g.State, g.ExpiresAt})
	require.Regexp(t, `id:acme +Asia/Tokyo +false`, l.Run("plan", "show", "small"))
	require.Regexp(t, `daily +5credits every day in UTC`, l.Run("plan", "list"))

	for cause, args := range map[string][]string{
		"no plan":          {"subscribe", "none", alice},
		"valid address":    {"subscribe", "small", "bob"},
		"not subscribed":   {"cancel", "small", alice},
		"either":           {"subscribe", "small"},
		"cancel the one":   {"change", "small", "daily", alice},
		"IANA":             {"subscribe", "small", alice, "--tz", "Tokyo"},
		"--rollover-cap":   {"create", "x", "5credits", "--every", "day", "--rollover-cap", "1.5"},
		"denom not found":  {"create", "x", "5nothing", "--every", "day"},
		"is not whole day": {"create", "x", "5credits", "--every", "36h"},
	} {
		require.Contains(t, l.Fail(append([]string{"plan"}, args...)...), cause)
	}
}
