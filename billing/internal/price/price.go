// Package price gives a request its price by its method and path.
//
// Servers disagree on what a path means: some decode %2F, merge slashes, ignore
// case or drop ;parameters. The meter cannot know which its upstream does, so a
// request costs the most that it would under any of those readings.
package price

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/timebucket/ephemeral/billing/internal/tokens"
)

// maxDecodings bounds how many times over a path may be percent-encoded.
const maxDecodings = 3

// Price is what a request costs: Units or, if there are Models, its tokens where those cost more.
type Price struct {
	// Route is as it was written, such as "POST /v1/images". That of the default price is "/*".
	Route  string
	Units  uint64
	Models map[string]tokens.Model
}

// IsFree reports whether a request needs no key.
func (p Price) IsFree() bool { return p.Units == 0 && p.Models == nil }

// Table is routes in order, and the price of a request that none matches.
type Table struct {
	routes   []route
	fallback Price
}

type route struct {
	Price
	method   string // Empty for any.
	segments []segment
	below    bool // It ends in /*.
}

// segment is one that a path must have or, if it is empty, any one.
type segment struct{ plain, escaped string }

// AnyPath is the route of a request that matches none.
const AnyPath = "/*"

// NewTable has no routes yet.
func NewTable(fallback uint64) *Table {
	return &Table{fallback: Price{Route: AnyPath, Units: fallback}}
}

// Add puts a route after the others. In the path, {name} is any one segment, and
// a final /* is the path before it and all below. An empty method is any.
func (t *Table) Add(method, path string, units uint64, models map[string]tokens.Model) error {
	r := route{method: strings.ToUpper(method)}
	r.Price = Price{Route: strings.TrimSpace(r.method + " " + path), Units: units, Models: models}
	if strings.ContainsFunc(r.method, func(c rune) bool { return (c < 'A' || c > 'Z') && c != '-' }) {
		return fmt.Errorf("route %q: give one method, such as GET, or none", r.Route)
	}
	if !strings.HasPrefix(path, "/") {
		return fmt.Errorf("route %q: a path starts with /", r.Route)
	}
	path, r.below = strings.CutSuffix(path, "/*")
	for _, part := range appendSegments(nil, path) {
		switch {
		case strings.HasPrefix(part, "{") && strings.Index(part, "}") == len(part)-1 && !strings.HasSuffix(part, "...}"):
			r.segments = append(r.segments, segment{})
		case part == "" || part != bare(part) || strings.ContainsAny(part, `*{}?#%\`) || part[0] == ':':
			return fmt.Errorf("route %q: %q is not a plain segment, {name} or a final *", r.Route, part)
		default:
			r.segments = append(r.segments, segment{part, url.PathEscape(part)})
		}
	}
	for _, earlier := range t.routes {
		if earlier.hides(r) {
			return fmt.Errorf("route %q would never apply, since %q comes before it", r.Route, earlier.Route)
		}
	}
	t.routes = append(t.routes, r)
	return nil
}

func (r route) hides(later route) bool {
	if r.method != "" && r.method != later.method || len(later.segments) < len(r.segments) {
		return false
	}
	if !r.below && (later.below || len(later.segments) > len(r.segments)) {
		return false
	}
	return slices.EqualFunc(r.segments, later.segments[:len(r.segments)], func(a, b segment) bool { return a.plain == "" || a == b })
}

// HasRoutes reports whether a price can depend on the request.
func (t *Table) HasRoutes() bool { return len(t.routes) > 0 }

// Of returns the price of a request for a path as it was sent, still escaped.
// It refuses a path that a server might resolve to some other place.
func (t *Table) Of(method, path string) (Price, error) {
	if !strings.HasPrefix(path, "/") {
		return Price{}, errors.New("the path must start with /")
	}
	var most dearest
	var room [8]string // It spares most requests an allocation.
	for range maxDecodings + 1 {
		if strings.ContainsFunc(path, func(c rune) bool { return c == '\\' || unicode.IsControl(c) }) {
			return Price{}, errors.New("the path has a backslash or a control character")
		}
		readings := []string{path}
		if end := strings.IndexAny(path, ";?#"); end >= 0 {
			readings = append(readings, path[:end])
		}
		for _, reading := range readings {
			parts := appendSegments(room[:0], reading)
			if slices.ContainsFunc(parts, isDots) {
				return Price{}, errors.New("the path has a . or .. segment")
			}
			t.addMatches(&most, method, parts)
			if merged := slices.DeleteFunc(parts, func(part string) bool { return bare(part) == "" }); len(merged) < len(parts) {
				t.addMatches(&most, method, merged)
			}
		}
		decoded := decode(path)
		if decoded == path {
			return most.Price, most.err
		}
		path = decoded
	}
	return Price{}, errors.New("the path is percent-encoded too many times over")
}

// dearest is the most that the readings of one request could cost.
type dearest struct {
	Price
	err error
}

func (d *dearest) add(p Price) {
	switch {
	case p.Models != nil && d.Models != nil && p.Route != d.Route:
		d.err = fmt.Errorf("the path could be that of %q or of %q", d.Route, p.Route)
	case p.Models != nil:
		d.Route, d.Models = p.Route, p.Models
	case p.Units > d.Units && d.Models == nil:
		d.Route = p.Route
	}
	d.Route = cmp.Or(d.Route, p.Route)
	d.Units = max(d.Units, p.Units)
}

// addMatches adds the first route that every server would match, and those before it that a lenient server would.
func (t *Table) addMatches(most *dearest, method string, parts []string) {
	for i := range t.routes {
		maybe, surely := t.routes[i].match(method, parts)
		if maybe {
			most.add(t.routes[i].Price)
		}
		if surely {
			return
		}
	}
	most.add(t.fallback)
}

func (r *route) match(method string, parts []string) (maybe, surely bool) {
	if len(parts) < len(r.segments) || len(parts) > len(r.segments) && !r.below {
		return false, false
	}
	serves := func(same func(a, b string) bool) bool {
		return r.method == "" || same(r.method, method) || r.method == http.MethodGet && same(method, http.MethodHead)
	}
	maybe, surely = serves(strings.EqualFold), serves(func(a, b string) bool { return a == b })
	for i, s := range r.segments {
		part := parts[i]
		switch {
		case s.plain == "":
			surely = surely && part != ""
		case part == s.plain || part == s.escaped:
		case strings.EqualFold(bare(part), s.plain):
			surely = false
		default:
			return false, false
		}
	}
	return maybe, surely
}

// appendSegments splits a path after its first slash. A final slash makes no segment.
func appendSegments(parts []string, path string) []string {
	_, rest, more := strings.Cut(strings.TrimSuffix(path, "/"), "/")
	for more {
		var part string
		part, rest, more = strings.Cut(rest, "/")
		parts = append(parts, part)
	}
	return parts
}

// bare is a segment without the parameters, spaces and final dots that some servers ignore.
func bare(part string) string {
	part, _, _ = strings.Cut(part, ";")
	return strings.TrimRight(strings.TrimSpace(part), ". ")
}

func isDots(part string) bool {
	part, _, _ = strings.Cut(part, ";")
	part = strings.TrimSpace(part)
	return part == "." || part == ".."
}

// decode undoes each well-formed escape, and leaves any other % as it is.
func decode(path string) string {
	if !strings.Contains(path, "%") {
		return path
	}
	var decoded strings.Builder
	for i := 0; i < len(path); i++ {
		if path[i] == '%' && i+3 <= len(path) {
			if one, err := url.PathUnescape(path[i : i+3]); err == nil {
				decoded.WriteString(one)
				i += 2
				continue
			}
		}
		decoded.WriteByte(path[i])
	}
	return decoded.String()
}
