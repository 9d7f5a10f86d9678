package front

import (
	"cmp"
	"maps"
	"net/http"
	"net/http/httputil"
	"net/netip"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

var loopback = []netip.Prefix{netip.MustParsePrefix("127.0.0.0/8"), netip.MustParsePrefix("::1/128")}

const (
	forwardedFor   = "X-Forwarded-For"
	forwardedHost  = "X-Forwarded-Host"
	forwardedProto = "X-Forwarded-Proto"
)

// setForwarded tells the upstream the caller's address, host and scheme. A trusted proxy's
// word for them passes unchanged, so that the upstream counts the same hops as without the meter.
func (x *exchange) setForwarded(r *httputil.ProxyRequest) {
	peer, err := netip.ParseAddrPort(x.in.RemoteAddr)
	address := peer.Addr().Unmap().WithZone("")
	trusted := err == nil && slices.ContainsFunc(x.trusted, func(network netip.Prefix) bool { return network.Contains(address) })
	if !trusted {
		maps.DeleteFunc(r.Out.Header, func(name string, _ []string) bool {
			return wire.HasPrefix(name, "X-Forwarded-") || wire.Is(name, "X-Real-IP")
		})
	}
	r.SetXForwarded()
	if !trusted {
		return
	}
	for _, name := range [...]string{forwardedFor, forwardedHost, forwardedProto, "Forwarded"} {
		if values, ok := x.in.Header[name]; ok {
			r.Out.Header[name] = values
		}
	}
}

// rewriteLocations makes an answer's links to the upstream, or to the meter behind another proxy, lead where the caller called.
func (x *exchange) rewriteLocations(res *http.Response) {
	for _, name := range [...]string{"Location", "Content-Location"} {
		for i, link := range res.Header[name] {
			res.Header[name][i] = x.publicLink(link, res.Request.Header)
		}
	}
}

func (x *exchange) publicLink(link string, forwarded http.Header) string {
	origin, host, rest := splitLink(link)
	publicHost := cmp.Or(firstItem(forwarded.Get(forwardedHost)), x.in.Host)
	switch {
	case host == "", strings.EqualFold(host, publicHost):
	case strings.EqualFold(host, x.upstream.Host), strings.EqualFold(host, x.in.Host), strings.EqualFold(host, x.added.host):
		origin = firstItem(forwarded.Get(forwardedProto)) + "://" + publicHost
	default:
		return link
	}
	below, isBelow := strings.CutPrefix(rest, x.base)
	switch {
	case x.base == "" || !isBelow || strings.HasPrefix(below, "//"):
	case below == "" || below[0] == '?' || below[0] == '#':
		rest = "/" + below
	case below[0] == '/':
		rest = below
	}
	return origin + rest
}

// splitLink cuts http://a:1/b?c into http://a:1, a:1 and /b?c. A link with no host is all rest.
func splitLink(link string) (origin, host, rest string) {
	scheme, host, found := strings.Cut(link, "//")
	if !found || !slices.Contains([]string{"", "http:", "https:"}, strings.ToLower(scheme)) {
		return "", "", link
	}
	if end := strings.IndexAny(host, "/?#"); end >= 0 {
		host, rest = host[:end], host[end:]
	}
	return link[:len(link)-len(rest)], host, rest
}

// firstItem is that of the proxy nearest to the caller.
func firstItem(list string) string {
	first, _, _ := strings.Cut(list, ",")
	return strings.TrimSpace(first)
}
