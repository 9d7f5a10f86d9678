package keeper

import (
	"cmp"
	"context"
	"errors"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Hold refuses a frozen holder, since a hold is how a holder comes to spend.
func (s msgServer) Hold(ctx context.Context, msg *types.MsgHold) (*types.MsgHoldResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginInRole(ctx, types.RoleBurner, types.OperationHold, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	rows, err := parseRows(ctx, &op, msg.Rows, func(row types.HoldRow) (ledger.HoldRow, error) {
		parsed, err := s.parseHoldRow(op.denom, row, msg.UpTo)
		op.noteAccount(parsed.Holder)
		if err == nil && row.Amount != "" {
			err = s.k.requireActive(ctx, op.denom, parsed.Holder)
		}
		if msg.UpTo && errors.Is(err, types.ErrFrozen) {
			parsed.Frozen = true
			return parsed, nil
		}
		return parsed, err
	})
	if err != nil {
		return nil, err
	}
	results, err := s.k.ledger.Hold(ctx, op.denom, op.Origin, rows...)
	if err != nil {
		return nil, err
	}
	res, held := &types.MsgHoldResponse{}, []bucket.Book{}
	for _, r := range results {
		held = append(held, r.Taken)
		res.Results = append(res.Results, types.HoldResult{
			Status: r.Status, Records: state.UnixRecords(r.Taken), Held: state.UnixRecords(r.Rest), Deadline: r.Deadline,
			Shortfall: r.Shortfall.Dec(), Skipped: digitsOrEmpty(r.Skipped), HeldElsewhere: digitsOrEmpty(r.Held),
		})
	}
	return res, s.k.writeReceipt(ctx, op, held...)
}

func (s msgServer) parseHoldRow(d ledger.Denom, row types.HoldRow, upTo bool) (parsed ledger.HoldRow, err error) {
	if err := types.ValidateHoldID(row.Id); err != nil {
		return parsed, err
	}
	if row.TimeoutSeconds < 0 || row.TimeoutSeconds > types.MaxHoldSeconds {
		return parsed, types.ErrInvalidHold.Wrapf("a timeout of %d seconds is not from 1 second to 400 days (%d)",
			row.TimeoutSeconds, types.MaxHoldSeconds)
	}
	parsed.Spend = ledger.Spend{NotBefore: row.MinExpiresAt, SkipExpiring: row.SkipExpiring, UpTo: upTo}
	if err := parsed.Check(); err != nil {
		return parsed, err
	}
	if row.TimeoutSeconds > 0 {
		parsed.Deadline = bucket.CeilSecond(d.Now) + row.TimeoutSeconds
	}
	if row.Amount != "" || row.TimeoutSeconds == 0 {
		amount, err := types.ParseAmount(row.Amount)
		if err != nil {
			return parsed, err
		}
		parsed.Amount = state.Uint(amount)
	}
	parsed.ID = row.Id
	parsed.Holder, err = s.k.address("holder", row.Holder)
	return parsed, err
}

// Capture, like BurnFrom, ignores its holders' freezes.
func (s msgServer) Capture(ctx context.Context, msg *types.MsgCapture) (*types.MsgCaptureResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginInRole(ctx, types.RoleBurner, types.OperationCapture, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	rows, err := parseRows(ctx, &op, msg.Rows, func(row types.CaptureRow) (ledger.CaptureRow, error) {
		spend, err := parseSpend(row.Amount, row.ExpiresAt, row.Permanent, msg.UpTo)
		return ledger.CaptureRow{ID: row.Id, Spend: spend, KeepOpen: row.KeepOpen}, cmp.Or(types.ValidateHoldID(row.Id), err)
	})
	if err != nil {
		return nil, err
	}
	results, err := s.k.ledger.Capture(ctx, op.denom, op.Origin, rows...)
	if err != nil {
		return nil, err
	}
	res, burned := &types.MsgCaptureResponse{}, []bucket.Book{}
	for _, r := range results {
		sum := r.Taken.Sum()
		burned = append(burned, r.Taken)
		res.Results = append(res.Results, types.CaptureResult{
			Status: r.Status, Holder: s.k.show(r.Holder), Burned: sum.Dec(), Covered: r.Covered.Dec(), Shortfall: r.Shortfall.Dec(),
			Records: state.UnixRecords(r.Taken), Released: state.UnixRecords(r.Rest), Lapsed: digitsOrEmpty(r.Lapsed),
		})
		op.noteAccount(r.Holder)
	}
	return res, s.k.writeReceipt(ctx, op, burned...)
}

// Release needs no role, and looks at no freeze, pause or send restriction: the
// units are only going back to where they were.
func (s msgServer) Release(ctx context.Context, msg *types.MsgRelease) (*types.MsgReleaseResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginOnce(ctx, types.OperationRelease, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	isAdmin, err := s.k.isAdmin(ctx, op.denom, op.Sender)
	if err != nil {
		return nil, err
	}
	rows, err := parseRows(ctx, &op, msg.Rows, func(row types.ReleaseRow) (ledger.ReleaseRow, error) {
		captor, err := s.k.address("captor", cmp.Or(row.Captor, msg.Sender))
		parsed := ledger.ReleaseRow{Captor: captor, ID: row.Id, UpTo: msg.UpTo}
		err = cmp.Or(types.ValidateHoldID(row.Id), err)
		if err == nil && !isAdmin && !captor.Equals(op.Sender) {
			parsed.OnlyIfOverdue, err = s.k.couldCapture(ctx, op.denom, captor)
		}
		return parsed, err
	})
	if err != nil {
		return nil, err
	}
	results, err := s.k.ledger.Release(ctx, op.denom, op.Origin, rows...)
	if err != nil {
		return nil, err
	}
	res, released := &types.MsgReleaseResponse{}, []bucket.Book{}
	for _, r := range results {
		released = append(released, r.Rest)
		res.Results = append(res.Results, types.ReleaseResult{
			Status: r.Status, Holder: s.k.show(r.Holder), Records: state.UnixRecords(r.Rest),
		})
		op.noteAccount(r.Holder)
	}
	return res, s.k.writeReceipt(ctx, op, released...)
}

// couldCapture says whether a captor is a burner, or could be made one again.
func (k *Keeper) couldCapture(ctx context.Context, d ledger.Denom, captor sdk.AccAddress) (bool, error) {
	if hasAdmin, err := k.admins.Has(ctx, d.ID); err != nil || hasAdmin {
		return hasAdmin, err
	}
	return k.roles.Has(ctx, collections.Join3(d.ID, uint64(types.RoleBurner), captor))
}

func (q queryServer) Hold(ctx context.Context, req *types.QueryHoldRequest) (*types.QueryHoldResponse, error) {
	captor, d, err := q.account(ctx, req.GetCaptor(), req.GetDenom())
	if err != nil {
		return nil, err
	}
	if err := types.ValidateHoldID(req.Id); err != nil {
		return nil, err
	}
	hold, err := q.k.ledger.FindHold(ctx, d, captor, req.Id)
	return answer(&types.QueryHoldResponse{Hold: hold, AsOf: d.Now}, err)
}

func (q queryServer) Holds(ctx context.Context, req *types.QueryHoldsRequest) (*types.QueryHoldsResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	holder, holderErr := q.optionalAddress(req.Holder)
	captor, captorErr := q.optionalAddress(req.Captor)
	if err := cmp.Or(holderErr, captorErr); err != nil {
		return nil, err
	}
	res := &types.QueryHoldsResponse{AsOf: d.Now}
	res.Holds, res.Pagination, err = q.k.ledger.Holds(ctx, d, holder, captor, req.Pagination)
	return answer(res, err)
}
