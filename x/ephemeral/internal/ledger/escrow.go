package ledger

import (
	"context"
	"errors"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// An escrow is a book that belongs to a channel and to no account, so nobody
// can send to it, freeze it or burn from it. Its units stay in the supply and
// go on ageing. The functions here may write before they fail: a message or
// ibc-go rolls that back.

// openEscrow is an escrow between load and save, with the sum of all the
// denom's escrows, which lets the supply be read without visiting each channel.
type openEscrow struct {
	channel     string
	live, total bucket.Book
	queued      bool
}

// Escrow moves the sender's oldest units into a channel's escrow. None of them
// may expire before minExpiry.
func (l *Ledger) Escrow(ctx context.Context, d Denom, channel string, sender sdk.AccAddress, amount uint256.Int, minExpiry int64) (bucket.Book, error) {
	from, moved, later, err := l.withdraw(ctx, d, sender, amount, minExpiry)
	if err != nil {
		return nil, err
	}
	if err := l.save(ctx, d, from); err != nil {
		return nil, err
	}
	e, err := l.loadEscrow(ctx, d, channel)
	if err != nil {
		return nil, err
	}
	padEscrow(ctx, d, e, max(later, len(moved)), amount)
	if err := l.addEscrow(ctx, d, e, moved); err != nil {
		return nil, err
	}
	return moved, l.emit(ctx, types.EventTypeEscrow, d, moved, Origin{Channel: channel}, party{types.AttributeKeySender, sender})
}

// Release pays exactly these live records out of a channel's escrow.
func (l *Ledger) Release(ctx context.Context, d Denom, channel string, recipient sdk.AccAddress, records bucket.Book) error {
	if err := l.takeEscrow(ctx, d, channel, records); err != nil || len(records) == 0 {
		return err
	}
	if err := l.credit(ctx, d, recipient, records); err != nil {
		return err
	}
	return l.emit(ctx, types.EventTypeRelease, d, records, Origin{Channel: channel}, party{types.AttributeKeyRecipient, recipient})
}

// Retire burns exactly these live records out of a channel's escrow.
func (l *Ledger) Retire(ctx context.Context, d Denom, channel string, records bucket.Book) error {
	if err := l.takeEscrow(ctx, d, channel, records); err != nil || len(records) == 0 {
		return err
	}
	if err := l.lowerSupply(ctx, d, records, 0); err != nil {
		return err
	}
	return l.emit(ctx, types.EventTypeBurn, d, records, Origin{Channel: channel})
}

// Escrowed returns the live records in a channel's escrow.
func (l *Ledger) Escrowed(ctx context.Context, d Denom, channel string) (bucket.Book, error) {
	packed, err := state.Optional(l.escrows.Get(ctx, collections.Join(d.ID, channel)))
	if err != nil {
		return nil, err
	}
	return unpackLive(ctx, d.Now, packed)
}

func (l *Ledger) addEscrow(ctx context.Context, d Denom, e openEscrow, records bucket.Book) error {
	if err := errors.Join(e.live.Merge(records), e.total.Merge(records)); err != nil {
		return err
	}
	return l.saveEscrow(ctx, d, e)
}

func (l *Ledger) takeEscrow(ctx context.Context, d Denom, channel string, records bucket.Book) error {
	if len(records) == 0 {
		return nil
	}
	e, err := l.loadEscrow(ctx, d, channel)
	if err != nil {
		return err
	}
	if e.live.Remove(records) != nil {
		held, asked := e.live.Sum(), records.Sum()
		return sdkerrors.ErrInsufficientFunds.Wrapf("the %s%s in escrow for %s do not cover the %s asked for, expiry by expiry", held.Dec(), d.Name, channel, asked.Dec())
	}
	if err := e.total.Remove(records); err != nil {
		return err
	}
	return l.saveEscrow(ctx, d, e)
}

func (l *Ledger) packedEscrow(ctx context.Context, d Denom, channel string) (own, total []byte, err error) {
	if own, err = state.Optional(l.escrows.Get(ctx, collections.Join(d.ID, channel))); err != nil {
		return nil, nil, err
	}
	total, err = state.Optional(l.escrowTotals.Get(ctx, d.ID))
	return own, total, err
}

func (l *Ledger) loadEscrow(ctx context.Context, d Denom, channel string) (openEscrow, error) {
	own, total, err := l.packedEscrow(ctx, d, channel)
	if err != nil {
		return openEscrow{}, err
	}
	return unpackEscrow(ctx, d, channel, own, total)
}

func unpackEscrow(ctx context.Context, d Denom, channel string, own, total []byte) (openEscrow, error) {
	book, err := open(ctx, d, nil, own)
	if err != nil {
		return openEscrow{}, err
	}
	sum, err := unpackLive(ctx, d.Now, total)
	return openEscrow{channel: channel, live: book.live, total: sum, queued: book.queued}, err
}

// saveEscrow is the only writer of escrows. It drops the lapsed records.
func (l *Ledger) saveEscrow(ctx context.Context, d Denom, e openEscrow) error {
	if !e.queued {
		if err := l.enqueue(ctx, d, e.live, true, []byte(e.channel)); err != nil {
			return err
		}
	}
	if err := put(ctx, l.escrows, collections.Join(d.ID, e.channel), e.live); err != nil {
		return err
	}
	return put(ctx, l.escrowTotals, d.ID, e.total)
}

// sweepEscrow is sweepQueued for an escrow.
func (l *Ledger) sweepEscrow(ctx context.Context, d Denom, entry queueKey, b *budget, also [][]byte) (bool, error) {
	own, total, err := l.packedEscrow(ctx, d, string(entry.K4()))
	if err != nil {
		return false, err
	}
	if admitted, err := b.admit(append(also, own, total)...); err != nil || !admitted {
		return false, err
	}
	e, err := unpackEscrow(ctx, d, string(entry.K4()), own, total)
	if err != nil {
		return false, err
	}
	if err := l.bookQueue.Remove(ctx, entry); err != nil {
		return false, err
	}
	e.queued = false
	return true, l.saveEscrow(ctx, d, e)
}

// padEscrow is padCredit for an escrow, which is written twice over, and covers
// the n records that the sender's book may keep as well.
func padEscrow(ctx context.Context, d Denom, e openEscrow, n int, amount uint256.Int) {
	pad(ctx, func(p Prices) uint64 {
		bytes := 3*n*d.recordBytes(amount) + 2*(maxBookHeaderBytes+len(e.total)*d.gapBytes())
		return p.WriteCostPerByte*uint64(bytes) + p.opening(d, len(e.channel))
	})
}
