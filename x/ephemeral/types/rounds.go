package types

// RoundOrigin is a round that the chain itself marks with MarkNewDenom when a denom
// is created. A denom without it may be older than rounds, so that some of its
// batches left no mark.
const (
	RoundOrigin  = "origin"
	MarkNewDenom = "new"
)
