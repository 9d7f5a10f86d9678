package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"cosmossdk.io/math"
	abci "github.com/cometbft/cometbft/abci/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	// ErrNoCharge means that a transaction burned nothing from the holder.
	ErrNoCharge = errors.New("there is no such charge")
	// ErrChargeExceeded means that less is left of a charge than was asked for.
	ErrChargeExceeded = errors.New("more than is left of the charge")
)

// ChargeRefund asks for all or part of a charge back. A charge is what one
// transaction's messages burned from one holder, in one denom. Its fee is no part
// of it, and nor is an extension.
type ChargeRefund struct {
	TxHash string
	// Holder is an address or id:TEXT.
	Holder string
	// Denom is needed only if the transaction burned several of the holder's.
	Denom string
	// Amount is in plain digits. Empty means all that is left.
	Amount string
	// Reference makes a retry safe. Without one, a retry refunds Amount again if
	// that much is left.
	Reference string
}

// RefundCharge gives back a charge's newest units first, with the expiries that
// they had. However many minters call it, the total never exceeds the charge: the
// chain refuses a refund that has been overtaken, and this then plans it again.
func (c *Client) RefundCharge(ctx context.Context, refund ChargeRefund) (Result, error) {
	ctx, cancel := c.bounded(ctx)
	defer cancel()
	for {
		msg, err := c.PlanRefund(ctx, c.Address(), refund)
		if err != nil {
			return Result{Status: Refused}, err
		}
		if res, err := c.Send(ctx, msg); res.Status != Refused || !errors.Is(err, types.ErrChargeChanged) {
			return res, err
		}
	}
}

// PlanRefund gives the message that RefundCharge would send now, for a minter to
// sign elsewhere. It fails with types.ErrChargeChanged on the chain if another
// refund of the charge lands first. The node must index transactions.
func (c *Client) PlanRefund(ctx context.Context, minter string, refund ChargeRefund) (*types.MsgRefund, error) {
	ch, err := c.readCharge(ctx, refund)
	if err != nil {
		return nil, err
	}
	// The count is read before the reference. The other way round, a first try
	// that landed in between would look like someone else's refund.
	count, err := c.Query().Reference(ctx, &types.QueryReferenceRequest{
		Signer: ch.holder, Denom: ch.denom, Operation: types.OperationCharge, Reference: ch.hash,
	})
	if err != nil {
		return nil, err
	}
	refunded, now := amountOf(count.Receipt), count.AsOf.Unix()
	amount := ch.left(refunded, now)
	if refund.Reference != "" {
		used, err := c.Query().Reference(ctx, &types.QueryReferenceRequest{
			Signer: minter, Denom: ch.denom, Operation: types.OperationRefund, Reference: refund.Reference,
		})
		if err != nil {
			return nil, err
		}
		// Whatever is left now, the chain must be the one to say whether this is
		// the refund that used the reference. Its digest covers only the amount.
		if used.Receipt != nil {
			refunded, now = math.ZeroInt(), 0
			amount = math.MinInt(math.MaxInt(amountOf(used.Receipt), math.OneInt()), ch.left(refunded, now))
		}
	}
	if refund.Amount != "" {
		amount, err = types.ParseAmount(refund.Amount)
		if err != nil {
			return nil, err
		}
	}
	left := ch.left(refunded, now)
	if amount.IsZero() || amount.GT(left) {
		total := ch.left(math.ZeroInt(), 0)
		lapsed := math.MaxInt(total.Sub(refunded).Sub(left), math.ZeroInt())
		return nil, fmt.Errorf("%s is %w: of %s%s, %s has been refunded, %s has lapsed and %s is left",
			cmp.Or(refund.Amount, "any refund"), ErrChargeExceeded, total, ch.denom, refunded, lapsed, left)
	}
	return &types.MsgRefund{
		Sender: minter, Recipient: ch.holder, Denom: ch.denom, Reference: refund.Reference,
		Records: ch.newest(refunded, amount), Charge: ch.hash, RefundedBefore: refunded.String(),
	}, nil
}

// amountOf is zero for no receipt. That is safe, since the chain checks the count.
func amountOf(receipt *types.Receipt) math.Int {
	if amount, ok := math.NewIntFromString(receipt.GetAmount()); ok {
		return amount
	}
	return math.ZeroInt()
}

// charge is what a transaction burned from a holder.
type charge struct {
	hash, holder, denom string
	burned              map[int64]math.Int // by expiry
}

// left is what is live at now and not yet refunded. Refunds start with the newest
// units, so they have all come out of the live ones.
func (ch charge) left(refunded math.Int, now int64) math.Int {
	left := refunded.Neg()
	for expiry, amount := range ch.burned {
		if expiry > now {
			left = left.Add(amount)
		}
	}
	return math.MaxInt(left, math.ZeroInt())
}

// newest passes over the charge's newest skip units and takes the next amount.
func (ch charge) newest(skip, amount math.Int) (records []types.UnixRecord) {
	for _, expiry := range slices.Backward(slices.Sorted(maps.Keys(ch.burned))) {
		skipped := math.MinInt(skip, ch.burned[expiry])
		taken := math.MinInt(amount, ch.burned[expiry].Sub(skipped))
		skip, amount = skip.Sub(skipped), amount.Sub(taken)
		if taken.IsZero() {
			continue
		}
		record := types.UnixRecord{Amount: taken.String(), Permanent: expiry == bucket.Never}
		if !record.Permanent {
			record.ExpiresAt = expiry
		}
		records = append(records, record)
	}
	slices.Reverse(records)
	return records
}

func (c *Client) readCharge(ctx context.Context, refund ChargeRefund) (charge, error) {
	hash, err := parseHash(refund.TxHash)
	if err != nil {
		return charge{}, err
	}
	// Every spelling of the hash must name the same count.
	ch := charge{hash: fmt.Sprintf("%X", hash), burned: map[int64]math.Int{}}
	tx, err := c.RPC().Tx(ctx, hash, false)
	if err != nil {
		return charge{}, fmt.Errorf("cannot read transaction %s from the node's index: %w", ch.hash, err)
	}
	holders := map[string]string{} // by denom, on which id:TEXT depends
	for _, event := range tx.TxResult.Events {
		denom := Attribute(event, types.AttributeKeyDenom)
		if !isCharge(event) || refund.Denom != "" && denom != refund.Denom {
			continue
		}
		if _, known := holders[denom]; !known {
			holders[denom], err = c.Holder(ctx, denom, refund.Holder)
			if err != nil && !errors.Is(err, types.ErrControlDisabled) {
				return charge{}, err
			}
		}
		if holder := holders[denom]; holder != "" && holder == Attribute(event, types.AttributeKeyHolder) {
			if err := ch.add(denom, holder, event); err != nil {
				return charge{}, err
			}
		}
	}
	if len(ch.burned) == 0 {
		what := cmp.Or(refund.Denom, "units")
		return charge{}, fmt.Errorf("%w: transaction %s burned no %s from %.300q", ErrNoCharge, ch.hash, what, refund.Holder)
	}
	return ch, nil
}

// isCharge knows a fee, the only burn that a failed transaction leaves, by its
// belonging to no message.
func isCharge(event abci.Event) bool {
	return event.Type == types.EventTypeBurn && Attribute(event, "msg_index") != "" && Attribute(event, types.AttributeKeyExtension) == ""
}

func (ch *charge) add(denom, holder string, event abci.Event) error {
	if ch.denom != "" && ch.denom != denom {
		return fmt.Errorf("transaction %s burned both %s and %s from the holder; name the denom", ch.hash, ch.denom, denom)
	}
	ch.denom, ch.holder = denom, holder
	records, err := ParseRecords(Attribute(event, types.AttributeKeyRecords))
	if err != nil || len(records) == 0 {
		return err
	}
	book, err := types.ParseBook(records)
	for _, record := range book {
		amount := math.NewIntFromBigInt(record.Amount.ToBig())
		if before, found := ch.burned[record.Expiry]; found {
			amount = amount.Add(before)
		}
		ch.burned[record.Expiry] = amount
	}
	return err
}
