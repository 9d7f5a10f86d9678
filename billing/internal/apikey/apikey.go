// Package apikey makes, lists, revokes and checks the keys with which customers
// call a metered API. Only a key's hash is stored. A key has 130 random bits, so
// a plain SHA-256 is as safe as a slow hash.
package apikey

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	// MaxActive is the most keys that one customer has in use for a denom.
	MaxActive = 100
	// MaxLabelLength bounds the characters of a key's label.
	MaxLabelLength = 100

	prefix       = "eph_"
	idLength     = 12
	secretLength = len(prefix) + idLength + len("_") + 26
	lock         = "api-keys"
)

// Errors that a customer can cause, whose text is fit to show them.
var (
	ErrNotFound = errors.New("no such API key")
	ErrTooMany  = fmt.Errorf("a customer has at most %d API keys in use: revoke one first", MaxActive)
	ErrLabel    = fmt.Errorf("a label is at most %d characters of printable text", MaxLabelLength)
	ErrExpiry   = errors.New("a key's expiry must be in the future")
)

// Key is all that is kept of an API key. Its ID is no secret.
type Key struct {
	ID      string    `json:"id"`
	Denom   string    `json:"denom"`
	Address string    `json:"address"`
	Label   string    `json:"label"`
	Created time.Time `json:"created_at"`
	Revoked time.Time `json:"revoked_at,omitzero"`
	// Limit, unless it is nil, is the most that the key may ever spend.
	Limit    *uint256.Int `json:"limit,omitempty"`
	Expires  time.Time    `json:"expires_at,omitzero"`
	Spent    *uint256.Int `json:"spent"`
	LastUsed time.Time    `json:"last_used_at,omitzero"`
}

// Create makes a key that spends an address's units of a denom, and returns the
// secret, which cannot be read again. The address must be in its canonical form.
func Create(ctx context.Context, db *store.DB, denom, address, label string) (key Key, secret string, err error) {
	return CreateWith(ctx, db, Key{Denom: denom, Address: address, Label: label})
}

// CreateWith is Create for a key that may also have a Limit and an expiry.
func CreateWith(ctx context.Context, db *store.DB, key Key) (_ Key, secret string, err error) {
	isTooLong := utf8.RuneCountInString(key.Label) > MaxLabelLength
	if isTooLong || !utf8.ValidString(key.Label) || strings.ContainsFunc(key.Label, isUnprintable) {
		return Key{}, "", ErrLabel
	}
	key.ID, key.Created, key.Spent = strings.ToLower(rand.Text()[:idLength]), unix(time.Now().Unix()), new(uint256.Int)
	var limit string
	if key.Limit != nil {
		limit = key.Limit.Dec()
	}
	var expiresAt int64
	if !key.Expires.IsZero() {
		expiresAt = key.Expires.Unix()
		if expiresAt <= key.Created.Unix() {
			return Key{}, "", ErrExpiry
		}
	}
	key.Expires = unix(expiresAt)
	secret = prefix + key.ID + "_" + rand.Text()[:26]
	hash := sha256.Sum256([]byte(secret))
	err = db.Write(ctx, lock, func(tx *sql.Tx) error {
		var active int
		err := tx.QueryRowContext(ctx, `SELECT COUNT(*) FROM api_keys WHERE address = $1 AND denom = $2 AND `+inUseAt3,
			key.Address, key.Denom, key.Created.Unix()).Scan(&active)
		if err != nil {
			return err
		}
		if active >= MaxActive {
			return ErrTooMany
		}
		_, err = tx.ExecContext(ctx, `INSERT INTO api_keys (id, hash, denom, address, label, created_at, spend_limit, expires_at)
			VALUES ($1, $2, $3, $4, $5, $6, $7, $8)`,
			key.ID, hex.EncodeToString(hash[:]), key.Denom, key.Address, key.Label, key.Created.Unix(), limit, expiresAt)
		return err
	})
	if err != nil {
		return Key{}, "", err
	}
	return key, secret, nil
}

// inUseAt3 holds for a key that works at the time $3.
const inUseAt3 = `revoked_at IS NULL AND (expires_at = 0 OR expires_at > $3)`

// isUnprintable allows the joiners and tags that emoji and some scripts are written with.
func isUnprintable(r rune) bool {
	isJoiner, isTag := r == '\u200c' || r == '\u200d', '\U000e0020' <= r && r <= '\U000e007f'
	return !unicode.IsGraphic(r) && !isJoiner && !isTag
}

// List returns one customer's keys for a denom, newest first, revoked ones too.
func List(ctx context.Context, q store.Querier, denom, address string) ([]Key, error) {
	return selectKeys(ctx, q, `WHERE address = $1 AND denom = $2`, address, denom)
}

// ListAll is List for every customer and denom.
func ListAll(ctx context.Context, q store.Querier) ([]Key, error) { return selectKeys(ctx, q, ``) }

// Get returns the key with an id, or ErrNotFound.
func Get(ctx context.Context, q store.Querier, id string) (Key, error) {
	if len(id) != idLength || strings.ContainsFunc(id, func(r rune) bool { return r < '0' || r > 'z' }) {
		return Key{}, ErrNotFound // PostgreSQL would call some such text an error.
	}
	keys, err := selectKeys(ctx, q, `WHERE id = $1`, id)
	if err != nil {
		return Key{}, err
	}
	if len(keys) == 0 {
		return Key{}, ErrNotFound
	}
	return keys[0], nil
}

// Revoke ends one of an address's keys. Another's key is ErrNotFound, and one
// that is already revoked is no error.
func Revoke(ctx context.Context, db *store.DB, address, id string) error {
	return db.Write(ctx, lock, func(tx *sql.Tx) error {
		key, err := Get(ctx, tx, id)
		if err != nil {
			return err
		}
		if key.Address != address {
			return ErrNotFound
		}
		_, err = tx.ExecContext(ctx, `UPDATE api_keys SET revoked_at = $1,
			revocation = (SELECT COALESCE(MAX(revocation), 0) + 1 FROM api_keys) WHERE id = $2 AND revoked_at IS NULL`,
			time.Now().Unix(), id)
		return err
	})
}

func selectKeys(ctx context.Context, q store.Querier, where string, args ...any) ([]Key, error) {
	return store.Select(ctx, q, scanKey, `SELECT id, denom, address, label, created_at, COALESCE(revoked_at, 0),
		NULLIF(spend_limit, ''), expires_at, spent, used_at FROM api_keys `+where+` ORDER BY created_at DESC, id`, args...)
}

func scanKey(row *sql.Rows) (key Key, err error) {
	var created, revoked, expires, used int64
	err = row.Scan(&key.ID, &key.Denom, &key.Address, &key.Label, &created, &revoked, &key.Limit, &expires, &key.Spent, &used)
	key.Created, key.Revoked, key.Expires, key.LastUsed = unix(created), unix(revoked), unix(expires), unix(used)
	return key, err
}

// unix gives the zero time for zero.
func unix(seconds int64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(seconds, 0).UTC()
}
