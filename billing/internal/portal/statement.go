package portal

import (
	"encoding/csv"
	"errors"
	"io"
	"net/http"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/internal/input/parse"
)

// Programs read these by position, so new ones go last.
var csvColumns = []string{
	"time", "kind", "reference", "opening", "granted", "received", "refunded", "sent", "spent", "expired", "closing",
	"balance", "counterparty", "txhash", "address", "voided", "name", "key", "item", "label", "requests", "unit", "note",
}

func noStatement(why string) error {
	return problem{http.StatusBadRequest, "There is no such statement", why}
}

// statement gives the CSV from the start of one day to the end of another, or of all
// that is known. It waits in a file, so that a slow reader holds no memory or connection.
func (p *portal) statement(v *visit) error {
	leave, err := takeTurn(v.Context(), p.exporting)
	if err != nil {
		return err
	}
	defer leave()
	p.askLedger(v)
	if err := p.readBooks(v, func(*books.View) error { return nil }); err != nil {
		return err
	}
	r, note, err := v.period()
	if err != nil {
		return err
	}
	v.file, err = os.CreateTemp("", "statement-*.csv")
	if err != nil {
		return err
	}
	_ = os.Remove(v.file.Name()) // Where an open file can lose its name, not even a kill leaves it behind.

	s, err := p.writeStatement(v, r, note, v.file)
	if errors.Is(err, books.ErrUnknown) {
		return noStatement("The history is known only since " + v.When(v.Books.KnownSince) + ".")
	}
	if err != nil {
		return err
	}
	// The name shows where the statement opens and ends, which can be less than was asked.
	name := "statement-until-" + s.Until.Add(-1).Format(time.DateOnly)
	if s.Since.Unix() > 0 {
		name = "statement-" + s.Since.Format(time.DateOnly) + "-to-" + s.Until.Add(-1).Format(time.DateOnly)
	}
	v.header.Set("Content-Type", "text/csv; charset=utf-8")
	v.header.Set("Content-Disposition", `attachment; filename="`+name+`.csv"`)
	return nil
}

// period reads the dates. One that is not over ends now, and the note then says so.
func (v *visit) period() (r statement.Request, note string, err error) {
	now := v.Now.Add(time.Nanosecond)
	r = statement.Request{Denom: v.Token.Denom, Holder: v.Address, Zone: v.Zone, Since: time.Unix(0, 0), Until: now}
	var fromErr, toErr error
	if from := v.param("from"); from != "" {
		r.Since, fromErr = parse.Calendar{Zone: v.Zone}.Start(from)
	}
	if to := v.param("to"); to != "" {
		r.Until, toErr = parse.Calendar{Zone: v.Zone}.End(to)
	}
	switch {
	case fromErr == nil && !r.Since.Before(now):
		return r, "", noStatement("That period has not begun.")
	case fromErr != nil || toErr != nil || !r.Since.Before(r.Until):
		return r, "", noStatement("Give two dates like 2027-01-31, the earlier first.")
	case !r.Until.Before(now):
		r.Until, note = now, "The period is not over. This statement ends now, at "+v.When(now)+"."
	}
	return r, note, nil
}

// writeStatement proves the figures against the node, unless that is away.
func (p *portal) writeStatement(v *visit, r statement.Request, note string, to io.Writer) (s *statement.Statement, err error) {
	out := sheet{Writer: csv.NewWriter(to), visit: v, cells: slices.Clone(csvColumns)}
	if err := out.Write(out.cells); err != nil {
		return nil, err
	}
	r.Visit = out.writeEntry
	if v.Stale {
		note = sentences(note, "The figures may be out of date. They were last brought up to "+v.When(v.Books.Time)+".")
		err = books.Read(v.Context(), p.DB, func(view *books.View) (err error) {
			s, err = statement.Sum(v.Context(), view, r)
			return err
		})
	} else {
		s, err = statement.Make(v.Context(), p.DB, p.Node, r)
	}
	if err != nil {
		return nil, err
	}
	if s.Since.After(r.Since) {
		note = sentences(note, "The history is known only since "+v.When(s.Since)+".")
	}
	if !s.Unsettled.IsZero() {
		note = sentences(note, v.Token.Amount(s.Unsettled)+" of what lapsed may yet turn out to be usage.")
	}
	err = out.writeTotal(s.Total, note)
	out.Flush()
	return s, errors.Join(err, out.Error())
}

// sheet writes a statement with the amounts and dates of the page.
type sheet struct {
	*csv.Writer
	visit *visit
	cells []string
}

// writeRow takes pairs of a column and its text. Of the sums it gives all, or only those that are not zero.
func (s sheet) writeRow(sums statement.Sums, all bool, pairs ...string) error {
	clear(s.cells)
	token := s.visit.Token
	set := func(column, text string) { s.cells[slices.Index(csvColumns, column)] = text }
	for column, kind := range summedKinds {
		if amount := *sums.Column(kind); all || !amount.IsZero() {
			set(column, token.Decimal(amount))
		}
	}
	for pair := range slices.Chunk(pairs, 2) {
		set(pair[0], pair[1])
	}
	set("unit", statement.AsText(token.Unit()))
	return s.Write(s.cells)
}

// summedKinds has a kind of entry that counts in each column.
var summedKinds = map[string]books.Kind{
	"opening": books.Opening, "granted": books.Grant, "received": books.TransferIn, "refunded": books.Refund,
	"sent": books.TransferOut, "spent": books.Usage, "expired": books.Expiry, "voided": books.Void,
}

func (s sheet) writeEntry(e statement.Entry) error {
	var sums statement.Sums
	*sums.Column(e.Kind) = e.Amount
	if endsDay(e.Kind, e.Time) {
		e.Time = e.Time.Add(-time.Second)
	}
	if !s.visit.Private {
		e.Name, e.Label, e.Key, e.Item = "", "", "", ""
	}
	var requests string
	if e.Kind == books.Usage {
		requests = strconv.FormatInt(e.Requests, 10)
	}
	return s.writeRow(sums, false, "time", e.Time.Format(time.RFC3339), "kind", string(e.Kind), "reference", statement.AsText(e.Reference),
		"balance", s.visit.Token.Decimal(e.Balance), "counterparty", e.Counterparty, "txhash", e.TxHash, "requests", requests,
		"name", statement.AsText(e.Name), "label", statement.AsText(e.Label), "key", e.Key, "item", statement.AsText(e.Item))
}

func (s sheet) writeTotal(total statement.Sums, note string) error {
	closing := s.visit.Token.Decimal(total.Closing)
	return s.writeRow(total, true, "kind", "total", "closing", closing, "balance", closing, "address", s.visit.Address, "note", note)
}
