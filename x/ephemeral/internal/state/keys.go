// Package state is the layout of the module's store: its prefixes, key
// encoding and stored values. Released chains hold these bytes, so a change
// here needs a migration.
package state

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"

	"cosmossdk.io/collections"
	"cosmossdk.io/collections/codec"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

// The ledger's prefixes.
var (
	ClockPrefix        = collections.NewPrefix(1)
	NextIDPrefix       = collections.NewPrefix(2)
	HeadersPrefix      = collections.NewPrefix(3)
	NamesPrefix        = collections.NewPrefix(4)
	BooksPrefix        = collections.NewPrefix(5)
	HoldersPrefix      = collections.NewPrefix(6)
	TotalsPrefix       = collections.NewPrefix(7)
	PagesPrefix        = collections.NewPrefix(8)
	DenomQueuePrefix   = collections.NewPrefix(9)
	BookQueuePrefix    = collections.NewPrefix(10)
	EscrowsPrefix      = collections.NewPrefix(11)
	EscrowTotalsPrefix = collections.NewPrefix(12)

	HoldsPrefix         = collections.NewPrefix(13)
	HoldTermsPrefix     = collections.NewPrefix(14)
	HoldsByHolderPrefix = collections.NewPrefix(15)
	HoldQueueV1Prefix   = collections.NewPrefix(16) // empty from version 2 on
	HoldTotalsPrefix    = collections.NewPrefix(17)
	HeldForPrefix       = collections.NewPrefix(18)
	HoldQueuePrefix     = collections.NewPrefix(19)
)

// The keeper's prefixes.
var (
	ParamsPrefix       = collections.NewPrefix(32)
	AdminsPrefix       = collections.NewPrefix(33)
	ByAdminPrefix      = collections.NewPrefix(34)
	MetadataPrefix     = collections.NewPrefix(35)
	RolesPrefix        = collections.NewPrefix(36)
	FrozenPrefix       = collections.NewPrefix(37)
	SalesPrefix        = collections.NewPrefix(38)
	ReceiptsPrefix     = collections.NewPrefix(39)
	ReceiptQueuePrefix = collections.NewPrefix(40)
	RoundsPrefix       = collections.NewPrefix(41)
)

// NumberKey writes a number as its length and then its big-endian bytes, so
// denom 1 is 01 01. It sorts as Uint64Key does, and saves 200 gas a write.
var NumberKey codec.KeyCodec[uint64] = numberKey{collections.Uint64Key}

// numberKey keeps the JSON and string forms of the codec that it embeds.
type numberKey struct{ codec.KeyCodec[uint64] }

func (numberKey) Size(n uint64) int { return 1 + (bits.Len64(n)+7)/8 }

func (k numberKey) Encode(buffer []byte, n uint64) (int, error) {
	var full [8]byte
	binary.BigEndian.PutUint64(full[:], n)
	length := k.Size(n) - 1
	buffer[0] = byte(length)
	return 1 + copy(buffer[1:], full[8-length:]), nil
}

func (numberKey) Decode(buffer []byte) (int, uint64, error) {
	if len(buffer) == 0 || buffer[0] > 8 || len(buffer) <= int(buffer[0]) {
		return 0, 0, fmt.Errorf("%w: %X holds no number", collections.ErrEncoding, buffer)
	}
	var full [8]byte
	length := int(buffer[0])
	copy(full[8-length:], buffer[1:])
	return 1 + length, binary.BigEndian.Uint64(full[:]), nil
}

func (k numberKey) SizeNonTerminal(n uint64) int { return k.Size(n) }

func (k numberKey) EncodeNonTerminal(buffer []byte, n uint64) (int, error) {
	return k.Encode(buffer, n)
}

func (k numberKey) DecodeNonTerminal(buffer []byte) (int, uint64, error) { return k.Decode(buffer) }

// PackedValue leaves a book packed, so that the ledger can charge for its
// records before it decodes them. Store decoders still show the records.
var PackedValue codec.ValueCodec[[]byte] = packedValue{collections.BytesValue}

type packedValue struct{ codec.ValueCodec[[]byte] }

func (packedValue) Stringify(packed []byte) string {
	book, err := bucket.Decode(nil, packed)
	if err != nil {
		return fmt.Sprintf("%X: %v", packed, err)
	}
	return booktext.Format(book)
}

// Optional turns a missing entry into the zero value, and keeps other errors.
func Optional[V any](value V, err error) (V, error) {
	if errors.Is(err, collections.ErrNotFound) {
		var zero V
		return zero, nil
	}
	return value, err
}
