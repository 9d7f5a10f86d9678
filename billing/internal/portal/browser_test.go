//go:build e2e

package portal_test

import (
	"context"
	"encoding/base64"
	"fmt"
	"math/rand"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	sdkmath "cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// browser is a tab of Chromium in Tokyo. If $EPHEMERAL_SCREENSHOTS names a directory,
// it saves each page that it looks at.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "install Chromium, or run make test-billing")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("ignore-certificate-errors", true)) // The test's own proxy signs its own.
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*patience)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewContext(ctx)
	t.Cleanup(cancel)
	_, err = chromedp.Call(ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Asia/Tokyo"})
	require.NoError(t, err)

	// A script's exception and a breach of the content policy both reach the console. So does an error page's status.
	var (
		messages = chromedp.Console(ctx)
		reading  sync.WaitGroup
	)
	reading.Go(func() {
		for message, err := range messages {
			if err == nil && !strings.Contains(message.Text, "responded with a status of") {
				t.Errorf("the console says: %s", message.Text)
			}
		}
	})
	t.Cleanup(func() {
		cancel()
		reading.Wait()
	})
	return browser{t, ctx}
}

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	require.NoError(b.t, chromedp.Do(b.ctx, steps...))
}

// await returns once an expression is true of a loaded page, through any navigations.
func (b browser) await(expression string) {
	b.t.Helper()
	for giveUp := time.Now().Add(patience); ; time.Sleep(25 * time.Millisecond) {
		done, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](`document.readyState === "complete" && Boolean(`+expression+`)`))
		if err == nil && done {
			return
		}
		if time.Now().After(giveUp) {
			require.FailNow(b.t, "never true: "+expression, "%v: %s", err, b.text("body"))
		}
	}
}

func (b browser) awaitText(text string) {
	b.t.Helper()
	b.await(fmt.Sprintf("document.body.innerText.includes(%q)", text))
}

// open goes to a page. It does not wait for the load, which the page may itself cut short to change its zone.
func (b browser) open(url, text string) {
	b.t.Helper()
	b.evaluate(`(document.body.innerText = "", "")`)
	_, err := chromedp.Call(b.ctx, page.Navigate, page.NavigateParams{URL: url})
	require.NoError(b.t, err)
	b.awaitText(text)
}

func (b browser) evaluate(expression string) string {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string](expression))
	require.NoError(b.t, err)
	return value
}

func (b browser) text(selector string) string {
	b.t.Helper()
	return b.evaluate(fmt.Sprintf("document.querySelector(%q).innerText", selector))
}

// tabTo presses Tab until the focus is on an element, where it must be visible.
func (b browser) tabTo(selector string) {
	b.t.Helper()
	for range 60 {
		if b.evaluate(fmt.Sprintf("String(document.activeElement.matches(%q))", selector)) == "true" {
			require.Equal(b.t, "solid", b.evaluate("getComputedStyle(document.activeElement).outlineStyle"))
			return
		}
		b.do(chromedp.KeyEvent(kb.Tab))
	}
	require.FailNow(b.t, "the keyboard does not reach "+selector)
}

func (b browser) press(selector, thenShows string) {
	b.t.Helper()
	b.tabTo(selector)
	b.do(chromedp.KeyEvent(kb.Enter))
	b.awaitText(thenShows)
}

// look checks that the page fits each screen, and that its controls have names. The
// smallest screen has text of twice the usual size, as a browser's own setting gives.
func (b browser) look(name string) {
	b.t.Helper()
	b.await(`[...document.querySelectorAll("a, button, input:not([type=hidden]), select, svg[role]")]
		.every(e => e.ariaLabel || e.labels?.length || e.textContent.trim())`)
	for _, screen := range []struct {
		name, scheme    string
		width, fontSize int64
	}{{"large-text", "light", 320, 32}, {"phone", "light", 320, 16}, {"dark", "dark", 1100, 16}, {"light", "light", 1100, 16}} {
		_, err := chromedp.Call(b.ctx, page.SetFontSizes, page.SetFontSizesParams{FontSizes: &page.FontSizes{Standard: screen.fontSize}})
		require.NoError(b.t, err)
		_, err = chromedp.Call(b.ctx, emulation.SetEmulatedMedia,
			emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: screen.scheme}}})
		require.NoError(b.t, err)
		b.do(chromedp.EmulateViewport(screen.width, 800))
		b.await(fmt.Sprintf(`innerWidth === %d && getComputedStyle(document.body).fontSize === "%dpx"`, screen.width, screen.fontSize))
		b.photograph(name+"-"+screen.name, screen.width)
		// This waits, since the loading page reloads itself.
		b.await("document.documentElement.scrollWidth <= document.documentElement.clientWidth")
	}
}

func (b browser) photograph(name string, width int64) {
	dir := os.Getenv("EPHEMERAL_SCREENSHOTS")
	if dir == "" {
		return
	}
	// A capture beyond the viewport would undo the size of the text.
	height := number(b.t, b.evaluate("String(Math.max(800, document.documentElement?.scrollHeight ?? 0))"))
	b.do(chromedp.EmulateViewport(width, int64(height)))
	b.await(fmt.Sprint("innerHeight === ", height))
	picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
	require.NoError(b.t, err)
	require.NoError(b.t, os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o600))
}

// installWallet gives the page Keplr's interface over a key. Like Keplr, it does not list the chain.
func (b browser) installWallet(key string) {
	b.evaluate(fmt.Sprintf(`(window.keplr = {
		experimentalSuggestChain: async (chain) => { window.suggested = chain },
		enable: async (id) => {
			if (window.suggested?.chainId !== id || suggested.bech32Config.bech32PrefixAccAddr !== "cosmos"
				|| suggested.feeCurrencies[0].coinMinimalDenom !== "stake") throw new Error("There is no chain info for " + id);
		},
		getKey: async () => ({bech32Address: %q}),
		signArbitrary: async (chain, signer, text) => ({pub_key: {value: %q}, signature: await sign(%q, signer, text)}),
	}, "")`, followertest.Address(key), base64.StdEncoding.EncodeToString(followertest.Key(key).PubKey().Bytes()), key))
}

// busyChain has six weeks of a small API business, up to a minute ago. Ann is on a plan, and has two keys.
func busyChain(t testing.TB) *business {
	const days = 42
	end, random := time.Now().Add(-time.Minute), rand.New(rand.NewSource(4))
	b := &business{Chain: followertest.New(t, end.Add(-(days+1)*day), func(genesis *types.GenesisState) {
		d := &genesis.Denoms[0]
		d.Denom.Metadata = types.Metadata{Name: "Example API credits", Description: "Credits pay for requests and model calls."}
		d.Sale = &types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 5)), PerUnits: 1000, Treasury: issuer}
	})}
	keys, spent := []string{"production00", "staging00000"}, map[string]int{}
	for n := range days + 1 {
		b.Now = end.Add(time.Duration(n-days) * day)
		var msgs []sdk.Msg
		if n%7 == 0 {
			msgs = append(msgs, b.grant(followertest.Mint(ann, 6000, 0, ""), fmt.Sprint("in_", 1040+n), "Credit pack", 6000))
		}
		if n%20 == 0 {
			msgs = append(msgs, b.grant(followertest.Mint(ann, 1500, 5*day, ""), fmt.Sprint("promo-", n), "Launch bonus", 0))
		}
		total, rows := 0, []types.BurnRow{}
		for i, item := range []string{"large-model", "small-model", "POST /v1/images"} {
			requests, key := 5+random.Intn(40), keys[i/2]
			b.use(ann, key, item, b.Now, requests, requests*(12-5*i))
			total, spent[key] = total+requests*(12-5*i), spent[key]+requests*(12-5*i)
		}
		for i := range 9 {
			address := followertest.Address(fmt.Sprint("customer", i))
			if (n+i)%5 == 1 {
				msgs = append(msgs, b.grant(followertest.Mint(address, int64(500*(1+random.Intn(9))), 0, ""), "pack", "", i%3*500))
			}
			rows = append(rows, types.BurnRow{Holder: address, Amount: fmt.Sprint(1 + random.Intn(150+60*i))})
		}
		b.Send("issuer", append(msgs, b.debit(append(rows, types.BurnRow{Holder: ann, Amount: fmt.Sprint(total)})...))...)
	}
	for i, name := range []string{"acme", "globex", "initech", "hooli", "umbrella", "stark", "wayne"} {
		b.row(`INSERT INTO customers VALUES ($1, $2)`, followertest.Address(fmt.Sprint("customer", i)), name)
	}
	b.row(`INSERT INTO customers VALUES ($1, 'cus_8Hq2')`, ann)
	for i, key := range keys {
		b.row(`INSERT INTO api_keys (id, hash, denom, address, label, created_at, spend_limit, expires_at, spent, used_at)
			VALUES ($1, $1, $2, $3, $4, $5, $6, $7, $8, $9)`, key, credits, ann, strings.TrimRight(key, "0"), end.Add(-days*day).Unix(),
			[]string{"", "5000"}[i], int64(i)*end.Add(90*day).Unix(), fmt.Sprint(spent[key]), end.Unix())
	}
	b.subscribe(ann, end.Add(9*day).Truncate(day))
	return b
}

func TestEverythingWorksByKeyboard(t *testing.T) {
	s, b := busyChain(t).start(t, storetest.Open(t, t.TempDir(), ""), nil), newBrowser(t)
	b.do(chromedp.ExposeFunc("sign", func(_ context.Context, args []string) ([]byte, error) {
		return signArbitrary(args[0], args[1], args[2])
	}))

	b.open(s.url+account(ann, ""), "Sign in with a wallet")
	b.await(`document.documentElement.dataset.zone === "Asia/Tokyo"`)
	b.press("#wallet", "This browser has no wallet")
	b.look("sign-in")
	b.installWallet("bob")
	b.press("#wallet", "Your wallet is on another account")
	b.open(s.url, "Sign in with a wallet")
	b.installWallet("ann")
	b.press("#wallet", "Next to lapse")
	b.await(`[...document.querySelectorAll("#usage rect:not(.step)")].filter(bar => bar.getBoundingClientRect().height > 1).length > 25`)
	b.look("account")

	// A refresh keeps the focus and what is unfolded, even as a section comes in above them.
	b.press("#days summary", "Day\tRequests")
	execSQL(t, s.db, `INSERT INTO plans VALUES ('extra', $1, '5', 'day', 'UTC', FALSE, '0', 60)`, credits)
	execSQL(t, s.db, `INSERT INTO subscriptions VALUES ('extra', $1, 'UTC', 0, 0, 0, 0, '')`, ann)
	b.awaitText("Your plan is extra. The next allowance, of 5, is due now.")
	b.await(`document.activeElement.matches("#days[open] summary")`)
	b.press("#usage nav a", "Used in 7 days")
	b.press("[rel=next]", "Newest\nOlder")
	b.press("#top-up", "1,000 credits for 5 stake")
	b.look("top-up")

	b.press("header nav a:nth-child(2)", "Make a key")
	b.tabTo("#label")
	b.do(chromedp.KeyEvent("laptop" + kb.Tab + "250" + kb.Enter))
	b.awaitText("Copy your new key now")
	id := secretKey.FindStringSubmatch(b.text("#secret"))[1]
	b.look("keys")
	b.do(chromedp.Reload())
	b.await(`!document.querySelector("#secret")`)
	b.evaluate(`(window.confirm = () => true, "")`)
	b.press("#key-"+id+" .danger", id+" · revoked")
	keys, err := apikey.List(t.Context(), s.db, credits, ann)
	require.NoError(t, err)
	require.Len(t, keys, 3, "reloading must not make another key")
	b.press("#sign-out", "Sign in with a wallet")

	link := s.link(s.customer("cus_new"))
	b.open(link, "This link works once")
	b.look("link")
	b.press("#continue", "This account has no credits yet")
	b.look("empty")
	b.evaluate(`(document.body.innerText = "", history.back(), "")`)
	b.awaitText("Customer cus_new")
	b.press("#sign-out", "Sign in with a wallet")
	b.open(link, "This link has been used")
	b.look("error")

	b.open(s.link(operator), "every customer's page")
	b.press("#continue", "Paid and free")
	b.look("denom")
	b.press(".choice a:last-child", "lapsed in 12 months")
	b.tabTo("[name=q]")
	b.do(chromedp.KeyEvent("e" + kb.Enter))
	b.awaitText("initech")
	b.look("customers")
	b.press("#matches a", "Customer acme")
}

func TestStrangersTextStaysTextAndLongValuesFit(t *testing.T) {
	const markup = `<img src=x onerror=alert(1)>"'</title>`
	long := markup + strings.Repeat("W", 24)
	chain := &business{Chain: followertest.New(t, time.Now().Add(-time.Minute), func(genesis *types.GenesisState) {
		genesis.Denoms[0].Denom.Metadata = types.Metadata{
			Name: long, Symbol: "<b>WWWWWWWWW</b>", Decimals: 6, Description: markup, Uri: "javascript:alert(1)",
		}
	})}
	huge := followertest.Mint(ann, 0, 90*time.Minute, "")
	huge.Amount = sdk.NewCoin(credits, sdkmath.NewIntWithDecimal(33, 37))
	chain.Send("issuer", chain.grant(huge, long, long, 1), followertest.Mint(ann, 1, 2*time.Hour, long), followertest.Mint(bob, 1, 0, ""),
		&types.MsgSetFrozen{Sender: issuer, Denom: credits, Holder: bob, Frozen: true})
	for range 150 {
		chain.Commit()
	}
	resume, db := stall(chain.Chain), storetest.Open(t, t.TempDir(), "")
	chain.fill(t, db)
	s, b := startSite(t, db, chain.Chain, public), newBrowser(t)
	execSQL(t, db, `INSERT INTO customers VALUES ($1, $2)`, ann, long)
	s.now.Add(int64(time.Second))
	s.charge(ann, 1_234_567_890_123_456_789, long, s.clock())
	_, _, err := apikey.CreateWith(t.Context(), db, apikey.Key{Denom: credits, Address: ann, Label: long, Limit: uint256.NewInt(1 << 63)})
	require.NoError(t, err)

	b.open(s.url+account(bob, "")+"&tz=Europe/Paris", "0 of 152")
	b.look("loading")
	resume()
	b.awaitText("has frozen this account")
	b.open(s.link(operator), "This link works once")
	b.await(`document.documentElement.dataset.zone === "Asia/Tokyo"`)
	b.press("#continue", "Paid and free")
	for name, path := range map[string]string{
		"account": account(ann, ""), "keys": account(ann, "/keys"), "top-up": account(ann, "/top-up"),
		"denom": "/denom", "customers": "/customers?q=img", "home": "/",
	} {
		b.open(s.url+path, markup)
		require.Equal(t, "0", b.evaluate(`String(document.querySelectorAll("b, [onerror], [href^=javascript]").length)`))
		b.look("long-" + name)
	}
}
