package meter

import (
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

const (
	anyOrigin      = "*"
	exposedHeaders = wire.Charged + ", " + wire.Remaining + ", Retry-After"
)

// origins may call from a browser. With none, the handler decides.
type origins []string

func newOrigins(given []string) (o origins, _ error) {
	for _, origin := range given {
		u, err := url.Parse(origin)
		isOrigin := err == nil && u.Host != "" && !strings.Contains(u.Host, "*") && strings.EqualFold(origin, u.Scheme+"://"+u.Host)
		if !isOrigin && origin != anyOrigin {
			return nil, fmt.Errorf(`the origin %q is neither like https://app.example.com, with no path, nor "*"`, origin)
		}
		// A browser sends an origin in lower case, and without its scheme's own port.
		ownPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
		o = append(o, strings.ToLower(strings.TrimSuffix(origin, ownPort)))
	}
	return o, nil
}

// allowed is the value of Access-Control-Allow-Origin for a request, or "" for none.
func (o origins) allowed(r *http.Request) string {
	origin := r.Header.Get("Origin")
	switch {
	case slices.Contains(o, anyOrigin):
		return anyOrigin
	case slices.Contains(o, origin):
		return origin
	}
	return ""
}

// allow lets the right pages read an answer, and the meter's headers in it.
func (o origins) allow(h http.Header, r *http.Request) {
	if len(o) > 0 {
		delete(h, wire.AllowOrigin)
		h.Add("Vary", "Origin")
		if allowed := o.allowed(r); allowed != "" {
			h.Set(wire.AllowOrigin, allowed)
		}
	}
	if len(h[wire.AllowOrigin]) > 0 && len(r.Header["Origin"]) > 0 {
		h.Add("Access-Control-Expose-Headers", exposedHeaders)
	}
}

func (o origins) answerPreflight(a *answer) {
	if o.allowed(a.request) == "" {
		a.meter.requests.unauthorized.Inc()
		a.refuse(wire.Problem{Status: http.StatusForbidden, Detail: "Pages on this origin may not call the API."})
		return
	}
	a.meter.requests.free.Inc()
	h, asked := a.Header(), a.request.Header
	h["Access-Control-Allow-Methods"] = asked["Access-Control-Request-Method"]
	h["Access-Control-Allow-Headers"] = asked["Access-Control-Request-Headers"]
	h.Set("Access-Control-Max-Age", "600")
	a.WriteHeader(http.StatusNoContent)
}
