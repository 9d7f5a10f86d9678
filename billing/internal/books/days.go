package books

import (
	"context"
	"sync"
	"time"
)

const (
	// closedAfter is twice the age from which the tab counts a change to usage as backdated.
	closedAfter = 60 * 60
	// maxKeptSums bounds a Days at some tens of megabytes.
	maxKeptSums = 200_000
)

// Days keeps the sums of days that are over, so that a page reads the rows of today
// alone. The zero value is ready, and it is safe for concurrent use.
type Days struct {
	mu   sync.Mutex
	kept map[dayKey]*daySums
	sums int
}

type dayKey struct {
	denom, address string
	start, end     int64
	// A day's sums hold for as long as these do.
	backdated, knownSince int64
}

// daySums never change once they are kept.
type daySums struct {
	byKey, byItem usageGroups
	total         UsageSum
	// entry is the history's, which leaves out what came before the books.
	entry Entry
}

func (d *Days) get(key dayKey) *daySums {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.kept[key]
}

func (d *Days) keep(key dayKey, day *daySums) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.kept == nil || d.sums > maxKeptSums {
		d.kept, d.sums = map[dayKey]*daySums{}, 0
	}
	d.kept[key] = day
	d.sums += 3 + len(day.byKey) + len(day.byItem)
}

// dayReader gives a function that sums a customer's day, from its first Unix second to the next day's.
func (v *View) dayReader(ctx context.Context, days *Days, denom, address string) (func(start, end int64) (*daySums, error), error) {
	key := dayKey{denom: denom, address: address, knownSince: At(v.KnownSince)}
	err := v.tx.QueryRowContext(ctx, `SELECT COALESCE(MAX(changes), 0) FROM backdated_usage WHERE denom = $1 AND address = $2`,
		denom, address).Scan(&key.backdated)
	return func(start, end int64) (*daySums, error) {
		key.start, key.end = start, end
		if day := days.get(key); day != nil {
			return day, nil
		}
		day, err := v.sumDay(ctx, key)
		if err == nil && end+closedAfter <= v.Time.Unix() {
			days.keep(key, day)
		}
		return day, err
	}, err
}

func (v *View) sumDay(ctx context.Context, key dayKey) (*daySums, error) {
	day := &daySums{byKey: usageGroups{}, byItem: usageGroups{}, entry: Entry{Kind: Usage}}
	return day, v.eachUsage(ctx, key.denom, key.address, key.start, key.end, func(u usageRow) {
		day.total.add(u.UsageSum)
		day.byKey.add(u.key, u.UsageSum)
		day.byItem.add(u.item, u.UsageSum)
		if u.lastAt > key.knownSince {
			day.entry.Position = usagePosition(max(day.entry.At, u.lastAt))
			day.entry.Amount.Add(&day.entry.Amount, &u.Amount)
			day.entry.Requests += u.Requests
		}
	})
}

// UsageOfDays is Usage for the days between some midnights. ByDay has one sum for each, even if that is zero.
func (v *View) UsageOfDays(ctx context.Context, days *Days, denom, address string, midnights []time.Time) (r UsageReport, err error) {
	read, err := v.dayReader(ctx, days, denom, address)
	if err != nil {
		return r, err
	}
	byKey, byItem := usageGroups{}, usageGroups{}
	for i, end := range midnights[1:] {
		day, err := read(midnights[i].Unix(), end.Unix())
		if err != nil {
			return r, err
		}
		for key, sum := range day.byKey {
			byKey.add(key, *sum)
		}
		for item, sum := range day.byItem {
			byItem.add(item, *sum)
		}
		r.Total.add(day.total)
		r.ByDay = append(r.ByDay, day.total)
		r.ByDay[i].Group = midnights[i].Format(time.DateOnly)
	}
	r.ByKey, r.ByItem = byKey.sorted(), byItem.sorted()
	return r, nil
}
