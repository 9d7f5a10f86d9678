//go:build e2e

package portal_test

import (
	"context"
	"encoding/base64"
	"fmt"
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
	"github.com/stretchr/testify/require"

	sdkmath "cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// browser is a tab of Chromium in Tokyo. If $EPHEMERAL_SCREENSHOTS names a directory, it saves each page that it looks at.
type browser struct {
	t   *testing.T
	ctx context.Context
}

func newBrowser(t *testing.T) browser {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "install Chromium, or run make test-billing")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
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
	for range 40 {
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

// look checks that the page fits a small phone, a phone and a desktop, and that its controls have names.
func (b browser) look(name string) {
	b.t.Helper()
	// These wait, since the loading page reloads itself.
	b.await(`[...document.querySelectorAll("a, button, input:not([type=hidden]), select, svg[role]")]
		.every(e => e.ariaLabel || e.labels?.length || e.textContent.trim())`)
	for _, width := range []int64{320, 390, 1100} {
		b.do(chromedp.EmulateViewport(width, 800))
		b.await(fmt.Sprintf("innerWidth === %d && document.documentElement.scrollWidth <= document.documentElement.clientWidth", width))
		if dir := os.Getenv("EPHEMERAL_SCREENSHOTS"); dir != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
			require.NoError(b.t, err)
			require.NoError(b.t, os.WriteFile(filepath.Join(dir, fmt.Sprintf("%s-%d.png", name, width)), picture, 0o600))
		}
	}
}

// installWallet gives the page Keplr's interface over a key.
func (b browser) installWallet(key string) {
	b.evaluate(fmt.Sprintf(`(window.keplr = {
		enable: async () => {},
		getKey: async () => ({bech32Address: %q}),
		signArbitrary: async (chain, signer, text) => ({pub_key: {value: %q}, signature: await sign(%q, signer, text)}),
	}, "")`, followertest.Address(key), base64.StdEncoding.EncodeToString(followertest.Key(key).PubKey().Bytes()), key))
}

func TestACustomerDoesEverythingByKeyboard(t *testing.T) {
	chain := busyChain(t)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		s, b := startSite(t, db, chain, nil).catchUp(), newBrowser(t)
		b.do(chromedp.ExposeFunc("sign", func(_ context.Context, args []string) ([]byte, error) {
			return signArbitrary(args[0], args[1], args[2])
		}))

		b.open(s.url, "Times are in Asia/Tokyo")
		b.look("home")
		b.tabTo("[name=address]")
		b.do(chromedp.KeyEvent(ann + kb.Enter))
		b.awaitText("Next to lapse")
		require.Equal(t, "300", b.text("#held"))
		b.await(`[...document.querySelectorAll(".chart rect:not(.step)")].filter(bar => bar.getBoundingClientRect().height > 1).length > 5`)
		b.look("account")
		b.press("[rel=next]", "Newest\nOlder")
		b.press("#top-up", "1,000 credits for 5 stake")
		b.look("top-up")
		b.press("footer a", "About to lose the most")
		b.look("denom")
		b.press(".choice a:last-child", "lapsed in 12 months")

		b.open(s.url+account(ann, "/keys"), "Sign in with a wallet")
		b.press("#wallet", "This browser has no wallet")
		b.look("sign-in")
		b.installWallet("bob")
		b.press("#wallet", "Your wallet is on another account")
		b.installWallet("ann")
		b.press("#wallet", "You have no keys in use")
		b.tabTo("#label")
		b.do(chromedp.KeyEvent("production" + kb.Enter))
		b.awaitText("Copy your new key now")
		id := secretKey.FindStringSubmatch(b.text("#secret"))[1]
		b.look("keys")

		b.do(chromedp.Reload())
		b.await(`!document.querySelector("#secret")`)
		b.evaluate(`(window.confirm = () => true, "")`)
		b.press(".danger", id+" · revoked")
		keys, err := apikey.List(t.Context(), db, credits, ann)
		require.NoError(t, err)
		require.Len(t, keys, 1, "reloading must not make another key")
		require.NotZero(t, keys[0].Revoked)
		b.press("#sign-out", "Sign in with a wallet")

		link := s.link(s.customer("cus_8Hq2"))
		b.open(link, "This link works once")
		b.press("#continue", "Signed in as cus_8Hq2")
		b.press("nav a", "This account has no credits yet")
		b.look("empty")
		b.open(link, "This link has been used")
		b.look("error")
	})
}

func TestStrangersTextStaysTextAndLongValuesFit(t *testing.T) {
	const markup = `<img src=x onerror=alert(1)>"'</title>`
	chain := followertest.New(t, time.Now().Add(-time.Hour), func(genesis *types.GenesisState) {
		genesis.Denoms[0].Denom.Metadata = types.Metadata{Name: markup + strings.Repeat("W", 24), Symbol: "<b>WWWWWWWWW</b>", Description: markup, Uri: "javascript:alert(1)"}
	})
	huge := followertest.Mint(ann, 0, 90*time.Minute, markup+strings.Repeat("W", 90))
	huge.Amount = sdk.NewCoin(credits, sdkmath.NewIntWithDecimal(33, 37))
	chain.Send("issuer", huge, followertest.Mint(ann, 1, 2*time.Hour, ""), &types.MsgSetFrozen{Sender: issuer, Denom: credits, Holder: ann, Frozen: true},
		&types.MsgSetPaused{Sender: issuer, Denom: credits, Paused: true})
	for range 150 {
		chain.Commit()
	}
	resume := stall(chain)
	s, b := startSite(t, storetest.Open(t, t.TempDir(), ""), chain, nil), newBrowser(t)

	b.open(s.url+account(ann, "")+"&tz=Europe/Paris", "block 0 of 152")
	b.look("loading")
	resume()
	b.awaitText("The issuer has frozen this account")
	require.Equal(t, huge.Reference, b.text(".reference"))
	for name, path := range map[string]string{"account": account(ann, ""), "top-up": account(ann, "/top-up"), "denom": "/denom?denom=credits", "home": "/?denom="} {
		b.open(s.url+path+"&tz=Europe/Paris", "Times are in Europe/Paris")
		require.Contains(t, b.text("body"), markup)
		require.Equal(t, "0", b.evaluate(`String(document.querySelectorAll("b, [onerror], [href^=javascript]").length)`))
		b.look("hostile-" + name)
	}
}
