package keeper

import (
	"context"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) Refund(ctx context.Context, msg *types.MsgRefund) (*types.MsgRefundResponse, error) {
	op, err := s.beginOnce(ctx, types.OperationRefund, msg.Sender, msg.Denom, msg.Reference)
	if err != nil {
		return nil, err
	}
	d := op.denom
	if err := s.k.requireRole(ctx, d, types.RoleMinter, op.Sender); err != nil {
		return nil, err
	}
	if err := requireUnpaused(d); err != nil {
		return nil, err
	}
	recipient, err := s.k.payee("recipient", msg.Recipient)
	if err != nil {
		return nil, err
	}
	ledger.ChargeRecords(ctx, min(len(msg.Records), types.MaxRecordsLimit))
	records, err := types.ParseBook(msg.Records)
	if err != nil {
		return nil, err
	}
	lapsed, live := records.Split(d.Now.Unix())
	if len(live) > 0 {
		if recipient, err = s.k.route(ctx, d, op.Sender, recipient, state.Int(live.Sum())); err != nil {
			return nil, err
		}
		if err := s.k.ledger.Refund(ctx, d, op.Origin, recipient, live); err != nil {
			return nil, err
		}
	}
	return &types.MsgRefundResponse{Records: state.UnixRecords(live), Skipped: state.UnixRecords(lapsed)}, s.k.finish(ctx, op, live)
}
