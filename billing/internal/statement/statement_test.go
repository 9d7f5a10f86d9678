package statement_test

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdkmath "cosmossdk.io/math"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func follow(db *store.DB, chain *followertest.Chain) *follower.Follower {
	return follower.New(db, followertest.Connect(chain), slog.New(slog.DiscardHandler))
}

func makeStatement(t *testing.T, db *store.DB, chain *followertest.Chain, r statement.Request) *statement.Statement {
	t.Helper()
	require.NoError(t, follow(db, chain).CatchUp(t.Context()))
	s, err := statement.Make(t.Context(), db, followertest.Connect(chain), r)
	require.NoError(t, err)
	return s
}

// figuresOf reads the sums from their JSON, as a user does.
func figuresOf(t *testing.T, sums any) figures {
	encoded, err := json.Marshal(sums)
	require.NoError(t, err)
	var columns map[string]string
	require.NoError(t, json.Unmarshal(encoded, &columns))
	f := figures{}
	for name, digits := range columns {
		if digits != "0" && name != "currency" {
			f[name], err = strconv.ParseInt(digits, 10, 64)
			require.NoError(t, err)
		}
	}
	return f
}

func TestStatementsMatchAModelOfEveryFeature(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		const blocks = 600
		r := newRun(t, 1)
		known, kinds := time.Unix(startUnix-150, 0), map[books.Kind]bool{}
		var middle time.Time
		var middleHeight int64
		for block := range blocks {
			r.step()
			if block == blocks/2 {
				middle, middleHeight = r.now, r.chain.Height()
			}
			// The follower meets single blocks and whole windows, and holds that are still open.
			if r.random.Intn(15) == 0 {
				r.compare(db, known, kinds)
			}
		}
		for range 20 {
			r.compare(db, known, kinds)
		}
		for _, feature := range features {
			require.Positive(t, r.done[feature], "the run has no %s", feature)
		}
		require.Len(t, kinds, 11, "a holder's statement has every kind of entry but an opening and an escrow's departure")

		// The same run, from a node that has pruned its first half.
		r.chain.SetFaults(followertest.Faults{FirstBlock: middleHeight - 40, FirstState: middleHeight})
		require.NoError(t, follow(db, r.chain).Reindex(t.Context(), 0))
		for range 10 {
			r.compare(db, middle.Add(1), kinds)
		}
		s := makeStatement(t, db, r.chain, statement.Request{Denom: credits, Since: known, Until: r.now})
		want, _ := r.statement(credits, middle.Add(1), r.now)
		require.Equal(t, want["total"], figuresOf(t, &s.Total))
		require.Equal(t, []time.Time{middle, middle}, []time.Time{s.KnownSince, s.Since})
		require.Contains(t, s.Notes[0], fmt.Sprintf("known only since %s (block %d)", middle.Format(time.RFC3339), middleHeight))
		_, err := statement.Make(t.Context(), db, followertest.Connect(r.chain),
			statement.Request{Denom: credits, Since: known, Until: middle})
		require.ErrorIs(t, err, books.ErrUnknown)
	})
}

// edge is a time from first on: a block's, a nanosecond after it, an expiry on the grid, or first itself.
func (r *run) edge(first time.Time) time.Time {
	t := r.times[r.random.Intn(len(r.times))]
	t = []time.Time{t, t.Add(1), time.Unix((t.Unix()/width+1)*width, 0), first, r.now.Add(time.Hour)}[r.random.Intn(5)]
	return slices.MaxFunc([]time.Time{t, first}, time.Time.Compare)
}

// compare checks a statement for all holders, and one for a single holder, over a random period.
func (r *run) compare(db *store.DB, first time.Time, kinds map[books.Kind]bool) {
	t, edges := r.t, []time.Time{r.edge(first), r.edge(first)}
	slices.SortFunc(edges, time.Time.Compare)
	request := statement.Request{Denom: credits, Since: edges[0], Until: edges[1]}
	if r.done["packet"] > 0 {
		request.Denom = r.anyDenom()
	}
	if request.Since.Equal(request.Until) {
		return
	}
	want, wantEntries := r.statement(request.Denom, request.Since, request.Until)
	all := makeStatement(t, db, r.chain, request)
	got := map[string]figures{"total": figuresOf(t, &all.Total)}
	for i, row := range all.Holders {
		got[row.Address] = figuresOf(t, &all.Holders[i].Sums)
	}
	require.Equal(t, want, got, "%+v", request)
	require.EqualValues(t, r.unsettled(request.Denom, request.Since, request.Until), all.Unsettled.Uint64())

	_, holder := r.user(request.Denom)
	request.Holder = holder.address
	one := makeStatement(t, db, r.chain, request)
	if want[holder.address] == nil {
		want[holder.address] = figures{}
	}
	require.Equal(t, want[holder.address], figuresOf(t, &one.Total), "%+v", request)
	var entries []string
	balance := one.Total.Opening
	for _, e := range one.Entries {
		var sums statement.Sums
		*sums.Column(e.Kind), kinds[e.Kind], balance = e.Amount, true, e.Balance
		for column, amount := range figuresOf(t, &sums) {
			entries = append(entries, fmt.Sprint(e.Time.Unix(), column, amount, e.Reference))
		}
	}
	require.ElementsMatch(t, wantEntries[holder.address], entries, "%+v", request)
	require.Equal(t, one.Total.Closing, balance)
}

var (
	ann, bob         = followertest.Address("ann"), followertest.Address("bob")
	tokyo            = time.FixedZone("Asia/Tokyo", 9*60*60)
	january          = time.Date(2027, 1, 1, 0, 0, 0, 0, tokyo)
	february, march  = january.AddDate(0, 1, 0), january.AddDate(0, 2, 0)
	januaryAllowance = &types.MsgMint{Sender: issuer, Recipient: ann, Amount: followertest.Credits(100), ExpiresAt: february.Unix(),
		Exact: true, Reference: "jan"}
)

func TestAMonthsAllowanceIsThatMonthsBreakageLessWhatWasCovered(t *testing.T) {
	db, chain := storetest.Open(t, t.TempDir(), ""), followertest.New(t, january.AddDate(0, 0, 5), nil)
	chain.Send("issuer", januaryAllowance, &types.MsgHold{Sender: issuer, Denom: credits,
		Rows: []types.HoldRow{{Holder: ann, Id: "h", Amount: "30", TimeoutSeconds: 3e6}}})
	chain.Now = february
	chain.Send("issuer", followertest.Mint(ann, 7, 0, ""))
	month := func(since, until time.Time) *statement.Statement {
		return makeStatement(t, db, chain, statement.Request{Denom: credits, Since: since, Until: until, Holder: ann, Zone: tokyo})
	}
	s := month(january, february)
	require.Equal(t, figures{"granted": 100, "expired": 100}, figuresOf(t, &s.Total))
	require.Equal(t, []string{"30 of the expired units lapsed in holds that are still open, and may yet be settled as spent."}, s.Notes)

	chain.Now = february.Add(time.Minute)
	chain.Send("issuer", &types.MsgCapture{Sender: issuer, Denom: credits, Reference: "late",
		Rows: []types.CaptureRow{{Id: "h", Amount: "12", ExpiresAt: february.Unix()}}})
	var table bytes.Buffer
	require.NoError(t, month(january, february).WriteTable(&table))
	require.Equal(t, `Statement of credits from 2027-01-01T00:00:00+09:00 until 2027-02-01T00:00:00+09:00

time                       kind     amount  balance  reference
2027-01-06T00:00:00+09:00  grant    +100    100      jan
2027-02-01T00:00:00+09:00  covered  -12     88       late
2027-02-01T00:00:00+09:00  expiry   -88     0        `+`

holder                                         opening  granted  received  refunded  sent  spent  expired  voided  closing
`+ann+`  0        100      0         0         0     12     88       0       0

It reconciles with the chain's supply at block 4.
`, table.String())

	s = month(february, march)
	require.Equal(t, figures{"granted": 7, "closing": 7}, figuresOf(t, &s.Total))
	require.Equal(t, []string{"The period is not over: the chain's time is 2027-02-01T00:01:00+09:00."}, s.Notes)
}

func TestAStatementFailsIfTheBooksDisagreeWithTheChain(t *testing.T) {
	chain := followertest.New(t, january.AddDate(0, 0, 5), nil)
	chain.Send("issuer", januaryAllowance)
	chain.Send("ann", &types.MsgTransfer{Sender: ann, Recipient: bob, Amount: followertest.Credits(40)},
		&types.MsgBurn{Sender: ann, Amount: followertest.Credits(5)})
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		for damage, holder := range map[string]string{
			`DELETE FROM entries WHERE kind = 'burn'`:                             ann,
			`DELETE FROM entries WHERE kind = 'transfer_in'`:                      bob,
			`UPDATE entries SET amount = '39' WHERE kind = 'transfer_out'`:        ann,
			`UPDATE entries SET amount = '6', balance = '54' WHERE kind = 'burn'`: ann,
			`UPDATE denoms SET burned = '6', start_burned = '1'`:                  bob,
			`DELETE FROM accounts WHERE address = '` + bob + `'`:                  bob,
		} {
			require.NoError(t, follow(db, chain).Reindex(t.Context(), 0))
			request := statement.Request{Denom: credits, Since: january, Until: march}
			makeStatement(t, db, chain, request)
			_, err := db.ExecContext(t.Context(), damage)
			require.NoError(t, err)
			for _, request.Holder = range []string{"", holder} {
				_, err = statement.Make(t.Context(), db, followertest.Connect(chain), request)
				require.ErrorIs(t, err, statement.ErrMismatch, damage)
			}
		}
	})
}

func TestCSVIsExactAndSafeInASpreadsheet(t *testing.T) {
	db, chain := storetest.Open(t, t.TempDir(), ""), followertest.New(t, january, nil)
	safe := map[string]string{
		`=HYPERLINK("x","y")`: `'=HYPERLINK("x","y")`, "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", " =1": "' =1", "＝1": "'＝1",
		"a;=1+1": "a;'=1+1", `a;"=1`: `a;'"=1`, `a,"b"`: `a,"b"`, "inv-2027=1": "inv-2027=1",
	}
	const huge = "170141183460469231731687303715884105729"
	want := []string{""}
	for reference, cell := range safe {
		chain.Send("issuer", followertest.Mint(ann, 1, 0, reference))
		want = append(want, cell)
	}
	mint := followertest.Mint(ann, 0, 0, "")
	mint.Amount.Amount, _ = sdkmath.NewIntFromString(huge)
	chain.Send("issuer", mint)
	require.NoError(t, store.RememberCustomer(t.Context(), db, ann, "x;=2"))

	read := func(holder string) [][]string {
		s := makeStatement(t, db, chain, statement.Request{Denom: credits, Since: january, Until: march, Holder: holder})
		require.NoError(t, s.NameCustomers(t.Context(), db))
		var file bytes.Buffer
		require.NoError(t, s.WriteCSV(&file))
		rows, err := csv.NewReader(&file).ReadAll()
		require.NoError(t, err)
		return rows
	}
	var references []string
	rows := read(ann)
	for _, row := range rows[1 : len(rows)-1] {
		references = append(references, row[2])
	}
	require.ElementsMatch(t, want, references)
	const total = "170141183460469231731687303715884105739"
	require.Equal(t, []string{"", "total", "", "0", total, "0", "0", "0", "0", "0", total, total, "", "", ann, "0", "", "", ""},
		rows[len(rows)-1])
	require.Equal(t, [][]string{
		{"address", "opening", "granted", "received", "refunded", "sent", "spent", "expired", "closing", "customer", "voided"},
		{ann, "0", total, "0", "0", "0", "0", "0", total, "id:x;'=2", "0"},
		{"total", "0", total, "0", "0", "0", "0", "0", total, "", "0"},
	}, read(""))
}
