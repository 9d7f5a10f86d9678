//go:build e2e

package evmface_test

import (
	"maps"
	"slices"

	"github.com/ethereum/go-ethereum/common"
)

const (
	modelTTL   = 60
	modelWidth = 10
	unlimited  = -1
)

// model is the token as its guide describes it, with one expiry for each unit.
// Slices are never changed in place, so a shallow clone is a snapshot.
type model struct {
	units      map[common.Address][]int64
	allowances map[[2]common.Address]int64
	logs       []entry // of the transaction under way
	events     int     // the module's, in the same

	paused                             bool
	frozen, minters, burners, unchosen map[common.Address]bool
}

func (m *model) clone() *model {
	c := *m
	c.units, c.allowances, c.logs = maps.Clone(m.units), maps.Clone(m.allowances), slices.Clone(m.logs)
	return &c
}

func (m *model) live(holder common.Address) []int64 {
	return slices.DeleteFunc(slices.Clone(m.units[holder]), func(expiry int64) bool { return expiry <= now.Unix() })
}

func (m *model) records(holder common.Address) (records []record) {
	for _, expiry := range m.live(holder) {
		if len(records) == 0 || records[len(records)-1].expiresAt != expiry {
			records = append(records, record{0, expiry})
		}
		records[len(records)-1].amount++
	}
	return records
}

func (m *model) active(a common.Address) bool { return !m.paused && !m.frozen[a] }

func (m *model) add(to common.Address, units []int64) {
	m.units[to] = slices.Sorted(slices.Values(append(m.live(to), units...)))
}

// take returns nil if the holder cannot give the units.
func (m *model) take(from common.Address, amount, minExpiry int64, skip bool) []int64 {
	live := m.live(from)
	start, _ := slices.BinarySearch(live, minExpiry)
	end := start + int(amount)
	if amount == 0 || end > len(live) || start > 0 && !skip {
		return nil
	}
	m.units[from] = slices.Concat(live[:start], live[end:])
	return live[start:end]
}

func (m *model) spendAllowance(owner, spender common.Address, amount int64) bool {
	key := [2]common.Address{owner, spender}
	if m.allowances[key] == unlimited {
		return true
	}
	m.allowances[key] -= amount
	return m.allowances[key] >= 0
}

// action is one method with its arguments, or the message that does the same.
type action struct {
	method            string
	from, to          common.Address
	amount, minExpiry int64
	skip, byMessage   bool
}

// apply says whether an action succeeds. If not, the model is as it was.
func (m *model) apply(caller common.Address, a action) bool {
	next := m.clone()
	if !next.try(caller, a) {
		return false
	}
	*m = *next
	return true
}

func (m *model) try(caller common.Address, a action) bool {
	switch a.method {
	case "approve":
		m.allowances[[2]common.Address{caller, a.to}] = a.amount
		m.logs = append(m.logs, entry{"Approval", caller, a.to, a.amount})
		return true
	case "transfer", "transferWithMinExpiry":
		return m.transfer(caller, a)
	case "transferFrom", "transferFromWithMinExpiry":
		return m.spendAllowance(a.from, caller, a.amount) && m.transfer(a.from, a)
	case "mint":
		expiry := (now.Unix() + modelTTL + modelWidth - 1) / modelWidth * modelWidth
		m.add(a.to, slices.Repeat([]int64{expiry}, int(a.amount)))
		m.note(nobody, a.to, a.amount)
		return a.amount > 0 && m.minters[caller] && m.active(caller) && m.receives(a)
	case "burn":
		return m.active(caller) && m.burn(caller, a.amount)
	case "burnFrom":
		if m.burners[caller] {
			return m.active(caller) && m.burn(a.from, a.amount)
		}
		return !a.byMessage && m.spendAllowance(a.from, caller, a.amount) && m.active(a.from) && m.burn(a.from, a.amount)
	}
	panic(a.method)
}

func (m *model) receives(a action) bool { return m.active(a.to) && (a.byMessage || !m.unchosen[a.to]) }

func (m *model) transfer(from common.Address, a action) bool {
	m.note(from, a.to, a.amount)
	if a.amount == 0 {
		return !a.byMessage
	}
	units := m.take(from, a.amount, a.minExpiry, a.skip)
	m.add(a.to, units)
	return units != nil && m.active(from) && (from == a.to || m.receives(a))
}

func (m *model) burn(from common.Address, amount int64) bool {
	m.note(from, nobody, amount)
	return m.take(from, amount, 0, false) != nil
}

func (m *model) note(from, to common.Address, amount int64) {
	m.logs = append(m.logs, moved(from, to, amount))
	if amount > 0 && from != to {
		m.events++
	}
}
