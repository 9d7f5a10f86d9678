// Package grant mints, voids and extends credits, each exactly once.
//
// The database is the lasting record, since the chain forgets references. A row
// fixes a grant before anything is sent, whether a plan made it or a caller named
// it, and a Sender takes it to the chain. A Desk voids and extends. Times are Unix
// seconds on the chain's clock.
package grant

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// PlanPrefix starts the name of each grant that a plan makes, and of no other.
const PlanPrefix = "plan:"

// Errors that a caller can cause.
var (
	ErrNotFound = errors.New("the customer has no grant of that name")
	ErrConflict = errors.New("that name has been used with other content")
	// ErrRefused comes with the chain's reason. Nothing has changed, and the name is still free.
	ErrRefused = errors.New("the chain refused it")
)

// State says what has become of a grant.
type State string

// The states of a grant.
const (
	Pending State = "pending"
	Landed  State = "landed"
	// Missed means that no transaction of it landed, or ever will.
	Missed State = "missed"
)

// Lifetime is how long units last: TTL seconds, or until End, or with neither as long as the denom allows.
type Lifetime struct{ TTL, End int64 }

// Terms are what a grant is asked to be.
type Terms struct {
	Denom, Address, Name, Label string
	Amount                      uint256.Int
	Lifetime
	// Paid is in the minor units of Currency, which is empty for a free grant.
	Paid     uint256.Int
	Currency string

	// Plan is empty unless a plan makes it, for the period from Start to End.
	Plan  string
	Start int64
	// RolledFrom is the expiry whose unused units it carries over, or zero for an allowance.
	RolledFrom int64
}

// Grant is one mint.
type Grant struct {
	Terms
	Reference string
	State     State
	// Expiry and Height are what the chain gave it.
	Expiry, Height int64
	TxHash         string
	// Problem is why the last try failed.
	Problem string

	revision       int64
	signer, ticket string
}

// referenceOf keeps a name off the chain. It follows from what is named, so the
// chain also refuses a repeat by a database that was restored from a recent backup.
func referenceOf(kind, denom, address, name string) string {
	digest := sha256.Sum256(fmt.Appendf(nil, "%s %s %s", denom, address, name))
	return fmt.Sprintf("%s-%x", kind, digest[:16])
}

func (g *Grant) message(signer string) *types.MsgMint {
	msg := &types.MsgMint{Sender: signer, Recipient: g.Address, TtlSeconds: g.TTL, ExpiresAt: g.End, Reference: g.Reference,
		Amount: sdk.Coin{Denom: g.Denom, Amount: math.NewIntFromBigInt(g.Amount.ToBig())}}
	if g.Expiry != 0 { // It landed on a node that has since lost it.
		msg.TtlSeconds, msg.ExpiresAt = 0, g.Expiry
	}
	return msg
}

// Fix writes a plan's grant, unless it has a row. The grant awaits its expiry if it may roll over.
func Fix(ctx context.Context, q store.Querier, reference string, t Terms, awaitsExpiry bool) error {
	_, err := insert(ctx, q, reference, t, awaitsExpiry, 0)
	return err
}

// insert returns the row if it wrote one. That may take the place of a caller's
// grant that was refused, or name one that only the chain remembered.
func insert(ctx context.Context, q store.Querier, reference string, t Terms, awaitsExpiry bool, busyUntil int64) ([]Grant, error) {
	return store.Select(ctx, q, scanGrant, `INSERT INTO grants (reference, denom, address, name, label, amount, ttl, period_end,
			paid, currency, plan, period_start, rolled_from, awaits_expiry, busy_until, state)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, NULLIF($11, ''), $12, $13, $14, $15, 'pending')
		ON CONFLICT (reference) DO UPDATE SET name = $4, label = $5, amount = $6, ttl = $7, period_end = $8, paid = $9, currency = $10,
			plan = excluded.plan, period_start = $12, rolled_from = $13, awaits_expiry = $14, busy_until = $15,
			state = CASE WHEN grants.state = 'missed' THEN 'pending' ELSE grants.state END, revision = grants.revision + 1, problem = ''
		WHERE grants.name = '' AND grants.amount = $6 OR grants.state = 'missed' AND grants.plan IS NULL
		RETURNING `+columns,
		reference, t.Denom, t.Address, t.Name, t.Label, t.Amount.Dec(), t.TTL, t.End, t.Paid.Dec(), t.Currency,
		t.Plan, t.Start, t.RolledFrom, awaitsExpiry, busyUntil)
}

const columns = `reference, denom, address, name, label, amount, ttl, period_end, paid, currency,
	COALESCE(plan, ''), period_start, rolled_from, state, expiry, height, tx_hash, problem, revision, signer, ticket`

const selectGrants = `SELECT ` + columns + ` FROM grants `

func scanGrant(row *sql.Rows) (g Grant, err error) {
	err = row.Scan(&g.Reference, &g.Denom, &g.Address, &g.Name, &g.Label, &g.Amount, &g.TTL, &g.End, &g.Paid, &g.Currency,
		&g.Plan, &g.Start, &g.RolledFrom, &g.State, &g.Expiry, &g.Height, &g.TxHash, &g.Problem, &g.revision, &g.signer, &g.ticket)
	return g, err
}

func get(ctx context.Context, q store.Querier, reference string) (Grant, error) {
	return selectOne(ctx, q, `WHERE reference = $1`, reference)
}

// find goes by the reference where it can, since a recovered grant has no name yet.
func find(ctx context.Context, q store.Querier, denom, address, name string) (Grant, error) {
	if strings.HasPrefix(name, PlanPrefix) {
		return selectOne(ctx, q, `WHERE address = $1 AND denom = $2 AND name = $3`, address, denom, name)
	}
	return get(ctx, q, referenceOf(kindGrant, denom, address, name))
}

func selectOne(ctx context.Context, q store.Querier, where string, args ...any) (Grant, error) {
	found, err := store.Select(ctx, q, scanGrant, selectGrants+where, args...)
	if err != nil {
		return Grant{}, err
	}
	if len(found) == 0 {
		return Grant{}, ErrNotFound
	}
	return found[0], nil
}

// errTaken means that another sender has changed a row since it was read.
var errTaken = errors.New("another sender has the row")

// save writes what a sender may change, unless another has changed the row.
func (g *Grant) save(ctx context.Context, q store.Querier) error {
	return changeOne(q.ExecContext(ctx, `UPDATE grants SET revision = revision + 1, state = $3, expiry = $4, height = $5, tx_hash = $6,
		problem = $7, signer = $8, ticket = $9 WHERE reference = $1 AND revision = $2`,
		g.Reference, g.revision, string(g.State), g.Expiry, g.Height, g.TxHash, g.Problem, g.signer, g.ticket))
}

func changeOne(result sql.Result, err error) error {
	if err != nil {
		return err
	}
	changed, err := result.RowsAffected()
	if err == nil && changed == 0 {
		return errTaken
	}
	return err
}
