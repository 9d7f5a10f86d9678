package books

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

// A history is the chain's entries as a customer knows them. Usage stands in place
// of the debits that settled it, and an expiry leaves out the usage that its units
// paid for. With a grant of 100, usage of 30, a debit of 20 and then the lapse:
//
//	the chain     grant +100   debit -20   expiry -80
//	the history   grant +100   usage -30   expiry -70

// ErrDamaged means that an account's entries do not add up.
var ErrDamaged = errors.New("the entries do not add up")

// coverRow is the kind of a row of the table covers, which no history shows.
const coverRow Kind = "cover"

// Each of these gives the columns that scanEntry reads.
const (
	entryColumnNames = `at, number, kind, amount, balance, records, reference, counterparty, tx_hash, 0`
	selectEntries    = `SELECT ` + entryColumnNames + ` FROM entries `
	moveAsEntry      = `at, number, kind, '0', '0', records, detail, '', '', 0`
	usageAsEntry     = `last_at, CASE WHEN last_at % 1000000000 = 999999999 THEN -2 ELSE 9223372036854775807 END,
		'usage', amount, '0', CAST(expiry AS TEXT), key_id, item, '', requests`
	coverAsEntry = `expiry * 1000000000 - 1, -1, 'cover', amount, '0', '', '', '', '', 0`
)

// owners is the table accounts without the columns that entries have too.
const owners = `(SELECT id, denom, address FROM accounts) AS owners`

// usagePosition is that of usageAsEntry. Usage comes after a grant of its own
// instant, and before an expiry, which stands at a second's last.
func usagePosition(at int64) Position {
	if (at+1)%int64(time.Second) == 0 {
		return Position{At: at, Number: -2}
	}
	return Position{At: at, Number: math.MaxInt64}
}

func scanEntry(row *sql.Rows) (Entry, error) { return scanEntryAnd(row) }

// NamedEntry is an entry with its account's address.
type NamedEntry struct {
	Entry
	Address string
}

func scanNamedEntry(row *sql.Rows) (e NamedEntry, err error) {
	e.Entry, err = scanEntryAnd(row, &e.Address)
	return e, err
}

func scanEntryAnd(row *sql.Rows, more ...any) (e Entry, err error) {
	var records string
	columns := []any{&e.At, &e.Number, &e.Kind, &e.Amount, &e.Balance, &records, &e.Reference, &e.Counterparty, &e.TxHash, &e.Requests}
	if err := row.Scan(append(columns, more...)...); err != nil {
		return e, err
	}
	switch e.Kind {
	case Usage:
		e.Key, e.Item, e.Reference, e.Counterparty = e.Reference, e.Counterparty, "", ""
		expiry, err := strconv.ParseInt(records, 10, 64)
		e.Records = bucket.Book{{Amount: e.Amount, Expiry: expiry}}
		return e, err
	case Restated:
		e.Lots, err = parseLots(e.Reference)
		e.Reference = ""
		if err != nil {
			return e, err
		}
	}
	e.Records, err = booktext.Parse(records)
	return e, err
}

// readExpiry returns the entry for what an account lost at an expiry, whose
// amount is zero if there is none.
func readExpiry(ctx context.Context, tx *sql.Tx, account, expiry int64) (Entry, error) {
	found, err := store.Select(ctx, tx, scanEntry, selectEntries+`WHERE account = $1 AND at = $2`, account, lastInstant(expiry))
	for _, entry := range found {
		if entry.Kind == Expiry {
			return entry, err
		}
	}
	return Entry{}, err
}

// Totals are what the chain's own entries behind a history add up to.
type Totals struct {
	// Supply has the entries' changes, and not what the books began with.
	Supply Supply
	Live   uint256.Int
	// Unexplained is what was debited with no usage behind it.
	Unexplained uint256.Int
}

// History visits the whole history of an address or, if that is empty, of one
// account after another. Entries come oldest first, with moves among them, in flat
// memory. It returns ErrDamaged if the stored entries contradict each other.
func (v *View) History(ctx context.Context, denom, address string, visit func(address string, e Entry) error) (Totals, error) {
	stored, _, err := v.Denom(ctx, denom)
	if err != nil {
		return Totals{}, err
	}
	owed, err := v.owedBy(ctx, denom, address)
	if err != nil {
		return Totals{}, err
	}
	// Books that began late may open with units that were used already. The debits
	// that are left over at the end say how many.
	usedBefore := map[string]uint256.Int{}
	if !stored.Start.Minted.IsZero() {
		first := walk{now: v.Time.Unix(), owed: owed, visit: func(string, Entry) error { return nil }, excess: usedBefore}
		if err := first.run(ctx, v, denom, address); err != nil {
			return Totals{}, err
		}
	}
	w := walk{now: v.Time.Unix(), owed: owed, visit: visit, usedBefore: usedBefore}
	err = w.run(ctx, v, denom, address)
	return w.totals, err
}

// walk is one pass over histories.
type walk struct {
	owed       map[string]rules.Units
	usedBefore map[string]uint256.Int
	visit      func(address string, e Entry) error
	// excess, unless it is nil, gets what each history ends with beyond the account's balance.
	excess map[string]uint256.Int
	totals Totals

	now int64

	// These are the present account's.
	address        string
	onChain, shown uint256.Int
	cover          Entry
	last           Position
	// overdrawn is what a loss had beyond the balance. Another's debit can cause
	// that, until the usage that it overtook is marked as short.
	overdrawn uint256.Int
}

func (w *walk) run(ctx context.Context, v *View, denom, address string) error {
	where, args := `denom = $1`, []any{denom, At(v.KnownSince)}
	if address != "" {
		where, args = where+` AND address = $3`, append(args, address)
	}
	err := store.Visit(ctx, v.tx, scanNamedEntry, w.step,
		`SELECT `+entryColumnNames+`, address FROM `+owners+` JOIN entries ON account = id WHERE `+where+`
		UNION ALL SELECT `+moveAsEntry+`, address FROM `+owners+` JOIN moves ON account = id WHERE `+where+`
		UNION ALL SELECT `+usageAsEntry+`, address FROM usage WHERE last_at > $2 AND amount <> '0' AND `+where+`
		UNION ALL SELECT `+coverAsEntry+`, address FROM covers WHERE `+where+`
		ORDER BY 11, 1, 2, 6, 7, 8`, args...)
	if err != nil {
		return err
	}
	return w.closeAccount()
}

// closeAccount ends a history with what was debited for usage that the database lacks, if anything was.
func (w *walk) closeAccount() error {
	if w.excess != nil {
		owed := w.owed[w.address].Live(w.now).Sum()
		if excess := rules.Minus(w.shown, rules.Minus(w.onChain, owed)); !excess.IsZero() {
			w.excess[w.address] = excess
		}
	}
	unexplained := rules.Minus(w.shown, w.onChain)
	w.totals.Unexplained.Add(&w.totals.Unexplained, &unexplained)
	w.totals.Live.Add(&w.totals.Live, &w.onChain)
	err := w.show(Entry{Position: w.last, Kind: Usage, Amount: unexplained, Records: bucket.Book{{Amount: unexplained}}})
	w.onChain, w.shown, w.cover = uint256.Int{}, uint256.Int{}, Entry{}
	return err
}

func (w *walk) step(next NamedEntry) error {
	if next.Address != w.address {
		if err := w.closeAccount(); err != nil {
			return err
		}
		w.address, w.overdrawn = next.Address, w.usedBefore[next.Address]
	}
	e := next.Entry
	w.last = e.Position
	switch {
	case e.Kind == coverRow:
		w.cover = e
		return nil
	case e.Kind.IsMove():
		e.Balance = w.shown
		return w.visit(w.address, e)
	case e.Kind == Usage:
		return w.show(e)
	}
	if err := w.followChain(e); err != nil || e.Kind == Debit {
		return err
	}
	if e.Kind == Expiry {
		used := w.owed[w.address].At(e.Time().Unix())
		if w.cover.At == e.At {
			used.Add(&used, &w.cover.Amount)
		}
		e.Amount = rules.Minus(e.Amount, used)
	}
	return w.show(e)
}

func (w *walk) followChain(e Entry) error {
	w.totals.Supply.Count(e.Kind, &e.Amount)
	if e.Kind.Gains() {
		w.onChain.Add(&w.onChain, &e.Amount)
	} else {
		w.onChain.Sub(&w.onChain, &e.Amount)
	}
	if w.onChain != e.Balance {
		return fmt.Errorf("%w: those of %s come to %s at %s, where one of them says %s",
			ErrDamaged, w.address, w.onChain.Dec(), e.Time().Format(time.RFC3339), e.Balance.Dec())
	}
	return nil
}

func (w *walk) show(e Entry) error {
	if e.Kind.Gains() {
		w.shown.Add(&w.shown, &e.Amount)
	} else {
		w.overdrawn = rules.Plus(w.overdrawn, rules.Minus(e.Amount, w.shown))
		e.Amount = rules.Least(e.Amount, w.shown)
		w.shown.Sub(&w.shown, &e.Amount)
	}
	if e.Amount.IsZero() {
		return nil
	}
	e.Balance = w.shown
	if err := w.visit(w.address, e); err != nil || !e.Kind.Gains() || w.overdrawn.IsZero() {
		return err
	}
	late := Entry{Position: e.Position, Kind: Usage, Amount: rules.Least(w.overdrawn, w.shown)}
	late.Records = bucket.Book(rules.Units(e.Records).Oldest(late.Amount))
	w.overdrawn.Sub(&w.overdrawn, &late.Amount)
	return w.show(late)
}
