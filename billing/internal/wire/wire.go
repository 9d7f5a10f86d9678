// Package wire is what the meter says and reads in HTTP: its headers, its refusals, and the parts of a message that it must understand.
package wire

import (
	"net/http"
	"net/url"
	"strings"
)

// The meter's headers.
const (
	Customer  = "Credits-Customer"  // To the upstream.
	Key       = "Credits-Key"       // To the upstream.
	Used      = "Credits-Used"      // From the upstream.
	Charged   = "Credits-Charged"   // To the caller.
	Remaining = "Credits-Remaining" // To the caller.
)

// IsOurs reports whether a header's name starts with Credits-, or with a spelling that CGI reads as the same.
func IsOurs(name string) bool { return HasPrefix(name, "Credits-") }

// HasPrefix compares a header's name as CGI and its heirs do: in any case, and with _ or . for a hyphen.
func HasPrefix(name, prefix string) bool {
	if len(name) < len(prefix) {
		return false
	}
	const lowerCase = 0x20
	for i := range len(prefix) {
		isHyphen := prefix[i] == '-' && (name[i] == '_' || name[i] == '.')
		if name[i]|lowerCase != prefix[i]|lowerCase && !isHyphen {
			return false
		}
	}
	return true
}

// Is compares a header's whole name with others, as HasPrefix does.
func Is(name string, others ...string) bool {
	for _, other := range others {
		if len(name) == len(other) && HasPrefix(name, other) {
			return true
		}
	}
	return false
}

// OverridesMethod reports whether some frameworks take a request's method from a header.
func OverridesMethod(name string) bool {
	return Is(name, "X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override")
}

// OverridesPath reports whether some frameworks take a request's path from a header.
func OverridesPath(name string) bool { return Is(name, "X-Original-URL", "X-Rewrite-URL") }

// IsPreflight reports whether a request is one that a browser sends before it calls another origin.
func IsPreflight(r *http.Request) bool {
	if r.Method != http.MethodOptions || r.ContentLength != 0 {
		return false
	}
	for name := range r.Header {
		if OverridesMethod(name) {
			return false
		}
	}
	return r.Header.Get("Origin") != "" && r.Header.Get("Access-Control-Request-Method") != ""
}

// PathAsSent is a URL's path with the caller's own escapes. EscapedPath respells one that has a character such as |.
func PathAsSent(u *url.URL) string {
	if path, err := url.PathUnescape(u.RawPath); u.RawPath != "" && err == nil && path == u.Path {
		return u.RawPath
	}
	return u.EscapedPath()
}

// DropFromList takes the items that match out of a header that is a list, and reports whether there were any.
func DropFromList(h http.Header, name string, matches func(item string) bool) (dropped bool) {
	var kept []string
	for _, line := range h[name] {
		for item := range strings.SplitSeq(line, ",") {
			item = strings.TrimSpace(item)
			if matches(item) {
				dropped = true
			} else {
				kept = append(kept, item)
			}
		}
	}
	switch {
	case dropped && len(kept) == 0:
		delete(h, name)
	case dropped:
		h[name] = []string{strings.Join(kept, ", ")}
	}
	return dropped
}
