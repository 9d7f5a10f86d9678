package portal

import (
	"bytes"
	"encoding/json"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

// zoneCookie is set by the page's script, to the browser's own zone.
const zoneCookie = "tz"

var pages = func() map[string]*template.Template {
	all := map[string]*template.Template{}
	for _, name := range []string{"home", "account", "top-up", "denom", "keys", "link", "loading", "problem"} {
		all[name] = template.Must(template.ParseFS(files, "templates/layout.html", "templates/parts.html", "templates/"+name+".html"))
	}
	return all
}()

// visit is one request and the answer so far. Templates see its exported parts.
type visit struct {
	*http.Request
	header http.Header
	status int
	body   *bytes.Buffer
	sent   []byte // The request's body.
	// anyBooks lets the page use books that are still catching up.
	anyBooks bool

	Title string
	// Page is what only this page shows.
	Page any
	Zone *time.Location
	// ChosenZone is the zone that the URL names, which links then keep.
	ChosenZone string
	// These are set by the pages that have them.
	Token   description
	Address string
	Books   books.Cursor
	Stale   bool
	Tab     string
}

// read takes in the zone and the body, so that a slow sender holds no worker.
func (v *visit) read() (err error) {
	if name := v.param("tz"); name != "" {
		zone, err := parse.Zone(name)
		if err != nil {
			return problem{http.StatusBadRequest, "Unknown time zone", "The " + err.Error() + "."}
		}
		v.Zone, v.ChosenZone = zone, name
	} else if cookie, err := v.Cookie(zoneCookie); err == nil {
		if zone, err := parse.Zone(cookie.Value); err == nil {
			v.Zone = zone
		}
	}
	if v.sent, err = io.ReadAll(v.Body); err != nil {
		return problem{http.StatusRequestEntityTooLarge, "The request is too large", "It was longer than the portal takes, or did not arrive whole."}
	}
	return nil
}

func (v *visit) param(name string) string { return v.URL.Query().Get(name) }

// field is one of a posted form's.
func (v *visit) field(name string) string {
	form, _ := url.ParseQuery(string(v.sent)) // What is malformed counts as missing.
	return form.Get(name)
}

// Link is a path of the portal with the page's denom and zone, and then pairs of parameters.
func (v *visit) Link(path string, pairs ...string) string {
	query := url.Values{}
	pairs = append([]string{"denom", v.Token.Denom, "tz", v.ChosenZone}, pairs...)
	for i := 0; i+1 < len(pairs); i += 2 {
		if query.Del(pairs[i]); pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return (&url.URL{Path: path, RawQuery: query.Encode()}).String()
}

// AccountLink is Link for a path below the page's account.
func (v *visit) AccountLink(path string, pairs ...string) string {
	return v.Link("/accounts/"+v.Address+path, pairs...)
}

func (v *visit) render(page, title string, data any) error {
	v.Title, v.Page = title, data
	v.header.Set("Content-Type", "text/html; charset=utf-8")
	v.body.Reset()
	return pages[page].ExecuteTemplate(v.body, "layout.html", v)
}

func (v *visit) renderJSON(value any) error {
	v.header.Set("Content-Type", "application/json")
	v.body.Reset()
	return json.NewEncoder(v.body).Encode(value)
}

func (v *visit) renderProblem(p problem) error {
	v.status = p.Status
	if v.Header.Get("Accept") == "application/json" {
		return v.renderJSON(map[string]string{"error": p.Detail})
	}
	return v.render("problem", p.Title, p)
}

func (v *visit) redirect(to string) error {
	v.status = http.StatusSeeOther
	v.header.Set("Location", to)
	return nil
}
