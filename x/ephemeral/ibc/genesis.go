package ibc

import (
	"context"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	coretypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// initGenesis runs after x/ephemeral's, whose denoms it names.
func (k *Keeper) initGenesis(ctx context.Context, gs *types.GenesisState) error {
	for _, v := range gs.Vouchers {
		if _, err := k.core.Denom(ctx, v.Denom); err != nil {
			return coretypes.ErrInvalidGenesis.Wrapf("vouchers: %s", err)
		}
		if err := k.vouchers.Set(ctx, v.Denom, v); err != nil {
			return err
		}
	}
	for _, name := range gs.Exportable {
		if _, err := k.core.Denom(ctx, name); err != nil {
			return coretypes.ErrInvalidGenesis.Wrapf("exportable: %s", err)
		}
		if err := k.exportable.Set(ctx, name); err != nil {
			return err
		}
	}
	return nil
}

func (k *Keeper) exportGenesis(ctx context.Context) (*types.GenesisState, error) {
	var gs types.GenesisState
	err := k.vouchers.Walk(ctx, nil, func(_ string, v types.Voucher) (bool, error) {
		gs.Vouchers = append(gs.Vouchers, v)
		return false, nil
	})
	if err != nil {
		return nil, err
	}
	err = k.exportable.Walk(ctx, nil, func(name string) (bool, error) {
		gs.Exportable = append(gs.Exportable, name)
		return false, nil
	})
	return &gs, err
}
