package apikey

import (
	"crypto/sha256"
	"strings"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
)

func TestAKeyIsStoredHashedAndRevokedOnlyByItsOwner(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx := t.Context()
		key, secret, err := Create(ctx, db, "credits", "ada", "<b>ünï</b>")
		require.NoError(t, err)
		var row string
		require.NoError(t, db.QueryRowContext(ctx, `SELECT id || hash || denom || address || label FROM api_keys`).Scan(&row))
		require.NotContains(t, row, secret[len(secret)-26:])
		listed, err := List(ctx, db, "credits", "ada")
		require.NoError(t, err)
		require.Equal(t, []Key{key}, listed)

		checker, err := NewChecker(ctx, db, "credits")
		require.NoError(t, err)
		for _, id := range []string{key.ID, "nothing", strings.Repeat("\x00", idLength)} {
			require.ErrorIs(t, Revoke(ctx, db, "eve", id), ErrNotFound)
		}
		owner, err := checker.Owner(ctx, secret)
		require.NoError(t, err)
		require.Equal(t, []string{"ada", key.ID}, []string{owner.Address, owner.KeyID})

		require.NoError(t, Revoke(ctx, db, "ada", key.ID))
		require.NoError(t, Revoke(ctx, db, "ada", key.ID))
		require.NoError(t, checker.Poll(ctx))
		_, err = checker.Owner(ctx, secret)
		require.ErrorIs(t, err, ErrNotFound)
	})
}

func TestACheckerThatCannotHearOfRevocationsStopsTrustingItsMemory(t *testing.T) {
	ctx, db := t.Context(), storetest.Open(t, t.TempDir(), "")
	_, secret, err := Create(ctx, db, "credits", "ada", "")
	require.NoError(t, err)
	checker, err := NewChecker(ctx, db, "credits")
	require.NoError(t, err)
	_, err = checker.Owner(ctx, secret)
	require.NoError(t, err)
	require.NoError(t, db.Close())
	require.Error(t, checker.Poll(ctx))

	checker.trustUntil = time.Now().Add(time.Hour)
	_, err = checker.Owner(ctx, secret)
	require.NoError(t, err)
	checker.trustUntil = time.Now()
	_, err = checker.Owner(ctx, secret)
	require.Error(t, err)
	require.NotErrorIs(t, err, ErrNotFound)
}

func TestLimits(t *testing.T) {
	ctx, db := t.Context(), storetest.Open(t, t.TempDir(), "")
	for _, label := range []string{strings.Repeat("a", MaxLabelLength+1), "a\nb", "\x1b[2J", "\xff", "\u202e"} {
		_, _, err := Create(ctx, db, "credits", "ada", label)
		require.ErrorIs(t, err, ErrLabel)
	}
	var last Key
	var err error
	for range MaxActive {
		last, _, err = Create(ctx, db, "credits", "ada", "")
		require.NoError(t, err)
	}
	_, _, err = Create(ctx, db, "credits", "ada", "")
	require.ErrorIs(t, err, ErrTooMany)
	require.NoError(t, Revoke(ctx, db, "ada", last.ID))
	_, _, err = Create(ctx, db, "credits", "ada", "")
	require.NoError(t, err)
}

func TestALabelIsCountedInCharacters(t *testing.T) {
	ctx, db := t.Context(), storetest.Open(t, t.TempDir(), "")
	for _, label := range []string{strings.Repeat("鍵", MaxLabelLength), "👩\u200d💻 laptop"} {
		key, _, err := Create(ctx, db, "credits", "ada", label)
		require.NoError(t, err)
		stored, err := Get(ctx, db, key.ID)
		require.NoError(t, err)
		require.Equal(t, label, stored.Label)
	}
}

func TestAKeyStopsAtItsExpiry(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx := t.Context()
		_, _, err := CreateWith(ctx, db, Key{Denom: "credits", Address: "ada", Expires: time.Now()})
		require.ErrorIs(t, err, ErrExpiry)
		terms := Key{Denom: "credits", Address: "ada", Expires: time.Now().Add(time.Minute), Limit: uint256.NewInt(7)}
		key, secret, err := CreateWith(ctx, db, terms)
		require.NoError(t, err)
		listed, err := List(ctx, db, "credits", "ada")
		require.NoError(t, err)
		require.Equal(t, []Key{key}, listed)

		checker, err := NewChecker(ctx, db, "credits")
		require.NoError(t, err)
		owner, err := checker.Owner(ctx, secret)
		require.NoError(t, err)
		require.True(t, owner.Limited)
		require.Equal(t, key.Expires.Unix(), owner.until, "memory must not outlast the key")
		_, err = checker.lookUp(ctx, sha256.Sum256([]byte(secret)), key.Expires)
		require.ErrorIs(t, err, ErrNotFound)
	})
}

func TestARevocationIsHeardOfAfterARestoreHasFreedItsNumber(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx := t.Context()
		first, _, err := Create(ctx, db, "credits", "ada", "")
		require.NoError(t, err)
		second, secret, err := Create(ctx, db, "credits", "ada", "")
		require.NoError(t, err)
		checker, err := NewChecker(ctx, db, "credits")
		require.NoError(t, err)
		require.NoError(t, Revoke(ctx, db, "ada", first.ID))
		require.NoError(t, checker.Poll(ctx))
		_, err = checker.Owner(ctx, secret)
		require.NoError(t, err)

		_, err = db.ExecContext(ctx, `UPDATE api_keys SET revoked_at = NULL, revocation = NULL`) // As a restore leaves them.
		require.NoError(t, err)
		require.NoError(t, Revoke(ctx, db, "ada", second.ID))
		require.NoError(t, checker.Poll(ctx))
		_, err = checker.Owner(ctx, secret)
		require.ErrorIs(t, err, ErrNotFound)
	})
}
