package books

import (
	"cmp"
	"context"
	"database/sql"
	"slices"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// GrantTerms are what the database knows of a grant.
type GrantTerms struct {
	Reference   string
	Name, Label string
	// Plan is empty unless a plan made it.
	Plan   string
	Amount uint256.Int
	// Paid is in the minor units of Currency, which is empty for a free grant.
	Paid     uint256.Int
	Currency string
}

const selectTerms = `SELECT reference, name, label, COALESCE(plan, ''), amount, paid, currency FROM grants `

// Terms gives the grants of some references, by reference. It leaves out those that it does not know.
func (v *View) Terms(ctx context.Context, references []string) (map[string]GrantTerms, error) {
	found := map[string]GrantTerms{}
	for some := range slices.Chunk(references, parametersPerStatement) {
		args := make([]any, len(some))
		for i, reference := range some {
			args[i] = reference
		}
		if err := v.readTerms(ctx, found, `WHERE reference IN `+placeholders(1, len(some)), args...); err != nil {
			return nil, err
		}
	}
	return found, nil
}

// TermsOf gives all of an address's grants by reference or, if it is empty, everyone's that were paid for.
func (v *View) TermsOf(ctx context.Context, denom, address string) (map[string]GrantTerms, error) {
	found := map[string]GrantTerms{}
	if address == "" {
		return found, v.readTerms(ctx, found, `WHERE denom = $1 AND currency <> ''`, denom)
	}
	return found, v.readTerms(ctx, found, `WHERE denom = $1 AND address = $2`, denom, address)
}

func (v *View) readTerms(ctx context.Context, into map[string]GrantTerms, where string, args ...any) error {
	return store.Each(ctx, v.tx, func(row *sql.Rows) error {
		var t GrantTerms
		err := row.Scan(&t.Reference, &t.Name, &t.Label, &t.Plan, &t.Amount, &t.Paid, &t.Currency)
		into[t.Reference] = t
		return err
	}, selectTerms+where, args...)
}

// Holding is what is left of one grant at one expiry. Units that came any other way
// have no reference or name, and their Amount is what remains.
type Holding struct {
	GrantTerms
	Remaining uint256.Int
	// Expiry is in Unix seconds, or bucket.Never.
	Expiry int64
}

// Holdings shares a customer's balance out between their grants that are live at a
// Unix time, in the order that they will be spent. Those that are used up are
// there too. The balance is the tab's, which may be newer than the books.
func (v *View) Holdings(ctx context.Context, denom, address string, balance bucket.Book, now int64) ([]Holding, error) {
	lots, err := v.lotsOf(ctx, denom, address)
	if err != nil {
		return nil, err
	}
	unread, err := v.unreadLots(ctx, denom, address)
	if err != nil {
		return nil, err
	}
	lots = append(lots, unread...).fitted(balance)
	lots.mergeUnnamed()
	lots.Lapse(now)
	slices.SortStableFunc(lots, func(a, b Lot) int { return cmp.Compare(a.Expiry, b.Expiry) })

	var references []string
	for _, lot := range lots {
		if lot.Reference != "" {
			references = append(references, lot.Reference)
		}
	}
	terms, err := v.Terms(ctx, references)
	holdings := make([]Holding, len(lots))
	for i, lot := range lots {
		known, found := terms[lot.Reference]
		if !found {
			known = GrantTerms{Reference: lot.Reference, Amount: lot.Amount}
		}
		holdings[i] = Holding{GrantTerms: known, Remaining: lot.Amount, Expiry: lot.Expiry}
	}
	return holdings, err
}

// lotsOf gives an account's lots as the chain has them, with no regard to its tab.
func (v *View) lotsOf(ctx context.Context, denom, address string) (Lots, error) {
	stored, err := store.Select(ctx, v.tx, scanAccount, selectAccounts+`WHERE denom = $1 AND address = $2`, denom, address)
	if len(stored) == 0 {
		return nil, err
	}
	return stored[0].lots.fitted(stored[0].Records), err
}

// LeftOf is what the chain has left of a grant.
func (v *View) LeftOf(ctx context.Context, denom, address, reference string) (left rules.Units, err error) {
	lots, err := v.lotsOf(ctx, denom, address)
	for _, lot := range lots {
		if lot.Reference == reference {
			left = left.Plus(rules.UnitsAt(lot.Amount, lot.Expiry))
		}
	}
	return left, err
}

// unreadLots are those of the grants that have landed since the books' last block.
func (v *View) unreadLots(ctx context.Context, denom, address string) (Lots, error) {
	return store.Select(ctx, v.tx, func(row *sql.Rows) (lot Lot, err error) {
		err = row.Scan(&lot.Reference, &lot.Amount, &lot.Expiry)
		return lot, err
	}, `SELECT reference, amount, expiry FROM grants
		WHERE address = $1 AND height > $2 AND denom = $3 AND state = 'landed' ORDER BY height`, address, v.Height, denom)
}

// Expiry is that of an entry's first record, or zero if it has none.
func (e Entry) Expiry() int64 {
	if len(e.Records) == 0 {
		return 0
	}
	return e.Records[0].Expiry
}

// Unmatched returns the entries of grants and voids that have no row, and the
// references of the rows that say they landed since the books began but have no entry.
func (v *View) Unmatched(ctx context.Context, denom string) (unknown []NamedEntry, lost []string, err error) {
	err = store.Visit(ctx, v.tx, scanNamedEntry, func(e NamedEntry) error {
		if e.GrantReference() != "" {
			unknown = append(unknown, e)
		}
		return nil
	}, `SELECT `+entryColumnNames+`, address FROM `+owners+` JOIN entries ON account = id WHERE denom = $1
		AND (kind = 'void' OR kind = 'grant' AND (reference LIKE 'grant-%' OR reference LIKE 'plan-%'))
		AND NOT EXISTS (SELECT 1 FROM grants WHERE grants.reference = entries.reference)
		AND NOT EXISTS (SELECT 1 FROM amendments WHERE amendments.reference = entries.reference) ORDER BY at, number`, denom)
	if err != nil {
		return nil, nil, err
	}
	lost, err = store.Select(ctx, v.tx, store.ScanOne[string],
		`SELECT reference FROM grants WHERE denom = $1 AND state = 'landed' AND height > $2
		UNION SELECT reference FROM amendments WHERE denom = $1 AND state = 'landed' AND height > $2 AND amount <> '0'
		EXCEPT SELECT reference FROM accounts JOIN entries ON account = id WHERE denom = $1 AND kind IN ('grant', 'void')
		EXCEPT SELECT detail FROM accounts JOIN moves ON account = id WHERE denom = $1 AND kind = 'extended_to'`, denom, v.StartHeight)
	return unknown, lost, err
}
