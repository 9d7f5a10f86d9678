package keeper

import (
	"context"

	"cosmossdk.io/collections"
	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// lastTimestamp is the end of the year 9999, after which protobuf has no times.
const lastTimestamp = 253_402_300_799

func (s msgServer) Refund(ctx context.Context, msg *types.MsgRefund) (*types.MsgRefundResponse, error) {
	op, err := s.beginInRole(ctx, types.RoleMinter, types.OperationRefund, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	op.account, err = s.k.payee("recipient", msg.Recipient)
	if err != nil {
		return nil, err
	}
	records, err := parseBook(ctx, msg.Records)
	if err != nil {
		return nil, err
	}
	lapsed, live := records.Split(op.denom.Now.Unix())
	recipient := op.account
	if len(live) > 0 {
		recipient, err = s.k.route(ctx, &op.denom, op.Sender, recipient, state.Int(live.Sum()))
		if err != nil {
			return nil, err
		}
	}
	counter, err := s.checkCharge(ctx, op, msg)
	if err != nil {
		return nil, err
	}
	op.Charge = msg.Charge
	if err := s.k.ledger.Refund(ctx, op.denom, op.Origin, recipient, records); err != nil {
		return nil, err
	}
	if msg.Charge != "" {
		if err := s.countRefund(ctx, op.denom, counter, records); err != nil {
			return nil, err
		}
	}
	return &types.MsgRefundResponse{Records: state.UnixRecords(live), Skipped: state.UnixRecords(lapsed)}, s.k.writeReceipt(ctx, op, live)
}

// parseBook pays for a message's records before it reads them.
func parseBook(ctx context.Context, records []types.UnixRecord) (bucket.Book, error) {
	ledger.ChargeRecords(ctx, min(len(records), types.MaxRecordsLimit))
	return types.ParseBook(records)
}

// chargeCounter is what has been refunded of one charge to one holder. It is
// stored as a receipt, and so is swept, exported and queried as one. It belongs
// to no signer, which is what lets it bound the refunds of several minters.
type chargeCounter struct {
	key      receiptKey
	stored   state.Receipt
	refunded math.Int
}

// checkCharge refuses a refund that was worked out from a count which another
// refund has since moved on.
func (s msgServer) checkCharge(ctx context.Context, op operation, msg *types.MsgRefund) (c chargeCounter, err error) {
	if msg.Charge == "" {
		if msg.RefundedBefore != "" {
			err = types.ErrInvalidReference.Wrapf("refunded_before is %s, but no charge is named", text.Quote(msg.RefundedBefore))
		}
		return c, err
	}
	if err := types.ValidateReference(msg.Charge); err != nil {
		return c, errorsmod.Wrap(err, "charge")
	}
	believed, err := types.ParseTotal(msg.RefundedBefore)
	if err != nil {
		return c, errorsmod.Wrap(err, "refunded_before")
	}
	c.key, c.refunded = collections.Join4(op.account, op.denom.ID, types.OperationCharge, msg.Charge), math.ZeroInt()
	c.stored, err = state.Optional(s.k.receipts.Get(ctx, c.key))
	if err == nil && c.stored.ExpiresAt > op.denom.Now.Unix() {
		c.refunded, err = types.ParseTotal(c.stored.Amount)
	}
	if err == nil && !believed.Equal(c.refunded) {
		err = types.ErrChargeChanged.Wrapf("%s%s of the charge %q have been refunded, not %s",
			c.refunded, op.denom.Name, msg.Charge, believed)
	}
	return c, err
}

// countRefund keeps the counter for as long as any record that it counts is live.
func (s msgServer) countRefund(ctx context.Context, d ledger.Denom, c chargeCounter, records bucket.Book) error {
	until := max(c.stored.ExpiresAt, min(records[len(records)-1].Expiry, lastTimestamp))
	if until <= d.Now.Unix() {
		return nil
	}
	return s.k.setReceipt(ctx, c.key, c.stored, state.Receipt{
		Amount: c.refunded.Add(state.Int(records.Sum())).String(), Height: sdk.UnwrapSDKContext(ctx).BlockHeight(),
		UsedAt: d.Now.Unix(), ExpiresAt: until,
	})
}
