package apikey

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

const (
	// RevokedWithin is the longest that a Checker accepts a key after its revocation.
	RevokedWithin = 5 * time.Second
	// PollPause is that between a Checker's polls.
	PollPause = time.Second

	// rememberFor bounds the life of a key that a restored database no longer has.
	rememberFor = 5 * time.Minute
	maxCached   = 200_000
	maxLookups  = 4096
)

type digest = [sha256.Size]byte

// Owner is whose key a secret is.
type Owner struct {
	Address, KeyID string
	// Keyless means an id: customer, and Limited a key with a spending limit.
	Keyless, Limited bool

	until int64
}

// revocation is one of a series. After a restore its number may be used again, by another key.
type revocation struct {
	number int64
	hash   digest
}

// Checker says whose key a secret is. It remembers good keys, and trusts its
// memory only while it has lately heard of every revocation.
type Checker struct {
	db      *store.DB
	denom   string
	lookups chan struct{}

	mu         sync.RWMutex
	owners     map[digest]Owner
	last       revocation // The last one that it has heard of.
	trustUntil time.Time
}

// NewChecker accepts the keys of one denom. The caller then runs Poll after every PollPause.
func NewChecker(ctx context.Context, db *store.DB, denom string) (*Checker, error) {
	c := &Checker{db: db, denom: denom, lookups: make(chan struct{}, maxLookups), owners: map[digest]Owner{}}
	if err := db.QueryRowContext(ctx, `SELECT COALESCE(MAX(revocation), 0) FROM api_keys`).Scan(&c.last.number); err != nil {
		return nil, err
	}
	return c, c.Poll(ctx)
}

// IsKey reports whether text has the form of a key.
func IsKey(text string) bool { return len(text) == secretLength && strings.HasPrefix(text, prefix) }

// Owner returns whose key this is. ErrNotFound means that it is nobody's, or is
// revoked or expired, and any other error that the database could not say.
func (c *Checker) Owner(ctx context.Context, secret string) (Owner, error) {
	if !IsKey(secret) {
		return Owner{}, ErrNotFound
	}
	hash, now := sha256.Sum256([]byte(secret)), time.Now()
	c.mu.RLock()
	owner := c.owners[hash]
	last, trusted := c.last, now.Before(c.trustUntil)
	c.mu.RUnlock()
	if trusted && now.Unix() < owner.until {
		return owner, nil
	}
	owner, err := c.lookUp(ctx, hash, now)
	if err != nil {
		return Owner{}, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// A revocation heard of since the lookup began may be this key's, and would not be heard of again.
	if c.last == last {
		if len(c.owners) >= maxCached {
			clear(c.owners)
		}
		c.owners[hash] = owner
	}
	return owner, nil
}

func (c *Checker) lookUp(ctx context.Context, hash digest, now time.Time) (owner Owner, err error) {
	select {
	case c.lookups <- struct{}{}:
		defer func() { <-c.lookups }()
	default:
		return owner, fmt.Errorf("%d keys are already waiting for the database", maxLookups)
	}
	ctx, cancel := context.WithTimeout(ctx, RevokedWithin)
	defer cancel()
	var expiresAt int64
	err = c.db.QueryRowContext(ctx, `SELECT address, id, spend_limit <> '', expires_at,
		EXISTS (SELECT 1 FROM customers WHERE customers.address = api_keys.address)
		FROM api_keys WHERE hash = $1 AND denom = $2 AND `+inUseAt3, hex.EncodeToString(hash[:]), c.denom, now.Unix()).
		Scan(&owner.Address, &owner.KeyID, &owner.Limited, &expiresAt, &owner.Keyless)
	if errors.Is(err, sql.ErrNoRows) {
		return owner, ErrNotFound
	}
	owner.until = now.Add(rememberFor).Unix()
	if expiresAt != 0 {
		owner.until = min(owner.until, expiresAt)
	}
	return owner, err
}

// Poll forgets the keys that have been revoked. One goroutine calls it.
func (c *Checker) Poll(ctx context.Context) error {
	until := time.Now().Add(RevokedWithin)
	ctx, cancel := context.WithDeadline(ctx, until)
	defer cancel()
	revoked, err := store.Select(ctx, c.db, scanRevocation,
		`SELECT revocation, hash FROM api_keys WHERE revocation >= $1 ORDER BY revocation`, c.last.number)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// If the last one that it heard of has changed, the database was restored, and any key may have too.
	if c.last.number > 0 && (len(revoked) == 0 || revoked[0] != c.last) {
		clear(c.owners)
		c.last = revocation{}
	}
	for _, r := range revoked {
		delete(c.owners, r.hash)
		c.last = r
	}
	c.trustUntil = until
	return nil
}

func scanRevocation(row *sql.Rows) (r revocation, err error) {
	var text string
	if err := row.Scan(&r.number, &text); err != nil {
		return r, err
	}
	decoded, err := hex.DecodeString(text)
	copy(r.hash[:], decoded)
	return r, err
}
