package portal

import (
	"bytes"
	"encoding/json"
	"html/template"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/signin"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

// zoneCookie is set by the page's script, to the browser's own zone.
const zoneCookie = "tz"

var pages = func() map[string]*template.Template {
	all, blank := map[string]*template.Template{}, template.New("").Funcs(template.FuncMap{"with_page": withPage})
	for _, name := range []string{"home", "sign-in", "link", "account", "top-up", "keys", "denom", "customers", "loading", "problem"} {
		all[name] = template.Must(blank.Clone())
		template.Must(all[name].ParseFS(files, "templates/layout.html", "templates/parts.html", "templates/"+name+".html"))
	}
	return all
}()

// piece is what a template that is used more than once is given.
type piece struct {
	*visit
	Part any
}

func withPage(v *visit, value any) piece { return piece{v, value} }

// visit is one request and the answer so far. Templates see its exported parts.
type visit struct {
	*http.Request
	header http.Header
	status int
	body   *bytes.Buffer
	sent   []byte // The request's body.
	// file, unless it is nil, is sent in place of body.
	file *os.File

	sessionToken string
	session      signin.Customer
	denom        *served
	// Private means that the session is the account's own, or the operator's.
	Private bool
	// Public and ChainID are the portal's.
	Public  bool
	ChainID string
	// Now is the time by which units lapse.
	Now time.Time

	Title string
	// Page is what only this page shows.
	Page any
	Zone *time.Location
	// ChosenZone is the zone that the URL names, which links then keep.
	ChosenZone string
	// These are set by the pages that have them.
	Token      description
	Address    string
	CustomerID string
	Books      books.Cursor
	Stale      bool
	Tab        string
	// Live is how often the page brings itself up to date, if it does.
	Live time.Duration
}

// read takes in the zone and the body, so that a slow sender holds no worker.
func (v *visit) read() (err error) {
	if name := v.param("tz"); name != "" {
		zone, err := parse.Zone(name)
		if err != nil {
			return problem{http.StatusBadRequest, "Unknown time zone", "A time zone is written like Europe/Paris. Check the link."}
		}
		v.Zone, v.ChosenZone = zone, name
	} else if cookie, err := v.Cookie(zoneCookie); err == nil {
		if zone, err := parse.Zone(cookie.Value); err == nil {
			v.Zone = zone
		}
	}
	v.sent, err = io.ReadAll(v.Body)
	if err != nil {
		return problem{http.StatusRequestEntityTooLarge, "That was too much to send", "It was too long, or did not arrive whole."}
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
		query.Del(pairs[i])
		if pairs[i+1] != "" {
			query.Set(pairs[i], pairs[i+1])
		}
	}
	return strings.TrimSuffix(path+"?"+query.Encode(), "?")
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

// send fails only if the visitor has left.
func (v *visit) send(w http.ResponseWriter) {
	if v.file != nil {
		v.Header.Del("Range") // The next request's file would be another.
		http.ServeContent(w, v.Request, "", time.Time{}, v.file)
		return
	}
	w.WriteHeader(v.status)
	_, _ = v.body.WriteTo(w)
}

// dropFile has nothing to lose if it fails.
func (v *visit) dropFile() {
	if v.file != nil {
		_ = v.file.Close()
		_ = os.Remove(v.file.Name())
		v.file = nil
	}
}

func (v *visit) redirect(to string) error {
	v.status = http.StatusSeeOther
	v.header.Set("Location", to)
	return nil
}
