// Package ledger owns the books, the supply and the clock. Every change to
// them passes through it, pays gas for each record it reads, and emits an
// event. It knows nothing of roles, controls, sales or references: the keeper
// decides who may call it.
//
// Start at operations.go for mint, burn, transfer and prune. Each is a change
// (change.go) to some books (book.go), whoever owns them (owner.go).
//
// A call that fails may have written part of its work, as when gas runs out.
// Baseapp rolls a message back, and the keeper's API branches the store.
package ledger

import (
	"context"
	"fmt"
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
	bookKey   = collections.Pair[sdk.AccAddress, uint64]           // account, denom id
	holderKey = collections.Pair[uint64, sdk.AccAddress]           // denom id, account
	pageKey   = collections.Pair[uint64, uint64]                   // denom id, page
	escrowKey = collections.Pair[uint64, string]                   // denom id, channel
	holdKey   = collections.Triple[uint64, sdk.AccAddress, string] // denom id, captor, hold id
	// holdIndexKey is a denom id, a holder, a captor and a hold id.
	holdIndexKey = collections.Quad[uint64, sdk.AccAddress, sdk.AccAddress, string]
	// holdQueueKey is a denom id, a deadline, a captor and a hold id.
	holdQueueKey = collections.Quad[uint64, uint64, sdk.AccAddress, string]
	// queueKey is a denom id, a due time, whether the book is an escrow, and its
	// account or channel.
	queueKey = collections.Quad[uint64, uint64, bool, []byte]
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

	escrows      collections.Map[escrowKey, []byte]
	escrowTotals collections.Map[uint64, []byte]

	holds         collections.Map[holdKey, []byte]
	holdTerms     collections.Map[holdKey, state.HoldTerms]
	holdsByHolder collections.KeySet[holdIndexKey]
	holdTotals    collections.Map[uint64, []byte]
	heldFor       collections.Map[bookKey, []byte]

	// A denom is due no later than its next expiry or its first queued book or
	// hold, unless it is due already.
	denomQueue collections.KeySet[collections.Pair[uint64, uint64]] // due time, denom id
	bookQueue  collections.KeySet[queueKey]
	holdQueue  collections.KeySet[holdQueueKey]
	// Version 1 of the store queued the holds of all denoms together, by deadline.
	holdQueueV1 collections.KeySet[collections.Pair[uint64, holdKey]]
}

// New declares the ledger's state. It calls openAccount whenever an account
// gains a book, so that whoever has a book can sign.
func New(
	sb *collections.SchemaBuilder, cdc codec.BinaryCodec, addresses address.Codec, openAccount func(context.Context, sdk.AccAddress),
) *Ledger {
	number, addr := state.NumberKey, sdk.AccAddressKey
	hold := collections.TripleKeyCodec(number, addr, collections.StringKey)
	return &Ledger{
		addresses:   addresses,
		openAccount: openAccount,

		clock: collections.NewItem(sb, state.ClockPrefix, "clock",
			collcodec.KeyToValueCodec(collections.PairKeyCodec(collections.Uint64Key, collections.Uint32Key))),
		nextID:  collections.NewSequence(sb, state.NextIDPrefix, "next_id"),
		headers: collections.NewMap(sb, state.HeadersPrefix, "headers", collections.StringKey, codec.CollValue[state.Header](cdc)),
		names:   collections.NewMap(sb, state.NamesPrefix, "names", number, collections.StringValue),
		books:   collections.NewMap(sb, state.BooksPrefix, "books", collections.PairKeyCodec(addr, number), state.PackedValue),
		holders: collections.NewKeySet(sb, state.HoldersPrefix, "holders", collections.PairKeyCodec(number, addr)),
		totals:  collections.NewMap(sb, state.TotalsPrefix, "totals", number, codec.CollValue[state.Totals](cdc)),
		pages:   collections.NewMap(sb, state.PagesPrefix, "pages", collections.PairKeyCodec(number, number), state.PackedValue),

		escrows: collections.NewMap(sb, state.EscrowsPrefix, "escrows",
			collections.PairKeyCodec(number, collections.StringKey), state.PackedValue),
		escrowTotals: collections.NewMap(sb, state.EscrowTotalsPrefix, "escrow_totals", number, state.PackedValue),

		holds:     collections.NewMap(sb, state.HoldsPrefix, "holds", hold, state.PackedValue),
		holdTerms: collections.NewMap(sb, state.HoldTermsPrefix, "hold_terms", hold, codec.CollValue[state.HoldTerms](cdc)),
		holdsByHolder: collections.NewKeySet(sb, state.HoldsByHolderPrefix, "holds_by_holder",
			collections.QuadKeyCodec(number, addr, addr, collections.StringKey)),
		holdTotals: collections.NewMap(sb, state.HoldTotalsPrefix, "hold_totals", number, state.PackedValue),
		heldFor:    collections.NewMap(sb, state.HeldForPrefix, "held_for", collections.PairKeyCodec(addr, number), state.PackedValue),

		denomQueue: collections.NewKeySet(sb, state.DenomQueuePrefix, "denom_queue", collections.PairKeyCodec(number, number)),
		bookQueue: collections.NewKeySet(sb, state.BookQueuePrefix, "book_queue",
			collections.QuadKeyCodec(number, number, collections.BoolKey, collections.BytesKey)),
		holdQueue: collections.NewKeySet(sb, state.HoldQueuePrefix, "hold_queue",
			collections.QuadKeyCodec(number, number, addr, collections.StringKey)),
		holdQueueV1: collections.NewKeySet(sb, state.HoldQueueV1Prefix, "hold_queue_v1", collections.PairKeyCodec(number, hold)),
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

// unpackLive is unpack less the records that have lapsed at now.
func unpackLive(ctx context.Context, now time.Time, packed []byte) (bucket.Book, error) {
	book, err := unpack(ctx, packed)
	_, live := book.Split(now.Unix())
	return live, err
}

func count(packed []byte) (int, error) {
	if packed == nil {
		return 0, nil
	}
	return bucket.Count(packed)
}

// Show gives a checked address as text, and no address as "".
func (l *Ledger) Show(addr sdk.AccAddress) string {
	// The SDK's codec does the same, but an EVM chain's gives "cosmos1550dq7".
	if len(addr) == 0 {
		return ""
	}
	shown, err := l.addresses.BytesToString(addr)
	if err != nil {
		return fmt.Sprintf("%X", []byte(addr))
	}
	return shown
}

// ChargeRecords pays for a loop over n records, rows or supply entries.
func ChargeRecords(ctx context.Context, n int) {
	sdk.UnwrapSDKContext(ctx).GasMeter().ConsumeGas(uint64(n)*types.GasPerRecord, "ephemeral records")
}
