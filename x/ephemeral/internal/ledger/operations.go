package ledger

import (
	"context"

	"github.com/holiman/uint256"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Grant is one amount to mint.
type Grant struct {
	Recipient sdk.AccAddress
	Amount    uint256.Int
	Lifetime
}

// Mint creates units, and returns each grant's record.
func (l *Ledger) Mint(ctx context.Context, d Denom, by Origin, grants ...Grant) ([]bucket.Record, error) {
	c := l.begin(ctx, d, by)
	return apply(c, grants, func(grant Grant) bucket.Record {
		minted := bucket.Book{{Amount: grant.Amount, Expiry: c.chooseExpiry(grant.Lifetime)}}
		c.mint(minted)
		c.add(c.open(account(grant.Recipient)), minted)
		c.emit(types.EventTypeMint, minted, by, c.party(types.AttributeKeyRecipient, grant.Recipient))
		c.countResult(minted)
		return minted[0]
	})
}

// Debit is one amount to burn.
type Debit struct {
	Holder sdk.AccAddress
	Spend
}

// Burn destroys units, and returns what became of each debit.
func (l *Ledger) Burn(ctx context.Context, d Denom, by Origin, debits ...Debit) ([]RowResult, error) {
	c := l.begin(ctx, d, by)
	return apply(c, debits, func(debit Debit) RowResult {
		from := c.open(account(debit.Holder))
		res := RowResult{Status: types.RowDone, Holder: debit.Holder, Taken: c.take(from, debit.Spend)}
		c.burn(from, res.Taken)
		c.noteUnreached(&res, from, debit.Spend)
		return c.finishRow(res, debit.Amount, "")
	})
}

// Transfer moves the sender's oldest units with their expiries. To the sender
// itself, it only checks the balance. The supply is not touched.
func (l *Ledger) Transfer(ctx context.Context, d Denom, sender, recipient sdk.AccAddress, spend Spend) (bucket.Book, error) {
	c := l.begin(ctx, d, Origin{Sender: sender})
	moved := c.take(c.open(account(sender)), spend)
	if c.err != nil || sender.Equals(recipient) {
		return nil, c.err
	}
	c.add(c.open(account(recipient)), moved)
	c.emit(types.EventTypeTransfer, moved, c.by, c.party(types.AttributeKeyRecipient, recipient))
	c.countResult(moved)
	return moved, c.commit()
}

// Prune drops holders' lapsed records, and returns those of each.
func (l *Ledger) Prune(ctx context.Context, d Denom, holders ...sdk.AccAddress) ([]bucket.Book, error) {
	c := l.begin(ctx, d, Origin{})
	return apply(c, holders, func(holder sdk.AccAddress) bucket.Book {
		b := c.open(account(holder))
		lapsed := b.lapsed
		c.dropLapsed(b)
		return lapsed
	})
}
