package meter

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// Handler charges for each request that it passes to next.
func (m *Meter) Handler(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		price, err := m.price(r)
		if err != nil {
			m.requests.malformed.Inc()
			wire.Refuse(w, http.StatusBadRequest, "The request cannot be priced: "+err.Error()+".")
			return
		}
		if price == 0 {
			m.requests.free.Inc()
			next.ServeHTTP(w, m.passOn(r, ""))
			return
		}
		payer, err := m.payer(r)
		address := payer.Address
		var charge *tab.Charge
		if err == nil {
			charge, err = m.pool.Reserve(r.Context(), tab.Request{Payer: payer, Price: price})
		}
		if err != nil {
			m.refuse(w, address, price, err)
			return
		}
		a := &answer{ResponseWriter: w, meter: m, charge: charge, cost: price}
		defer a.finish()
		next.ServeHTTP(a, m.passOn(r, address))
		a.start(http.StatusOK)
	})
}

// keyOf returns what a request gives as its API key.
func keyOf(r *http.Request) string { return bearer(r.Header.Get("Authorization")) }

func bearer(authorization string) string {
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

// overrides are headers with which some frameworks let a request pass for another.
var overrides = []string{"x-http-method-override", "x-http-method", "x-method-override", "x-original-url", "x-rewrite-url"}

func (m *Meter) price(r *http.Request) (uint64, error) {
	if m.prices.HasRoutes() {
		for name := range r.Header {
			if strings.HasPrefix(name, "X") && slices.Contains(overrides, strings.ToLower(strings.ReplaceAll(name, "_", "-"))) {
				return 0, fmt.Errorf("the header %s could change its route", name)
			}
		}
	}
	return m.prices.Of(r.Method, r.URL.EscapedPath())
}

// passOn returns the request as the handler sees it: without an API key or any
// header in the meter's name, but for the customer's address if there is one.
func (m *Meter) passOn(r *http.Request, address string) *http.Request {
	passed := *r
	passed.Header = make(http.Header, len(r.Header)+1)
	for name, values := range r.Header {
		isKey := name == "Authorization" && slices.ContainsFunc(values, func(value string) bool { return apikey.IsKey(bearer(value)) })
		if !isKey && !wire.IsOurs(name) {
			passed.Header[name] = values
		}
	}
	if address != "" {
		passed.Header[wire.Customer] = []string{address}
	}
	// The server fills in the original map once the body is read, so a copy stays empty.
	if len(r.Trailer) > 0 && slices.ContainsFunc(slices.Collect(maps.Keys(r.Trailer)), wire.IsOurs) {
		passed.Trailer = nil
	}
	return &passed
}

func (m *Meter) refuse(w http.ResponseWriter, address string, price uint64, err error) {
	var shortage *tab.Shortage
	switch {
	case errors.Is(err, ErrUnauthorized):
		m.requests.unauthorized.Inc()
		wire.Refuse(w, http.StatusUnauthorized, "Send a valid API key as Authorization: Bearer KEY.")
	case errors.As(err, &shortage):
		m.requests.short.Inc()
		w.Header().Set(wire.Remaining, shortage.Balance.Dec())
		m.paymentRequired(address, price, shortage).Write(w)
	default:
		m.unavailable(w, err)
	}
}

func (m *Meter) paymentRequired(address string, price uint64, shortage *tab.Shortage) wire.Problem {
	p := wire.Problem{
		Status: http.StatusPaymentRequired, Denom: m.config.Denom, Address: address,
		Price: strconv.FormatUint(price, 10), Balance: shortage.Balance.Dec(), TopUp: m.config.topUp(address),
	}
	p.Detail = fmt.Sprintf("The price is %s, and the balance is %s.", p.Price, p.Balance)
	switch {
	case shortage.Frozen:
		p.Detail, p.TopUp = "The account is frozen.", ""
	case !shortage.Held.IsZero():
		p.Held = shortage.Held.Dec()
		p.Detail += fmt.Sprintf(" Another %s is held for other requests, and what they do not use comes back.", p.Held)
	}
	return p
}

func (c Config) topUp(address string) string {
	return strings.NewReplacer("{address}", address, "{denom}", url.QueryEscape(c.Denom)).Replace(c.TopUpURL)
}

// unavailable keeps the cause from the caller, since it may name hosts and files.
func (m *Meter) unavailable(w http.ResponseWriter, err error) {
	m.requests.unavailable.Inc()
	m.unavailableLog.Do(func() { m.config.Log.Warn("answering 503", "error", err) })
	wire.Refuse(w, http.StatusServiceUnavailable, "Credits cannot be checked or recorded at present. Nothing was charged.")
}
