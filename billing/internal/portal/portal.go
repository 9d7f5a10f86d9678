// Package portal serves the pages that show a customer what they have and what they
// spent it on, and the operator the whole of a denom. They are Go templates and SVG,
// and they read the books. access.go says who may open which.
package portal

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	// maxReading and maxExporting leave most of the database's connections for the meter and the follower.
	maxReading   = 4
	maxExporting = 2
	maxVisits    = 256
	maxBodyBytes = 4096
	// requestTimeout allows for a long statement that waits behind others.
	requestTimeout = 4 * time.Minute
)

//go:embed static templates
var files embed.FS

// Settings are what the operator chooses.
type Settings struct {
	// Origin is the URL at which customers reach the portal, with no path.
	Origin string `yaml:"url"`
	// TopUpURL is where a customer buys more. It may have {address} and {denom} in it.
	TopUpURL string `yaml:"top_up_url"`
	// Public shows anyone what the chain would show them.
	Public bool `yaml:"public"`
	// WalletRPC and WalletREST are given to a wallet that does not list the chain.
	// It must have some, and signs in without them, so both default to Origin.
	WalletRPC  string `yaml:"wallet_rpc"`
	WalletREST string `yaml:"wallet_rest"`
}

// Check refuses any URL that is set and is not fit for its use.
func (s Settings) Check() error {
	origin, err := url.Parse(strings.TrimSuffix(s.Origin, "/"))
	if s.Origin != "" && (err != nil || !isWebURL(s.Origin) || origin.String() != origin.Scheme+"://"+origin.Host) {
		return fmt.Errorf("the portal's URL %q is not like https://billing.example.com, with no path", s.Origin)
	}
	for _, other := range []string{s.TopUpURL, s.WalletRPC, s.WalletREST} {
		if other != "" && !isWebURL(other) {
			return fmt.Errorf("the URL %q does not start with https:// or http:// and a host", other)
		}
	}
	return nil
}

// Config describes a portal. Its settings have passed Check, and have an Origin.
type Config struct {
	Settings
	DB   *store.DB
	Node *client.Client
	// Follower must be running.
	Follower *follower.Follower
	// Ledgers has one for each denom to show, and at least one.
	Ledgers []*tab.Ledger
	Log     *slog.Logger
}

type portal struct {
	Config
	desk   *signin.Desk
	denoms []*served
	days   books.Days
	// Each of these has room for as many as may be doing that at once.
	visiting, reading, exporting chan struct{}
}

// New returns the portal's handler.
func New(ctx context.Context, cfg Config) (_ http.Handler, err error) {
	cfg.Origin = strings.TrimSuffix(cfg.Origin, "/")
	cfg.WalletRPC, cfg.WalletREST = cmp.Or(cfg.WalletRPC, cfg.Origin), cmp.Or(cfg.WalletREST, cfg.Origin)
	p := &portal{Config: cfg,
		visiting: make(chan struct{}, maxVisits), reading: make(chan struct{}, maxReading), exporting: make(chan struct{}, maxExporting)}
	var denoms []string
	for _, ledger := range cfg.Ledgers {
		denoms = append(denoms, ledger.Denom)
	}
	p.desk, err = signin.Open(ctx, cfg.DB, cfg.Origin, cfg.Node.ChainID(), denoms)
	if err != nil {
		return nil, err
	}
	if err := p.openDenoms(ctx); err != nil {
		return nil, err
	}
	sameOrigin := http.NewCrossOriginProtection()
	if err := sameOrigin.AddTrustedOrigin(cfg.Origin); err != nil {
		return nil, err
	}
	return withSafeHeaders(http.MaxBytesHandler(sameOrigin.Handler(p.routes()), maxBodyBytes)), nil
}

func (p *portal) routes() http.Handler {
	mux := http.NewServeMux()
	for pattern, answer := range map[string]page{
		"/": func(*visit) error {
			return problem{http.StatusNotFound, "Page not found", "There is no page at this address."}
		},
		"GET /{$}":                                  p.home,
		"GET /denom":                                p.forOperator(p.Public, p.denom),
		"GET /customers":                            p.forOperator(false, p.customers),
		"GET /accounts/{address}":                   p.forViewer(p.account),
		"GET /accounts/{address}/statement.csv":     p.forViewer(p.statement),
		"GET /accounts/{address}/top-up":            p.forViewer(p.topUp),
		"GET /accounts/{address}/keys":              p.forOwner(p.keys),
		"POST /accounts/{address}/keys":             p.forOwner(p.createKey),
		"POST /accounts/{address}/keys/{id}/revoke": p.forOwner(p.revokeKey),
		"GET /chain.json":                           p.describeChain,
		"POST /accounts/{address}/challenge":        p.challenge,
		"POST /accounts/{address}/sign-in":          p.signInWithWallet,
		"GET " + signin.LinkPath:                    p.unlessUsedHere(p.showLink),
		"POST " + signin.LinkPath:                   p.unlessUsedHere(p.signInWithLink),
		"POST /sign-out":                            p.signOut,
	} {
		mux.Handle(pattern, p.serve(answer))
	}
	mux.HandleFunc("GET /static/{file}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=300")
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("file"))
	})
	return mux
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && (u.Scheme == "https" || u.Scheme == "http") && u.Host != ""
}

func withSafeHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "+
			"form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// problem is an error with a page of its own.
type problem struct {
	Status        int
	Title, Detail string
}

func (p problem) Error() string { return p.Detail }

var errBusy = problem{http.StatusServiceUnavailable, "The portal is busy", "Too many people are asking at once. Try again in a moment."}

// takeTurn waits for room, and gives the function that makes it again.
func takeTurn(ctx context.Context, room chan struct{}) (leave func(), _ error) {
	select {
	case room <- struct{}{}:
		return func() { <-room }, nil
	case <-ctx.Done():
		return nil, errBusy
	}
}

// serve builds a whole answer before it sends any, so that a failure has a page
// of its own and a slow reader holds no connection to the database.
func (p *portal) serve(answer page) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		v := &visit{Request: r.WithContext(ctx), header: w.Header(), status: http.StatusOK, body: new(bytes.Buffer),
			Zone: time.UTC, Now: p.Ledgers[0].Now(), Public: p.Public, ChainID: p.Node.ChainID()}
		defer v.dropFile()
		var err error = errBusy
		select {
		case p.visiting <- struct{}{}:
			defer func() { <-p.visiting }()
			err = p.work(v, answer)
		default:
		}
		if err != nil {
			v.dropFile()
			p.explain(v, err)
		}
		v.send(w)
	})
}

func (p *portal) work(v *visit, answer page) error {
	if err := v.read(); err != nil {
		return err
	}
	if err := p.readSession(v); err != nil {
		return err
	}
	return answer(v)
}

func (p *portal) explain(v *visit, err error) {
	var (
		known   problem
		refusal signin.Refusal
	)
	switch {
	case errors.Is(err, errSignIn):
		err = p.askToSignIn(v)
	case errors.Is(err, errLoading):
		v.status = http.StatusServiceUnavailable
		v.header.Set("Retry-After", "2")
		v.header.Set("Refresh", "2")
		err = v.render("loading", "Catching up", p.Follower.Progress())
	case errors.As(err, &refusal):
		err = v.renderProblem(problem{http.StatusForbidden, "You are not signed in", string(refusal)})
	case errors.Is(err, context.DeadlineExceeded):
		err = v.renderProblem(errBusy)
	case errors.As(err, &known):
		err = v.renderProblem(known)
	default:
		// The pattern stands for the URL, which may hold a link's token.
		if !errors.Is(err, context.Canceled) {
			p.Log.Error("a page failed", "page", v.Pattern, "error", err)
		}
		err = v.renderProblem(problem{http.StatusInternalServerError, "Something went wrong",
			"The page could not be made. Try again in a moment."})
	}
	if err != nil {
		p.Log.Error("an error page failed", "error", err)
	}
}
