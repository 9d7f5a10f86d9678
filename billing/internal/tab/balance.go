package tab

import (
	"context"
	"encoding/json"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/loop"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	// pollPause is that between reads of a tab that another process is about to change.
	pollPause = 50 * time.Millisecond
	// debitPatience is how long a balance waits for a debit that is under way.
	debitPatience = 3 * time.Second
)

// Balance is what a customer has.
type Balance struct {
	// Records are the live units, less usage that is not settled yet. Their sum is the meter's Credits-Remaining.
	Records bucket.Book
	// Reserved is the part of them that meters have set aside for requests.
	Reserved bucket.Book
	// Elsewhere is in the holds of others, and no part of Records.
	Elsewhere bucket.Book
	Frozen    bool
	// AsOf is the chain's time at the last look, and zero if there has been none.
	// Stale means that the chain could not be asked now.
	AsOf  time.Time
	Stale bool
}

func balanceOf(t *rules.Tab, now int64) Balance {
	b := Balance{
		Records: bucket.Book(t.Balance(now)), Reserved: bucket.Book(t.Reserved(now)),
		Elsewhere: bucket.Book(t.Funds.Elsewhere.Live(now)), Frozen: t.Funds.Frozen,
	}
	if t.Funds.AsOf != 0 {
		b.AsOf = time.Unix(0, t.Funds.AsOf).UTC()
	}
	return b
}

// Balance asks the chain, and counts all that this process has served. If the node
// is away it gives the stored figures, and fails only if there are none.
func (l *Ledger) Balance(ctx context.Context, address string) (Balance, error) {
	if err := l.Drain(ctx, address); err != nil {
		return Balance{}, err
	}
	for giveUp := time.Now().Add(debitPatience); ; {
		t, err := Read(ctx, l.DB, l.Denom, address)
		if err != nil {
			return Balance{}, err
		}
		if t.Debit != nil && l.node.Err() == nil && time.Now().Before(giveUp) && loop.Sleep(ctx, pollPause) {
			continue
		}
		look, err := l.look(ctx, address, t, nil)
		if err != nil && t.Funds.AsOf == 0 {
			return Balance{}, err
		}
		// A debit may have begun and landed since the tab was read.
		t, readErr := Read(ctx, l.DB, l.Denom, address)
		if readErr != nil {
			return Balance{}, readErr
		}
		if err == nil {
			t.ApplyLook(*look)
		}
		balance := balanceOf(t, l.now().Unix())
		balance.Stale = err != nil
		return balance, nil
	}
}

// Drain returns once the database has all that this process has served a customer, or every customer if address is empty.
func (l *Ledger) Drain(ctx context.Context, address string) error {
	switch pool := l.pool.Load(); {
	case pool == nil:
		return nil
	case address == "":
		return pool.drainAll(ctx)
	default:
		return pool.drain(ctx, address)
	}
}

// RollOver gives grant what a customer left unused at an expiry, where lapsed is
// what the chain counts as expired. Whatever grant returns as carried over can no
// longer pay for late usage. It does nothing unless the figure is final.
func RollOver(
	ctx context.Context, db *store.DB, tx store.Querier, denom, address string, lapsed bucket.Record, now int64,
	grant func(unused uint256.Int) (carried uint256.Int, err error),
) error {
	state, err := lockTab(ctx, tx, db.ForUpdate(), denom, address)
	if err != nil {
		return err
	}
	t, err := decode(state)
	if err != nil {
		return err
	}
	unused, final, err := Unused(ctx, tx, t, denom, address, lapsed, now)
	if err != nil || !final {
		return err
	}
	carried, err := grant(unused)
	if err != nil || carried.IsZero() {
		return err
	}
	t.RollOver(carried, lapsed.Expiry)
	after, err := json.Marshal(t)
	if err != nil {
		return err
	}
	_, err = tx.ExecContext(ctx, `UPDATE tabs SET state = $3 WHERE denom = $1 AND address = $2`, denom, address, string(after))
	return err
}

// Unused is what the chain counts as expired, less the customer's usage of it.
func Unused(
	ctx context.Context, q store.Querier, t *rules.Tab, denom, address string, lapsed bucket.Record, now int64,
) (unused uint256.Int, final bool, err error) {
	covered, err := Covers(ctx, q, denom, address, lapsed.Expiry-1)
	used, final := t.UsedOf(lapsed.Expiry, now)
	used = rules.Plus(used, covered.At(lapsed.Expiry))
	// A restored database may have as owed what the chain has burned since.
	if err == nil && final && !used.IsZero() {
		final, err = knowsLastDebit(ctx, q, denom, address)
	}
	return rules.Minus(lapsed.Amount, used), final, err
}
