// Package statement sums the books over a period, for one holder or for all, and
// proves the result against the chain before it gives it.
package statement

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// ErrTooLong means that a holder has more entries in the period than were allowed.
var ErrTooLong = errors.New("the period has too many entries")

// Request asks for the period Since <= time < Until. Units that lapse exactly at
// Until are the period's, and those that lapse exactly at Since are not.
type Request struct {
	Denom        string
	Since, Until time.Time
	// Zone is the one in which times are shown. Nil is UTC.
	Zone *time.Location
	// Holder is a canonical address, or empty for all holders.
	Holder string
	// MaxEntries bounds one holder's statement, unless it is zero.
	MaxEntries int
	// Visit, unless it is nil, gets one holder's entries in order, and the statement keeps none.
	Visit func(Entry) error
}

// Statement is the answer. Its amounts are whole units.
type Statement struct {
	Denom string `json:"denom"`
	// Since is later than was asked if the books begin later.
	Since time.Time `json:"since"`
	Until time.Time `json:"until"`
	// KnownSince is set if the denom has a history from before the books began.
	KnownSince time.Time `json:"known_since,omitzero"`
	// Height and AsOf are the block at which it agreed with the chain.
	Height  int64     `json:"height"`
	AsOf    time.Time `json:"as_of"`
	Holders []Row     `json:"holders"`
	Total   Sums      `json:"total"`
	// Free is the part of Total that is not of grants with a price, and Money values the rest.
	Free  Sums    `json:"free"`
	Money []Money `json:"money"`
	// Entries are listed for one holder only.
	Entries []Entry `json:"entries,omitzero"`
	// Unsettled is the part of the total's expired that is in holds, and may yet turn out to be usage.
	Unsettled uint256.Int `json:"unsettled"`
	// Notes say in words where the figures cover less than was asked, or may change.
	Notes []string `json:"notes"`

	// These are what the chain should agree with.
	stored  books.Denom
	entered books.Totals
}

// Row is one account's sums.
type Row struct {
	Address string `json:"address"`
	// Customer is the id: form of a customer with no wallet, once NameCustomers has run.
	Customer string `json:"customer,omitempty"`
	Sums
}

// Sums satisfy opening + granted + received + refunded - sent - spent - expired - voided = closing.
type Sums struct {
	Opening  uint256.Int `json:"opening"`
	Granted  uint256.Int `json:"granted"`
	Received uint256.Int `json:"received"`
	Refunded uint256.Int `json:"refunded"`
	Sent     uint256.Int `json:"sent"`
	Spent    uint256.Int `json:"spent"`
	Expired  uint256.Int `json:"expired"`
	Voided   uint256.Int `json:"voided"`
	Closing  uint256.Int `json:"closing"`
}

var columnNames = []string{"opening", "granted", "received", "refunded", "sent", "spent", "expired", "voided", "closing"}

func (s *Sums) columns() []*uint256.Int {
	return []*uint256.Int{&s.Opening, &s.Granted, &s.Received, &s.Refunded, &s.Sent, &s.Spent, &s.Expired, &s.Voided, &s.Closing}
}

// Column is the sum in which an entry counts.
func (s *Sums) Column(kind books.Kind) *uint256.Int {
	switch kind {
	case books.Grant, books.Purchase:
		return &s.Granted
	case books.TransferIn, books.Arrival:
		return &s.Received
	case books.Refund:
		return &s.Refunded
	case books.TransferOut, books.Departure:
		return &s.Sent
	case books.Burn, books.Charge, books.Fee, books.Covered, books.Usage:
		return &s.Spent
	case books.Expiry:
		return &s.Expired
	case books.Void:
		return &s.Voided
	}
	return &s.Opening
}

// add counts an amount in its column and in the closing balance.
func (s *Sums) add(kind books.Kind, amount uint256.Int) {
	column := s.Column(kind)
	column.Add(column, &amount)
	if kind.Gains() {
		s.Closing.Add(&s.Closing, &amount)
	} else {
		s.Closing.Sub(&s.Closing, &amount)
	}
}

// Entry is one line of a holder's statement.
type Entry struct {
	Time         time.Time   `json:"time"`
	Kind         books.Kind  `json:"kind"`
	Amount       uint256.Int `json:"amount"`
	Balance      uint256.Int `json:"balance"`
	Reference    string      `json:"reference"`
	Counterparty string      `json:"counterparty"`
	TxHash       string      `json:"txhash"`
	// Name and Label are those of the grant that it makes or voids.
	Name  string `json:"name,omitempty"`
	Label string `json:"label,omitempty"`
	// Usage is summed by the quarter hour, key and item.
	Key      string `json:"key,omitempty"`
	Item     string `json:"item,omitempty"`
	Requests int64  `json:"requests,omitempty"`
}

// Make returns a statement from the books as they stand, or ErrMismatch. It asks
// the node about the books' last block, so they should have just caught up.
func Make(ctx context.Context, db *store.DB, node *client.Client, r Request) (s *Statement, err error) {
	err = books.Read(ctx, db, func(v *books.View) error {
		// The node is asked first, since it may prune that block while the books are read.
		chain, err := askChain(ctx, node, v.Height, r)
		if err != nil {
			return err
		}
		s, err = Sum(ctx, v, r)
		if err != nil {
			return err
		}
		return chain.prove(s, r.Holder)
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Sum is Make without the proof, and so needs no node. It reads the whole history,
// so that the very entries that it sums are those that Make proves.
func Sum(ctx context.Context, v *books.View, r Request) (*Statement, error) {
	r.Zone = cmp.Or(r.Zone, time.UTC)
	if !r.Since.Before(r.Until) {
		return nil, fmt.Errorf("the period from %s to %s is empty", r.show(r.Since), r.show(r.Until))
	}
	denom, _, err := v.Denom(ctx, r.Denom)
	if err != nil {
		return nil, err
	}
	s, err := begin(v.Cursor, denom, r)
	if err != nil {
		return nil, err
	}
	terms, err := v.TermsOf(ctx, r.Denom, r.Holder)
	if err != nil {
		return nil, err
	}
	t := tally{Statement: s, request: r, row: Row{Address: r.Holder}, pricer: pricer{
		terms: terms, since: books.At(s.Since), until: books.At(s.Until), money: map[string]*Money{}, grants: map[string]*paidGrant{},
	}}
	s.entered, err = v.History(ctx, r.Denom, r.Holder, t.add)
	if errors.Is(err, books.ErrDamaged) {
		return nil, mismatch("%v", err)
	}
	if err != nil {
		return nil, err
	}
	t.closeAccount()
	s.Unsettled, err = v.Unsettled(ctx, r.Denom, r.Holder, s.Since, s.Until)
	t.finish()
	return s, err
}

func (r Request) show(t time.Time) string { return t.In(r.Zone).Format(time.RFC3339) }

func begin(cursor books.Cursor, denom books.Denom, r Request) (*Statement, error) {
	s := &Statement{Denom: r.Denom, Since: r.Since.In(r.Zone), Until: r.Until.In(r.Zone),
		Height: cursor.Height, AsOf: cursor.Time.In(r.Zone), Holders: []Row{}, Notes: []string{}, stored: denom}
	if r.Holder != "" {
		s.Entries = []Entry{}
	}
	if !denom.Start.Minted.IsZero() {
		s.KnownSince = cursor.KnownSince.In(r.Zone)
		known := fmt.Sprintf("known only since %s (block %d)", r.show(s.KnownSince), cursor.StartHeight)
		if !r.Until.After(s.KnownSince) {
			return nil, fmt.Errorf("%w: %s is %s, and the period ends before that", books.ErrUnknown, r.Denom, known)
		}
		if r.Since.Before(s.KnownSince) {
			s.Since = s.KnownSince
			s.Notes = append(s.Notes, fmt.Sprintf("The history is %s, so the statement opens then.", known))
		}
	}
	if r.Until.After(cursor.Time) {
		s.Notes = append(s.Notes, fmt.Sprintf("The period is not over: the chain's time is %s.", r.show(cursor.Time)))
	}
	return s, nil
}

// tally adds one history after another to a statement.
type tally struct {
	*Statement
	request Request
	pricer  pricer
	row     Row
}

func (t *tally) add(address string, e books.Entry) error {
	if address != t.row.Address {
		t.closeAccount()
		t.row = Row{Address: address}
	}
	t.pricer.add(e)
	switch {
	case e.Kind.IsMove() || e.At >= t.pricer.until:
		return nil
	case e.At < t.pricer.since:
		t.row.Opening, t.row.Closing = e.Balance, e.Balance
		return nil
	}
	t.row.add(e.Kind, e.Amount)
	if t.request.Holder == "" {
		return nil
	}
	grant := t.pricer.terms[e.GrantReference()]
	return t.list(Entry{Time: e.Time().In(t.request.Zone), Kind: e.Kind, Amount: e.Amount, Balance: e.Balance,
		Reference: e.Reference, Counterparty: e.Counterparty, TxHash: e.TxHash,
		Name: grant.Name, Label: grant.Label, Key: e.Key, Item: e.Item, Requests: e.Requests})
}

func (t *tally) list(e Entry) error {
	switch {
	case t.request.Visit != nil:
		return t.request.Visit(e)
	case t.request.MaxEntries > 0 && len(t.Entries) == t.request.MaxEntries:
		return ErrTooLong
	}
	t.Entries = append(t.Entries, e)
	return nil
}

func (t *tally) closeAccount() {
	t.pricer.closeAccount()
	if t.row.Sums != (Sums{}) || t.request.Holder != "" {
		t.Holders = append(t.Holders, t.row)
	}
}

func (t *tally) finish() {
	// The databases collate differently.
	slices.SortFunc(t.Holders, func(a, b Row) int { return cmp.Compare(a.Address, b.Address) })
	totals := t.Total.columns()
	for i := range t.Holders {
		for j, amount := range t.Holders[i].columns() {
			*totals[j] = rules.Plus(*totals[j], *amount)
		}
	}
	addDifference(t.Free.columns(), totals, t.pricer.units.columns())
	t.Money = t.pricer.currencies()
	if unexplained := t.entered.Unexplained; !unexplained.IsZero() {
		const note = "The chain has debited %s for usage that the database lacks, which is dated last. " +
			"After a restore, run `ephemeral-billing recover`."
		t.Notes = append(t.Notes, fmt.Sprintf(note, unexplained.Dec()))
	}
	if !t.Unsettled.IsZero() {
		const note = "%s of the expired units lapsed in holds that are still open, and may yet be settled as spent."
		t.Notes = append(t.Notes, fmt.Sprintf(note, t.Unsettled.Dec()))
	}
}

// NameCustomers adds the id of each customer with no wallet, which only the operator may see.
func (s *Statement) NameCustomers(ctx context.Context, db *store.DB) error {
	query, args := `SELECT address, id FROM customers`, []any{}
	if len(s.Holders) == 1 {
		query, args = query+` WHERE address = $1`, append(args, s.Holders[0].Address)
	}
	return store.Each(ctx, db, func(row *sql.Rows) error {
		var address, id string
		err := row.Scan(&address, &id)
		i, found := slices.BinarySearchFunc(s.Holders, address, func(r Row, a string) int { return cmp.Compare(r.Address, a) })
		if found {
			s.Holders[i].Customer = "id:" + id
		}
		return err
	}, query, args...)
}
