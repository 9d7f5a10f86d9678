// Package bucket is the time-bucketed balance method of Scovil and
// Nanjundappa: values in, values out, and time as an argument. It has no store
// and no clock, so it also serves a rate limiter or an off-chain mirror.
//
// A [Schedule] rounds expiries up to a grid, so that a [Book] fed from it
// never holds more than Buckets+1 live records. Every operation is linear in
// the length of its books, changes nothing when it fails, and allocates
// nothing once its slices have the capacity.
//
// Times are Unix seconds, from 1970 on. Pass time.Time.Unix as now: a record
// has lapsed once its expiry is at or before now.
package bucket

import "time"

// Schedule is a time-to-live cut into buckets. Both fields must be positive.
type Schedule struct {
	// TTL is the least time a unit lives, in seconds.
	TTL int64
	// Buckets trades precision for size: a unit outlives TTL by less than
	// Width, and a book holds at most Buckets+1 records.
	Buckets uint32
}

// Width is the length of a bucket in seconds. It rounds up: rounded down,
// 199 seconds in 100 buckets would need 199 records.
func (s Schedule) Width() int64 {
	return ceilDiv(s.TTL, int64(s.Buckets))
}

// Slots is the most expiries on the grid that can be live at once. It is at
// most Buckets+1.
func (s Schedule) Slots() int {
	return int(ceilDiv(s.TTL, s.Width())) + 1
}

// Align rounds a time up to the edge of a bucket.
func (s Schedule) Align(unix int64) int64 {
	width := s.Width()
	return ceilDiv(unix, width) * width
}

// Expiry is when a unit minted at t lapses. With 30 days in 100 buckets, mints
// at 1,700,000,000 and 1,700,015,040 both lapse at 1,702,607,040.
func (s Schedule) Expiry(t time.Time) int64 {
	return s.Align(CeilSecond(t) + s.TTL)
}

// CeilSecond rounds a time up to Unix seconds, so that a period counted from it
// is never short.
func CeilSecond(t time.Time) int64 {
	if t.Nanosecond() > 0 {
		return t.Unix() + 1
	}
	return t.Unix()
}

func ceilDiv(a, b int64) int64 {
	quotient := a / b
	if a%b > 0 {
		quotient++
	}
	return quotient
}
