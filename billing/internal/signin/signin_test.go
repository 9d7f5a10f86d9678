package signin

import (
	"encoding/base64"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
)

func TestASignatureFromCosmJSVerifies(t *testing.T) {
	decode := func(text string) []byte {
		raw, err := base64.StdEncoding.DecodeString(text)
		require.NoError(t, err)
		return raw
	}
	// Secp256k1Wallet.signAmino of @cosmjs/amino 0.39 signed this text as ADR-036 says.
	const address, text = "cosmos150rtrmj2f8vl9tem8qpfw36ylw5jg9j2nr2fee", "Sign in <&>\nünïcode"
	key := decode("ApicC3bLVjlx/cm+8x7AbDVg8ySdbunl2DxXYlWW4F9v")
	signature := decode("phNl3IbBf5x04fq7LWyJtzsmmbyquR6XxYeUN2zwEhI8ieEVZYXlczI6dUCpfo1Pg0I9bB1qHGXhVmU3lca+ag==")
	require.True(t, signedBy(address, text, key, signature))
	require.False(t, signedBy(address, text+" ", key, signature))
}

func TestLinksChallengesAndSessionsLapse(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx, customer := t.Context(), Customer{"credits", "cosmos1a"}
		_, err := NewLink(ctx, db, customer, time.Minute)
		require.ErrorContains(t, err, "no portal has run")
		desk, err := Open(ctx, db, "https://portal.example", "chain", []string{"credits"})
		require.NoError(t, err)
		_, err = NewLink(ctx, db, Operator("other"), time.Minute)
		require.ErrorContains(t, err, "--denom other")
		_, err = NewLink(ctx, db, customer, MaxLinkLife+1)
		require.ErrorContains(t, err, "at most")

		var now time.Time
		desk.now = func() time.Time { return now }
		useLink := func(sinceItsEnd time.Duration) (string, error) {
			link, err := NewLink(ctx, db, customer, time.Hour)
			require.NoError(t, err)
			now = link.Expires.Add(sinceItsEnd)
			_, token, err := desk.UseLink(ctx, strings.TrimPrefix(link.URL, "https://portal.example/sign-in/link?token="))
			return token, err
		}
		_, err = useLink(0)
		require.ErrorIs(t, err, ErrLink)
		token, err := useLink(-time.Second)
		require.NoError(t, err)

		began, answer := now, Answer{Challenge: desk.Challenge(customer.Address)}
		for after, want := range map[time.Duration]error{challengeLife - time.Second: ErrSignature, challengeLife: ErrChallenge} {
			now = began.Add(after)
			_, err = desk.UseAnswer(ctx, customer.Address, answer, nil)
			require.ErrorIs(t, err, want)
		}
		for after, want := range map[time.Duration]Customer{SessionLife - time.Second: customer, SessionLife: {}} {
			now = began.Add(after)
			got, err := desk.Session(ctx, token)
			require.NoError(t, err)
			require.Equal(t, want, got)
		}

		for range maxSessions - 1 {
			_, err = useLink(-time.Second)
			require.NoError(t, err)
		}
		_, err = useLink(-time.Second)
		require.ErrorIs(t, err, ErrTooOften)
	})
}
