// Package signin proves who a visitor to the portal is. A wallet's signature gives
// a session for its address, and a link one for a customer or the operator of one
// denom. All of it is in the database, so replicas agree.
package signin

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	// SessionLife is how long a customer stays signed in.
	SessionLife = time.Hour
	// maxSessions is how often an address may sign in within a SessionLife.
	maxSessions = 30

	lock = "sign-in"
)

// Refusal is an error that the visitor caused, and whose text is fit to show them.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// The refusals.
const (
	ErrLink      Refusal = "This link has been used, or has expired. Ask for a new one."
	ErrChallenge Refusal = "The request to sign has been used, or has expired. Try again."
	ErrSignature Refusal = "The signature was not made by this account for this page."
	ErrTooOften  Refusal = "This account has signed in too often. Try again in an hour."
)

// Customer is whom a session is for. The zero value is nobody, and a wallet's has no Denom.
type Customer struct{ Denom, Address string }

// Operator stands for every customer of a denom.
func Operator(denom string) Customer { return Customer{Denom: denom, Address: "operator"} }

// Opens says whether a session may see an address's account.
func (c Customer) Opens(denom, address string) bool {
	return c == Operator(denom) || c == Customer{denom, address} || address != "" && c == Customer{Address: address}
}

// Desk signs customers in to one portal.
type Desk struct {
	db              *store.DB
	origin, chainID string
	secret          []byte
	now             func() time.Time
}

// Open returns the desk of the portal at origin, and has the links of its denoms lead there.
func Open(ctx context.Context, db *store.DB, origin, chainID string, denoms []string) (*Desk, error) {
	d := &Desk{db: db, origin: origin, chainID: chainID, now: time.Now}
	return d, db.Write(ctx, lock, func(tx *sql.Tx) error {
		if _, err := tx.ExecContext(ctx, `UPDATE portal_denoms SET origin = '' WHERE origin = $1`, origin); err != nil {
			return err
		}
		for _, denom := range denoms {
			_, err := tx.ExecContext(ctx, `INSERT INTO portal_denoms VALUES ($1, $2, '{}') ON CONFLICT (denom) DO UPDATE SET origin = $2`,
				denom, origin)
			if err != nil {
				return err
			}
		}
		return tx.QueryRowContext(ctx, `INSERT INTO portal VALUES (TRUE, $1, $2)
			ON CONFLICT (only_row) DO UPDATE SET origin = $1 RETURNING secret`, origin, rand.Text()).Scan(&d.secret)
	})
}

func hash(token string) string {
	sum := sha256.Sum256([]byte(token))
	return hex.EncodeToString(sum[:])
}

// begin uses up a nonce and returns a new session's token.
func (d *Desk) begin(ctx context.Context, tx *sql.Tx, c Customer, nonce string) (token string, err error) {
	now := d.now()
	if _, err := tx.ExecContext(ctx, `DELETE FROM portal_sessions WHERE expires_at <= $1`, now.Unix()); err != nil {
		return "", err
	}
	var sessions int
	if err := tx.QueryRowContext(ctx, `SELECT COUNT(*) FROM portal_sessions WHERE address = $1`, c.Address).Scan(&sessions); err != nil {
		return "", err
	}
	if sessions >= maxSessions {
		return "", ErrTooOften
	}
	token = rand.Text()
	err = tx.QueryRowContext(ctx, `INSERT INTO portal_sessions VALUES ($1, $2, $3, $4, $5, FALSE) ON CONFLICT DO NOTHING RETURNING nonce`,
		hash(token), nonce, c.Denom, c.Address, now.Add(SessionLife).Unix()).Scan(&nonce)
	if errors.Is(err, sql.ErrNoRows) {
		return "", ErrChallenge
	}
	return token, err
}

// Session returns whom a token is for, which is nobody unless its session is running.
func (d *Desk) Session(ctx context.Context, token string) (c Customer, err error) {
	err = d.db.QueryRowContext(ctx, `SELECT denom, address FROM portal_sessions WHERE hash = $1 AND expires_at > $2 AND NOT signed_out`,
		hash(token), d.now().Unix()).Scan(&c.Denom, &c.Address)
	if errors.Is(err, sql.ErrNoRows) {
		return Customer{}, nil
	}
	return c, err
}

// SignOut ends a token's session, if it has one.
func (d *Desk) SignOut(ctx context.Context, token string) error {
	_, err := d.db.ExecContext(ctx, `UPDATE portal_sessions SET signed_out = TRUE WHERE hash = $1`, hash(token))
	return err
}
