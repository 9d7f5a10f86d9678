package ledger

import (
	"context"
	"errors"
	"slices"

	"github.com/holiman/uint256"

	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Origin says in events who caused a change.
type Origin struct {
	Sender    sdk.AccAddress
	Reference string
	Channel   string
}

// Grant is one record to mint. Its expiry is live and on the schedule, or
// bucket.Never if the denom allows that.
type Grant struct {
	Recipient sdk.AccAddress
	bucket.Record
}

// Mint creates units. It writes nothing unless every grant fits the supply.
func (l *Ledger) Mint(ctx context.Context, d Denom, by Origin, grants ...Grant) error {
	var minted bucket.Book
	for _, grant := range grants {
		if err := addSupply(&minted, bucket.Book{grant.Record}); err != nil {
			return err
		}
	}
	t, err := l.loadTotals(ctx, d.ID)
	if err != nil {
		return err
	}
	sum := minted.Sum()
	t.minted.Add(&t.minted, &sum)
	if err := l.raiseSupply(ctx, d, &t, minted, len(grants)); err != nil {
		return err
	}
	padRepeats(ctx, d, grants, sum)
	for _, grant := range grants {
		record := bucket.Book{grant.Record}
		if err := l.credit(ctx, d, grant.Recipient, record); err != nil {
			return err
		}
		if err := l.emit(ctx, types.EventTypeMint, d, record, by,
			party{types.AttributeKeySender, by.Sender}, party{types.AttributeKeyRecipient, grant.Recipient}); err != nil {
			return err
		}
	}
	return l.saveTotals(ctx, d.ID, t)
}

// Transfer moves the sender's oldest units with their expiries, none of which
// may be before minExpiry. It writes nothing when it fails, or when the sender
// is the recipient. Supply is not touched.
func (l *Ledger) Transfer(ctx context.Context, d Denom, sender, recipient sdk.AccAddress, amount uint256.Int, minExpiry int64) (bucket.Book, error) {
	from, moved, later, err := l.withdraw(ctx, d, sender, amount, minExpiry)
	if err != nil || sender.Equals(recipient) {
		return nil, err
	}
	padRecords(ctx, d, later, amount)
	if err := l.save(ctx, d, from); err != nil {
		return nil, err
	}
	if err := l.credit(ctx, d, recipient, moved); err != nil {
		return nil, err
	}
	return moved, l.emit(ctx, types.EventTypeTransfer, d, moved, Origin{},
		party{types.AttributeKeySender, sender}, party{types.AttributeKeyRecipient, recipient})
}

// CheckMinExpiry checks the earliest expiry that a message says it will accept.
func CheckMinExpiry(unix int64) error {
	if unix < 0 {
		return types.ErrInvalidExpiry.Wrapf("min_expires_at is %d, which is negative", unix)
	}
	return nil
}

// withdraw takes amount from the sender's book, which it leaves to be saved.
// later is what laterSpend says of the records.
func (l *Ledger) withdraw(ctx context.Context, d Denom, sender sdk.AccAddress, amount uint256.Int, minExpiry int64) (from openBook, moved bucket.Book, later int, err error) {
	if from, err = l.load(ctx, d, sender); err != nil {
		return from, nil, 0, err
	}
	later, _ = laterSpend(ctx, d, from.live, amount)
	if moved, err = take(d, &from.live, Debit{Amount: amount}); err == nil && moved[0].Expiry < minExpiry {
		err = types.ErrExpiresTooSoon.Wrapf("the oldest units expire at %d, before %d", moved[0].Expiry, minExpiry)
	}
	return from, moved, later, err
}

// Debit is one amount to burn.
type Debit struct {
	Holder sdk.AccAddress
	Amount uint256.Int
	// Expiry, unless zero, names the only record to take from.
	Expiry int64
	// UpTo takes what is there instead of failing.
	UpTo bool
}

// Burn destroys units and returns what each debit took. A failed debit writes
// nothing, but those before it have: a caller with several must roll back.
func (l *Ledger) Burn(ctx context.Context, d Denom, by Origin, debits ...Debit) ([]bucket.Book, error) {
	var burned bucket.Book
	taken, laterPages := make([]bucket.Book, len(debits)), 0
	for i, debit := range debits {
		b, err := l.load(ctx, d, debit.Holder)
		if err != nil {
			return nil, err
		}
		_, pages := laterSpend(ctx, d, b.live, debit.Amount)
		laterPages += pages
		if taken[i], err = take(d, &b.live, debit); err != nil {
			if len(debits) > 1 {
				err = errorsmod.Wrapf(err, "row %d", i+1)
			}
			return nil, err
		}
		if len(taken[i]) == 0 {
			continue
		}
		ChargeRecords(ctx, len(burned))
		if err := errors.Join(burned.Merge(taken[i]), l.save(ctx, d, b)); err != nil {
			return nil, err
		}
		if err := l.emit(ctx, types.EventTypeBurn, d, taken[i], by,
			party{types.AttributeKeySender, by.Sender}, party{types.AttributeKeyHolder, debit.Holder}); err != nil {
			return nil, err
		}
	}
	return taken, l.lowerSupply(ctx, d, burned, laterPages)
}

// take removes a debit from live records, oldest first.
func take(d Denom, live *bucket.Book, debit Debit) (bucket.Book, error) {
	source := *live
	if debit.Expiry != 0 {
		source = nil
		if i := slices.IndexFunc(*live, func(r bucket.Record) bool { return r.Expiry == debit.Expiry }); i >= 0 {
			source = (*live)[i : i+1]
		}
	}
	taken, err := source.Oldest(d.Now.Unix(), &debit.Amount, nil)
	if err != nil {
		if !debit.UpTo {
			return nil, insufficient(d, source.Sum(), debit)
		}
		taken = slices.Clone(source)
	}
	return taken, live.Remove(taken)
}

func insufficient(d Denom, held uint256.Int, debit Debit) error {
	where := ""
	if debit.Expiry != 0 {
		where = " with the expiry named"
	}
	return sdkerrors.ErrInsufficientFunds.Wrapf("%s%s is live%s, and %s%s was asked for", held.Dec(), d.Name, where, debit.Amount.Dec(), d.Name)
}

// Prune drops a holder's lapsed records and returns them.
func (l *Ledger) Prune(ctx context.Context, d Denom, holder sdk.AccAddress) (bucket.Book, error) {
	b, err := l.load(ctx, d, holder)
	if err != nil {
		return nil, err
	}
	if len(b.lapsed) == 0 {
		padPrune(ctx, d, b)
		return nil, nil
	}
	return b.lapsed, l.save(ctx, d, b)
}
