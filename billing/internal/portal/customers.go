package portal

import (
	"database/sql"
	"net/url"
	"strings"
	"unicode"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const mostMatches = 20

type customersPage struct {
	Typed   string
	Matches []customer
	More    bool
}

type customer struct{ ID, Address string }

// customers opens the page of the one that the operator names, or lists the ids that have their text.
func (p *portal) customers(v *visit) error {
	page := customersPage{Typed: strings.TrimSpace(strings.ToValidUTF8(v.param("q"), ""))}
	id := strings.TrimPrefix(page.Typed, client.CustomerPrefix)
	if id == page.Typed {
		if address, err := p.address(v, page.Typed); err == nil {
			return v.redirect(v.Link("/accounts/" + address))
		}
	}
	// An id that was granted to from the command line is on the chain alone.
	if address, err := p.address(v, client.CustomerPrefix+id); err == nil {
		var known bool
		err := p.DB.QueryRowContext(v.Context(), `SELECT EXISTS (SELECT 1 FROM accounts WHERE denom = $1 AND address = $2)
			OR EXISTS (SELECT 1 FROM customers WHERE address = $2)`, v.Token.Denom, address).Scan(&known)
		if err != nil {
			return err
		}
		if known {
			return v.redirect(v.Link("/accounts/" + client.CustomerPrefix + url.PathEscape(id)))
		}
	}
	if !strings.ContainsFunc(id, unicode.IsControl) {
		if err := p.addMatches(v, &page, id); err != nil {
			return err
		}
	}
	v.Tab = "customers"
	return v.render("customers", "Customers", page)
}

func (p *portal) addMatches(v *visit, page *customersPage, text string) error {
	pattern := "%" + strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`).Replace(text) + "%"
	matches, err := store.Select(v.Context(), p.DB, func(row *sql.Rows) (c customer, err error) {
		err = row.Scan(&c.ID, &c.Address)
		return c, err
	}, `SELECT id, address FROM customers WHERE LOWER(id) LIKE LOWER($1) ESCAPE '\'
		AND address IN (SELECT address FROM accounts WHERE denom = $2) ORDER BY id LIMIT $3`, pattern, v.Token.Denom, mostMatches+1)
	page.Matches, page.More = matches[:min(len(matches), mostMatches)], len(matches) > mostMatches
	return err
}
