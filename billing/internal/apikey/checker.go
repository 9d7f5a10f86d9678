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

	pollEvery  = time.Second
	maxCached  = 200_000
	maxLookups = 4096
)

type digest = [sha256.Size]byte

// Checker says whose key a secret is. It remembers good keys, and trusts its
// memory only while it has lately heard of every revocation.
type Checker struct {
	db      *store.DB
	denom   string
	lookups chan struct{}

	mu         sync.RWMutex
	addresses  map[digest]string
	revocation int64 // The last one that it has heard of.
	trustUntil time.Time
}

// NewChecker accepts the keys of one denom. The caller then runs Follow.
func NewChecker(ctx context.Context, db *store.DB, denom string) (*Checker, error) {
	c := &Checker{
		db: db, denom: denom, lookups: make(chan struct{}, maxLookups),
		addresses: map[digest]string{}, trustUntil: time.Now().Add(RevokedWithin),
	}
	return c, db.QueryRowContext(ctx, `SELECT COALESCE(MAX(revocation), 0) FROM api_keys`).Scan(&c.revocation)
}

// IsKey reports whether text has the form of a key.
func IsKey(text string) bool { return len(text) == secretLength && strings.HasPrefix(text, prefix) }

// Address returns whose key this is. ErrNotFound means that it is nobody's, and
// any other error that the database could not say.
func (c *Checker) Address(ctx context.Context, secret string) (string, error) {
	if !IsKey(secret) {
		return "", ErrNotFound
	}
	hash := sha256.Sum256([]byte(secret))
	c.mu.RLock()
	address, known := c.addresses[hash]
	revocation, trusted := c.revocation, time.Now().Before(c.trustUntil)
	c.mu.RUnlock()
	if known && trusted {
		return address, nil
	}
	address, err := c.lookUp(ctx, hash)
	if err != nil {
		return "", err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	// A revocation heard of since the lookup began may be this key's, and would not be heard of again.
	if c.revocation == revocation {
		if len(c.addresses) >= maxCached {
			clear(c.addresses)
		}
		c.addresses[hash] = address
	}
	return address, nil
}

func (c *Checker) lookUp(ctx context.Context, hash digest) (address string, err error) {
	select {
	case c.lookups <- struct{}{}:
		defer func() { <-c.lookups }()
	default:
		return "", fmt.Errorf("%d keys are already waiting for the database", maxLookups)
	}
	ctx, cancel := context.WithTimeout(ctx, RevokedWithin)
	defer cancel()
	err = c.db.QueryRowContext(ctx, `SELECT address FROM api_keys WHERE hash = $1 AND denom = $2 AND revoked_at IS NULL`,
		hex.EncodeToString(hash[:]), c.denom).Scan(&address)
	if errors.Is(err, sql.ErrNoRows) {
		return "", ErrNotFound
	}
	return address, err
}

// Follow forgets keys as they are revoked, until ctx ends. It reports how each
// try went.
func (c *Checker) Follow(ctx context.Context, report func(error)) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pollEvery):
		}
		if err := c.poll(ctx); ctx.Err() == nil {
			report(err)
		}
	}
}

func (c *Checker) poll(ctx context.Context) error {
	until := time.Now().Add(RevokedWithin)
	ctx, cancel := context.WithDeadline(ctx, until)
	defer cancel()
	last := c.revocation // Only this goroutine writes it.
	revoked, err := store.Select(ctx, c.db, func(row *sql.Rows) (hash digest, err error) {
		var text string
		if err := row.Scan(&last, &text); err != nil {
			return hash, err
		}
		decoded, err := hex.DecodeString(text)
		copy(hash[:], decoded)
		return hash, err
	}, `SELECT revocation, hash FROM api_keys WHERE revocation > $1 ORDER BY revocation`, last)
	if err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, hash := range revoked {
		delete(c.addresses, hash)
	}
	c.revocation, c.trustUntil = last, until
	return nil
}
