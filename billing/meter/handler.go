package meter

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/price"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// Handler charges for each request that it passes to next.
func (m *Meter) Handler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		a := &answer{ResponseWriter: w, meter: m, request: r, upload: watchUpload(w, r, m.config.BodyTimeout)}
		defer a.finish()
		m.serve(a, next)
	})
}

func (m *Meter) serve(a *answer, next http.Handler) {
	preflight := wire.IsPreflight(a.request)
	if preflight && len(m.origins) > 0 {
		m.origins.answerPreflight(a)
		return
	}
	cost, err := m.priceOf(a.request)
	if err != nil {
		a.refuseUnpriced(http.StatusBadRequest, err)
		return
	}
	if cost.IsFree() || preflight {
		m.requests.free.Inc()
		// Many handlers ignore the method, and would give a preflight the answer that others pay for.
		a.dropsBody = !cost.IsFree()
		runHandler(next, a, a.passedRequest(tab.Payer{}))
		return
	}
	payer, err := m.payer(a.request)
	if err != nil {
		a.refuseFor(tab.Request{}, err)
		return
	}
	if cost.Models != nil {
		m.serveModel(a, next, payer, cost)
		return
	}
	if a.reserve(tab.Request{Payer: payer, Item: cost.Route, Price: cost.Units}) {
		runHandler(next, a, a.passedRequest(payer))
	}
}

func (m *Meter) priceOf(r *http.Request) (price.Price, error) {
	if m.prices.HasRoutes() {
		for name := range r.Header {
			// To drop it would turn the caller's DELETE into a POST.
			if wire.OverridesMethod(name) {
				return price.Price{}, fmt.Errorf("the header %s could change its route", name)
			}
		}
	}
	cost, err := m.prices.Of(r.Method, wire.PathAsSent(r.URL))
	if err == nil && m.needsRoute && cost.Route == price.AnyPath && r.ContentLength != 0 {
		return cost, errors.New("no route has a price for this path")
	}
	return cost, err
}

// runHandler does for a copy of a request what the server does only for the original.
func runHandler(next http.Handler, w http.ResponseWriter, r *http.Request) {
	earlierForm := r.MultipartForm
	defer func() {
		if r.MultipartForm != earlierForm && r.MultipartForm != nil {
			_ = r.MultipartForm.RemoveAll() // The handler may have moved its files.
		}
	}()
	next.ServeHTTP(w, r)
	w.WriteHeader(http.StatusOK) // It does nothing if the answer has started.
}

// passedRequest is the request as the handler sees it: without an API key, a header
// in the meter's name or one that could change its route, and with the payer if there is one.
func (a *answer) passedRequest(payer tab.Payer) *http.Request {
	passed := *a.request
	passed.Header = make(http.Header, len(a.request.Header)+2)
	for name, values := range a.request.Header {
		if !a.meter.keepsBack(name, values) {
			passed.Header[name] = values
		}
	}
	if payer.Address != "" {
		passed.Header[wire.Customer] = []string{payer.Address}
	}
	if payer.Key != "" {
		passed.Header[wire.Key] = []string{payer.Key}
	}
	if a.upload != nil {
		passed.Body, passed.Trailer = a.upload, a.upload.trailer
	}
	return &passed
}

func (m *Meter) keepsBack(name string, values []string) bool {
	switch name {
	case "Authorization":
		return slices.ContainsFunc(values, func(value string) bool { return apikey.IsKey(bearer(value)) })
	case "X-Api-Key":
		return slices.ContainsFunc(values, apikey.IsKey)
	}
	return wire.IsOurs(name) || m.prices.HasRoutes() && wire.OverridesPath(name)
}

// keyOf returns what a request gives as its API key. The other header may be for the upstream.
func keyOf(r *http.Request) string {
	if key := bearer(r.Header.Get("Authorization")); apikey.IsKey(key) {
		return key
	}
	return r.Header.Get("X-Api-Key")
}

func bearer(authorization string) string {
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}
