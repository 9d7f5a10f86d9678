package portal_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	credits  = followertest.Denom
	day      = 24 * time.Hour
	patience = 2 * time.Minute
)

var issuer, ann, bob = followertest.Address("issuer"), followertest.Address("ann"), followertest.Address("bob")

// site is a running portal.
type site struct {
	t        testing.TB
	url      string
	db       *store.DB
	follower *follower.Follower
	ledger   *tab.Ledger
	// now is the portal's clock, in nanoseconds. It stands still until a test moves it.
	now atomic.Int64
}

func public(cfg *portal.Config) { cfg.Public = true }

// startSite shows credits, and any further denoms.
func startSite(t testing.TB, db *store.DB, fake followertest.Node, edit func(*portal.Config), denoms ...string) *site {
	t.Helper()
	node, server := followertest.Connect(fake), httptest.NewUnstartedServer(nil)
	log := slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	s := &site{t: t, url: "http://" + server.Listener.Addr().String(), db: db, follower: follower.New(db, node, log)}
	s.now.Store(time.Now().UnixNano())
	if chain, ok := fake.(*followertest.Chain); ok {
		s.now.Store(chain.Now.UnixNano())
	}
	cfg := portal.Config{DB: db, Node: node, Follower: s.follower, Log: log, Settings: portal.Settings{Origin: s.url}}
	for _, denom := range append([]string{credits}, denoms...) {
		ledger, err := tab.Open(t.Context(), tab.Config{DB: db, Chain: node, Denom: denom, Log: slog.New(slog.DiscardHandler),
			Now: s.clock})
		require.NoError(t, err)
		t.Cleanup(ledger.Abandon)
		cfg.Ledgers = append(cfg.Ledgers, ledger)
	}
	s.ledger = cfg.Ledgers[0]
	if edit != nil {
		edit(&cfg)
	}
	var err error
	server.Config.Handler, err = portal.New(t.Context(), cfg)
	require.NoError(t, err)
	server.Start()
	var following sync.WaitGroup
	following.Go(func() { s.follower.Run(t.Context()) })
	t.Cleanup(func() {
		server.Close()
		following.Wait()
	})
	return s
}

func (s *site) clock() time.Time { return time.Unix(0, s.now.Load()) }

// charge puts usage on a tab, which nothing here settles.
func (s *site) charge(address string, amount uint64, item string, at time.Time) {
	_, short, err := s.ledger.Report(s.t.Context(), tab.Report{Address: address, Item: item, Amount: *uint256.NewInt(amount), At: at,
		Record: func(store.Querier, uint256.Int, uint256.Int) (bool, error) { return true, nil }})
	require.NoError(s.t, err)
	require.Zero(s.t, short)
}

// as returns a visitor who has used a link.
func (s *site) as(address string) *visitor {
	v := s.visitor()
	v.useLink(s.link(address), http.StatusOK)
	return v
}

var operator = signin.Operator(credits).Address

// catchUp waits for the follower, which a page does only for a moment.
func (s *site) catchUp() *site {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	s.follower.Refresh(ctx)
	require.NoError(s.t, ctx.Err())
	return s
}

// customer gives id:TEXT an address, and the portal a memory of it.
func (s *site) customer(id string) string {
	raw, err := client.CustomerAddress(credits, id)
	require.NoError(s.t, err)
	address := sdk.AccAddress(raw).String()
	require.NoError(s.t, store.RememberCustomer(s.t.Context(), s.db, address, id))
	return address
}

func (s *site) link(address string) string {
	link, err := signin.NewLink(s.t.Context(), s.db, signin.Customer{Denom: credits, Address: address}, time.Hour)
	require.NoError(s.t, err)
	return link.URL
}

func account(address, below string) string {
	return "/accounts/" + address + below + "?denom=" + credits
}

// visitor keeps cookies, as a browser does.
type visitor struct {
	*site
	client http.Client
	header http.Header
}

func (s *site) visitor() *visitor {
	jar, err := cookiejar.New(nil)
	require.NoError(s.t, err)
	return &visitor{s, http.Client{Jar: jar}, http.Header{}}
}

// do returns the body of an answer that must have the status.
func (v *visitor) do(status int, method, path, body string) string {
	v.t.Helper()
	request, err := http.NewRequestWithContext(v.t.Context(), method, v.url+strings.TrimPrefix(path, v.url), strings.NewReader(body))
	require.NoError(v.t, err)
	request.Header = v.header.Clone()
	response, err := v.client.Do(request)
	require.NoError(v.t, err)
	defer func() { require.NoError(v.t, response.Body.Close()) }()
	page, err := io.ReadAll(response.Body)
	require.NoError(v.t, err)
	require.Equal(v.t, status, response.StatusCode, "%s %s: %s", method, path, words(string(page)))
	return string(page)
}

func (v *visitor) get(path string) string {
	v.t.Helper()
	return v.do(http.StatusOK, http.MethodGet, path, "")
}

func (v *visitor) useLink(link string, status int) string {
	v.t.Helper()
	parsed, err := url.Parse(link)
	require.NoError(v.t, err)
	return v.do(status, http.MethodPost, parsed.Path, parsed.RawQuery)
}

// answer has a key sign what the portal asks of an address.
func (v *visitor) answer(address, key string) signin.Answer {
	v.t.Helper()
	answer := signin.Answer{PublicKey: followertest.Key(key).PubKey().Bytes()}
	challenge := v.do(http.StatusOK, http.MethodPost, account(address, "/challenge"), "")
	require.NoError(v.t, json.Unmarshal([]byte(challenge), &answer.Challenge))
	var err error
	answer.Signature, err = signArbitrary(key, address, answer.Text)
	require.NoError(v.t, err)
	return answer
}

func (v *visitor) signIn(address string, answer signin.Answer, status int) {
	v.t.Helper()
	body, err := json.Marshal(answer)
	require.NoError(v.t, err)
	v.do(status, http.MethodPost, account(address, "/sign-in"), string(body))
}

// signArbitrary does what a wallet does under ADR-036.
func signArbitrary(key, signer, text string) ([]byte, error) {
	type object = map[string]any
	document, err := json.Marshal(object{"chain_id": "", "account_number": "0", "sequence": "0", "memo": "",
		"fee":  object{"gas": "0", "amount": []any{}},
		"msgs": []any{object{"type": "sign/MsgSignData", "value": object{"signer": signer, "data": []byte(text)}}}})
	if err != nil {
		return nil, err
	}
	return followertest.Key(key).Sign(document)
}

var tags = regexp.MustCompile(`<[^>]*>`)

// words is a page's text, with single spaces.
func words(page string) string {
	return strings.Join(strings.Fields(html.UnescapeString(tags.ReplaceAllString(page, " "))), " ")
}

func execSQL(t testing.TB, q store.Querier, query string, args ...any) {
	t.Helper()
	_, err := q.ExecContext(t.Context(), query, args...)
	require.NoError(t, err)
}

// business is a chain, and the rows that the service would have written beside it.
type business struct {
	*followertest.Chain
	rows   [][]any
	debits int
}

const databaseID = "AAAAAAAAAAAA"

func (b *business) row(query string, args ...any) {
	b.rows = append(b.rows, append([]any{query}, args...))
}

func (b *business) fill(t testing.TB, db *store.DB) {
	require.NoError(t, db.WriteRows(t.Context(), func(tx *sql.Tx) error {
		prepared := db.Prepared(tx)
		execSQL(t, tx, `INSERT INTO settling VALUES ($1, $2, 0, '', '')`, credits, databaseID)
		for _, row := range b.rows {
			execSQL(t, prepared, row[0].(string), row[1:]...)
		}
		return nil
	}))
}

// grant names a mint, which is free if it cost no cents.
func (b *business) grant(mint *types.MsgMint, name, label string, cents int) *types.MsgMint {
	mint.Reference = fmt.Sprintf("grant-%032x", len(b.rows))
	currency := map[bool]string{true: "usd"}[cents > 0]
	b.row(`INSERT INTO grants (reference, denom, address, name, label, amount, period_end, paid, currency, state)
		VALUES ($1, $2, $3, $4, $5, $6, 0, $7, $8, 'landed')`,
		mint.Reference, credits, mint.Recipient, name, label, mint.Amount.Amount.String(), fmt.Sprint(cents), currency)
	return mint
}

func (b *business) use(address, key, item string, at time.Time, requests, amount int) {
	b.row(`INSERT INTO usage VALUES ($1, $2, $3, $4, $5, 0, $6, $7, $8, '0')`,
		credits, address, at.Unix()/900*900, key, item, at.UnixNano(), requests, fmt.Sprint(amount))
}

func (b *business) debit(rows ...types.BurnRow) *types.MsgBurnFrom {
	b.debits++
	return &types.MsgBurnFrom{Sender: issuer, Denom: credits, UpTo: true, Reference: fmt.Sprint("tab-", databaseID, "-", b.debits),
		Rows: rows}
}

func (b *business) subscribe(address string, until time.Time) {
	b.row(`INSERT INTO plans VALUES ('pro', $1, '5000', 'month', 'UTC', TRUE, '1000', 3600)`, credits)
	b.row(`INSERT INTO subscriptions VALUES ('pro', $1, 'UTC', $2, 0, $2, $2, '')`, address, until.Unix())
}
