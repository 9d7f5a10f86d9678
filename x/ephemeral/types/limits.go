package types

// Limits on input. Anything past one is refused before any work is done.
const (
	// MaxTTLSeconds is 100 years of 365.25 days. Much later expiries have no
	// protobuf timestamp, which would break queries.
	MaxTTLSeconds int64 = 36_525 * 86_400
	// MaxRecordsLimit is the highest value of Params.MaxRecords.
	MaxRecordsLimit = 1024
	// MaxRows bounds every message that has rows.
	MaxRows = 1000
	// MaxPruneHolders bounds MsgPrune.
	MaxPruneHolders = 100
	// MaxReferenceBytes bounds a reference.
	MaxReferenceBytes = 128
	// MaxHoldIDBytes bounds a hold's id.
	MaxHoldIDBytes = 64
	// MaxHoldSeconds bounds the time from a message to the deadline that it sets.
	MaxHoldSeconds int64 = 400 * 86_400
	// MaxHolds bounds the holds that one captor has open on one holder's units
	// of a denom.
	MaxHolds = 100

	maxSubdenomBytes = 44
	maxCoins         = 16
	maxAllowList     = 100
	maxSweepBudget   = 100_000
	maxDecimals      = 18
	// maxClock is the year 9000, which leaves room for the longest lifetime
	// before timestamps end in 9999.
	maxClock int64 = 221_845_392_000
)

const (
	// DefaultBuckets is what zero buckets means at creation.
	DefaultBuckets = 100
	// GasPerRecord is charged for each record or supply entry read, on top of
	// store gas. docs/performance.md derives it from CPU time.
	GasPerRecord = 55
)
