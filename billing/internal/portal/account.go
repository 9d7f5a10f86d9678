package portal

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	entriesPerPage = 12
	// expiriesInView is how many are listed before the rest are folded away.
	expiriesInView = 4
	maxCSVEntries  = 100_000
	// soon is when a lapse deserves a warning colour.
	soon = 7 * 24 * time.Hour
)

type accountPage struct {
	Known, Frozen              bool
	Available, Held, Permanent uint256.Int
	Expiries, LaterExpiries    []lapsing
	Chart                      chart
	Step                       string
	AnySoon, AnyLater          bool
	History                    []historyLine
	// Older is the position of the next page of history, if there is one.
	Older   string
	IsOlder bool
	TopUp   string
	// From and To are the dates that the statement's form starts with.
	From, To string
}

type lapsing struct {
	bucket.Record
	Soon bool
}

type historyLine struct {
	books.Entry
	Label string
	When  time.Time
	// Peer is the other account of a transfer, and Channel the other chain's.
	Peer, Channel string
}

var labels = map[books.Kind]string{
	books.Opening: "Brought forward", books.Grant: "Granted", books.Purchase: "Bought", books.TransferIn: "Received", books.Arrival: "Received",
	books.Refund: "Refunded", books.TransferOut: "Sent", books.Departure: "Sent", books.Burn: "Spent", books.Charge: "Used",
	books.Fee: "Network fee", books.Covered: "Used", books.Expiry: "Lapsed", books.Usage: "Used", books.Void: "Taken back",
}

func (p *portal) account(v *visit) error {
	return p.readBooks(v, func(view *books.View) error {
		account, err := p.openAccount(v, view)
		if err != nil {
			return err
		}
		today := view.Time.In(v.Zone)
		page := accountPage{Known: account.Known(), Frozen: p.isFrozen(v), TopUp: p.topUpLink(v),
			From: months.start(today, 0).Format(time.DateOnly), To: today.Format(time.DateOnly)}
		page.Available, page.Held = account.Records.Sum(), account.Held.Balance(view.Time.Unix())
		page.Available.Sub(&page.Available, &page.Held)
		page.addExpiries(v, account.Records)
		if err := page.addHistory(v, view, account); err != nil {
			return err
		}
		v.Tab = "balance"
		return v.render("account", "Balance", &page)
	})
}

func (p *portal) isFrozen(v *visit) (frozen bool) {
	_ = p.ask(v, func(ctx context.Context, queries types.QueryClient) error { // The page can do without.
		wallet, err := queries.Wallet(ctx, &types.QueryWalletRequest{Address: v.Address, Denoms: []string{v.Token.Denom}})
		frozen = err == nil && len(wallet.Holdings) > 0 && wallet.Holdings[0].Frozen
		return err
	})
	return frozen
}

func (page *accountPage) addExpiries(v *visit, records bucket.Book) {
	expiring, permanent := records.Split(bucket.Never - 1)
	if page.Permanent = permanent.Sum(); len(expiring) == 0 {
		return
	}
	// A bar stands on the last instant at which its units can be used.
	lastUse := func(r bucket.Record) time.Time { return time.Unix(r.Expiry, -1) }
	now := v.Books.Time.In(v.Zone)
	c := calendarUntil(now, lastUse(expiring[len(expiring)-1]))
	early, late := newSeries(c, "soon", "lapsing within 7 days"), newSeries(c, "later", "lapsing")
	all := make([]lapsing, len(expiring))
	for i, record := range expiring {
		all[i] = lapsing{record, lastUse(record).Before(now.Add(soon))}
		into := late
		if all[i].Soon {
			into = early
		}
		into.add(c.index(lastUse(record)), record.Amount)
	}
	page.AnySoon, page.AnyLater = all[0].Soon, !all[len(all)-1].Soon
	page.Expiries, page.LaterExpiries = all[:min(len(all), expiriesInView)], all[min(len(all), expiriesInView):]
	page.Chart, page.Step = newChart("What lapses, by the "+c.Name+". The table below has the same figures.", c, v.Token, early, late), c.Name
}

func (page *accountPage) addHistory(v *visit, view *books.View, account books.Account) error {
	before, err := books.ParseMark(v.param("before"))
	if err != nil {
		return problem{http.StatusBadRequest, "No such page of history", "The link is not whole. Start again from the balance."}
	}
	page.IsOlder = before != books.Mark{}
	entries, older, err := view.Page(v.Context(), account.Denom, account.Address, before, v.Zone, entriesPerPage)
	if older != (books.Mark{}) {
		page.Older = older.String()
	}
	for _, e := range entries {
		line := historyLine{Entry: e, Label: labels[e.Kind], When: e.Time()}
		switch channel, isEscrow := strings.CutPrefix(e.Counterparty, books.EscrowPrefix); {
		case e.Kind == books.Opening:
			line.When = view.KnownSince
		case isEscrow || e.Kind == books.Arrival:
			line.Channel = channel
		case e.Kind == books.TransferIn || e.Kind == books.TransferOut:
			line.Peer = e.Counterparty
		}
		page.History = append(page.History, line)
	}
	return err
}

// enterAccount is openAccount for a page that needs nothing else of the books.
func (p *portal) enterAccount(v *visit) (account books.Account, err error) {
	err = p.readBooks(v, func(view *books.View) error {
		account, err = p.openAccount(v, view)
		return err
	})
	return account, err
}

// statement gives the CSV from the start of one day to the end of another, or of all that is known.
func (p *portal) statement(v *visit) error {
	if _, err := p.enterAccount(v); err != nil {
		return err
	}
	refuse := func(why string) error { return problem{http.StatusBadRequest, "There is no such statement", why} }
	r := statement.Request{Denom: v.Token.Denom, Holder: v.Address, Zone: v.Zone, MaxEntries: maxCSVEntries,
		Since: time.Unix(0, 0), Until: v.Books.Time.Add(time.Second)}
	var fromErr, toErr error
	if from := v.param("from"); from != "" {
		r.Since, fromErr = parse.Calendar{Zone: v.Zone}.Start(from)
	}
	if to := v.param("to"); to != "" {
		r.Until, toErr = parse.Calendar{Zone: v.Zone}.End(to)
	}
	if fromErr != nil || toErr != nil || !r.Since.Before(r.Until) {
		return refuse("Give two dates like 2027-01-31, the earlier first.")
	}
	if p.Follower.Progress().Err != nil {
		return errNodeAway
	}
	s, err := statement.Make(v.Context(), p.DB, p.Node, r)
	switch {
	case errors.Is(err, statement.ErrTooLong):
		return refuse("That period has more than " + group(fmt.Sprint(maxCSVEntries)) + " entries. Choose a shorter one.")
	case errors.Is(err, books.ErrUnknown):
		return refuse("The history is known only since " + v.When(v.Books.KnownSince) + ".")
	case err != nil:
		return err
	}
	// The name shows where the statement opens, which can be later than was asked.
	name := "statement-until-" + s.Until.Add(-1).Format(time.DateOnly)
	if s.Since.Unix() > 0 {
		name = "statement-" + s.Since.Format(time.DateOnly) + "-to-" + s.Until.Add(-1).Format(time.DateOnly)
	}
	v.header.Set("Content-Type", "text/csv; charset=utf-8")
	v.header.Set("Content-Disposition", `attachment; filename="`+name+`.csv"`)
	return s.WriteCSV(v.body)
}

func (p *portal) topUpLink(v *visit) string {
	if p.TopUpURL == "" {
		return v.AccountLink("/top-up")
	}
	return strings.NewReplacer("{address}", v.Address, "{denom}", url.QueryEscape(v.Token.Denom)).Replace(p.TopUpURL)
}

type topUpPage struct {
	// Sale is nil if the denom is not for sale.
	Sale  *types.Sale
	Units uint256.Int
	// Site is the issuer's own, if its metadata names one.
	Site string
}

// topUp says how to get more where the operator has given no URL for that.
func (p *portal) topUp(v *visit) error {
	if _, err := p.enterAccount(v); err != nil {
		return err
	}
	var page topUpPage
	err := p.ask(v, func(ctx context.Context, queries types.QueryClient) error {
		answer, err := queries.Sale(ctx, &types.QuerySaleRequest{Denom: v.Token.Denom})
		if err == nil && answer.Sale != nil {
			page.Sale = answer.Sale
			page.Units.SetUint64(max(1, answer.Sale.PerUnits))
		}
		return err
	})
	if err != nil {
		return errNodeAway
	}
	if isWebURL(v.Token.Metadata.Uri) {
		page.Site = v.Token.Metadata.Uri
	}
	return v.render("top-up", "Top up", &page)
}
