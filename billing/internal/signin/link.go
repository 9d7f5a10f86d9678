package signin

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	// LinkPath is where the portal takes a link's token.
	LinkPath = "/sign-in/link"
	// MaxLinkLife bounds how long a link can wait to be used.
	MaxLinkLife = 24 * time.Hour
)

// ErrNoPortal means that a link would lead nowhere.
var ErrNoPortal = errors.New("no portal has run on this database")

// Link signs a customer in, once.
type Link struct {
	URL     string    `json:"url"`
	Expires time.Time `json:"expires_at"`
}

// NewLink issues a link to the portal that last started with the denom.
func NewLink(ctx context.Context, db *store.DB, c Customer, life time.Duration) (link Link, err error) {
	if life > MaxLinkLife {
		return link, fmt.Errorf("a link lasts at most %s, not %s", MaxLinkLife, life)
	}
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		var origin string
		err := tx.QueryRowContext(ctx, `SELECT origin FROM portal_denoms WHERE denom = $1 AND origin <> ''`, c.Denom).Scan(&origin)
		if errors.Is(err, sql.ErrNoRows) {
			return fmt.Errorf("%w for %s, so there is nowhere to link to: start `ephemeral-billing portal --denom %[2]s` first",
				ErrNoPortal, c.Denom)
		}
		if err != nil {
			return err
		}
		now, token := time.Now(), rand.Text()
		link = Link{URL: origin + LinkPath + "?token=" + token, Expires: now.Add(life).Truncate(time.Second).UTC()}
		if _, err := tx.ExecContext(ctx, `DELETE FROM portal_links WHERE expires_at <= $1`, now.Unix()); err != nil {
			return err
		}
		_, err = tx.ExecContext(ctx, `INSERT INTO portal_links VALUES ($1, $2, $3, $4)`,
			hash(token), c.Denom, c.Address, link.Expires.Unix())
		return err
	})
	return link, err
}

// PeekLink says whom a link is for and leaves it usable, since mail scanners open links too.
func (d *Desk) PeekLink(ctx context.Context, link string) (Customer, error) {
	return scanLink(d.db.QueryRowContext(ctx, `SELECT denom, address FROM portal_links WHERE hash = $1 AND expires_at > $2`,
		hash(link), d.now().Unix()))
}

// UseLink uses a link up, and returns its customer with a session's token.
func (d *Desk) UseLink(ctx context.Context, link string) (c Customer, token string, err error) {
	// Looking first keeps a stranger's guesses away from the write lock.
	if _, err := d.PeekLink(ctx, link); err != nil {
		return c, "", err
	}
	err = d.db.Write(ctx, lock, func(tx *sql.Tx) error {
		c, err = scanLink(tx.QueryRowContext(ctx, `DELETE FROM portal_links WHERE hash = $1 RETURNING denom, address`, hash(link)))
		if err != nil {
			return err
		}
		token, err = d.begin(ctx, tx, c, hash(link))
		return err
	})
	return c, token, err
}

// BeganWith says whether a token's session is the one that a link gave.
func (d *Desk) BeganWith(ctx context.Context, token, link string) (began bool, err error) {
	err = d.db.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM portal_sessions WHERE hash = $1 AND nonce = $2)`,
		hash(token), hash(link)).Scan(&began)
	return began, err
}

func scanLink(row *sql.Row) (c Customer, err error) {
	err = row.Scan(&c.Denom, &c.Address)
	if errors.Is(err, sql.ErrNoRows) {
		return c, ErrLink
	}
	return c, err
}
