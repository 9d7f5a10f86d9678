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
	// Entries are listed for one holder only.
	Entries []Entry `json:"entries,omitzero"`
	// Unsettled is the part of the total's expired that is in holds, and may yet turn out to be usage.
	Unsettled uint256.Int `json:"unsettled"`
	// Notes say in words where the figures cover less than was asked, or may change.
	Notes []string `json:"notes"`
}

// Row is one account's sums.
type Row struct {
	Address string `json:"address"`
	// Customer is the id: form of a customer with no wallet, once NameCustomers has run.
	Customer string `json:"customer,omitempty"`
	Sums
}

// Sums satisfy opening + granted + received + refunded - sent - spent - expired = closing.
type Sums struct {
	Opening  uint256.Int `json:"opening"`
	Granted  uint256.Int `json:"granted"`
	Received uint256.Int `json:"received"`
	Refunded uint256.Int `json:"refunded"`
	Sent     uint256.Int `json:"sent"`
	Spent    uint256.Int `json:"spent"`
	Expired  uint256.Int `json:"expired"`
	Closing  uint256.Int `json:"closing"`
}

var columnNames = []string{"opening", "granted", "received", "refunded", "sent", "spent", "expired", "closing"}

func (s *Sums) columns() []*uint256.Int {
	return []*uint256.Int{&s.Opening, &s.Granted, &s.Received, &s.Refunded, &s.Sent, &s.Spent, &s.Expired, &s.Closing}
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
	case books.Burn, books.Charge, books.Fee, books.Covered:
		return &s.Spent
	case books.Expiry:
		return &s.Expired
	}
	return &s.Opening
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
}

// Make returns a statement from the books as they stand, or ErrMismatch. It asks
// the node about the books' last block, so they should have just caught up.
func Make(ctx context.Context, db *store.DB, node *client.Client, r Request) (s *Statement, err error) {
	if r.Zone == nil {
		r.Zone = time.UTC
	}
	if !r.Since.Before(r.Until) {
		return nil, fmt.Errorf("the period from %s to %s is empty", r.show(r.Since), r.show(r.Until))
	}
	err = books.Read(ctx, db, func(v *books.View) error {
		// The node is asked first, since it may prune that block while the books are read.
		chain, err := askChain(ctx, node, v.Height, r)
		if err != nil {
			return err
		}
		denom, _, err := v.Denom(ctx, r.Denom)
		if err != nil {
			return err
		}
		if s, err = begin(v.Cursor, denom, r); err != nil {
			return err
		}
		if r.Holder == "" {
			err = s.addAll(ctx, v, denom, chain)
		} else {
			err = s.addOne(ctx, v, denom, chain, r)
		}
		s.finish()
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (r Request) show(t time.Time) string { return t.In(r.Zone).Format(time.RFC3339) }

func begin(cursor books.Cursor, denom books.Denom, r Request) (*Statement, error) {
	s := &Statement{Denom: r.Denom, Since: r.Since.In(r.Zone), Until: r.Until.In(r.Zone),
		Height: cursor.Height, AsOf: cursor.Time.In(r.Zone), Holders: []Row{}, Notes: []string{}}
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

// tally reads one account's entries in order.
type tally struct {
	Row
	since, until int64
	balance      uint256.Int
}

func (s *Statement) newTally(address string, balance uint256.Int) tally {
	return tally{Row: Row{Address: address, Sums: Sums{Opening: balance, Closing: balance}},
		since: books.At(s.Since), until: books.At(s.Until), balance: balance}
}

// add says whether the entry is in the period.
func (t *tally) add(e *books.Entry) (bool, error) {
	if e.Kind.Gains() {
		t.balance.Add(&t.balance, &e.Amount)
	} else {
		t.balance.Sub(&t.balance, &e.Amount)
	}
	if t.balance != e.Balance {
		return false, mismatch("the entries of %s add up to %s at %s, where one of them says %s", t.Address, t.balance.Dec(), e.Time().Format(time.RFC3339), e.Balance.Dec())
	}
	switch {
	case e.At < t.since:
		t.Opening, t.Closing = t.balance, t.balance
	case e.At < t.until:
		column := t.Column(e.Kind)
		column.Add(column, &e.Amount)
		t.Closing = t.balance
		return true, nil
	}
	return false, nil
}

// addAll reads the denom's whole history, so that the very entries that it sums
// are those that it proves against the chain.
func (s *Statement) addAll(ctx context.Context, v *books.View, denom books.Denom, chain chainState) error {
	var (
		t      tally
		live   uint256.Int
		supply = denom.Start
	)
	closeAccount := func() {
		if live.Add(&live, &t.balance); t.Sums != (Sums{}) {
			s.Holders = append(s.Holders, t.Row)
		}
	}
	err := v.AllEntries(ctx, s.Denom, func(address string, e books.Entry) error {
		if address != t.Address {
			closeAccount()
			t = s.newTally(address, uint256.Int{})
		}
		supply.Count(e.Kind, &e.Amount)
		_, err := t.add(&e)
		return err
	})
	if err != nil {
		return err
	}
	closeAccount()
	if err := chain.compare(supply, live); err != nil {
		return err
	}
	return v.Holding(ctx, s.Denom, func(a books.Account) error {
		s.addUnsettled(a)
		return nil
	})
}

// addOne reads a holder's entries from the period's start to the books' end, where the chain can confirm them.
func (s *Statement) addOne(ctx context.Context, v *books.View, denom books.Denom, chain chainState, r Request) error {
	if err := chain.compare(denom.Supply, denom.Supply.Live()); err != nil {
		return err
	}
	account, err := v.Account(ctx, s.Denom, r.Holder)
	if err != nil {
		return err
	}
	before, err := v.EntriesBefore(ctx, account, books.Position{At: books.At(s.Since)}, 1)
	if err != nil {
		return err
	}
	t := s.newTally(r.Holder, append(before, books.Entry{})[0].Balance)
	s.Entries = []Entry{}
	err = v.EntriesFrom(ctx, account, t.since, func(e books.Entry) error {
		if inPeriod, err := t.add(&e); !inPeriod {
			return err
		}
		if r.MaxEntries > 0 && len(s.Entries) == r.MaxEntries {
			return ErrTooLong
		}
		s.Entries = append(s.Entries, Entry{Time: e.Time().In(r.Zone), Kind: e.Kind, Amount: e.Amount, Balance: e.Balance,
			Reference: e.Reference, Counterparty: e.Counterparty, TxHash: e.TxHash})
		return nil
	})
	if err != nil {
		return err
	}
	if t.balance != chain.holding {
		return mismatch("%s has %s on the chain at block %d, and %s in the database", r.Holder, chain.holding.Dec(), s.Height, t.balance.Dec())
	}
	s.Holders = append(s.Holders, t.Row)
	s.addUnsettled(account)
	return nil
}

func (s *Statement) addUnsettled(a books.Account) {
	lapsed, _ := a.Held.Split(min(s.Until.Unix(), s.AsOf.Unix()))
	_, inPeriod := lapsed.Split(s.Since.Unix())
	sum := inPeriod.Sum()
	s.Unsettled.Add(&s.Unsettled, &sum)
}

func (s *Statement) finish() {
	// The databases collate differently.
	slices.SortFunc(s.Holders, func(a, b Row) int { return cmp.Compare(a.Address, b.Address) })
	totals := s.Total.columns()
	for i := range s.Holders {
		for j, amount := range s.Holders[i].columns() {
			totals[j].Add(totals[j], amount)
		}
	}
	if !s.Unsettled.IsZero() {
		s.Notes = append(s.Notes, fmt.Sprintf("%s of the expired units lapsed in holds that are still open, and may yet be settled as spent.", s.Unsettled.Dec()))
	}
}

// NameCustomers adds the id of each customer with no wallet, which only the operator may see.
func (s *Statement) NameCustomers(ctx context.Context, db *store.DB) error {
	_, err := store.Select(ctx, db, func(row *sql.Rows) (struct{}, error) {
		var address, id string
		err := row.Scan(&address, &id)
		if i, found := slices.BinarySearchFunc(s.Holders, address, func(r Row, a string) int { return cmp.Compare(r.Address, a) }); found {
			s.Holders[i].Customer = "id:" + id
		}
		return struct{}{}, err
	}, `SELECT address, id FROM customers`)
	return err
}
