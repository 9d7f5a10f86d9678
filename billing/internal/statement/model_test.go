package statement_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"
)

// The model works from the messages that were sent. It reads no event, and shares
// no arithmetic with the module or the books.

const never = math.MaxInt64

// lots maps an expiry to its amount.
type lots map[int64]int64

func (l lots) sum() (sum int64) {
	for _, amount := range l {
		sum += amount
	}
	return sum
}

func (l lots) expiries() []int64 { return slices.Sorted(maps.Keys(l)) }

func (l lots) add(other lots) {
	for expiry, amount := range other {
		l[expiry] += amount
	}
}

func (l lots) remove(other lots) lots {
	for expiry, amount := range other {
		l[expiry] -= amount
		if l[expiry] == 0 {
			delete(l, expiry)
		}
	}
	return other
}

// take removes the oldest units.
func (l lots) take(amount int64) lots {
	taken := lots{}
	for _, expiry := range l.expiries() {
		if part := min(amount, l[expiry]); part > 0 {
			taken[expiry], amount = part, amount-part
		}
	}
	return l.remove(taken)
}

// before returns the lots that expire before a time.
func (l lots) before(unix int64) lots {
	early := maps.Clone(l)
	maps.DeleteFunc(early, func(expiry, _ int64) bool { return expiry >= unix })
	return early
}

type owner struct{ denom, address string }

type modelHold struct {
	holder       owner
	live, lapsed lots
	deadline     int64
}

// line is one change to a balance.
type line struct {
	owner
	time              time.Time
	column, reference string
	amount            int64
	// atExpiry lines belong to the period that ends at their time, not the one that starts then.
	atExpiry bool
}

func (l line) isBefore(t time.Time) bool { return l.time.Before(t) || l.atExpiry && l.time.Equal(t) }

type model struct {
	now   time.Time
	free  map[owner]lots
	holds map[string]*modelHold
	lines []*line
}

func (m *model) book(o owner) lots {
	if m.free[o] == nil {
		m.free[o] = lots{}
	}
	return m.free[o]
}

func (m *model) note(o owner, column string, amount int64, reference string) {
	m.lines = append(m.lines, &line{owner: o, time: m.now, column: column, amount: amount, reference: reference})
}

func (m *model) gain(o owner, column string, l lots, reference string) {
	m.book(o).add(l)
	m.note(o, column, l.sum(), reference)
}

func (m *model) spend(o owner, amount int64, reference string) lots {
	m.note(o, "spent", amount, reference)
	return m.book(o).take(amount)
}

func (m *model) move(from, to owner, l lots) {
	m.book(from).remove(l)
	m.note(from, "sent", l.sum(), "")
	m.gain(to, "received", l, "")
}

// expired returns the line for what an owner lost at an expiry.
func (m *model) expired(o owner, expiry int64) *line {
	for _, l := range m.lines {
		if l.owner == o && l.column == "expired" && l.atExpiry && l.time.Unix() == expiry {
			return l
		}
	}
	m.lines = append(m.lines, &line{owner: o, time: time.Unix(expiry, 0), column: "expired", atExpiry: true})
	return m.lines[len(m.lines)-1]
}

func (m *model) beginBlock(t time.Time) {
	m.now = t
	lapse := func(o owner, book lots) lots {
		lapsed := book.remove(book.before(t.Unix() + 1))
		for expiry, amount := range lapsed {
			m.expired(o, expiry).amount += amount
		}
		return lapsed
	}
	for o, book := range m.free {
		lapse(o, book)
	}
	for _, h := range m.holds {
		h.lapsed.add(lapse(h.holder, h.live))
	}
}

// endBlock returns how many overdue holds it gave back.
func (m *model) endBlock() (closed int) {
	for id, h := range m.holds {
		if h.deadline <= m.now.Unix() {
			m.closeHold(id)
			closed++
		}
	}
	return closed
}

func (m *model) closeHold(id string) {
	m.book(m.holds[id].holder).add(m.holds[id].live)
	delete(m.holds, id)
}

func (m *model) cover(h *modelHold, expiry, amount int64, reference string) {
	h.lapsed.remove(lots{expiry: amount})
	m.expired(h.holder, expiry).amount -= amount
	m.lines = append(m.lines, &line{owner: h.holder, time: time.Unix(expiry, 0), column: "spent", amount: amount,
		reference: reference, atExpiry: true})
}

// figures maps a column to its amount, and has no zeros.
type figures map[string]int64

// statement returns each holder's figures and entries, and their total under "total".
func (m *model) statement(denom string, since, until time.Time) (rows map[string]figures, entries map[string][]string) {
	rows, entries = map[string]figures{"total": {}}, map[string][]string{}
	for _, l := range m.lines {
		if l.denom != denom || l.amount == 0 || !l.isBefore(until) && l.column != "genesis" {
			continue
		}
		change := l.amount
		if l.column == "sent" || l.column == "spent" || l.column == "expired" {
			change = -change
		}
		if rows[l.address] == nil {
			rows[l.address] = figures{}
		}
		opens := l.isBefore(since) || l.column == "genesis"
		for _, row := range []figures{rows[l.address], rows["total"]} {
			row["closing"] += change
			if opens {
				row["opening"] += change
			} else {
				row[l.column] += l.amount
			}
		}
		if !opens {
			entries[l.address] = append(entries[l.address], fmt.Sprint(l.time.Unix(), l.column, l.amount, l.reference))
		}
	}
	for address, row := range rows {
		maps.DeleteFunc(row, func(_ string, amount int64) bool { return amount == 0 })
		if len(row) == 0 && address != "total" {
			delete(rows, address)
		}
	}
	return rows, entries
}

func (m *model) unsettled(denom string, since, until time.Time) (sum int64) {
	for _, h := range m.holds {
		for expiry, amount := range h.lapsed {
			if at := time.Unix(expiry, 0); h.holder.denom == denom && at.After(since) && !at.After(until) {
				sum += amount
			}
		}
	}
	return sum
}
