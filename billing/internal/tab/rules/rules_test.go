package rules

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var terms = Terms{HoldFor: 600, Idle: 60}

func units(text string) (u Units) {
	if err := u.UnmarshalText([]byte(text)); err != nil {
		panic(err)
	}
	return u
}

func lookAt(now int64, account string, holds ...Hold) Look {
	return Look{Funds: Funds{Height: now, AsOf: now * int64(time.Second), Account: units(account), Holds: holds}, HoldPrefix: "tab-"}
}

func tabWith(account, owed string, holds ...Hold) *Tab {
	t := &Tab{Owed: units(owed)}
	t.ApplyLook(lookAt(1, account, holds...))
	return t
}

func lease(t *Tab, run string, now int64, prices ...uint64) uint64 {
	amount, _ := t.Lease(Want{Run: run, Number: 1, Prices: prices, Life: 2}, nil, now, terms)
	return amount
}

func drainOf(run string, amount uint64, at int64) Drain {
	return Drain{Run: run, Mark: Mark{Through: 1}, Usage: []Usage{{Lease: 1, At: time.Unix(at, 0), Requests: 1, Amount: Amount(amount)}}}
}

func TestWhatALookDoesToTheDebt(t *testing.T) {
	move := func(from, to string) Move { return Move{Height: 2, From: units(from), To: units(to)} }
	extended := func(from string, to int64) []Move {
		return []Move{{Height: 2, From: units(from), To: UnitsAt(units(from).Sum(), to)}}
	}
	for name, c := range map[string]struct {
		now                  int64
		account              string
		moves                []Move
		owed, covered, short string
	}{
		"nothing changed":           {now: 2, account: "1000@100", owed: "300@100"},
		"the rest was taken":        {now: 2, account: "300@100", owed: "300@100"},
		"more was taken":            {now: 2, account: "100@100,50@200", owed: "100@100", short: "200@100"},
		"a second before the lapse": {now: 99, account: "1000@100", owed: "300@100"},
		"at the lapse":              {now: 100, account: "50@200", covered: "300@100"},
		"long after the lapse":      {now: 1e6, covered: "300@100"},
		"all was extended":          {now: 2, account: "1000@200", moves: extended("1000@100", 200), owed: "300@200"},
		"some was extended":         {now: 2, account: "100@100,900@200", moves: extended("900@100", 200), owed: "100@100,200@200"},
		"extended, seen too late":   {now: 150, account: "1000@200", moves: extended("1000@100", 200), owed: "300@200"},
		"taken, and then extended":  {now: 2, account: "200@200", moves: extended("200@100", 200), owed: "200@200", short: "100@100"},
		"taken, and then granted alike": {now: 2, account: "700@100", owed: "200@100", short: "100@100",
			moves: []Move{move("800@100", ""), move("", "500@100")}},
		"granted alike, and then taken": {now: 2, account: "1000@100", owed: "300@100",
			moves: []Move{move("", "1000@100"), move("1000@100", "")}},
		"extended twice": {now: 3, account: "1000@300", owed: "300@300",
			moves: append(extended("1000@100", 200), move("1000@200", "1000@300"))},
	} {
		t.Run(name, func(t *testing.T) {
			tab, look := tabWith("1000@100", "300@100"), lookAt(c.now, c.account)
			if strings.Contains(name, "extended") {
				require.True(t, tab.MayHaveBeenExtended(look, nil))
			}
			look.Moves = c.moves
			tab.ApplyLook(look)
			require.Equal(t, []string{c.owed, c.covered, c.short},
				[]string{tab.Owed.String(), tab.Effects.Covered.String(), tab.Effects.Short.String()})
		})
	}
}

func TestALeaseEndsAtTheFirstExpiry(t *testing.T) {
	tab := tabWith("10@100,10@200", "")
	amount, end := tab.Lease(Want{Run: "a", Prices: []uint64{15}, Life: 2}, nil, 99, terms)
	require.Equal(t, []int64{15, 100}, []int64{int64(amount), end})
	require.Zero(t, lease(tabWith("10@100,10@200", ""), "a", 100, 15))
}

func TestTheOldestAreSpentFirstWhoeverHasLeasedThem(t *testing.T) {
	for seed := range uint64(200) {
		random, tab := rand.New(rand.NewPCG(seed, 0)), tabWith("20@100,20@200,1000@300", "")
		var used uint64
		var runs []string
		for step := range 8 {
			amount := 1 + random.Uint64N(15)
			switch choice := random.IntN(3); {
			case choice == 0:
				runs = append(runs, fmt.Sprint(step))
				require.Equal(t, amount, lease(tab, fmt.Sprint(step), 1, amount))
				continue
			case choice == 1 && len(runs) > 0: // It may cost more than its lease.
				require.NoError(t, tab.Drain(drainOf(runs[len(runs)-1], amount, 1), nil, 1, terms))
				runs = runs[:len(runs)-1]
			default:
				require.Equal(t, Amount(amount), tab.Report(Usage{At: time.Unix(1, 0), Amount: Amount(amount)}, Past{}, 1))
			}
			used += amount
			require.Equal(t, tab.Funds.Account.Oldest(Amount(used)).String(), tab.Owed.String(), "seed %d", seed)
		}
	}
}

func TestAReportTakesNoLeasedUnitsThatCameAfterIt(t *testing.T) {
	tab := tabWith("10@100,50@200", "")
	lease(tab, "a", 5, 10)
	tab.Report(Usage{At: time.Unix(1, 0), Amount: Amount(7)}, Past{Gained: units("10@100")}, 5)
	require.Equal(t, "7@200", tab.Owed.String())
}

func TestARepeatedDrainChargesOnce(t *testing.T) {
	tab := tabWith("100@1000", "")
	lease(tab, "a", 1, 10)
	for range 2 {
		require.NoError(t, tab.Drain(drainOf("a", 4, 1), nil, 2, terms))
	}
	require.Equal(t, "4@1000", tab.Owed.String())
	require.Empty(t, tab.Leases)
}

func TestADeadReplicasLeaseKeepsItsUnitsForATime(t *testing.T) {
	tab := tabWith("100@5000", "")
	lease(tab, "dead", 1, 40)
	require.Zero(t, lease(tab, "b", 600, 61))
	_, final := tab.UsedOf(500, 600)
	require.False(t, final)
	require.EqualValues(t, 90, lease(tab, "b", 601, 90))
	require.NoError(t, tab.Drain(drainOf("b", 90, 601), nil, 602, terms))

	tab.ApplyLook(lookAt(700, "100@5000,50@6000"))
	require.NoError(t, tab.Drain(drainOf("dead", 40, 1), nil, 700, terms))
	require.Equal(t, []string{"100@5000", "30@5000"}, []string{tab.Owed.String(), tab.Effects.Short.String()}, "newer credits never pay")
}

func TestALateDrainTakesNothingThatRolledOver(t *testing.T) {
	tab := tabWith("100@50", "")
	lease(tab, "dead", 1, 40)
	tab.RollOver(Amount(90), 50)
	tab.ApplyLook(lookAt(700, "90@6000"))
	require.NoError(t, tab.Drain(drainOf("dead", 40, 1), nil, 700, terms))
	require.Equal(t, []string{"", "10@50", "30@50"}, []string{tab.Owed.String(), tab.Effects.Covered.String(), tab.Effects.Short.String()})
}

func TestARequestUnderWayCountsAtItsPrice(t *testing.T) {
	tab := tabWith("100@50", "5@50")
	lease(tab, "a", 49, 40)
	require.NoError(t, tab.Drain(Drain{Run: "a", Keep: []Keep{{Number: 1, Amount: 10, Closed: true}}}, nil, 51, terms))
	used, final := tab.UsedOf(50, 51)
	require.Equal(t, Amount(15), used)
	require.True(t, final)
}

func TestWhenATabIsDue(t *testing.T) {
	for name, c := range map[string]struct {
		tab   Tab
		every int64
		due   int64
	}{
		"a newcomer":                {tab: Tab{Owed: units("1@never"), OwedSince: 9100}, due: 9100},
		"a regular":                 {tab: Tab{Owed: units("1@never"), OwedSince: 9100, SettledAt: 9000}, due: 9900},
		"with settle_every":         {tab: Tab{Owed: units("1@never"), OwedSince: 9101, SettledAt: 9100}, every: 5, due: 9105},
		"before a lapse":            {tab: Tab{Owed: units("1@9500"), OwedSince: 9100, SettledAt: 9000}, due: 9485},
		"again just before it":      {tab: Tab{Owed: units("1@9500"), OwedSince: 9486, SettledAt: 9485}, due: 9488},
		"at it, for the cover":      {tab: Tab{Owed: units("1@9500"), OwedSince: 9499, SettledAt: 9499}, due: 9500},
		"a hold that nobody uses":   {tab: Tab{HoldUsedAt: 9000, Funds: Funds{Holds: []Hold{{Deadline: 9600}}}}, due: 9060},
		"a quarter of a hold's age": {tab: Tab{HoldUsedAt: 9140, Funds: Funds{Holds: []Hold{{Deadline: 9600}}}}, due: 9150},
	} {
		due, _ := c.tab.DueAt("", 9000, Terms{HoldFor: 600, Idle: 60, SettleEvery: c.every})
		require.Equal(t, c.due, due, name)
	}
	_, isDue := new(Tab).DueAt("", 9000, terms)
	require.False(t, isDue)
}

func TestFundsWaitForADebitsConclusion(t *testing.T) {
	tab := tabWith("100@1000", "30@1000")
	debit := tab.PlanDebit("me", false, 2, terms)
	require.False(t, tab.ApplyLook(lookAt(3, "70@1000")))
	require.Equal(t, "70@1000", tab.Balance(3).String())
	tab.Conclude(debit.Units, lookAt(3, "70@1000"))
	require.Equal(t, []string{"70@1000", ""}, []string{tab.Balance(3).String(), tab.Owed.String()})
}

func TestOnlyItsCaptorSettlesAHoldBeforeItsDeadline(t *testing.T) {
	hold := Hold{ID: "tab-1", Captor: "other", Deadline: 600, Units: units("100@1000")}
	require.Nil(t, tabWith("", "30@1000", hold).PlanDebit("me", false, 2, terms))

	tab := tabWith("", "30@1000", hold)
	debit := tab.PlanDebit("other", false, 2, terms)
	require.Equal(t, []string{"30@1000", "70@1000"}, []string{debit.Units.String(), debit.Rehold.String()})
	tab.Abort()
	require.Equal(t, []Hold{hold}, tab.Funds.Holds)

	tab.ApplyLook(lookAt(600, "", hold))
	require.Equal(t, "30@1000", tab.PlanDebit("me", false, 600, terms).Units.String())
}

func TestAHoldIsCollateralForHalfOfItsTime(t *testing.T) {
	for now, want := range map[int64]uint64{299: 70, 300: 0} {
		tab := tabWith("900@1000", "30@1000", Hold{ID: "tab-1", Deadline: 600, Units: units("100@1000")},
			Hold{ID: "hotel", Deadline: 600, Units: units("5@1000")})
		amount, _ := tab.Lease(Want{Run: "a", Collateral: true, Prices: []uint64{1}, Spare: 1000}, nil, now, terms)
		require.Equal(t, want, amount)
	}
}

func TestAnothersHoldIsNoReasonToRenewOurOwn(t *testing.T) {
	tab := tabWith("", "", Hold{ID: "tab-1", Captor: "dead", Deadline: 600}, Hold{ID: "tab-1", Captor: "me", Deadline: 900})
	tab.HoldUsedAt = 1000
	for captor, want := range map[string]int64{"": 150, "dead": 150, "me": 450} {
		due, _ := tab.DueAt(captor, 200, terms)
		require.Equal(t, want, due, captor)
	}
}
