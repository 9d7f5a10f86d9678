package bucket

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/holiman/uint256"
)

const (
	encodingVersion = 1

	more      = 0x80 // set on each byte of a varint but its last
	lowBits   = 6    // amount bits in a record's first byte, beside the gap flag
	groupBits = 7    // amount bits in each later byte
)

// Encode appends the packed form of b to dst. Equal books give equal bytes,
// and decoding needs no schedule. All numbers but the version are varints:
//
//	version     one byte, 1
//	count       records × 2, plus 1 if the last is permanent
//	first       the first expiry, if any record expires
//	step        the gcd of the gaps between expiries, if two or more do
//	each record amount × 2, plus 1 if a gap follows; then gap ÷ step
//
// A gap of one step is implied, so a run of dust costs a byte a record.
func Encode(dst []byte, b Book) []byte {
	expiring, count := b, uint64(len(b))<<1
	if len(b) > 0 && b[len(b)-1].Expiry == Never {
		expiring, count = b[:len(b)-1], count|1
	}
	dst = binary.AppendUvarint(append(dst, encodingVersion), count)
	if len(expiring) > 0 {
		dst = binary.AppendUvarint(dst, uint64(b[0].Expiry))
	}
	step := commonStep(expiring)
	if len(expiring) > 1 {
		dst = binary.AppendUvarint(dst, uint64(step))
	}
	for i := range b {
		gap := step
		if i > 0 && i < len(expiring) {
			gap = b[i].Expiry - b[i-1].Expiry
		}
		dst = appendAmount(dst, &b[i].Amount, gap != step)
		if gap != step {
			dst = binary.AppendUvarint(dst, uint64(gap/step))
		}
	}
	return dst
}

func commonStep(b Book) int64 {
	var step int64
	for i := 1; i < len(b); i++ {
		gap := b[i].Expiry - b[i-1].Expiry
		for gap != step && gap != 0 {
			step, gap = gap, step%gap
		}
	}
	return step
}

func appendAmount(dst []byte, amount *uint256.Int, hasGap bool) []byte {
	low, high := amount[0], amount[1]
	group := byte(low&(1<<lowBits-1)) << 1
	if hasGap {
		group |= 1
	}
	low, high = low>>lowBits|high<<(64-lowBits), high>>lowBits
	for low|high != 0 {
		dst = append(dst, group|more)
		group = byte(low) &^ more
		low, high = low>>groupBits|high<<(64-groupBits), high>>groupBits
	}
	return append(dst, group)
}

// Count reads the number of records from a packed book without decoding them,
// so that a caller can charge for the work first.
func Count(packed []byte) (int, error) {
	r := reader{rest: packed}
	count, _ := r.header()
	return count, r.err
}

// Decode unpacks a book into buf, which may be nil. Bytes that hold no valid
// book give ErrInvalid.
func Decode(buf Book, packed []byte) (Book, error) {
	r := reader{rest: packed}
	count, expiring := r.header()
	var expiry, step uint64
	if expiring > 0 {
		expiry = r.positive()
	}
	if expiring > 1 {
		step = r.positive()
	}
	book := slices.Grow(buf[:0], count)[:count]
	for i := 0; i < count && r.err == nil; i++ {
		hasGap := r.amount(&book[i].Amount)
		if i > 0 && i < expiring {
			expiry = r.next(expiry, step, hasGap)
		} else {
			r.require(!hasGap)
		}
		book[i].Expiry = Never
		if i < expiring {
			r.require(expiry < uint64(Never))
			book[i].Expiry = int64(expiry)
		}
	}
	r.require(len(r.rest) == 0)
	if r.err != nil {
		return buf[:0], r.err
	}
	return book, nil
}

// reader remembers a failure, so that Decode need not check each step.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) require(ok bool) bool {
	if !ok {
		r.err = ErrInvalid
	}
	return ok
}

func (r *reader) header() (count, expiring int) {
	if !r.require(len(r.rest) > 0 && r.rest[0] == encodingVersion) {
		return 0, 0
	}
	r.rest = r.rest[1:]
	n := r.uvarint()
	// A record takes at least a byte, which bounds what a bad count allocates.
	if !r.require(n != 1 && n>>1 <= uint64(len(r.rest))) {
		return 0, 0
	}
	return int(n >> 1), int(n>>1 - n&1)
}

func (r *reader) uvarint() uint64 {
	value, n := binary.Uvarint(r.rest)
	if !r.require(n > 0) {
		return 0
	}
	r.rest = r.rest[n:]
	return value
}

func (r *reader) positive() uint64 {
	value := r.uvarint()
	r.require(value > 0)
	return value
}

func (r *reader) next(expiry, step uint64, hasGap bool) uint64 {
	var high uint64
	if hasGap {
		high, step = bits.Mul64(step, r.positive())
	}
	expiry, carry := bits.Add64(expiry, step, 0)
	r.require(high|carry == 0)
	return expiry
}

func (r *reader) amount(amount *uint256.Int) (hasGap bool) {
	packed := r.rest
	if !r.require(len(packed) > 0) {
		return false
	}
	low, high, n := uint64(packed[0]&^more)>>1, uint64(0), 1
	for shift := uint(lowBits); packed[n-1]&more != 0; shift, n = shift+groupBits, n+1 {
		if !r.require(n < len(packed) && shift < AmountBits) {
			return false
		}
		group := uint64(packed[n] &^ more)
		if shift < 64 {
			low, high = low|group<<shift, high|group>>(64-shift)
		} else {
			r.require(group>>(AmountBits-shift) == 0)
			high |= group << (shift - 64)
		}
	}
	r.require(low|high != 0)
	*amount, r.rest = uint256.Int{low, high}, packed[n:]
	return packed[0]&1 != 0
}
