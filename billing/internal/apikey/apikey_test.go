package apikey

import (
	"strings"
	"testing"
	"time"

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
		address, err := checker.Address(ctx, secret)
		require.NoError(t, err)
		require.Equal(t, "ada", address)

		require.NoError(t, Revoke(ctx, db, "ada", key.ID))
		require.NoError(t, Revoke(ctx, db, "ada", key.ID))
		require.NoError(t, checker.poll(ctx))
		_, err = checker.Address(ctx, secret)
		require.ErrorIs(t, err, ErrNotFound)
	})
}

func TestACheckerThatCannotHearOfRevocationsStopsTrustingItsMemory(t *testing.T) {
	ctx, db := t.Context(), storetest.Open(t, t.TempDir(), "")
	_, secret, err := Create(ctx, db, "credits", "ada", "")
	require.NoError(t, err)
	checker, err := NewChecker(ctx, db, "credits")
	require.NoError(t, err)
	_, err = checker.Address(ctx, secret)
	require.NoError(t, err)
	require.NoError(t, db.Close())
	require.Error(t, checker.poll(ctx))

	checker.trustUntil = time.Now().Add(time.Hour)
	_, err = checker.Address(ctx, secret)
	require.NoError(t, err)
	checker.trustUntil = time.Now()
	_, err = checker.Address(ctx, secret)
	require.Error(t, err)
	require.NotErrorIs(t, err, ErrNotFound)
}

func TestLimits(t *testing.T) {
	ctx, db := t.Context(), storetest.Open(t, t.TempDir(), "")
	for _, label := range []string{strings.Repeat("a", MaxLabelBytes+1), "a\nb", "\x1b[2J", "\xff", "\u202e"} {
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
