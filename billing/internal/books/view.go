package books

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

var (
	// ErrNotStarted means that no follower has written to the database yet.
	ErrNotStarted = errors.New("the chain has not been read yet")
	// ErrUnknown means that the books begin after the time asked about.
	ErrUnknown = errors.New("the history is not known that far back")
)

// Cursor says how much of the chain the books cover.
type Cursor struct {
	ChainID string
	// The books begin with the state after StartHeight, whose time is KnownSince.
	StartHeight int64
	KnownSince  time.Time
	// They end with the block at Height, after which the module's clock was Time.
	Height    int64
	BlockHash string
	Time      time.Time
}

// ReadCursor returns how far the books reach, or ErrNotStarted.
func ReadCursor(ctx context.Context, q store.Querier) (c Cursor, err error) {
	var knownSince, clock int64
	err = q.QueryRowContext(ctx, `SELECT chain_id, start_height, known_since, height, block_hash, clock FROM follower`).
		Scan(&c.ChainID, &c.StartHeight, &knownSince, &c.Height, &c.BlockHash, &clock)
	if errors.Is(err, sql.ErrNoRows) {
		return Cursor{}, ErrNotStarted
	}
	c.KnownSince, c.Time = time.Unix(0, knownSince).UTC(), time.Unix(0, clock).UTC()
	return c, err
}

// View is the books as they stood after one block. A method that takes a
// function streams its rows, so that function must not use the View.
type View struct {
	Cursor
	tx *sql.Tx
}

// Read runs work on a View, and blocks no follower.
func Read(ctx context.Context, db *store.DB, work func(*View) error) error {
	return db.Read(ctx, func(tx *sql.Tx) error {
		cursor, err := ReadCursor(ctx, tx)
		if err != nil {
			return err
		}
		return work(&View{Cursor: cursor, tx: tx})
	})
}

// Denom is a denom's totals.
type Denom struct {
	Name string
	// Holders counts the accounts with live units, escrows aside.
	Holders int64
	Supply  Supply
	// Start is the supply when the books began.
	Start Supply
}

const selectDenoms = `SELECT denom, holders, minted, burned, expired, start_minted, start_burned, start_expired FROM denoms `

func scanDenom(row *sql.Rows) (d Denom, err error) {
	err = row.Scan(&d.Name, &d.Holders, &d.Supply.Minted, &d.Supply.Burned, &d.Supply.Expired, &d.Start.Minted, &d.Start.Burned,
		&d.Start.Expired)
	return d, err
}

// Denom returns a denom's totals, and whether the books have it.
func (v *View) Denom(ctx context.Context, name string) (Denom, bool, error) {
	return readDenom(ctx, v.tx, name)
}

func readDenom(ctx context.Context, tx *sql.Tx, name string) (Denom, bool, error) {
	found, err := store.Select(ctx, tx, scanDenom, selectDenoms+`WHERE denom = $1`, name)
	if err != nil || len(found) == 0 {
		return Denom{Name: name}, false, err
	}
	return found[0], true, nil
}

// Account is AccountOnChain, less the usage that has not reached the chain.
func (v *View) Account(ctx context.Context, denom, address string) (Account, error) {
	account, err := v.AccountOnChain(ctx, denom, address)
	if err != nil {
		return account, err
	}
	owed, err := v.owedBy(ctx, denom, address)
	account.Records = bucket.Book(rules.Units(account.Records).Minus(owed[address]))
	return account, err
}

// AccountOnChain returns an address's position, which is empty if it never had units.
func (v *View) AccountOnChain(ctx context.Context, denom, address string) (Account, error) {
	found, err := store.Select(ctx, v.tx, scanAccount, selectAccounts+`WHERE denom = $1 AND address = $2`, denom, address)
	if err != nil || len(found) == 0 {
		return Account{Denom: denom, Address: address}, err
	}
	return found[0], nil
}

const notEscrow = ` AND address NOT LIKE '` + EscrowPrefix + `%'`

// Accounts visits every holder that has ever had units of a denom, as Account gives them.
func (v *View) Accounts(ctx context.Context, denom string, visit func(Account) error) error {
	return v.eachLessOwed(ctx, denom, visit, `WHERE denom = $1`+notEscrow, denom)
}

// Lapsing visits the holders with a record that expires at or before a Unix time.
func (v *View) Lapsing(ctx context.Context, denom string, by int64, visit func(Account) error) error {
	return v.eachLessOwed(ctx, denom, visit, `WHERE denom = $1 AND next_expiry <= $2`+notEscrow, denom, by)
}
