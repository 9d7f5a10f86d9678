//go:build e2e

package portal_test

import (
	"testing"

	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
)

func BenchmarkScaleOnPostgres(b *testing.B) {
	benchmarkScale(b, func() string { return storetest.Postgres(b) })
}

func BenchmarkYearOnPostgres(b *testing.B) { benchmarkYear(b, storetest.Postgres(b)) }
