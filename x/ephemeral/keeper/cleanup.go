package keeper

import (
	"context"
	"errors"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// BeginBlock moves the module's clock to the block's time.
func (k *Keeper) BeginBlock(ctx context.Context) error {
	return k.ledger.Advance(ctx, sdk.UnwrapSDKContext(ctx).BlockTime())
}

// EndBlock gives overdue holds back and frees lapsed records, within one budget,
// and drops lapsed receipts within another. Only a damaged store can make it fail.
// That is reported and tried again, and never halts the chain.
func (k *Keeper) EndBlock(ctx context.Context) error {
	params, paramsErr := k.params.Get(ctx)
	now, clockErr := k.ledger.Now(ctx)
	err := errors.Join(paramsErr, clockErr)
	if err == nil {
		err = errors.Join(
			k.ledger.Sweep(ctx, now, int(params.SweepRecords)),
			k.sweepReceipts(ctx, now, int(params.SweepReceipts)),
		)
	}
	if err != nil {
		ledger.ReportFailure(ctx, err)
	}
	return nil
}

// Migrate1to2 takes the store from the layout of releases 1 and 2 to this one.
func (k *Keeper) Migrate1to2(ctx sdk.Context) error { return k.ledger.MigrateHoldQueue(ctx) }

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
		holders[i], err = s.k.address("holder", holder)
		if err != nil {
			return nil, err
		}
	}
	pruned, err := s.k.ledger.Prune(ctx, d, holders...)
	if err != nil {
		return nil, err
	}
	records, amount := 0, math.ZeroInt()
	for _, lapsed := range pruned {
		records += len(lapsed)
		amount = amount.Add(state.Int(lapsed.Sum()))
	}
	return &types.MsgPruneResponse{Records: uint32(records), Amount: amount.String()}, nil
}
