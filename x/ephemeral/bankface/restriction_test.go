package bankface

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnotherBankLayoutIsRefused(t *testing.T) {
	type holder struct{ fn func() }
	for _, keeper := range []any{struct{}{}, struct{ sendRestriction *holder }{nil}, struct{ sendRestriction *holder }{&holder{fn: nil}}} {
		_, err := findRestriction(keeper)
		require.ErrorContains(t, err, "SDK v0.53")
	}
}
