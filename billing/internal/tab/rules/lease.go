package rules

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/holiman/uint256"
)

const (
	// DrainSeconds is how long a lease may outlast its End, by a slow commit, and take to drain.
	DrainSeconds = 4
	// spareShare bounds what a lease takes beyond its need, to this part of what is
	// spendable. So other replicas find units, and a lost lease is a small loss.
	spareShare = 8
	// abandonedFor is how long a dead replica's lease is remembered for its journal.
	abandonedFor = 30 * 24 * 60 * 60
	maxAbandoned = 32
)

// ErrReplayed means that another process has taken a run's journal for a dead one's.
var ErrReplayed = errors.New("another meter has a copy of this one's journal")

// Lease is units that one run of a meter may spend from memory.
type Lease struct {
	Run    string `json:"run"`
	Number uint64 `json:"number"`
	// Key is set if the lease is drawn on that key's limit.
	Key   string `json:"key,omitempty"`
	Units Units  `json:"units"`
	// Oldest is the customer's first expiry at the start. Any earlier one is of a newer grant.
	Oldest int64 `json:"oldest"`
	// It serves from Start until End. In case its meter has died, it keeps its units until KeptUntil.
	Start     int64 `json:"start"`
	End       int64 `json:"end"`
	KeptUntil int64 `json:"kept_until"`
	// Closed means that it has only the prices of requests under way.
	Closed bool `json:"closed,omitempty"`
}

func (l *Lease) reserves(now int64) bool { return now < l.KeptUntil }

// Mark says that a run's charges are drained up to a number, but for those that were open.
type Mark struct {
	Through uint64   `json:"through"`
	Open    []uint64 `json:"open,omitempty"`
	// Replayed means that the run is over.
	Replayed bool `json:"replayed,omitempty"`
}

func (m Mark) equals(other Mark) bool {
	return m.Through == other.Through && m.Replayed == other.Replayed && slices.Equal(m.Open, other.Open)
}

// Includes reports whether a charge has been drained.
func (m Mark) Includes(number uint64) bool {
	return m.Replayed || number <= m.Through && !slices.Contains(m.Open, number)
}

// Usage is the sum of some finished requests.
type Usage struct {
	Lease     uint64
	Key, Item string
	// At is the last request's time.
	At       time.Time
	Requests int64
	Amount   uint256.Int
}

// Drain is what a run has finished since its last, and what it still needs.
type Drain struct {
	Run   string
	Mark  Mark
	Usage []Usage
	// Keep names the run's leases that go on. The others end.
	Keep []Keep
}

// Keep is what a lease still needs.
type Keep struct {
	Number, Amount uint64
	Closed         bool
}

// Limits are what each key with a limit may still spend.
type Limits map[string]uint256.Int

// Drain adds usage to the tab, unless the mark shows that it has, and frees what
// the run's leases no longer need.
func (t *Tab) Drain(d Drain, limits Limits, now int64, terms Terms) error {
	stored := t.Marks[d.Run]
	if stored.Replayed && !d.Mark.Replayed {
		return ErrReplayed
	}
	if len(d.Usage) > 0 && !stored.equals(d.Mark) {
		for _, usage := range d.Usage {
			t.charge(t.leaseOf(d.Run, usage.Lease), usage, limits, now)
		}
		t.setMark(d.Run, d.Mark)
		t.writeOff(nil)
	}
	t.keepLeases(d, now, terms)
	return nil
}

func (t *Tab) setMark(run string, mark Mark) {
	if t.Marks == nil {
		t.Marks = map[string]Mark{}
	}
	t.Marks[run] = mark
}

func (t *Tab) leaseOf(run string, number uint64) *Lease {
	for _, lease := range t.Leases {
		if lease.Run == run && lease.Number == number {
			return lease
		}
	}
	return nil
}

func (t *Tab) keepLeases(d Drain, now int64, terms Terms) {
	var kept []*Lease
	abandoned := 0
	for _, lease := range slices.Backward(t.Leases) {
		if lease.Run == d.Run {
			i := slices.IndexFunc(d.Keep, func(keep Keep) bool { return keep.Number == lease.Number })
			if i < 0 {
				continue
			}
			lease.Units = lease.Units.Oldest(Amount(d.Keep[i].Amount))
			lease.Closed, lease.KeptUntil = d.Keep[i].Closed, now+terms.HoldFor
		}
		if !lease.reserves(now) {
			abandoned++
			if abandoned > maxAbandoned || now > lease.KeptUntil+abandonedFor {
				continue
			}
		}
		kept = append(kept, lease)
	}
	slices.Reverse(kept)
	t.Leases = kept
}

// charge pays for usage from its lease, which may be nil, and then from the free
// units that were live at its time.
func (t *Tab) charge(lease *Lease, usage Usage, limits Limits, now int64) {
	at, allowed := usage.At.Unix(), usage.Amount
	if left, limited := limits[usage.Key]; limited {
		allowed = Least(allowed, left)
		limits[usage.Key] = Minus(left, allowed)
	}
	var units Units
	if lease != nil {
		units = lease.Units.Oldest(allowed)
		lease.Units = lease.Units.Minus(units)
	}
	units = units.Plus(t.free(now).Minus(units).Live(at).Oldest(Minus(allowed, units.Sum())))
	if lease != nil && len(units.Live(lease.Oldest)) > 0 {
		units = t.tradeForOlder(units, nil, max(at, lease.Oldest-1), now)
	}
	t.owe(usage, units, now)
}

func (t *Tab) owe(usage Usage, units Units, now int64) {
	if len(t.Owed) == 0 {
		t.OwedSince = now
	}
	t.Owed = t.Owed.Plus(units)
	t.Effects.Charged = append(t.Effects.Charged, Charged{Usage: usage, Units: units, Short: Minus(usage.Amount, units.Sum())})
}

// tradeForOlder keeps spending oldest first beside leases. Suppose that one has the
// last 10 of a trial, and 4 of other usage have taken newer units. Those 4 then fall
// on the trial, and the lease gets the newer ones in their place. Barred units never pay.
func (t *Tab) tradeForOlder(units, barred Units, liveAt, now int64) Units {
	trade := func(offered Units) (got, gave Units) {
		existing := t.unowed().Minus(t.Rolled).Minus(barred).Minus(units)
		best := units.Plus(offered.Common(existing).Live(liveAt)).Oldest(units.Sum())
		got, gave = best.Minus(units), units.Minus(best)
		units = best
		return got, gave
	}
	for _, other := range t.Leases {
		if other.reserves(now) {
			got, gave := trade(other.Units)
			other.Units = other.Units.Minus(got).Plus(gave)
		}
	}
	trade(t.free(now).Minus(units))
	return units
}

// Want asks for a lease.
type Want struct {
	Run    string
	Number uint64
	// Key is set if it has a limit.
	Key string
	// Collateral is for a customer who could transfer the units.
	Collateral bool
	// Prices are those of the requests that wait, and Spare is for those to come.
	Prices []uint64
	Spare  uint64
	// Life is the most seconds for which the meter will serve from it.
	Life int64
}

// Lease sets the oldest free units aside for as many of the prices as they can
// pay. It returns the amount, which may be zero, and the expiry that ends it if its life does not.
func (t *Tab) Lease(want Want, limits Limits, now int64, terms Terms) (amount uint64, expiry int64) {
	if t.Funds.Frozen || t.Fence.IsHeld(now) {
		return 0, 0
	}
	free := t.free(now).Live(now)
	room, expiry := free.Sum(), t.Balance(now).FirstExpiry()
	if left, limited := limits[want.Key]; limited {
		room = Least(room, Minus(left, t.leasedFor(want.Key, now)))
	}
	spare := Least(Amount(want.Spare), divided(room, spareShare))
	if want.Collateral {
		t.HoldUsedAt = now
		room = Least(room, t.freeCollateral(now, terms))
	}
	room = Least(room, Amount(math.MaxUint64))
	need := affordable(want.Prices, room)
	if need.IsZero() {
		return 0, 0
	}
	size := Least(Plus(need, spare), room)
	t.Leases = append(t.Leases, &Lease{
		Run: want.Run, Number: want.Number, Key: want.Key, Units: free.Oldest(size),
		Oldest: expiry, Start: now, End: min(now+want.Life, expiry), KeptUntil: now + terms.HoldFor,
	})
	return size.Uint64(), expiry
}

// affordable adds up the prices that fit in room, taking each in turn.
func affordable(prices []uint64, room uint256.Int) (sum uint256.Int) {
	for _, price := range prices {
		if with := Plus(sum, Amount(price)); !room.Lt(&with) {
			sum = with
		}
	}
	return sum
}

func (t *Tab) leasedFor(key string, now int64) (sum uint256.Int) {
	for _, lease := range t.Leases {
		if lease.Key == key && lease.reserves(now) {
			sum = Plus(sum, lease.Units.Sum())
		}
	}
	return sum
}

// Past is what the books know of the time since some reported usage.
type Past struct {
	// Lapsed is what lapsed since on the chain and has not been covered, and Rolled the part that was granted again.
	Lapsed, Rolled Units
	// Gained are the records that the customer has had since.
	Gained Units
}

// Report charges usage that no lease paid for, and returns what the customer pays.
// It takes the oldest units that they had at its time, but none that rolled over.
func (t *Tab) Report(usage Usage, past Past, now int64) (charged uint256.Int) {
	for _, record := range past.Lapsed.Lapsed(t.Funds.Time()) {
		t.Lapsed = t.Lapsed.Minus(UnitsAt(t.Lapsed.At(record.Expiry), record.Expiry)).Plus(Units{record})
	}
	t.Rolled = t.Rolled.Plus(past.Rolled.Minus(t.Rolled))
	units := t.free(now).Minus(past.Gained).Live(usage.At.Unix()).Oldest(usage.Amount)
	units = units.Common(t.free(now).Minus(t.Rolled))
	units = t.tradeForOlder(units, past.Gained, usage.At.Unix(), now)
	t.owe(usage, units, now)
	t.writeOff(nil)
	t.Lapsed, t.Rolled = latest(t.Lapsed), latest(t.Rolled)
	return units.Sum()
}

// IsServing reports whether any meter may be spending from a lease, or about to drain one.
func (t *Tab) IsServing(now int64) bool {
	return slices.ContainsFunc(t.Leases, func(l *Lease) bool { return !l.Closed && now < l.End+DrainSeconds })
}
