package keeper

import (
	"context"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// BeginBlock moves the module's clock to the block's time.
func (k *Keeper) BeginBlock(ctx context.Context) error {
	return k.ledger.Advance(ctx, sdk.UnwrapSDKContext(ctx).BlockTime())
}

// EndBlock frees lapsed records and receipts, within the budgets in params. It
// calls no other module, so only a damaged store can make it fail.
func (k *Keeper) EndBlock(ctx context.Context) error {
	params, err := k.params.Get(ctx)
	if err != nil {
		return err
	}
	now, err := k.ledger.Now(ctx)
	if err != nil {
		return err
	}
	if err := k.ledger.Sweep(ctx, now, int(params.SweepRecords)); err != nil {
		return err
	}
	return k.sweepReceipts(ctx, now, int(params.SweepReceipts))
}

func (s msgServer) Prune(ctx context.Context, msg *types.MsgPrune) (*types.MsgPruneResponse, error) {
	if err := checkLength("holders", len(msg.Holders), types.MaxPruneHolders); err != nil {
		return nil, err
	}
	_, d, err := s.begin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	holders := make([]sdk.AccAddress, len(msg.Holders))
	for i, holder := range msg.Holders {
		if holders[i], err = s.k.address("holder", holder); err != nil {
			return nil, err
		}
	}
	records, amount := 0, math.ZeroInt()
	for _, holder := range holders {
		lapsed, err := s.k.ledger.Prune(ctx, d, holder)
		if err != nil {
			return nil, err
		}
		records, amount = records+len(lapsed), amount.Add(state.Int(lapsed.Sum()))
	}
	return &types.MsgPruneResponse{Records: uint32(records), Amount: amount.String()}, nil
}
