package portal_test

import (
	"context"
	"encoding/json"
	"fmt"
	"html"
	"io"
	"log/slog"
	"math/rand"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/portal"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/store"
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
}

func startSite(t testing.TB, db *store.DB, fake followertest.Node, edit func(*portal.Config)) *site {
	t.Helper()
	node := followertest.Connect(fake)
	server, log := httptest.NewUnstartedServer(nil), slog.New(slog.NewTextHandler(t.Output(), &slog.HandlerOptions{Level: slog.LevelError}))
	s := &site{t: t, url: "http://" + server.Listener.Addr().String(), db: db, follower: follower.New(db, node, log)}
	cfg := portal.Config{DB: db, Node: node, Follower: s.follower, Log: log, ChainID: followertest.ChainID, Prefix: "cosmos", Origin: s.url}
	if edit != nil {
		edit(&cfg)
	}
	var err error
	server.Config.Handler, err = portal.New(t.Context(), cfg)
	require.NoError(t, err)
	server.Start()
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		s.follower.Run(t.Context())
	}()
	t.Cleanup(func() {
		server.Close()
		<-stopped
	})
	return s
}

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
	require.NoError(v.t, json.Unmarshal([]byte(v.do(http.StatusOK, http.MethodPost, account(address, "/challenge"), "")), &answer.Challenge))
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
	document, err := json.Marshal(object{"chain_id": "", "account_number": "0", "sequence": "0", "memo": "", "fee": object{"gas": "0", "amount": []any{}},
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

// busyChain has two months of a small API business, up to a minute ago. Ann has 300 units in a hold.
func busyChain(t testing.TB) *followertest.Chain {
	const days = 62
	end, random := time.Now().Add(-time.Minute), rand.New(rand.NewSource(4))
	chain := followertest.New(t, end.Add(-days*day), func(genesis *types.GenesisState) {
		d := &genesis.Denoms[0]
		d.Denom.Metadata = types.Metadata{Name: "Example API credits", Description: "One credit pays for one request."}
		d.Sale = &types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 5)), PerUnits: 1000, Treasury: issuer}
	})
	for n := range days {
		chain.Now = end.Add(time.Duration(n-days)*day + time.Duration(random.Intn(600))*time.Minute)
		usage := &types.MsgBurnFrom{Sender: issuer, Denom: credits, UpTo: true, Reference: fmt.Sprint("usage-", n+1)}
		msgs := []sdk.Msg{usage}
		for i := range 14 {
			address := ann
			if i > 0 {
				address = followertest.Address(fmt.Sprint("customer", i))
			}
			if (n+i)%4 == 1 {
				msgs = append(msgs, followertest.Mint(address, int64(500*(1+random.Intn(6))), 0, fmt.Sprintf("invoice-%d", 1000+20*n+i)))
			}
			usage.Rows = append(usage.Rows, types.BurnRow{Holder: address, Amount: fmt.Sprint(1 + random.Intn(250+60*i))})
		}
		chain.Send("issuer", msgs...)
	}
	chain.Now = end.Add(-5 * time.Hour)
	chain.Send("ann", &types.MsgTransfer{Sender: ann, Recipient: bob, Amount: followertest.Credits(150)},
		&types.MsgBuy{Sender: ann, Amount: followertest.Credits(2000), MaxPayment: sdk.NewInt64Coin("stake", 10)})
	chain.Now = end
	chain.Send("issuer", &types.MsgHold{Sender: issuer, Denom: credits, Rows: []types.HoldRow{{Holder: ann, Id: "lease", Amount: "300", TimeoutSeconds: 86400}}})
	return chain
}
