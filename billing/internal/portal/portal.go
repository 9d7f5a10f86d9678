// Package portal serves the pages that show customers and operators what lapses
// when. They are Go templates and SVG, and they read the books. Balances and
// history are public, as on the chain. API keys and customer ids need a session.
package portal

import (
	"bytes"
	"context"
	"embed"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	// maxWorking leaves some of the database's connections for the follower.
	maxWorking     = 8
	maxWaiting     = 256
	maxBodyBytes   = 4096
	requestTimeout = 30 * time.Second
	// nodeTimeout is how long a page waits for the node before it makes do with the books.
	nodeTimeout = 2 * time.Second
)

//go:embed static templates
var files embed.FS

// Config describes a portal.
type Config struct {
	DB   *store.DB
	Node *client.Client
	// Follower must be running.
	Follower *follower.Follower
	Log      *slog.Logger
	// ChainID and Prefix are the chain's id and the start of its addresses.
	ChainID, Prefix string
	// Origin is the URL at which customers reach the portal, with no path.
	Origin string
	// Denoms are the only ones shown, unless there are none.
	Denoms []string
	// TopUpURL is where a customer buys more. It may have {address} and {denom} in it.
	TopUpURL string
}

type portal struct {
	Config
	desk              *signin.Desk
	admitted, working chan struct{}
	descriptions      cache[description]
	rankings          cache[ranking]
}

// New returns the portal's handler.
func New(ctx context.Context, cfg Config) (http.Handler, error) {
	cfg.Origin = strings.TrimSuffix(cfg.Origin, "/")
	if origin, err := url.Parse(cfg.Origin); err != nil || !isWebURL(cfg.Origin) || cfg.Origin != origin.Scheme+"://"+origin.Host {
		return nil, fmt.Errorf("the portal's URL %q is not like https://billing.example.com, with no path", cfg.Origin)
	}
	if cfg.TopUpURL != "" && !isWebURL(cfg.TopUpURL) {
		return nil, fmt.Errorf("the top-up URL %q does not start with https:// or http:// and a host", cfg.TopUpURL)
	}
	desk, err := signin.Open(ctx, cfg.DB, cfg.Origin, cfg.ChainID)
	if err != nil {
		return nil, err
	}
	p := &portal{Config: cfg, desk: desk, admitted: make(chan struct{}, maxWaiting), working: make(chan struct{}, maxWorking)}

	mux := http.NewServeMux()
	for pattern, page := range map[string]func(*visit) error{
		"/": func(*visit) error {
			return problem{http.StatusNotFound, "Page not found", "There is no page at this address."}
		},
		"GET /{$}":                                  p.home,
		"GET /denom":                                p.denom,
		"GET /accounts/{address}":                   p.account,
		"GET /accounts/{address}/statement.csv":     p.statement,
		"GET /accounts/{address}/top-up":            p.topUp,
		"GET /accounts/{address}/keys":              p.keys,
		"POST /accounts/{address}/keys":             p.createKey,
		"POST /accounts/{address}/keys/{id}/revoke": p.revokeKey,
		"POST /accounts/{address}/challenge":        p.challenge,
		"POST /accounts/{address}/sign-in":          p.signInWithWallet,
		"POST /accounts/{address}/sign-out":         p.signOut,
		"GET " + signin.LinkPath:                    p.showLink,
		"POST " + signin.LinkPath:                   p.signInWithLink,
	} {
		mux.Handle(pattern, p.serve(page))
	}
	mux.HandleFunc("GET /static/{file}", func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=300")
		http.ServeFileFS(w, r, files, "static/"+r.PathValue("file"))
	})

	sameOrigin := http.NewCrossOriginProtection()
	if err := sameOrigin.AddTrustedOrigin(cfg.Origin); err != nil {
		return nil, err
	}
	return withSafeHeaders(http.MaxBytesHandler(sameOrigin.Handler(mux), maxBodyBytes)), nil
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

// serve builds a whole answer before it sends any, so that a failure has a page
// of its own and a slow reader holds nothing up.
func (p *portal) serve(page func(*visit) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout)
		defer cancel()
		v := &visit{Request: r.WithContext(ctx), header: w.Header(), status: http.StatusOK, body: new(bytes.Buffer), Zone: time.UTC}
		if err := p.work(v, page); err != nil {
			p.explain(v, err)
		}
		w.WriteHeader(v.status)
		_, _ = v.body.WriteTo(w) // It fails only if the visitor has left.
	})
}

func (p *portal) work(v *visit, page func(*visit) error) error {
	select {
	case p.admitted <- struct{}{}:
		defer func() { <-p.admitted }()
	default:
		return errBusy
	}
	if err := v.read(); err != nil {
		return err
	}
	// A customer who has just topped up expects to see it.
	if progress := p.Follower.Progress(); v.Method == http.MethodGet && progress.Err == nil && !farBehind(progress) {
		ctx, cancel := context.WithTimeout(v.Context(), nodeTimeout)
		p.Follower.Refresh(ctx)
		cancel()
	}
	select {
	case p.working <- struct{}{}:
		defer func() { <-p.working }()
		return page(v)
	case <-v.Context().Done():
		return errBusy
	}
}

func (p *portal) explain(v *visit, err error) {
	var (
		known   problem
		refusal signin.Refusal
	)
	switch {
	case errors.Is(err, errLoading):
		v.status = http.StatusServiceUnavailable
		v.header.Set("Retry-After", "2")
		v.header.Set("Refresh", "2")
		err = v.render("loading", "Reading the chain", p.Follower.Progress())
	case errors.As(err, &refusal):
		err = v.renderProblem(problem{http.StatusForbidden, "You are not signed in", string(refusal)})
	case errors.As(err, &known):
		err = v.renderProblem(known)
	default:
		// The pattern stands for the URL, which may hold a link's token.
		if !errors.Is(err, context.Canceled) {
			p.Log.Error("a page failed", "page", v.Pattern, "error", err)
		}
		err = v.renderProblem(problem{http.StatusInternalServerError, "Something went wrong", "The page could not be made. Try again in a moment."})
	}
	if err != nil {
		p.Log.Error("an error page failed", "error", err)
	}
}
