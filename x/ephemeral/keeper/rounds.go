package keeper

import (
	"context"

	"cosmossdk.io/collections"
	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// A round is one key that says how far a list of grants has got. Unlike a
// reference it never lapses, and belongs to no signer. The chain only compares
// its marks: the client decides what they mean.

// checkRound refuses a batch that was worked out from a mark which another batch
// has since moved on.
func (k *Keeper) checkRound(ctx context.Context, d ledger.Denom, msg *types.MsgMintBatch) error {
	if msg.Round == "" && msg.MarkBefore == "" && msg.MarkAfter == "" {
		return nil
	}
	if err := types.ValidateReference(msg.Round); err != nil {
		return errorsmod.Wrap(err, "round")
	}
	if err := types.ValidateReference(msg.MarkBefore); err != nil && msg.MarkBefore != "" {
		return errorsmod.Wrap(err, "mark_before")
	}
	if err := types.ValidateReference(msg.MarkAfter); err != nil {
		return errorsmod.Wrap(err, "mark_after")
	}
	if msg.MarkAfter == msg.MarkBefore {
		return types.ErrInvalidReference.Wrapf("mark_before and mark_after are both %q, so the batch could land twice", msg.MarkAfter)
	}
	mark, err := k.mark(ctx, d, msg.Round)
	if err == nil && mark != msg.MarkBefore {
		return types.ErrRoundMoved.Wrapf("round %q stands at %q, not %q", msg.Round, mark, msg.MarkBefore)
	}
	return err
}

// mark is empty for a round that has not begun.
func (k *Keeper) mark(ctx context.Context, d ledger.Denom, round string) (string, error) {
	return state.Optional(k.rounds.Get(ctx, collections.Join(d.ID, round)))
}

func (k *Keeper) setMark(ctx context.Context, d ledger.Denom, round, mark string) error {
	return k.rounds.Set(ctx, collections.Join(d.ID, round), mark)
}

// markNewDenom tells clients that no batch of the denom is older than rounds.
func (k *Keeper) markNewDenom(ctx context.Context, d ledger.Denom) error {
	return k.setMark(ctx, d, types.RoundOrigin, types.MarkNewDenom)
}

func (q queryServer) Round(ctx context.Context, req *types.QueryRoundRequest) (*types.QueryRoundResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	if err := types.ValidateReference(req.Round); err != nil {
		return nil, errorsmod.Wrap(err, "round")
	}
	mark, err := q.k.mark(ctx, d, req.Round)
	return answer(&types.QueryRoundResponse{Mark: mark}, err)
}
