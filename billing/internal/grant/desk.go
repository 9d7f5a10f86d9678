package grant

import (
	"context"
	"errors"

	"github.com/holiman/uint256"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Desk changes the grants of one denom after they have been made.
type Desk struct {
	*Sender
	Ledger *tab.Ledger
	Books  *follower.Follower
}

// Await returns a customer's grant once it has landed, or ErrNotFound.
func (d Desk) Await(ctx context.Context, address, name string) (Grant, error) {
	g, err := find(ctx, d.db, d.Ledger.Denom, address, name)
	if err == nil {
		g, err = d.await(ctx, g)
	}
	if err == nil && g.State == Missed {
		err = ErrNotFound
	}
	return g, err
}

// Void takes back what is left of a grant, until its voids come to total. It
// returns what they have taken in all.
func (d Desk) Void(ctx context.Context, address, name string, total uint256.Int) (uint256.Int, error) {
	g, err := d.Await(ctx, address, name)
	if err != nil {
		return uint256.Int{}, err
	}
	return d.void(ctx, g, rules.Least(total, g.Amount))
}

func (d Desk) void(ctx context.Context, g Grant, total uint256.Int) (uint256.Int, error) {
	voided, _, err := voidsOf(ctx, d.db, g)
	if err != nil || !voided.Lt(&total) {
		return voided, err
	}
	err = d.whileSettled(ctx, g.Address, func(balance tab.Balance) error { return d.sendVoid(ctx, g, total, balance) })
	if err != nil {
		return voided, err
	}
	return Voided(ctx, d.db, g)
}

// Voided is what a grant's voids have taken.
func Voided(ctx context.Context, q store.Querier, g Grant) (uint256.Int, error) {
	voided, _, err := voidsOf(ctx, q, g)
	return voided, err
}

func voidsOf(ctx context.Context, q store.Querier, g Grant) (voided uint256.Int, count int, err error) {
	voids, err := selectAmendments(ctx, q, `address = $1 AND subject = $2 AND kind = 'void' AND state = 'landed'`, g.Address, g.Reference)
	for _, void := range voids {
		voided.Add(&voided, &void.amount)
	}
	return voided, len(voids), err
}

func (d Desk) sendVoid(ctx context.Context, g Grant, total uint256.Int, balance tab.Balance) error {
	voided, count, err := voidsOf(ctx, d.db, g)
	if err != nil {
		return err
	}
	next, err := readAmendment(ctx, d.db, amendment{
		reference: books.VoidReference(g.Reference, count+1), denom: g.Denom, address: g.Address, kind: kindVoid, subject: g.Reference,
	})
	if err != nil {
		return err
	}
	if next.state != Missed {
		return errTaken
	}
	// A restored database may not know of this one.
	err = d.landAmendmentByReceipt(ctx, &next)
	switch {
	case err == nil:
		return errTaken
	case !errors.Is(err, errNoReceipt):
		return err
	}
	left, err := d.leftOf(ctx, g, balance)
	if err != nil {
		return err
	}
	msg := &types.MsgBurnFrom{Sender: d.chain.Address(), Denom: g.Denom, UpTo: true, Reference: next.reference}
	for _, record := range left.Oldest(rules.Minus(total, voided)) {
		msg.Rows = append(msg.Rows, types.BurnRow{Holder: g.Address, Amount: record.Amount.Dec(), ExpiresAt: record.Expiry})
	}
	if len(msg.Rows) == 0 {
		return nil
	}
	return d.amend(ctx, &next, msg)
}

// leftOf is the part of a balance that is a grant's, and that no request under way needs.
func (d Desk) leftOf(ctx context.Context, g Grant, balance tab.Balance) (left rules.Units, err error) {
	if err := d.Books.CatchUp(ctx); err != nil {
		return nil, err
	}
	err = books.Read(ctx, d.db, func(v *books.View) (err error) {
		left, err = v.LeftOf(ctx, g.Denom, g.Address, g.Reference)
		return err
	})
	return left.Common(rules.Units(balance.Records).Minus(rules.Units(balance.Reserved))), err
}

// Extension is what one moved, and to when. Both are zero if nothing would have lapsed sooner.
type Extension struct {
	Amount uint256.Int
	Expiry int64
}

// Extend makes all of a customer's units last at least so long, once for each name.
func (d Desk) Extend(ctx context.Context, address, name string, asked Lifetime) (Extension, error) {
	denom := d.Ledger.Denom
	wanted := amendment{
		reference: referenceOf("extend", denom, address, name), denom: denom, address: address,
		kind: kindExtension, subject: name, asked: asked,
	}
	a, err := readAmendment(ctx, d.db, wanted)
	if err == nil && a.state != Landed {
		err = d.whileSettled(ctx, address, func(tab.Balance) (err error) {
			a, err = readAmendment(ctx, d.db, wanted)
			switch {
			case err != nil || a.state == Landed:
				return err
			case a.state == Pending:
				return errTaken
			}
			return d.amend(ctx, &a, &types.MsgExtend{Sender: d.chain.Address(), Denom: denom, Reference: a.reference,
				Rows: []types.ExtendRow{{Holder: address, TtlSeconds: asked.TTL, ExpiresAt: asked.End}}})
		})
	}
	if err == nil && a.asked != asked {
		err = ErrConflict
	}
	return Extension{Amount: a.amount, Expiry: a.expiry}, err
}

// whileSettled runs work once a customer's tab is on the chain and none of their
// amendments is pending, and again after errTaken. The books then show what it did.
func (d Desk) whileSettled(ctx context.Context, address string, work func(tab.Balance) error) error {
	const ofCustomer = `address = $1 AND denom = $2`
	for {
		if err := d.concludeAmendments(ctx, ofCustomer, address, d.Ledger.Denom); err != nil {
			return err
		}
		err := d.Ledger.WhileSettled(ctx, address, func(balance tab.Balance) error {
			pending, err := selectAmendments(ctx, d.db, `state = 'pending' AND `+ofCustomer, address, d.Ledger.Denom)
			if err != nil {
				return err
			}
			if len(pending) > 0 {
				return errTaken
			}
			return work(balance)
		})
		if err == nil {
			return d.Books.CatchUp(ctx)
		}
		if !errors.Is(err, errTaken) {
			return err
		}
	}
}
