package plan

import (
	"fmt"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var alice, issuer = testutil.Address("alice").String(), testutil.Address("issuer").String()

// world is a database and the real keeper, on a clock that the test moves. The
// books get each change as a follower would give it.
type world struct {
	t      *testing.T
	db     *store.DB
	chain  *testutil.Env
	cursor books.Cursor
}

// worlds runs test on each database, with a way to begin again on an empty one.
func worlds(t *testing.T, test func(*testing.T, begin)) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		test(t, func(t *testing.T, now string, ttl int64, adaptive bool) *world {
			w := &world{t: t, db: db, chain: testutil.New(t)}
			for _, table := range []string{"grants", "subscriptions", "plans", "follower"} {
				_, err := db.Exec(`DELETE FROM ` + table)
				require.NoError(t, err)
			}
			w.chain.SetTime(at(t, now))
			_, err := w.chain.Msg.CreateDenom(w.chain.Ctx, &types.MsgCreateDenom{
				Sender: w.chain.Authority.String(), Subdenom: "credits", ShortName: true, Admin: issuer,
				TtlSeconds: ttl, Adaptive: adaptive,
			})
			require.NoError(t, err)
			require.NoError(t, books.Start(t.Context(), db, books.Cursor{}, books.Snapshot{Block: books.Block{Time: at(t, now)}}))
			w.cursor, err = books.ReadCursor(t.Context(), db)
			require.NoError(t, err)
			return w
		})
	})
}

func (w *world) now() int64 { return w.chain.Ctx.BlockTime().Unix() }

func (w *world) denom() *types.QueryDenomResponse {
	denom, err := w.chain.Query.Denom(w.chain.Ctx, &types.QueryDenomRequest{Denom: "credits"})
	require.NoError(w.t, err)
	return denom
}

func (w *world) create(p Plan) Plan {
	p, err := w.tryCreate(p)
	require.NoError(w.t, err)
	return p
}

func (w *world) tryCreate(p Plan) (Plan, error) {
	p.Denom = "credits"
	if p.Zone == nil {
		p.Zone = time.UTC
	}
	if p.Amount.IsZero() {
		p.Amount = units(100)
	}
	return Create(w.t.Context(), w.db, p, w.denom())
}

func units(n uint64) uint256.Int { return *uint256.NewInt(n) }

func (w *world) subscribe(p Plan, r Request) {
	r.Address = alice
	_, err := Subscribe(w.t.Context(), w.db, p, w.denom(), r)
	require.NoError(w.t, err)
}

// book enters one change to alice's account.
func (w *world) book(kind books.Kind, amount uint64, expiry int64) {
	w.block(books.Change{Kind: kind, Denom: "credits", Address: alice, Records: bucket.Book{{Amount: units(amount), Expiry: expiry}}})
}

func (w *world) block(changes ...books.Change) {
	var err error
	block := books.Block{Height: w.cursor.Height + 1, Time: w.chain.Ctx.BlockTime(), Changes: changes}
	w.cursor, err = books.Apply(w.t.Context(), w.db, w.cursor, []books.Block{block})
	require.NoError(w.t, err)
}

// runAt has two runners fix grants at a time, mints those, and returns them.
func (w *world) runAt(now int64) []Grant {
	ctx := w.t.Context()
	w.chain.SetTime(time.Unix(now, 0))
	w.block()
	var runners sync.WaitGroup
	var errs [2][2]error
	for i := range errs {
		runners.Add(1)
		go func() {
			defer runners.Done()
			errs[i] = [2]error{fixAllowances(ctx, w.db, now), fixRollovers(ctx, w.db, now)}
		}()
	}
	runners.Wait()
	require.Zero(w.t, errs)
	grants, err := store.Select(ctx, w.db, scanGrant, selectGrants+`WHERE state = 'pending'`)
	require.NoError(w.t, err)
	for i := range grants {
		g := &grants[i]
		minted, err := w.chain.Msg.Mint(w.chain.Ctx, &types.MsgMint{
			Sender: issuer, Recipient: g.Address, Amount: sdk.NewInt64Coin(g.Denom, int64(g.Amount.Uint64())), ExpiresAt: g.End,
		})
		require.NoError(w.t, err)
		g.Expiry = minted.Records[0].ExpiresAt
		_, err = w.db.Exec(`UPDATE grants SET state = 'landed', expiry = $2 WHERE reference = $1`, g.Reference, g.Expiry)
		require.NoError(w.t, err)
		w.book(books.Grant, g.Amount.Uint64(), g.Expiry)
	}
	return grants
}

// expect runs at a time, and requires grants like "pro 100 to 2027-02-01T00:00:00Z".
func (w *world) expect(now string, want ...string) {
	w.t.Helper()
	var got []string
	for _, g := range w.runAt(at(w.t, now).Unix()) {
		text := fmt.Sprintf("%s %s to %s", g.Plan, g.Amount.Dec(), time.Unix(g.End, 0).UTC().Format(time.RFC3339))
		if g.RolledFrom != 0 {
			text += " rolled"
		}
		got = append(got, text)
	}
	require.ElementsMatch(w.t, want, got, "at %s", now)
}

type begin = func(t *testing.T, now string, ttl int64, adaptive bool) *world

func TestFourteenMonthsOnTheShortestLifetime(t *testing.T) {
	worlds(t, func(t *testing.T, begin begin) {
		// October is 31 days and an hour in London.
		const ttl = 31*day + 2*hour
		monthly := Plan{Name: "pro", Every: Month, Zone: zoneOf(t, "Europe/London")}
		_, err := begin(t, "2027-01-31T12:00:00Z", ttl-1, true).tryCreate(monthly)
		require.ErrorContains(t, err, "--ttl 31d2h or more")

		for anniversary, want := range map[bool]string{
			false: "Feb 1, Mar 1, Apr 1, May 1, Jun 1, Jul 1, Aug 1, Sep 1, Oct 1, Nov 1, Dec 1, Jan 1, Feb 1, Mar 1",
			true:  "Feb 28, Mar 31, Apr 30, May 31, Jun 30, Jul 31, Aug 31, Sep 30, Oct 31, Nov 30, Dec 31, Jan 31, Feb 29, Mar 31",
		} {
			w := begin(t, "2027-01-31T12:00:00Z", ttl, true)
			monthly.Anniversary = anniversary
			p := w.create(monthly)
			w.subscribe(p, Request{})
			var ends []string
			for start, now := w.now(), w.now(); len(ends) < 14; now = start - p.Lead {
				grants := w.runAt(now)
				require.Len(t, grants, 1)
				g := grants[0]
				require.Equal(t, start, g.Start, "no gap")
				require.Equal(t, g.End, g.Expiry, "exact")
				ends, start = append(ends, strings.TrimSuffix(time.Unix(g.End, 0).In(p.Zone).Format("Jan 2 15:04:05"), " 00:00:00")), g.End
				require.Empty(t, w.runAt(g.End-p.Lead-1))
			}
			require.Equal(t, want, strings.Join(ends, ", "))
		}
	})
}

func TestSubscriptions(t *testing.T) {
	worlds(t, func(t *testing.T, begin begin) {
		const start = "2027-01-15T12:00:00Z"
		setUp := func(t *testing.T, p Plan, r Request) (*world, Plan) {
			w := begin(t, start, 40*day, false)
			p.Name = "pro"
			p = w.create(p)
			w.subscribe(p, r)
			return w, p
		}
		cancel := func(w *world, p Plan) {
			_, err := Cancel(w.t.Context(), w.db, p, alice, w.now())
			require.NoError(w.t, err)
		}

		t.Run("both daylight-saving changes", func(t *testing.T) {
			w, _ := setUp(t, Plan{Every: day}, Request{Zone: zoneOf(t, "America/New_York")})
			w.expect("2027-03-14T03:59:59Z", "pro 100 to 2027-03-14T05:00:00Z")
			w.expect("2027-03-14T04:00:00Z", "pro 100 to 2027-03-15T04:00:00Z")
			w.expect("2027-11-07T03:00:00Z", "pro 100 to 2027-11-07T04:00:00Z", "pro 100 to 2027-11-08T05:00:00Z")
			w.expect("2027-11-08T03:59:59Z")
		})
		t.Run("missed periods do not pile up", func(t *testing.T) {
			w, _ := setUp(t, Plan{Every: Month, RolloverCap: units(50)}, Request{})
			w.expect(start, "pro 100 to 2027-02-01T00:00:00Z")
			w.expect("2027-06-10T00:00:00Z", "pro 100 to 2027-07-01T00:00:00Z")
		})
		t.Run("a past start sets the anniversary", func(t *testing.T) {
			w, _ := setUp(t, Plan{Every: Month, Anniversary: true}, Request{Start: at(t, "2024-02-29T10:00:00Z")})
			w.expect(start, "pro 100 to 2027-01-29T00:00:00Z")
		})
		t.Run("a future start waits", func(t *testing.T) {
			w, _ := setUp(t, Plan{Every: 30 * day}, Request{Start: at(t, "2027-02-01T00:00:00Z")})
			w.expect("2027-01-31T22:59:59Z")
			w.expect("2027-01-31T23:00:00Z", "pro 100 to 2027-03-03T00:00:00Z")
		})
		t.Run("cancelling and subscribing again repeats nothing", func(t *testing.T) {
			w, p := setUp(t, Plan{Every: Month, Anniversary: true}, Request{Zone: zoneOf(t, "Asia/Tokyo")})
			w.expect(start, "pro 100 to 2027-02-14T15:00:00Z")
			w.expect("2027-01-20T00:00:00Z")
			w.subscribe(p, Request{})
			cancel(w, p)
			cancel(w, p)
			w.subscribe(p, Request{})
			w.expect("2027-01-21T00:00:00Z")
			w.expect("2027-02-14T14:00:00Z", "pro 100 to 2027-03-14T15:00:00Z")
			cancel(w, p)
			w.expect("2027-03-20T00:00:00Z")
			w.subscribe(p, Request{})
			w.expect("2027-03-20T00:00:01Z", "pro 100 to 2027-04-20T00:00:00Z")
		})
		t.Run("a change keeps the calendar", func(t *testing.T) {
			w, pro := setUp(t, Plan{Every: Month, Anniversary: true}, Request{Zone: zoneOf(t, "Asia/Tokyo")})
			big := w.create(Plan{Name: "big", Amount: units(900), Every: Month, Anniversary: true})
			change := func(from, to Plan, atOnce bool) error {
				return Change(t.Context(), w.db, from, to, w.denom(), alice, atOnce)
			}
			w.expect(start, "pro 100 to 2027-02-14T15:00:00Z")
			require.NoError(t, change(pro, big, false))
			require.ErrorContains(t, change(pro, big, false), "already on big")
			w.expect("2027-02-14T13:59:59Z")
			w.expect("2027-02-14T14:00:00Z", "big 900 to 2027-03-14T15:00:00Z")
			w.expect("2027-02-20T00:00:00Z")
			require.NoError(t, change(big, pro, true))
			w.expect("2027-02-20T00:00:01Z", "pro 100 to 2027-03-14T15:00:00Z")
			require.NoError(t, change(pro, big, true))
			w.expect("2027-02-20T00:00:02Z")
			w.expect("2027-03-14T14:00:00Z", "big 900 to 2027-04-14T15:00:00Z")
		})
		t.Run("cancelling ends a change that has not begun", func(t *testing.T) {
			w, pro := setUp(t, Plan{Every: Month}, Request{})
			lite, mini := w.create(Plan{Name: "lite", Every: Month}), w.create(Plan{Name: "mini", Every: Month})
			w.expect(start, "pro 100 to 2027-02-01T00:00:00Z")
			require.NoError(t, Change(t.Context(), w.db, pro, lite, w.denom(), alice, false))
			require.NoError(t, Change(t.Context(), w.db, lite, mini, w.denom(), alice, false))
			ended, err := Cancel(t.Context(), w.db, pro, alice, w.now())
			require.NoError(t, err)
			require.Len(t, ended, 2)
			require.Equal(t, "mini", ended[1].Plan)
			w.expect("2027-02-01T00:00:00Z")

			w.subscribe(mini, Request{})
			cancel(w, pro)
			w.expect("2027-02-02T00:00:00Z", "mini 100 to 2027-03-01T00:00:00Z")
			require.NoError(t, Change(t.Context(), w.db, mini, lite, w.denom(), alice, true))
			w.expect("2027-02-03T00:00:00Z", "lite 100 to 2027-03-01T00:00:00Z")
			_, err = Cancel(t.Context(), w.db, mini, alice, w.now())
			require.ErrorContains(t, err, "cancel lite to end it")
			w.expect("2027-03-01T00:00:00Z", "lite 100 to 2027-04-01T00:00:00Z")
		})
		t.Run("the migration finds a change that release 2 stored", func(t *testing.T) {
			w, pro := setUp(t, Plan{Every: Month}, Request{})
			w.subscribe(w.create(Plan{Name: "extra", Every: Month}), Request{})
			w.expect(start, "pro 100 to 2027-02-01T00:00:00Z", "extra 100 to 2027-02-01T00:00:00Z")
			require.NoError(t, Change(t.Context(), w.db, pro, w.create(Plan{Name: "lite", Every: Month}), w.denom(), alice, false))
			migration, err := os.ReadFile("../store/migrations/006_portal.sql")
			require.NoError(t, err)
			backfill := regexp.MustCompile(`UPDATE subscriptions[^;]*`).FindString(string(migration))
			for _, query := range []string{`UPDATE subscriptions SET moved_to = ''`, backfill} {
				_, err = w.db.Exec(query)
				require.NoError(t, err)
			}
			cancel(w, pro)
			w.expect("2027-02-01T00:00:00Z", "extra 100 to 2027-03-01T00:00:00Z")
		})
		t.Run("refusals change nothing", func(t *testing.T) {
			w := begin(t, start, 31*day+hour, false)
			p := w.create(Plan{Name: "pro", Every: Month})
			require.Equal(t, p, w.create(Plan{Name: "pro", Every: Month}))
			for cause, bad := range map[string]Plan{
				"exists, as 100credits every month": {Name: "pro", Every: week},
				"a plan's name":                     {Name: "a\x00b", Every: week},
				"more than half":                    {Name: "early", Every: day, Lead: 13 * hour},
				"--ttl 32d1h or more":               {Name: "long", Every: 32 * day},
			} {
				_, err := w.tryCreate(bad)
				require.ErrorContains(t, err, cause)
			}
			inParis := Request{Address: alice, Zone: zoneOf(t, "Europe/Paris")}
			_, err := Subscribe(t.Context(), w.db, p, w.denom(), Request{Address: issuer}, inParis)
			require.ErrorContains(t, err, "31d1h in Europe/Paris")
			_, err = Cancel(t.Context(), w.db, p, issuer, w.now())
			require.ErrorContains(t, err, "not subscribed")
			w.subscribe(p, Request{})
			_, err = Subscribe(t.Context(), w.db, p, w.denom(), Request{Address: alice, Zone: zoneOf(t, "Asia/Tokyo")})
			require.ErrorContains(t, err, "cancel it first")
			w.expect(start, "pro 100 to 2027-02-01T00:00:00Z")
			require.Contains(t, Lateness(w.denom()), "up to 7h26m59s late")
		})
	})
}

func TestRollover(t *testing.T) {
	worlds(t, func(t *testing.T, begin begin) {
		const start, february = "2027-01-15T12:00:00Z", "2027-02-01T00:00:00Z"
		january := at(t, february).Unix()
		setUp := func(t *testing.T, limit uint64) (*world, Plan) {
			w := begin(t, start, 40*day, true)
			p := w.create(Plan{Name: "pro", Every: Month, RolloverCap: units(limit)})
			w.subscribe(p, Request{})
			w.expect(start, "pro 100 to "+february)
			return w, p
		}
		const allowance = "pro 100 to 2027-03-01T00:00:00Z"
		rolled := func(amount int) string { return fmt.Sprintf("pro %d to 2027-03-01T00:00:00Z rolled", amount) }

		for name, tc := range map[string]struct {
			limit, bought, spent uint64
			want                 []string
		}{
			"the cap":               {30, 0, 10, []string{rolled(30)}},
			"what was unused":       {30, 0, 88, []string{rolled(12)}},
			"nothing left":          {30, 0, 100, nil},
			"no cap":                {0, 0, 10, nil},
			"only the plan's units": {500, 300, 10, []string{rolled(100)}},
		} {
			t.Run(name, func(t *testing.T) {
				w, _ := setUp(t, tc.limit)
				if tc.bought > 0 {
					w.book(books.Purchase, tc.bought, january)
				}
				w.book(books.Charge, tc.spent, january)
				w.expect("2027-01-31T23:59:59Z", allowance)
				w.expect(february, tc.want...)
				w.expect("2027-02-01T00:00:01Z")
			})
		}
		t.Run("it builds up to the cap", func(t *testing.T) {
			w, _ := setUp(t, 250)
			w.expect(february, allowance, rolled(100))
			w.expect("2027-03-01T00:00:00Z", "pro 100 to 2027-04-01T00:00:00Z", "pro 200 to 2027-04-01T00:00:00Z rolled")
			w.expect("2027-04-09T00:00:00Z", "pro 100 to 2027-05-01T00:00:00Z", "pro 250 to 2027-05-01T00:00:00Z rolled")
		})
		t.Run("it waits for holds, and leaves out what they cover", func(t *testing.T) {
			w, _ := setUp(t, 100)
			w.book(books.Held, 40, january)
			w.expect(february, allowance)
			w.book(books.Covered, 25, january)
			w.book(books.Unheld, 40, january)
			w.expect("2027-02-01T00:05:00Z", rolled(75))
		})
		t.Run("two plans share one lapse", func(t *testing.T) {
			w, _ := setUp(t, 100)
			w.subscribe(w.create(Plan{Name: "extra", Every: Month, RolloverCap: units(100)}), Request{})
			w.expect(start, "extra 100 to "+february)
			w.book(books.Charge, 70, january)
			require.Len(t, w.runAt(january-1), 2)
			grants := w.runAt(january)
			require.Len(t, grants, 2)
			require.EqualValues(t, 130, grants[0].Amount.Uint64()+grants[1].Amount.Uint64())
		})
		t.Run("it ends with the subscription", func(t *testing.T) {
			w, p := setUp(t, 100)
			_, err := Cancel(t.Context(), w.db, p, alice, w.now())
			require.NoError(t, err)
			w.expect(february)
		})
		t.Run("periods that share a bucket roll over once", func(t *testing.T) {
			// The buckets are 6 hours wide.
			w := begin(t, start, 25*day, false)
			w.subscribe(w.create(Plan{Name: "pro", Every: 2 * hour, RolloverCap: units(150)}), Request{})
			w.expect(start, "pro 100 to 2027-01-15T14:00:00Z")
			w.expect("2027-01-15T14:00:00Z", "pro 100 to 2027-01-15T16:00:00Z")
			w.expect("2027-01-15T16:00:00Z", "pro 100 to 2027-01-15T18:00:00Z")
			w.expect("2027-01-15T18:00:00Z", "pro 100 to 2027-01-15T20:00:00Z", "pro 150 to 2027-01-15T20:00:00Z rolled")
		})
	})
}
