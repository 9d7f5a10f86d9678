package ledger

import (
	"context"
	"fmt"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// kind says what a book is for. Every unit is in exactly one book of the first
// three kinds. The others are sums of those, kept so that no query has to add
// up a list of any length.
type kind uint8

const (
	accountBook kind = iota
	escrowBook       // sent over a channel: nobody can send to it, freeze it or burn from it
	holdBook         // set aside by a captor

	supplyPage  // all units, for some of the denom's expiries
	allEscrows  // the denom's escrows
	allHolds    // the denom's holds
	holdsOfUser // one holder's holds
)

// owner names one book of a denom.
type owner struct {
	kind kind
	name string // an account's or a captor's bytes, or a channel
	id   string // a hold's
	page uint64
}

func account(addr sdk.AccAddress) owner { return owner{kind: accountBook, name: string(addr)} }

func escrow(channel string) owner { return owner{kind: escrowBook, name: channel} }

func hold(captor sdk.AccAddress, id string) owner {
	return owner{kind: holdBook, name: string(captor), id: id}
}

func heldFor(addr sdk.AccAddress) owner { return owner{kind: holdsOfUser, name: string(addr)} }

func (o owner) address() sdk.AccAddress { return sdk.AccAddress(o.name) }

func (o owner) isSum() bool { return o.kind >= supplyPage }

// isSwept says that the clean-up queue prunes the book. A hold has a queue of its
// own, and closes at its deadline.
func (o owner) isSwept() bool { return o.kind == accountBook || o.kind == escrowBook }

// describe names a book in an error or a finding.
func (l *Ledger) describe(o owner) string {
	switch o.kind {
	case accountBook:
		return "the book of " + l.Show(o.address())
	case escrowBook:
		return "the escrow of " + text.Quote(o.name)
	case holdBook:
		return "the hold " + text.Quote(o.id) + " of " + l.Show(o.address())
	case supplyPage:
		return fmt.Sprintf("supply page %d", o.page)
	case allEscrows:
		return "the total of the escrows"
	case allHolds:
		return "the total of the holds"
	default:
		return "the total of the holds on " + l.Show(o.address())
	}
}

// cell is the place in the store of one packed book.
type cell interface {
	get(context.Context) ([]byte, error)
	// put deletes an empty book.
	put(context.Context, bucket.Book) error
}

func (l *Ledger) cell(id uint64, o owner) cell {
	switch o.kind {
	case accountBook:
		return entry[bookKey]{l.books, collections.Join(o.address(), id)}
	case escrowBook:
		return entry[escrowKey]{l.escrows, collections.Join(id, o.name)}
	case holdBook:
		return entry[holdKey]{l.holds, collections.Join3(id, o.address(), o.id)}
	case supplyPage:
		return entry[pageKey]{l.pages, collections.Join(id, o.page)}
	case allEscrows:
		return entry[uint64]{l.escrowTotals, id}
	case allHolds:
		return entry[uint64]{l.holdTotals, id}
	default:
		return entry[bookKey]{l.heldFor, collections.Join(o.address(), id)}
	}
}

type entry[K any] struct {
	in  collections.Map[K, []byte]
	key K
}

func (e entry[K]) get(ctx context.Context) ([]byte, error) {
	return state.Optional(e.in.Get(ctx, e.key))
}

func (e entry[K]) put(ctx context.Context, records bucket.Book) error {
	if len(records) == 0 {
		return e.in.Remove(ctx, e.key)
	}
	const typicalRecordBytes = 4
	return e.in.Set(ctx, e.key, bucket.Encode(make([]byte, 0, maxBookHeaderBytes+len(records)*typicalRecordBytes), records))
}
