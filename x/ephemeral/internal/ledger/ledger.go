// Package ledger owns the books, the supply and the clock. Every change to
// them passes through it, pays gas for each record it reads, and emits an
// event. It knows nothing of roles, controls, sales or references: the keeper
// decides who may call it.
//
// Start at operations.go for mint, burn and transfer.
package ledger

import (
	"context"
	"time"

	"cosmossdk.io/collections"
	collcodec "cosmossdk.io/collections/codec"
	"cosmossdk.io/core/address"

	"github.com/cosmos/cosmos-sdk/codec"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type (
	bookKey   = collections.Pair[sdk.AccAddress, uint64] // account, denom id
	holderKey = collections.Pair[uint64, sdk.AccAddress] // denom id, account
	pageKey   = collections.Pair[uint64, uint64]         // denom id, page
	// queueKey is a due time, a denom id, and the account whose book is due.
	// With no account, the denom's supply is due.
	queueKey = collections.Triple[uint64, uint64, []byte]
)

// Ledger is safe to share: it keeps nothing in memory.
type Ledger struct {
	addresses   address.Codec
	openAccount func(context.Context, sdk.AccAddress)

	clock   collections.Item[collections.Pair[uint64, uint32]] // seconds, nanoseconds
	nextID  collections.Sequence
	headers collections.Map[string, state.Header]
	names   collections.Map[uint64, string]
	books   collections.Map[bookKey, []byte]
	holders collections.KeySet[holderKey]
	totals  collections.Map[uint64, state.Totals]
	pages   collections.Map[pageKey, []byte]
	queue   collections.KeySet[queueKey]
}

// New declares the ledger's state. It calls openAccount whenever an account
// gains a book, so that whoever has a book can sign.
func New(sb *collections.SchemaBuilder, cdc codec.BinaryCodec, addresses address.Codec, openAccount func(context.Context, sdk.AccAddress)) *Ledger {
	number := state.NumberKey
	return &Ledger{
		addresses:   addresses,
		openAccount: openAccount,

		clock: collections.NewItem(sb, state.ClockPrefix, "clock",
			collcodec.KeyToValueCodec(collections.PairKeyCodec(collections.Uint64Key, collections.Uint32Key))),
		nextID:  collections.NewSequence(sb, state.NextIDPrefix, "next_id"),
		headers: collections.NewMap(sb, state.HeadersPrefix, "headers", collections.StringKey, codec.CollValue[state.Header](cdc)),
		names:   collections.NewMap(sb, state.NamesPrefix, "names", number, collections.StringValue),
		books:   collections.NewMap(sb, state.BooksPrefix, "books", collections.PairKeyCodec(sdk.AccAddressKey, number), state.PackedValue),
		holders: collections.NewKeySet(sb, state.HoldersPrefix, "holders", collections.PairKeyCodec(number, sdk.AccAddressKey)),
		totals:  collections.NewMap(sb, state.TotalsPrefix, "totals", number, codec.CollValue[state.Totals](cdc)),
		pages:   collections.NewMap(sb, state.PagesPrefix, "pages", collections.PairKeyCodec(number, number), state.PackedValue),
		queue:   collections.NewKeySet(sb, state.QueuePrefix, "queue", collections.TripleKeyCodec(number, number, collections.BytesKey)),
	}
}

// Clock is the latest block time stored, or 1970 before there is one. Queries
// and export use it alone: their context's time can be zero, or that of
// another height.
func (l *Ledger) Clock(ctx context.Context) (time.Time, error) {
	stored, err := state.Optional(l.clock.Get(ctx))
	return time.Unix(int64(stored.K1()), int64(stored.K2())).UTC(), err
}

// Now is the time for everything but queries and export: the later of the
// clock and the block's time. An exported chain starts at its old
// genesis_time, which would otherwise revive lapsed units.
func (l *Ledger) Now(ctx context.Context) (time.Time, error) {
	clock, err := l.Clock(ctx)
	if block := sdk.UnwrapSDKContext(ctx).BlockTime(); block.After(clock) {
		return block, err
	}
	return clock, err
}

// Advance moves the clock to t, unless it is already later.
func (l *Ledger) Advance(ctx context.Context, t time.Time) error {
	clock, err := l.Clock(ctx)
	if err != nil || !t.After(clock) {
		return err
	}
	return l.clock.Set(ctx, collections.Join(uint64(t.Unix()), uint32(t.Nanosecond())))
}

// unpack charges for a packed book's records and then decodes them. Nil is an
// empty book.
func unpack(ctx context.Context, packed []byte) (bucket.Book, error) {
	n, err := count(packed)
	if err != nil || n == 0 {
		return nil, err
	}
	ChargeRecords(ctx, n)
	// Most changes add at most one record, which then needs no second slice.
	return bucket.Decode(make(bucket.Book, 0, n+1), packed)
}

func count(packed []byte) (int, error) {
	if packed == nil {
		return 0, nil
	}
	return bucket.Count(packed)
}

func pack(book bucket.Book) []byte {
	const typicalRecordBytes = 4
	return bucket.Encode(make([]byte, 0, maxBookHeaderBytes+len(book)*typicalRecordBytes), book)
}

// ChargeRecords pays for a loop over n records, rows or supply entries.
func ChargeRecords(ctx context.Context, n int) {
	sdk.UnwrapSDKContext(ctx).GasMeter().ConsumeGas(uint64(n)*types.GasPerRecord, "ephemeral records")
}
