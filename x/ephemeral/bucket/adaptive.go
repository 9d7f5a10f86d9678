package bucket

import (
	"errors"
	"slices"
	"time"
)

// ErrInexact means that an exact grant could only have been rounded.
var ErrInexact = errors.New("bucket: the expiry would be rounded")

// Lifetime is what a grant asks for. Set at most one of Seconds and Until. The
// zero value is a full lifetime on the grid.
type Lifetime struct {
	// Seconds is how long the units must live.
	Seconds int64
	// Until is the Unix time that they must live to.
	Until int64
	// Exact refuses any rounding.
	Exact bool
}

// Slots are the expiries that an adaptive schedule has given out beside its
// grid. The zero value has none to give, which leaves the grid alone.
type Slots struct {
	// Spare is the most that grants may take.
	Spare int
	// Taken are the off-schedule expiries, rising. One stays until it lapses,
	// even if no units have it any more.
	Taken []int64
}

// Spare is how many slots a bound of maxRecords leaves beside the grid and a
// permanent record: 154 for 256 records and 100 buckets.
func (s Schedule) Spare(maxRecords int) int {
	return max(0, maxRecords-s.Slots()-1)
}

// Free is how many more slots grants can take at now.
func (slots Slots) Free(now int64) int {
	return max(0, slots.Spare-len(slots.live(now)))
}

func (slots Slots) live(now int64) []int64 {
	lapsed, _ := slices.BinarySearch(slots.Taken, now+1)
	return slots.Taken[lapsed:]
}

// Wanted is the earliest expiry that a grant at t may get. A fraction of a
// second in t rounds up.
func (s Schedule) Wanted(t time.Time, asked Lifetime) int64 {
	switch {
	case asked.Until != 0:
		return asked.Until
	case asked.Seconds != 0:
		return CeilSecond(t) + asked.Seconds
	}
	return CeilSecond(t) + s.TTL
}

// Place chooses the expiry of a grant at t, and notes in slots any that it
// takes. The lifetime must end after t, and no later than [Schedule.Expiry].
//
// The expiry is never before the one wanted, nor after the bucket's edge that
// follows it. Within that, a grant accepts its lifetime ÷ the free slots of
// extra life, and shares the earliest slot that is so near. So a one-hour trial
// waits at most 23 seconds while 154 slots are free, and 6 minutes once only 10
// are. A named time is kept exactly until a sixteenth of the slots are left.
func (s Schedule) Place(t time.Time, asked Lifetime, slots *Slots) (int64, error) {
	wanted := s.Wanted(t, asked)
	edge := s.Align(wanted)
	if asked == (Lifetime{}) {
		return edge, nil
	}
	slots.Taken = slots.live(t.Unix())
	free, latest := slots.Free(t.Unix()), edge
	switch {
	case free == 0:
	case asked.Exact, asked.Until != 0 && free > slots.Spare/16:
		latest = wanted
	default:
		latest = min(edge, wanted+(wanted-CeilSecond(t))/int64(free))
	}
	expiry := latest
	at, _ := slices.BinarySearch(slots.Taken, wanted)
	if at < len(slots.Taken) && slots.Taken[at] <= latest {
		expiry = slots.Taken[at]
	} else if latest < edge {
		slots.Taken = slices.Insert(slots.Taken, at, latest)
	}
	if asked.Exact && expiry != wanted {
		return 0, ErrInexact
	}
	return expiry, nil
}
