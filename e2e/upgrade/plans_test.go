//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"time"

	"github.com/stretchr/testify/require"
)

type grant struct{ Kind, Amount, State string }

var (
	allowance = grant{"allowance", "100", "landed"}
	rollover  = grant{"rollover", "60", "landed"}
)

// storePlans leaves a subscriber whose units have rolled over, one whose units have
// yet to, one whose grant is pending, and one who has cancelled.
func (b *billing) storePlans() (check func()) {
	b.runBilling("plan create pro 100credits --every 6h --anniversary --rollover-cap 60")
	b.runBilling("plan subscribe pro id:left --tz Asia/Tokyo")
	rolled, lapse := b.subscribeNearPeriodsEnd("rolled", 4*time.Second)
	b.runBilling("plan cancel pro id:left")
	b.waitForTime(lapse)
	b.runPlansUntil(rolled, rollover)
	rolling, lapse := b.subscribeNearPeriodsEnd("rolling", 8*time.Second)

	b.runBilling("plan subscribe pro id:pending")
	way := b.newCut(b.fate).at(1)
	way.kill(b.start("plan run --from issuer --node %s", way.url))
	require.Equal(b.t, []grant{{"allowance", "100", "pending"}}, b.grantsOf("id:pending"))

	return func() {
		b.waitForTime(lapse)
		b.runPlansUntil("id:pending", allowance)
		b.runPlansUntil(rolling, rollover)
		for _, want := range []struct {
			customer, balance string
			grants            []grant
		}{
			{rolled, "160", []grant{allowance, allowance, rollover}},
			{rolling, "160", []grant{allowance, allowance, rollover}},
			{"id:pending", "100", []grant{allowance}},
			{"id:left", "100", []grant{allowance}},
		} {
			require.ElementsMatch(b.t, want.grants, b.grantsOf(want.customer), want.customer)
			require.Equal(b.t, want.balance, b.balance(want.customer, "credits"), want.customer)
		}
	}
}

// subscribeNearPeriodsEnd makes a subscriber who has the allowances of a period that
// is about to end and of the next, and returns when the first lapses. On a slow machine
// the period can end before its grant lands, so it tries again with more time left.
func (b *billing) subscribeNearPeriodsEnd(name string, left time.Duration) (customer string, lapse time.Time) {
	for ; ; left *= 2 {
		require.Less(b.t, left, 2*time.Minute, "no first grant landed")
		customer, lapse = fmt.Sprint("id:", name, "-", left), time.Now().Add(left).Truncate(time.Second)
		b.runBilling("plan subscribe pro %s --start %s", customer, lapse.Add(-6*time.Hour).UTC().Format(time.RFC3339))
		_ = b.command("plan run --from issuer --once").Run() // It fails if the period ends under it.
		if slices.Equal(b.grantsOf(customer), []grant{allowance, allowance}) {
			return customer, lapse
		}
	}
}

func (b *billing) runPlansUntil(customer string, want grant) {
	b.await(fmt.Sprint(customer, " to have ", want), func() bool {
		b.runBilling("plan run --from issuer --once")
		return slices.Contains(b.grantsOf(customer), want)
	})
}

func (b *billing) grantsOf(customer string) []grant {
	var shown struct{ Grants []grant }
	b.billingJSON(&shown, "plan show pro %s", customer)
	return shown.Grants
}
