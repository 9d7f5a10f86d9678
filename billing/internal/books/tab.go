package books

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

// owedBy gives, for one address or for all if that is empty, the usage that is
// neither covered nor in a debit that the books have read.
func (v *View) owedBy(ctx context.Context, denom, address string) (map[string]rules.Units, error) {
	owed, err := tab.OwedAt(ctx, v.tx, denom, address, v.Height, v.Time)
	if err != nil {
		return nil, err
	}
	// The books may read a debit before its settler has heard that it landed.
	reference, debits, since, err := tab.PendingDebit(ctx, v.tx, denom, address)
	if err != nil {
		return nil, err
	}
	for holder := range debits {
		err := store.Visit(ctx, v.tx, scanEntry, func(e Entry) error {
			owed[holder] = owed[holder].Minus(rules.Units(e.Records))
			return nil
		}, selectEntries+`WHERE account = (SELECT id FROM accounts WHERE denom = $1 AND address = $2) AND at >= $3 AND reference = $4`,
			denom, holder, At(since), reference)
		if err != nil {
			return nil, err
		}
	}
	return owed, nil
}

// eachLessOwed visits accounts with the balances that people are shown.
func (v *View) eachLessOwed(ctx context.Context, denom string, visit func(Account) error, where string, args ...any) error {
	owed, err := v.owedBy(ctx, denom, "")
	if err != nil {
		return err
	}
	return store.Visit(ctx, v.tx, scanAccount, func(a Account) error {
		a.Records = bucket.Book(rules.Units(a.Records).Minus(owed[a.Address]))
		return visit(a)
	}, selectAccounts+where, args...)
}

// Lapse is what one holder lost at one expiry.
type Lapse struct {
	Address string
	Expiry  int64
	// Amount leaves out their usage, whether or not it reached the chain in time.
	Amount uint256.Int
	// Settled means that Amount is final: the time has come, and no open hold or lease has any of it.
	Settled bool
}

// LapsedOnChain returns what the chain counts as an address's loss at an expiry, or ErrUnknown.
func (v *View) LapsedOnChain(ctx context.Context, denom, address string, expiry int64) (Lapse, error) {
	if expiry <= v.KnownSince.Unix() {
		return Lapse{}, fmt.Errorf("%w: it begins at %s", ErrUnknown, v.KnownSince.Format(time.RFC3339))
	}
	account, err := v.AccountOnChain(ctx, denom, address)
	if err != nil {
		return Lapse{}, err
	}
	entry, err := readExpiry(ctx, v.tx, account.id, expiry)
	held := rules.Units(account.Held).At(expiry)
	return Lapse{Address: address, Expiry: expiry, Amount: entry.Amount, Settled: expiry <= v.Time.Unix() && held.IsZero()}, err
}

// Lapsed returns what an address lost at an expiry, or ErrUnknown.
func (v *View) Lapsed(ctx context.Context, denom, address string, expiry int64) (Lapse, error) {
	lapse, err := v.LapsedOnChain(ctx, denom, address, expiry)
	if err != nil {
		return lapse, err
	}
	return v.lessUsage(ctx, denom, lapse)
}

func (v *View) lessUsage(ctx context.Context, denom string, l Lapse) (Lapse, error) {
	t, err := tab.Read(ctx, v.tx, denom, l.Address)
	if err != nil {
		return l, err
	}
	unused, final, err := tab.Unused(ctx, v.tx, t, denom, l.Address, bucket.Record{Amount: l.Amount, Expiry: l.Expiry}, v.Time.Unix())
	l.Amount, l.Settled = unused, l.Settled && final
	return l, err
}

// Lapses visits every holder's losses with after < expiry <= until, in order of expiry.
func (v *View) Lapses(ctx context.Context, denom string, after, until int64, visit func(Lapse) error) error {
	var hasTab []bool
	// CROSS JOIN keeps SQLite from starting with the denom's accounts, which would visit them all.
	lapses, err := store.Select(ctx, v.tx, func(row *sql.Rows) (l Lapse, err error) {
		var held string
		var tabbed bool
		expiry := Entry{Kind: Expiry}
		if err := row.Scan(&l.Address, &held, &expiry.At, &l.Amount, &tabbed); err != nil {
			return l, err
		}
		l.Expiry, hasTab = expiry.Time().Unix(), append(hasTab, tabbed)
		inHolds, err := booktext.Parse(held)
		unsettled := rules.Units(inHolds).At(l.Expiry)
		l.Settled = unsettled.IsZero()
		return l, err
	}, `SELECT address, held, at, amount, EXISTS (SELECT 1 FROM tabs WHERE tabs.denom = $3 AND tabs.address = accounts.address)
		FROM entries CROSS JOIN accounts
		WHERE id = account AND kind = 'expiry' AND at > $1 AND at <= $2 AND denom = $3`+notEscrow+` ORDER BY at`,
		lastInstant(after), lastInstant(until), denom)
	for i := 0; i < len(lapses) && err == nil; i++ {
		if hasTab[i] {
			lapses[i], err = v.lessUsage(ctx, denom, lapses[i])
		}
		if err == nil && (!lapses[i].Amount.IsZero() || !lapses[i].Settled) {
			err = visit(lapses[i])
		}
	}
	return err
}
