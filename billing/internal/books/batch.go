package books

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

const (
	// accountsInMemory bounds a batch's memory, however many accounts a block or an expiry touches.
	accountsInMemory = 2000
	// The SQLite driver takes time quadratic in a statement's parameters, and
	// PostgreSQL a round trip for each statement. These suit both.
	parametersPerStatement = 96
	lookupsPerStatement    = 16
)

// batch is one transaction's work. It reads and writes an account once for many changes.
type batch struct {
	Cursor
	tx          *sql.Tx
	statements  map[string]*sql.Stmt
	lastAccount int64
	// debitPrefixes has each denom that this database settles.
	debitPrefixes map[string]string
	openingLots   map[accountKey]Lots

	accounts       map[accountKey]*openAccount
	entries, moves []any // The values of the rows to insert.
	// These hold differences, which wrap around when they are negative.
	denoms   map[string]*Denom
	activity map[activityKey]*uint256.Int
}

type accountKey struct{ denom, address string }

type activityKey struct {
	denom string
	slot  int64
	kind  string
}

type openAccount struct {
	Account
	wasHolder bool
}

func newBatch(ctx context.Context, tx *sql.Tx, cursor Cursor) (*batch, error) {
	b := &batch{Cursor: cursor, tx: tx, statements: map[string]*sql.Stmt{}, debitPrefixes: map[string]string{},
		accounts: map[accountKey]*openAccount{}, denoms: map[string]*Denom{}, activity: map[activityKey]*uint256.Int{}}
	denoms, err := Served(ctx, tx)
	if err != nil {
		return nil, err
	}
	for _, denom := range denoms {
		b.debitPrefixes[denom], err = tab.DebitPrefix(ctx, tx, denom)
		if err != nil {
			return nil, err
		}
	}
	return b, tx.QueryRowContext(ctx, `SELECT COALESCE(MAX(id), 0) FROM accounts`).Scan(&b.lastAccount)
}

// Served gives the denoms for which a meter, a portal or the API has run on this database.
func Served(ctx context.Context, q store.Querier) ([]string, error) {
	return store.Select(ctx, q, store.ScanOne[string], `SELECT denom FROM settling ORDER BY denom`)
}

// load opens every account that the changes name.
func (b *batch) load(ctx context.Context, changes []Change) error {
	if len(b.accounts) >= accountsInMemory || len(b.entries)+len(b.moves) >= accountsInMemory*entryColumns {
		if err := b.saveAccounts(ctx); err != nil {
			return err
		}
	}
	missing := map[string][]any{}
	for _, c := range changes {
		if key := (accountKey{c.Denom, c.Address}); c.Kind != Created && b.accounts[key] == nil {
			b.accounts[key] = &openAccount{Account: Account{Denom: c.Denom, Address: c.Address}}
			missing[c.Denom] = append(missing[c.Denom], c.Address)
		}
	}
	for denom, all := range missing {
		for addresses := range slices.Chunk(all, lookupsPerStatement) {
			// Given a list after IN, PostgreSQL reads the whole denom until it has gathered statistics.
			lookups := make([]string, len(addresses))
			for i := range lookups {
				lookups[i] = selectAccounts + `WHERE denom = $1 AND address = $` + strconv.Itoa(i+2)
			}
			if err := b.open(ctx, strings.Join(lookups, ` UNION ALL `), append([]any{denom}, addresses...)...); err != nil {
				return err
			}
		}
	}
	for _, c := range changes {
		if a := b.accounts[accountKey{c.Denom, c.Address}]; a != nil && !a.Known() {
			b.lastAccount++
			a.id = b.lastAccount
		}
	}
	return nil
}

func (b *batch) open(ctx context.Context, query string, args ...any) error {
	return store.Visit(ctx, b.tx, scanAccount, func(a Account) error {
		a.lots = a.lots.fitted(a.Records)
		b.accounts[accountKey{a.Denom, a.Address}] = &openAccount{Account: a, wasHolder: isHolder(a)}
		return nil
	}, query, args...)
}

func isHolder(a Account) bool { return len(a.Records) > 0 && !a.IsEscrow() }

const entryColumns, moveColumns = 10, 6

// enter numbers an entry or a move, and adds it to the sums.
func (b *batch) enter(a *openAccount, e Entry) {
	a.lastEntry++
	records := booktext.Format(e.Records)
	if e.Kind.IsMove() {
		b.moves = append(b.moves, a.id, e.At, a.lastEntry, string(e.Kind), records, e.Reference+e.Lots.String())
		return
	}
	b.entries = append(b.entries, a.id, e.At, a.lastEntry, string(e.Kind), e.Amount.Dec(), e.Balance.Dec(),
		e.Reference, e.Counterparty, e.TxHash, records)
	b.count(a.Denom, e, &e.Amount)
}

// count adds an amount to the supply and the activity in which an entry counts.
func (b *batch) count(denom string, e Entry, amount *uint256.Int) {
	if e.Kind == Opening || e.Kind == TransferIn || e.Kind == TransferOut {
		return
	}
	b.denom(denom).Supply.Count(e.Kind, amount)
	b.addActivity(activityKey{denom, e.slot(), string(e.Kind)}, amount)
}

// countPaid notes the part of an entry that is of grants which were paid for.
func (b *batch) countPaid(denom string, e Entry, amount uint256.Int) {
	if !amount.IsZero() {
		b.addActivity(activityKey{denom, e.slot(), paidPrefix + string(e.Kind)}, &amount)
	}
}

func (b *batch) addActivity(key activityKey, amount *uint256.Int) {
	if b.activity[key] == nil {
		b.activity[key] = new(uint256.Int)
	}
	b.activity[key].Add(b.activity[key], amount)
}

func (b *batch) denom(name string) *Denom {
	if b.denoms[name] == nil {
		b.denoms[name] = &Denom{Name: name}
	}
	return b.denoms[name]
}

// finish lapses the accounts that no change touched, and saves everything.
func (b *batch) finish(ctx context.Context) error {
	for {
		if err := b.saveAccounts(ctx); err != nil {
			return err
		}
		err := b.open(ctx, selectAccounts+`WHERE next_expiry <= $1 ORDER BY next_expiry LIMIT $2`, b.Time.Unix(), accountsInMemory)
		if err != nil {
			return err
		}
		if len(b.accounts) == 0 {
			break
		}
		for _, a := range b.accounts {
			if err := b.lapse(ctx, a); err != nil {
				return err
			}
		}
	}
	if err := b.saveSums(ctx); err != nil {
		return err
	}
	_, err := b.tx.ExecContext(ctx, `INSERT INTO follower VALUES (TRUE, $1, $2, $3, $4, $5, $6)
		ON CONFLICT (only_row) DO UPDATE SET
		chain_id = excluded.chain_id, height = excluded.height, block_hash = excluded.block_hash, clock = excluded.clock`,
		b.ChainID, b.StartHeight, At(b.KnownSince), b.Height, b.BlockHash, At(b.Time))
	return err
}

// saveAccounts writes the open accounts and their entries, and forgets them.
func (b *batch) saveAccounts(ctx context.Context) error {
	const columns = 9
	values := make([]any, 0, columns*len(b.accounts))
	for _, a := range b.accounts {
		values = append(values, a.id, a.Denom, a.Address, booktext.Format(a.Records), booktext.Format(a.Held),
			a.nextExpiry(), a.LastGain, a.lastEntry, a.lots.String())
		if is := isHolder(a.Account); is && !a.wasHolder {
			b.denom(a.Denom).Holders++
		} else if !is && a.wasHolder {
			b.denom(a.Denom).Holders--
		}
	}
	clear(b.accounts)
	err := b.insert(ctx, `INSERT INTO accounts VALUES %s ON CONFLICT (id) DO UPDATE SET records = excluded.records, held = excluded.held,
		next_expiry = excluded.next_expiry, last_gain = excluded.last_gain, last_entry = excluded.last_entry,
		lots = excluded.lots`, columns, values)
	if err != nil {
		return err
	}
	return b.saveEntries(ctx)
}

func (b *batch) saveEntries(ctx context.Context) error {
	entries, moves := b.entries, b.moves
	b.entries, b.moves = entries[:0], moves[:0]
	if err := b.insert(ctx, `INSERT INTO entries VALUES %s`, entryColumns, entries); err != nil {
		return err
	}
	return b.insert(ctx, `INSERT INTO moves VALUES %s`, moveColumns, moves)
}

func (b *batch) saveSums(ctx context.Context) error {
	for name, change := range b.denoms {
		d, _, err := readDenom(ctx, b.tx, name)
		if err != nil {
			return err
		}
		d.Holders += change.Holders
		d.Supply.Count(Grant, &change.Supply.Minted)
		d.Supply.Count(Burn, &change.Supply.Burned)
		d.Supply.Count(Expiry, &change.Supply.Expired)
		if err := saveDenom(ctx, b.tx, d); err != nil {
			return err
		}
	}
	for key, sum := range b.activity {
		stored, err := store.Sum(ctx, b.tx, `SELECT amount FROM activity WHERE denom = $1 AND slot = $2 AND kind = $3`,
			key.denom, key.slot, key.kind)
		if err != nil {
			return err
		}
		sum.Add(sum, &stored)
		_, err = b.tx.ExecContext(ctx, `INSERT INTO activity VALUES ($1, $2, $3, $4)
			ON CONFLICT (denom, slot, kind) DO UPDATE SET amount = excluded.amount`, key.denom, key.slot, key.kind, sum.Dec())
		if err != nil {
			return err
		}
	}
	return nil
}

func saveDenom(ctx context.Context, tx *sql.Tx, d Denom) error {
	_, err := tx.ExecContext(ctx, `INSERT INTO denoms VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
		ON CONFLICT (denom) DO UPDATE SET
		holders = excluded.holders, minted = excluded.minted, burned = excluded.burned, expired = excluded.expired`,
		d.Name, d.Holders, d.Supply.Minted.Dec(), d.Supply.Burned.Dec(), d.Supply.Expired.Dec(),
		d.Start.Minted.Dec(), d.Start.Burned.Dec(), d.Start.Expired.Dec())
	return err
}

// insert runs a query that has %s in place of its rows, several rows at a time.
func (b *batch) insert(ctx context.Context, query string, columns int, values []any) error {
	var statement *sql.Stmt // The transaction's end closes it.
	prepared := 0
	for chunk := range slices.Chunk(values, parametersPerStatement/columns*columns) {
		if len(chunk) != prepared {
			var err error
			statement, err = b.prepare(ctx, fmt.Sprintf(query, placeholders(len(chunk)/columns, columns)))
			if err != nil {
				return err
			}
			prepared = len(chunk)
		}
		if _, err := statement.ExecContext(ctx, chunk...); err != nil {
			return err
		}
	}
	return nil
}

func (b *batch) prepare(ctx context.Context, query string) (statement *sql.Stmt, err error) {
	statement = b.statements[query]
	if statement == nil {
		statement, err = b.tx.PrepareContext(ctx, query)
		b.statements[query] = statement
	}
	return statement, err
}

// placeholders gives "($1,$2),($3,$4)" for two rows of two columns.
func placeholders(rows, columns int) string {
	var text []byte
	for i := range rows * columns {
		switch {
		case i == 0:
			text = append(text, "($"...)
		case i%columns == 0:
			text = append(text, "),($"...)
		default:
			text = append(text, ",$"...)
		}
		text = strconv.AppendInt(text, int64(i+1), 10)
	}
	return string(text) + ")"
}
