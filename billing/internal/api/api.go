// Package api is the HTTP API through which a back end grants, voids, reports and
// reads credits. The types here give its validation and its OpenAPI document.
package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"database/sql"
	"encoding/json"
	"errors"
	"net/http"
	"reflect"
	"strings"
	"sync/atomic"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"github.com/holiman/uint256"
	"golang.org/x/time/rate"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/grant"
	"github.com/timebucket/ephemeral/billing/internal/plan"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/tab"
)

// The limits that docs state.
const (
	maxBodyBytes = 16 << 10
	maxListed    = 1000
	maxEntries   = 10_000
	maxPerSecond = 20_000
	maxUnderWay  = 10_000
	// maxStatements are summed at a time, since each reads a whole history. Others wait.
	maxStatements = 2

	callTime      = 30 * time.Second
	statementTime = 10 * time.Minute
)

const (
	documentPath = "/openapi.json"
	customerPath = "/v1/customers/{customer}"
)

// service answers for the desk's ledger, which gives the database, the chain and the denom.
type service struct {
	*tab.Ledger
	desk       grant.Desk
	statements chan struct{}
	findEvent  *sql.Stmt
}

// New returns the API's handler. It serves the OpenAPI document to anyone, and all else to the token's bearer.
func New(ctx context.Context, desk grant.Desk, token string) (_ http.Handler, err error) {
	s := &service{Ledger: desk.Ledger, desk: desk, statements: make(chan struct{}, maxStatements)}
	s.findEvent, err = s.DB.PrepareContext(ctx, selectEvent) // The database's end closes it.
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	api := humago.New(mux, config())
	s.addGrants(api)
	s.addUsage(api)
	s.addKeys(api)
	s.addPlans(api)
	s.addStatements(api)
	return &gate{mux: mux, token: sha256.Sum256([]byte(token)), rate: rate.NewLimiter(maxPerSecond, maxPerSecond)}, nil
}

func config() huma.Config {
	c := huma.DefaultConfig("Ephemeral billing", "1")
	// The page of docs would load scripts from elsewhere, and the hook adds a link to each answer.
	c.DocsPath, c.SchemasPath, c.CreateHooks = "", "", nil
	c.RejectUnknownQueryParameters = true
	c.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[uint256.Int](), reflect.TypeFor[string]())
	c.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"token": {Type: "http", Scheme: "bearer"}}
	c.Security = []map[string][]string{{"token": {}}}
	return c
}

func init() { huma.DefaultArrayNullable = false }

// answer is one with a JSON body.
type answer[T any] struct{ Body *T }

// route adds a call such as "PUT /v1/…", whose answer is JSON.
func route[In, Out any](s *service, api huma.API, id, call, summary string, handle func(context.Context, *In) (*Out, error)) {
	huma.Register(api, operation(id, call, summary), func(ctx context.Context, in *In) (*answer[Out], error) {
		ctx, cancel := context.WithTimeout(ctx, callTime)
		defer cancel()
		out, err := handle(ctx, in)
		return &answer[Out]{out}, s.problemOf(err)
	})
}

func operation(id, call, summary string) huma.Operation {
	method, path, _ := strings.Cut(call, " ")
	return huma.Operation{OperationID: id, Method: method, Path: path, Summary: summary, MaxBodyBytes: maxBodyBytes}
}

// problemOf gives an error its status. One that is not known to be the caller's asks for a repeat.
func (s *service) problemOf(err error) error {
	is := func(targets ...error) bool {
		for _, target := range targets {
			if errors.Is(err, target) {
				return true
			}
		}
		return false
	}
	var known huma.StatusError
	switch {
	case err == nil, errors.As(err, &known):
		return err
	case is(grant.ErrNotFound, apikey.ErrNotFound):
		return huma.Error404NotFound(err.Error())
	case is(grant.ErrConflict, apikey.ErrTooMany, signin.ErrNoPortal), errors.As(err, new(plan.Refusal)):
		return huma.Error409Conflict(err.Error())
	case is(grant.ErrRefused, apikey.ErrLabel, apikey.ErrExpiry, books.ErrUnknown):
		return huma.Error422UnprocessableEntity(err.Error())
	case is(statement.ErrMismatch):
		return huma.Error500InternalServerError(err.Error())
	}
	return huma.ErrorWithHeaders(huma.Error503ServiceUnavailable(err.Error()), http.Header{"Retry-After": {"1"}})
}

// gate lets the token's bearer through, within the limits.
type gate struct {
	mux      *http.ServeMux
	token    [sha256.Size]byte
	rate     *rate.Limiter
	underWay atomic.Int64
}

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	underWay := g.underWay.Add(1)
	defer g.underWay.Add(-1)
	w.Header().Set("Cache-Control", "no-store")
	_, pattern := g.mux.Handler(r)
	switch {
	case r.URL.Path != documentPath && !g.isBearer(r):
		w.Header().Set("WWW-Authenticate", "Bearer")
		writeProblem(w, http.StatusUnauthorized, "send the API's token as Authorization: Bearer TOKEN")
	case underWay > maxUnderWay || !g.rate.Allow():
		w.Header().Set("Retry-After", "1")
		writeProblem(w, http.StatusTooManyRequests, "there are too many calls at once")
	case pattern == "":
		writeProblem(w, http.StatusNotFound, "there is no such call; "+documentPath+" lists them")
	default:
		r.Header.Set("Content-Type", "application/json") // Every body is, whatever `curl -d` says.
		g.mux.ServeHTTP(w, r)
	}
}

func (g *gate) isBearer(r *http.Request) bool {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	given := sha256.Sum256([]byte(token))
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(given[:], g.token[:]) == 1
}

func writeProblem(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(huma.NewError(status, detail)) // A caller who has gone needs no answer.
}
