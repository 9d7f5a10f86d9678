package front

import (
	"bytes"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// nginxPath is where nginx asks. Its auth_request turns any refusal but 401 and
// 403 into a 500 and drops the body, so there the refusal travels in headers.
const nginxPath = "/nginx"

// ForwardAuth answers another proxy's question about the request that
// X-Forwarded-Method and X-Forwarded-Uri describe. A 200 has charged its price.
func ForwardAuth(metered func(http.Handler) http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		v := judge(metered, r)
		maps.Copy(w.Header(), v.header)
		if v.status != http.StatusOK && r.URL.Path == nginxPath {
			w.Header().Set("Credits-Status", strconv.Itoa(v.status))
			w.Header().Set("Credits-Problem", string(bytes.TrimSpace(v.body.Bytes())))
			v.status = http.StatusForbidden
		}
		w.WriteHeader(v.status)
		_, _ = v.body.WriteTo(w) // A proxy that has gone needs no answer.
	})
}

func judge(metered func(http.Handler) http.Handler, question *http.Request) *verdict {
	v := &verdict{header: http.Header{}, status: http.StatusOK}
	methods, targets := question.Header["X-Forwarded-Method"], question.Header["X-Forwarded-Uri"]
	if len(methods) != 1 || len(targets) != 1 {
		wire.Refuse(v, http.StatusBadRequest, "The proxy must send one X-Forwarded-Method and one X-Forwarded-Uri.")
		return v
	}
	original := *question
	var err error
	original.URL, err = url.ParseRequestURI(targets[0])
	// Go respells a path that mixes escapes with characters which need them, and the upstream would get it as it was.
	if err != nil || strings.Contains(original.URL.RawPath, "%") && original.URL.EscapedPath() != original.URL.RawPath {
		wire.Refuse(v, http.StatusBadRequest, "The request's path is not valid.")
		return v
	}
	// The proxy overwrites Credits-Customer, and would pass any other on.
	for name := range question.Header {
		if wire.IsOurs(name) && name != wire.Customer {
			wire.Refuse(v, http.StatusBadRequest, "Only the meter sends Credits-* headers.")
			return v
		}
	}
	original.Method = methods[0]
	var customer string
	metered(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { customer = r.Header.Get(wire.Customer) })).ServeHTTP(v, &original)
	if v.status == http.StatusOK {
		// For a free route these are empty. A proxy then still overwrites the caller's own.
		v.header.Set(wire.Customer, customer)
		v.header.Set(wire.Charged, v.header.Get(wire.Charged))
		v.header.Set(wire.Remaining, v.header.Get(wire.Remaining))
	}
	return v
}

// verdict is an answer kept in memory.
type verdict struct {
	header http.Header
	status int
	body   bytes.Buffer
}

func (v *verdict) Header() http.Header            { return v.header }
func (v *verdict) WriteHeader(status int)         { v.status = status }
func (v *verdict) Write(data []byte) (int, error) { return v.body.Write(data) }
