package meter_test

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
)

func TestACustomerGetsExactlyWhatTheyPaidFor(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 77)
	m := s.proxy(hello, priced(3), func(c *meter.Config) { c.TopUpURL = "https://example.com/buy?for={address}" })

	first := m.get(c, "/")
	require.Equal(t, "hello", first.body)
	require.Equal(t, "3", first.header.Get(wire.Charged))
	require.Equal(t, "74", first.header.Get(wire.Remaining))
	require.Equal(t, map[int]int{200: 24, 402: 16}, atOnce(40, func(int) (reply, error) { return m.try(c, "GET", "/") }))
	require.Equal(t, wire.Problem{
		Status: 402, Title: "Payment Required", Detail: "The price is 3, and the balance is 2.",
		Denom: s.denom, Price: "3", Balance: "2", Address: c.address, TopUp: "https://example.com/buy?for=" + c.address,
	}, m.get(c, "/").problem(t))

	permanent := s.mint(c, 1)
	permanent.Permanent = true
	s.send(permanent)
	require.Equal(t, "0", m.get(c, "/").header.Get(wire.Remaining), "a top-up counts at once")
	m.stop()
	s.requireSettled(78)
	require.EqualValues(t, 78, m.metric("meter_settled_units_total", "burned"))
	require.EqualValues(t, 17, m.metric("meter_requests_total", "payment_required"))
}

func TestACustomerWithNothingCostsNoTransaction(t *testing.T) {
	s := newShop(t)
	m := s.middleware(hello, priced(5))
	require.Equal(t, "0", m.get(s.customer("id:none", 0), "/").problem(t).Balance)
	require.Equal(t, "4", m.get(s.customer("id:little", 4), "/").problem(t).Balance)
	m.stop()
	require.Zero(t, m.metric("meter_gas_total"))
}

// costly answers as its path says.
var costly = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	how, value, _ := strings.Cut(r.URL.Path[1:], "/")
	stream := func() {
		_, _ = io.WriteString(w, "part")
		w.(http.Flusher).Flush()
	}
	switch how {
	case "status":
		status, _ := strconv.Atoi(value)
		w.Header().Set(wire.Charged, "forged")
		w.WriteHeader(status)
	case "hint":
		w.WriteHeader(http.StatusEarlyHints)
		w.WriteHeader(http.StatusInternalServerError)
	case "header":
		w.Header().Set(wire.Used, value)
		stream()
	case "trailer":
		w.Header().Set("Trailer", "Digest, "+wire.Used)
		stream()
		w.Header().Set(wire.Used, value)
		w.Header().Set("Digest", "kept")
	case "undeclared":
		stream()
		w.Header().Set(http.TrailerPrefix+wire.Used, value)
	case "broken":
		stream()
		panic(http.ErrAbortHandler)
	case "dead":
		panic(http.ErrAbortHandler)
	}
})

func TestWhatAnAnswerCosts(t *testing.T) {
	for _, mode := range []string{"middleware", "proxy"} {
		t.Run(mode, func(t *testing.T) {
			s := newShop(t)
			c, start := s.customer("id:ada", 1000), s.middleware
			type row struct{ path, header, trailer string }
			rows := []row{
				{"/silent", "10", ""}, {"/status/204", "10", ""}, {"/status/404", "10", ""},
				{"/status/500", "0", ""}, {"/status/503", "0", ""}, {"/hint", "0", ""}, {"/status/401", "0", ""}, {"/status/429", "0", ""},
				{"/header/0", "0", ""}, {"/header/3", "3", ""}, {"/header/11", "10", ""},
				{"/header/-1", "10", ""}, {"/header/2.5", "10", ""},
				{"/trailer/0", "", "0"}, {"/trailer/4", "", "4"}, {"/trailer/99", "", "10"}, {"/trailer/", "", "10"},
			}
			if mode == "proxy" {
				start, rows = s.proxy, append(rows, row{"/undeclared/6", "", "6"}, row{"/dead", "0", ""})
			}
			m := start(costly, priced(10))
			var total int64
			for _, row := range rows {
				r := m.get(c, row.path)
				require.Equal(t, row.header, r.header.Get(wire.Charged), row.path)
				require.Equal(t, row.trailer, r.trailer.Get(wire.Charged), row.path)
				require.Empty(t, r.header.Get(wire.Used)+r.trailer.Get(wire.Used), row.path)
				cost, err := strconv.ParseInt(row.header+row.trailer, 10, 64)
				require.NoError(t, err)
				total += cost
			}
			require.Equal(t, "kept", m.get(c, "/trailer/0").trailer.Get("Digest"))
			_, err := m.try(c, "POST", "/broken")
			require.Error(t, err)
			if _, err = m.try(c, "POST", "/dead"); mode == "middleware" {
				require.Error(t, err)
			}
			m.stop()
			s.requireSettled(total + 10) // The stream that broke had begun.
		})
	}
}

func TestHangingUpDoesNotAvoidTheCharge(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 100)
	ctx, hangUp := context.WithCancel(t.Context())
	gone, cutOff := make(chan struct{}), make(chan struct{})
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hangUp()
		<-gone
		w.(http.Flusher).Flush()
		<-r.Context().Done()
		close(cutOff)
	}), priced(10))
	_, err := m.open(ctx, c, "GET", "/") //nolint:bodyclose // It fails.
	require.ErrorIs(t, err, context.Canceled)
	close(gone)
	<-cutOff
	m.stop()
	s.requireSettled(10)
}

func TestAnUpgradedConnectionCostsThePrice(t *testing.T) {
	s := newShop(t)
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		connection, _, err := http.NewResponseController(w).Hijack()
		if err == nil {
			defer connection.Close()
			_, _ = io.WriteString(connection, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: lines\r\n\r\nfirst\n")
		}
	}), priced(7))
	res, err := m.open(t.Context(), s.customer("id:ada", 100), "GET", "/", "Connection", "Upgrade", "Upgrade", "lines")
	require.NoError(t, err)
	line, err := bufio.NewReader(res.Body).ReadString('\n')
	require.NoError(t, errors.Join(err, res.Body.Close()))
	require.Equal(t, "first\n", line)
	require.Equal(t, "7", res.Header.Get(wire.Charged))
	m.stop()
	s.requireSettled(7)
}

func TestRoutesKeysAndHeaders(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1000)
	m := s.proxy(echo, func(c *meter.Config) {
		c.Routes = []meter.Route{{Path: "/docs/*"}, {Method: "GET", Path: "/dear", Price: 50}}
	})
	forged := []string{
		wire.Customer, "eve", "Credits_Customer", "eve", wire.Key, "eve's", wire.Used, "0", "Connection", "Credits-Customer, Credits-Key",
		"Accept", "text/plain", "X-Original-Url", "/dear", "X_Rewrite_Url", "/dear",
	}
	ours := func(header http.Header) (found []string) {
		require.Equal(t, "text/plain", header.Get("Accept"))
		for _, name := range []string{"Authorization", "X-Api-Key", "X-Original-Url", "X_Rewrite_Url"} {
			require.Empty(t, header.Get(name), name)
		}
		for name, values := range header {
			if strings.HasPrefix(name, "Credits") {
				found = append(found, values...)
			}
		}
		return found
	}
	keys, err := apikey.List(t.Context(), s.db, s.denom, c.address)
	require.NoError(t, err)
	payer := []string{c.address, keys[0].ID}
	require.ElementsMatch(t, payer, ours(m.get(c, "/", forged...).echoed(t)))
	require.ElementsMatch(t, payer, ours(m.get(customer{}, "/", append(forged, "X-Api-Key", c.key)...).echoed(t)))
	require.Equal(t, "Basic own", m.get(customer{}, "/", "X-Api-Key", c.key, "Authorization", "Basic own").echoed(t).Get("Authorization"))
	require.Empty(t, ours(m.get(c, "/docs/a", forged...).echoed(t)))
	require.Equal(t, "Basic own", m.get(customer{}, "/docs", "Authorization", "Basic own").echoed(t).Get("Authorization"))

	require.Equal(t, "50", m.get(c, "//%44ear/").header.Get(wire.Charged))
	require.Contains(t, m.get(c, "/docs/%2e%2e/dear").problem(t).Detail, ". or .. segment")
	require.Contains(t, m.get(c, "/docs", "X-Http-Method-Override", "POST").problem(t).Detail, "X-Http-Method-Override")

	_, otherDenom, err := apikey.Create(t.Context(), s.db, "credits", c.address, "")
	require.NoError(t, err)
	for _, key := range []string{"", "nonsense", c.key[:len(c.key)-1] + "1", otherDenom} {
		r := m.get(customer{key: key}, "/")
		require.Equal(t, 401, r.problem(t).Status)
		require.Equal(t, "Bearer", r.header.Get("WWW-Authenticate"))
	}
	m.stop()
	s.requireSettled(53)
}

func TestAServerCanNameItsOwnCustomers(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 10)
	m := s.middleware(hello, func(config *meter.Config) {
		config.Customer = func(r *http.Request) (string, error) {
			return c.address, map[string]error{"/stranger": meter.ErrUnauthorized, "/down": errors.New("secret host is down")}[r.URL.Path]
		}
	})
	require.Equal(t, 200, m.get(customer{}, "/").status)
	require.Equal(t, 401, m.get(customer{}, "/stranger").status)
	down := m.get(customer{}, "/down")
	require.Equal(t, 503, down.status)
	require.NotContains(t, down.body, "secret")

	m.stop()
	late := httptest.NewRecorder()
	m.Handler(hello).ServeHTTP(late, httptest.NewRequest("GET", "/", nil))
	require.Equal(t, 503, late.Code)
	s.requireSettled(1)
}

func TestABadSetUpIsRefusedWithItsCause(t *testing.T) {
	s := newShop(t)
	for cause, edit := range map[string]func(*meter.Config){
		"takes a burner":     func(c *meter.Config) { c.Chain = s.as("user1") },
		"cannot charge xyz":  func(c *meter.Config) { c.Denom = "xyz" },
		"holds must last":    func(c *meter.Config) { c.HoldFor = 1 },
		"top-up link":        func(c *meter.Config) { c.TopUpURL = "buy" },
		"free status 42":     func(c *meter.Config) { c.FreeStatuses = []int{42} },
		"with no path":       func(c *meter.Config) { c.CORSOrigins = []string{"https://example.com/"} },
		"at least one model": func(c *meter.Config) { c.Routes = []meter.Route{{Path: "/a", Tokens: map[string]meter.TokenPrice{}}} },
		"would never apply":  func(c *meter.Config) { c.Routes = []meter.Route{{Path: "/*"}, {Path: "/dear", Price: 9}} },
	} {
		_, err := meter.New(t.Context(), s.config(edit))
		require.ErrorContains(t, err, cause)
	}
}

func TestTheFreeStatusesCanBeChosen(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 100)
	m := s.middleware(costly, func(c *meter.Config) { c.FreeStatuses = []int{404} })
	for status, want := range map[string]string{"404": "0", "429": "1", "500": "0"} {
		require.Equal(t, want, m.get(c, "/status/"+status).header.Get(wire.Charged), status)
	}
}

func TestNoSharedCacheMayKeepAPaidAnswer(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 100)
	overrides := []string{"Cdn-Cache-Control", "Cloudflare-Cdn-Cache-Control", "Surrogate-Control", "X-Accel-Expires"}
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header()["Cache-Control"] = r.Header["Say"]
		for _, name := range overrides {
			w.Header().Set(name, "60")
		}
	}), func(c *meter.Config) { c.Routes = []meter.Route{{Path: "/free"}} })
	for said, want := range map[string]string{
		"public, max-age=60":      "private, max-age=60",
		"S-Maxage=60,Public":      "private",
		`private="Set-Cookie"`:    `private, private="Set-Cookie"`,
		"max-age=60,private":      "max-age=60,private",
		"no-store":                "no-store",
		"no-cache, no-transform":  "private, no-cache, no-transform",
		"private, s-maxage=86400": "private",
	} {
		paid, free := m.get(c, "/", "Say", said).header, m.get(c, "/free", "Say", said).header
		require.Equal(t, want, paid.Get("Cache-Control"))
		require.Equal(t, said, free.Get("Cache-Control"))
		for _, name := range overrides {
			require.Equal(t, []string{"", "60"}, []string{paid.Get(name), free.Get(name)})
		}
	}
	require.Equal(t, "private", m.get(c, "/").header.Get("Cache-Control"))
}

func TestAPreflightIsFreeAndGetsNoPaidAnswer(t *testing.T) {
	s := newShop(t)
	preflight := []string{"Origin", "https://app.example.com", "Access-Control-Request-Method", "PUT"}
	ask := func(m *replica, headers ...string) reply {
		r, err := m.try(customer{}, "OPTIONS", "/", headers...)
		require.NoError(t, err)
		return r
	}
	api := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set(wire.AllowOrigin, "https://own.example.com")
		_, _ = io.WriteString(w, "what others pay for")
	})
	m := s.proxy(api)
	r := ask(m, preflight...)
	require.Equal(t, []any{200, "https://own.example.com", ""}, []any{r.status, r.header.Get(wire.AllowOrigin), r.body})
	require.Equal(t, 401, ask(m, preflight[:2]...).status)
	require.Equal(t, 401, ask(m, append(preflight, "X-Method-Override", "GET")...).status)
	m.stop()

	m = s.proxy(api, func(c *meter.Config) { c.CORSOrigins = []string{"https://App.example.com:443"} })
	r = ask(m, preflight...)
	require.Equal(t, []any{204, preflight[1]}, []any{r.status, r.header.Get(wire.AllowOrigin)})
	c := s.customer("id:ada", 1)
	require.Equal(t, preflight[1:2], m.get(c, "/", preflight[:2]...).header.Values(wire.AllowOrigin))
	preflight[1] = "https://other.example.com"
	require.Equal(t, 403, ask(m, preflight...).problem(t).Status)
	require.Empty(t, m.get(c, "/", preflight[:2]...).header.Values(wire.AllowOrigin))
}

func TestAMultipartFormsFilesAreRemoved(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1)
	var stored string
	api := http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		require.NoError(t, r.ParseMultipartForm(1))
		file, _, err := r.FormFile("f")
		require.NoError(t, err)
		stored = file.(*os.File).Name()
		require.NoError(t, file.Close())
		require.FileExists(t, stored)
	})
	const form = "--b\r\nContent-Disposition: form-data; name=f; filename=f\r\n\r\ncontent\r\n--b--\r\n"
	r := httptest.NewRequest("POST", "/", strings.NewReader(form))
	r.Header = http.Header{"X-Api-Key": {c.key}, "Content-Type": {"multipart/form-data; boundary=b"}}
	s.middleware(hello).Handler(api).ServeHTTP(httptest.NewRecorder(), r)
	require.NotEmpty(t, stored)
	require.NoFileExists(t, stored)
}
