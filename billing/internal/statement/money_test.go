package statement_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math/rand"
	"slices"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/statement"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

// unit is one credit. The model follows each by itself, and so shares no arithmetic with lots.
type unit struct {
	grant  *sale
	expiry int64
	// fate is a statement's column, once it has gone.
	fate   string
	goneAt time.Time
}

type sale struct {
	reference     string
	amount, price int64
	at            time.Time
	voids         int
}

// shop is one customer, with the books that a follower would keep and the rows that a tab would.
type shop struct {
	t      *testing.T
	db     *store.DB
	random *rand.Rand
	cursor books.Cursor
	blocks []books.Block
	now    time.Time
	units  []*unit
	sales  []*sale
	owed   lots
}

func (s *shop) exec(query string, args ...any) {
	_, err := s.db.Exec(query, args...)
	require.NoError(s.t, err)
}

func (l lots) book() (book bucket.Book) {
	for _, expiry := range l.expiries() {
		book = append(book, bucket.Record{Amount: *uint256.NewInt(uint64(l[expiry])), Expiry: expiry})
	}
	return book
}

func (s *shop) block(kind books.Kind, reference string, records lots) {
	block := books.Block{Height: s.cursor.Height + 1, Time: s.now}
	if len(records) > 0 {
		block.Changes = []books.Change{{Kind: kind, Denom: credits, Address: ann, Records: records.book(), Reference: reference}}
	}
	var err error
	s.cursor, err = books.Apply(s.t.Context(), s.db, s.cursor, []books.Block{block})
	require.NoError(s.t, err)
	s.blocks = append(s.blocks, block)
}

// live gives the units in the order that they are spent.
func (s *shop) live() []*unit {
	live := slices.DeleteFunc(slices.Clone(s.units), func(u *unit) bool { return u.fate != "" })
	slices.SortStableFunc(live, func(a, b *unit) int { return cmp.Compare(a.expiry, b.expiry) })
	return live
}

func (s *shop) lose(units []*unit, most int, fate string) lots {
	taken := lots{}
	for _, u := range units[:min(most, len(units))] {
		u.fate, u.goneAt = fate, s.now
		taken[u.expiry]++
	}
	return taken
}

func (s *shop) settle() {
	s.block(books.Charge, "tab-ID-1", s.owed)
	s.owed = lots{}
}

// pass lets time go by. What is owed of units that lapse is covered, or still on the tab.
func (s *shop) pass(d time.Duration) {
	for expiry, amount := range s.owed.remove(s.owed.before(s.now.Unix() + 1)) {
		s.exec(`INSERT INTO covers VALUES ($1, $2, $3, $4)`, credits, ann, expiry, fmt.Sprint(amount))
	}
	s.now = s.now.Add(d)
	for _, u := range s.live() {
		if u.expiry <= s.now.Unix() {
			u.fate, u.goneAt = "expired", time.Unix(u.expiry, -1)
		}
	}
	s.block("", "", nil)
}

func (s *shop) step() {
	expiry := (s.now.Unix()/day + 1 + s.random.Int63n(3)) * day
	action := s.random.Intn(12)
	s.pass(time.Duration(900+s.random.Intn(4*3600)) * time.Second)
	if action >= 8 {
		s.pass(time.Second)
		s.settle()
	}
	if expiry <= s.now.Unix() {
		expiry += day
	}
	switch amount := 1 + s.random.Intn(30); {
	case action < 4:
		s.gain(int64(amount), expiry, action)
	case action < 8:
		s.use(amount)
	case action == 8:
		s.block(books.TransferOut, "", s.lose(s.live(), amount/3, "sent"))
	case action == 9 && len(s.sales) > 0:
		g := s.sales[max(0, len(s.sales)-1-s.random.Intn(4))]
		g.voids++
		own := slices.DeleteFunc(s.live(), func(u *unit) bool { return u.grant != g })
		s.block(books.Charge, books.VoidReference(g.reference, g.voids), s.lose(own, amount, "voided"))
	case action == 10:
		moved := lots{}
		for _, u := range s.live() {
			if u.expiry < expiry {
				moved[u.expiry]++
				u.expiry = expiry
			}
		}
		if len(moved) > 0 {
			s.block(books.ExtendedFrom, "", moved)
			s.block(books.ExtendedTo, "", lots{expiry: moved.sum()})
		}
	}
	state, err := json.Marshal(rules.Tab{Owed: rules.Units(s.owed.book())})
	require.NoError(s.t, err)
	s.exec(`DELETE FROM tabs`)
	s.exec(`INSERT INTO tabs (denom, address, state, owed, due_at)
		VALUES ($1, $2, $3, $4, 1)`, credits, ann, string(state), fmt.Sprint(s.owed.sum()))
}

const day = 24 * 3600

// gain is a transfer, a free grant or a paid one.
func (s *shop) gain(amount, expiry int64, kind int) {
	g := &sale{amount: amount, at: s.now}
	if kind == 0 {
		s.block(books.TransferIn, "", lots{expiry: amount})
	} else {
		g.reference, g.price = fmt.Sprintf("grant-%032x", len(s.sales)), int64(kind-1)*(100+s.random.Int63n(900))
		currency := map[bool]string{true: "usd"}[g.price > 0]
		s.exec(`INSERT INTO grants (reference, denom, address, name, label, amount, period_end, paid, currency, state, expiry, height)
			VALUES ($1, $2, $3, $1, '', $4, 0, $5, $6, 'landed', $7, $8)`,
			g.reference, credits, ann, fmt.Sprint(amount), fmt.Sprint(g.price), currency, expiry, s.cursor.Height+1)
		s.sales = append(s.sales, g)
		s.block(books.Grant, g.reference, lots{expiry: amount})
	}
	for range amount {
		s.units = append(s.units, &unit{grant: g, expiry: expiry})
	}
}

func (s *shop) use(amount int) {
	used := s.lose(s.live(), amount, "spent")
	for expiry, amount := range used {
		s.exec(`INSERT INTO usage VALUES ($1, $2, $3, 'key', 'item', $4, $5, 1, $6, '0')`,
			credits, ann, s.now.Unix()/900*900, expiry, s.now.UnixNano(), fmt.Sprint(amount))
	}
	s.owed.add(used)
}

// totals are the running ones before a time: of all units, of the free ones, and of money.
func (s *shop) totals(t time.Time) (all, free, money figures) {
	all, free, money = figures{}, figures{}, figures{}
	gone := map[*sale]figures{}
	for _, u := range s.units {
		if !u.grant.at.Before(t) {
			continue
		}
		if gone[u.grant] == nil {
			gone[u.grant] = figures{}
		}
		column := "closing"
		if u.fate != "" && u.goneAt.Before(t) {
			column = u.fate
		}
		all[column]++
		gone[u.grant][column]++
		if u.grant.price == 0 {
			free[column]++
		}
	}
	for g, units := range gone {
		money["paid"] += g.price
		money["deferred"] += g.price
		for column, name := range map[string]string{"spent": "earned", "expired": "expired", "voided": "voided", "sent": "moved"} {
			money[name] += g.price * units[column] / g.amount
			money["deferred"] -= g.price * units[column] / g.amount
		}
	}
	return all, free, money
}

// between turns two running totals into a period's figures.
func between(before, after figures, balance string) figures {
	period := figures{"opening": before[balance], balance: after[balance]}
	for column, amount := range after {
		if column != balance {
			period[column] = amount - before[column]
		}
	}
	maps.DeleteFunc(period, func(_ string, amount int64) bool { return amount == 0 })
	return period
}

func (s *shop) check(v *books.View) {
	t, ctx := s.t, s.t.Context()
	since := s.blocks[s.random.Intn(len(s.blocks))].Time
	until := since.Add(time.Duration(1+s.random.Intn(5*day)) * time.Second)
	allBefore, freeBefore, moneyBefore := s.totals(since)
	allAfter, freeAfter, moneyAfter := s.totals(until)
	for _, holder := range []string{"", ann} {
		got, err := statement.Sum(ctx, v, statement.Request{Denom: credits, Holder: holder, Since: since, Until: until})
		require.NoError(t, err)
		all, free, money := figuresOf(t, &got.Total), figuresOf(t, &got.Free), figures{}
		for _, gains := range []figures{all, free} {
			delete(gains, "granted")
			delete(gains, "received")
		}
		for i := range got.Money {
			money = figuresOf(t, &got.Money[i])
		}
		require.Equal(t, between(allBefore, allAfter, "closing"), all)
		require.Equal(t, between(freeBefore, freeAfter, "closing"), free)
		require.Equal(t, between(moneyBefore, moneyAfter, "deferred"), money)
		require.Equal(t, money["opening"]+money["paid"], money["earned"]+money["expired"]+money["voided"]+money["moved"]+money["deferred"])
	}

	account, err := v.Account(ctx, credits, ann)
	require.NoError(t, err)
	holdings, err := v.Holdings(ctx, credits, ann, account.Records, s.now.Unix())
	require.NoError(t, err)
	left, wantLeft := figures{}, figures{}
	for _, h := range slices.DeleteFunc(holdings, func(h books.Holding) bool { return h.Remaining.IsZero() }) {
		left[fmt.Sprint(h.Name, h.Expiry)] += int64(h.Remaining.Uint64())
	}
	for _, u := range s.live() {
		wantLeft[fmt.Sprint(u.grant.reference, u.expiry)]++
	}
	require.Equal(t, wantLeft, left)

	// Each day's newest row has that day's closing balance, on whichever page it is.
	var lastDay time.Time
	for mark, isFirst := (books.Mark{}), true; isFirst || mark != (books.Mark{}); isFirst = false {
		var page []books.Entry
		page, mark, err = v.Page(ctx, new(books.Days), credits, ann, mark, tokyo, 7)
		require.NoError(t, err)
		for _, e := range page {
			year, month, date := time.Unix(0, e.At).In(tokyo).Date()
			if end := time.Date(year, month, date+1, 0, 0, 0, 0, tokyo); !end.Equal(lastDay) {
				all, _, _ := s.totals(end)
				require.EqualValues(t, all["closing"], e.Balance.Uint64(), "%v", end)
				lastDay = end
			}
		}
	}

	all, _, _ := s.totals(s.now.Add(time.Second))
	activity, err := v.Activity(ctx, credits, []time.Time{january.Add(-time.Hour), january.Add(time.Hour)})
	require.NoError(t, err)
	usage, err := v.Usage(ctx, credits, ann, january, march.AddDate(1, 0, 0), tokyo)
	require.NoError(t, err)
	f := activity.Total
	require.Equal(t, fmt.Sprint(all["spent"], all["spent"], all["expired"], all["voided"]),
		fmt.Sprint(usage.Total.Amount.Uint64(), f.Used.All.Uint64(), f.Expired.All.Uint64(), f.Voided.All.Uint64()))
}

// dump is all that the books store of the chain.
func (s *shop) dump() (all []string) {
	for _, query := range []string{
		`SELECT records || '|' || lots || '|' || last_gain FROM accounts`,
		`SELECT holders || minted || '|' || burned || '|' || expired FROM denoms`,
		`SELECT slot || kind || amount FROM activity WHERE amount <> '0' ORDER BY slot, kind`,
		`SELECT at || kind || amount || balance FROM entries ORDER BY at, number`,
	} {
		rows, err := s.db.Query(query)
		require.NoError(s.t, err)
		for rows.Next() {
			all = append(all, "")
			require.NoError(s.t, rows.Scan(&all[len(all)-1]))
		}
		require.NoError(s.t, rows.Err())
	}
	return all
}

func TestMoneyGrantsAndPagesMatchAModelOfEachUnit(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx := t.Context()
		s := &shop{t: t, db: db, random: rand.New(rand.NewSource(7)), now: january, owed: lots{}}
		s.exec(`INSERT INTO settling VALUES ($1, 'ID', 0, '', '')`, credits)
		prefix, err := tab.DebitPrefix(ctx, db, credits)
		require.NoError(t, err)
		require.Equal(t, "tab-ID-", prefix)
		require.NoError(t, books.Start(ctx, db, books.Cursor{}, books.Snapshot{Block: books.Block{Time: s.now}}))
		s.cursor, err = books.ReadCursor(ctx, db)
		require.NoError(t, err)

		var middle books.Block
		var wasInMiddle []string
		for step := range 240 {
			s.step()
			if step%6 == 5 {
				require.NoError(t, books.Read(ctx, db, func(v *books.View) error {
					s.check(v)
					return nil
				}))
			}
			if step == 150 {
				middle, wasInMiddle = s.blocks[len(s.blocks)-1], s.dump()
			}
		}
		_, _, money := s.totals(s.now)
		for _, column := range []string{"earned", "expired", "voided", "moved", "deferred"} {
			require.Positive(t, money[column], column)
		}

		require.NoError(t, books.Rewind(ctx, db, middle))
		require.Equal(t, wasInMiddle, s.dump())
	})
}

func TestBooksThatBeginLateKeepEachGrantsNameAndPrice(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx := t.Context()
		s := &shop{t: t, db: db, now: january, owed: lots{}}
		s.exec(`INSERT INTO settling VALUES ($1, 'ID', 0, '', '')`, credits)
		first, later := january.Unix()+day, january.Unix()+2*day
		for i, currency := range []string{"", "usd"} {
			s.exec(`INSERT INTO grants (reference, denom, address, name, label, amount, period_end, paid, currency, state, expiry, height)
				VALUES ($1, $2, $3, $4, '', '100', 0, '1000', $5, 'landed', $6, $7)`,
				fmt.Sprintf("grant-%032x", i), credits, ann, fmt.Sprint("g", i), currency, first, i+1)
		}
		// Both were extended. Of their 200, 120 have been debited, and 10 more are owed.
		s.exec(`INSERT INTO amendments VALUES ('e', $1, $2, 'extension', 'e', 0, 0, 'landed', 1, '', '200', $3, 3, $4)`,
			credits, ann, later, january.Unix()-60)
		opening := books.Change{Kind: books.Opening, Denom: credits, Address: ann, Records: lots{later: 80}.book()}
		// They are the genesis of an export, whose blocks count from one again.
		earlier := books.Block{ChainID: "old", Height: 9, Hash: "AB", Time: january.Add(-time.Hour)}
		require.NoError(t, books.Start(ctx, db, books.Cursor{}, books.Snapshot{Block: earlier}))
		old, err := books.ReadCursor(ctx, db)
		require.NoError(t, err)
		require.NoError(t, books.Start(ctx, db, old, books.Snapshot{
			Block:    books.Block{ChainID: "new", Time: january, Changes: []books.Change{opening}},
			Supplies: map[string]books.Supply{credits: {Minted: *uint256.NewInt(200), Burned: *uint256.NewInt(120)}},
		}))
		s.cursor, err = books.ReadCursor(ctx, db)
		require.NoError(t, err)
		s.now = january.Add(time.Hour)
		s.exec(`INSERT INTO usage VALUES ($1, $2, $3, '', '', $4, $5, 1, '5', '0')`, credits, ann, s.now.Unix(), later, s.now.UnixNano())
		s.block(books.Charge, "tab-ID-7", lots{later: 15})

		require.NoError(t, books.Read(ctx, db, func(v *books.View) error {
			got, err := statement.Sum(ctx, v, statement.Request{Denom: credits, Holder: ann, Since: january, Until: february})
			require.NoError(t, err)
			require.Equal(t, figures{"opening": 70, "spent": 5, "closing": 65}, figuresOf(t, &got.Total))
			require.Equal(t, figures{"opening": 700, "earned": 50, "deferred": 650}, figuresOf(t, &got.Money[0]))
			unknown, lost, err := v.Unmatched(ctx, credits)
			require.NoError(t, err)
			require.Zero(t, len(unknown)+len(lost))
			left, err := v.LeftOf(ctx, credits, ann, fmt.Sprintf("grant-%032x", 1))
			require.Equal(t, fmt.Sprint("65@", later), left.String())
			return err
		}))

		// A debit with no usage behind it, as after a restore, still counts as spent.
		s.exec(`UPDATE denoms SET start_minted = '0'`)
		require.NoError(t, books.Read(ctx, db, func(v *books.View) error {
			got, err := statement.Sum(ctx, v, statement.Request{Denom: credits, Since: january, Until: february})
			require.Equal(t, figures{"opening": 80, "spent": 15, "closing": 65}, figuresOf(t, &got.Total))
			require.Contains(t, got.Notes[1], "debited 10 for usage that the database lacks")
			return err
		}))
	})
}
