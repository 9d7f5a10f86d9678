package keeper

import (
	"cmp"
	"context"
	"strings"

	"github.com/holiman/uint256"

	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Extend gives no power that minting does not, so each holder must be an account
// that the same units could be minted to.
func (s msgServer) Extend(ctx context.Context, msg *types.MsgExtend) (*types.MsgExtendResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginInRole(ctx, types.RoleMinter, types.OperationExtend, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	extensions, err := parseRows(ctx, &op, msg.Rows, func(row types.ExtendRow) (e ledger.Extension, err error) {
		e.Lifetime = lifetime(&row, false).Lifetime
		if len(row.Records) > 0 {
			e.Records, err = parseBook(ctx, row.Records)
			if err != nil {
				return e, err
			}
		}
		e.Holder, err = s.k.payee("holder", row.Holder)
		op.noteAccount(e.Holder)
		return e, err
	})
	if err != nil {
		return nil, err
	}
	return atomically(ctx, func(ctx context.Context) (*types.MsgExtendResponse, error) {
		extended, err := s.k.ledger.Extend(ctx, op.denom, op.Origin, extensions...)
		if err != nil {
			return nil, err
		}
		if err := requireMoved(op.denom, extended); err != nil {
			return nil, err
		}
		res, moved := &types.MsgExtendResponse{}, []bucket.Book{}
		for i, e := range extended {
			// Only now is the amount known, which a send restriction is told.
			if err := s.requireReceivable(ctx, &op, extensions[i], e.To); err != nil {
				return nil, errorsmod.Wrapf(err, "row %d", i+1)
			}
			moved = append(moved, e.To)
			res.Results = append(res.Results, types.ExtendResult{
				Moved: state.UnixRecords(e.From), Records: state.UnixRecords(e.To),
				Held: digitsOrEmpty(e.Held), Lasting: digitsOrEmpty(e.Lasting),
			})
		}
		return res, s.k.writeReceipt(ctx, op, moved...)
	})
}

// requireMoved refuses an extension that did nothing, which leaves its reference
// free for when there is something to move.
func requireMoved(d ledger.Denom, rows []ledger.Extended) error {
	var held, lasting uint256.Int
	for _, row := range rows {
		if len(row.From) > 0 {
			return nil
		}
		held.Add(&held, &row.Held)
		lasting.Add(&lasting, &row.Lasting)
	}
	var causes []string
	if !held.IsZero() {
		causes = append(causes, held.Dec()+d.Name+" is in holds, which an extension does not reach")
	}
	if !lasting.IsZero() {
		causes = append(causes, lasting.Dec()+d.Name+" lasts long enough already")
	}
	return types.ErrNothingToExtend.Wrap(cmp.Or(strings.Join(causes, ", and "), "no account named has any "+d.Name))
}

func (s msgServer) requireReceivable(ctx context.Context, op *operation, e ledger.Extension, records bucket.Book) error {
	if len(records) == 0 {
		return nil
	}
	return s.k.requireUndiverted(ctx, &op.denom, op.Sender, e.Holder, state.Int(records.Sum()), s.k.show(e.Holder))
}
