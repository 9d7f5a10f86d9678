package front

import (
	"bytes"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// nginxPath is where nginx asks. Its auth_request turns any refusal but 401 and
// 403 into a 500 and drops the body, so there the refusal travels in headers.
const nginxPath = "/nginx"

// forwardAuth answers another proxy's question about the request that
// X-Forwarded-Method and X-Forwarded-Uri describe. A 200 has charged its price.
func forwardAuth(metered func(http.Handler) http.Handler) http.Handler {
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
	target, err := url.ParseRequestURI(targets[0])
	if err != nil {
		wire.Refuse(v, http.StatusBadRequest, "The request's path is not valid.")
		return v
	}
	original := *question
	original.Method, original.URL, original.Body = methods[0], target, http.NoBody

	// A preflight is priced as any request is, since its answer cannot be kept from whoever only claims to be a browser.
	original.Header.Del("Access-Control-Request-Method")
	var told http.Header
	metered(http.HandlerFunc(func(w http.ResponseWriter, passed *http.Request) {
		told = passed.Header
		if name := forbiddenHeader(&original, passed); name != "" {
			w.Header().Set(wire.Used, "0")
			wire.Refuse(w, http.StatusBadRequest, "The request must not have the header "+name+".")
		}
	})).ServeHTTP(v, &original)
	if v.status == http.StatusOK {
		// For a free route these are empty, and some proxies put a placeholder's own text for one that is absent.
		v.header.Set(wire.Customer, told.Get(wire.Customer))
		v.header.Set(wire.Key, told.Get(wire.Key))
		v.header.Set(wire.Charged, v.header.Get(wire.Charged))
		v.header.Set(wire.Remaining, v.header.Get(wire.Remaining))
	}
	return v
}

// forbiddenHeader finds one that the meter has taken out of the request, but that the other proxy would pass on.
func forbiddenHeader(original, passed *http.Request) string {
	for name, values := range original.Header {
		// Every proxy overwrites a header with the customer's address. Not all do so with an empty value.
		isOverwritten := name == wire.Customer && passed.Header[name] != nil
		if wire.IsOurs(name) && !isOverwritten {
			return name
		}
		leadsElsewhere := func(link string) bool {
			other, err := url.Parse(link)
			return err != nil || wire.PathAsSent(other) != wire.PathAsSent(original.URL)
		}
		if wire.OverridesPath(name) && passed.Header[name] == nil && slices.ContainsFunc(values, leadsElsewhere) {
			return name
		}
	}
	return ""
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
