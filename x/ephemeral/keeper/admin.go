package keeper

import (
	"cmp"
	"context"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) ProposeAdmin(ctx context.Context, msg *types.MsgProposeAdmin) (*types.MsgProposeAdminResponse, error) {
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	pending, err := s.k.optionalAddress("new admin", msg.NewAdmin)
	if err != nil {
		return nil, err
	}
	if err := s.k.admins.Set(ctx, d.ID, state.Admins{Current: admin, Pending: pending}); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeProposeAdmin, d, admin, types.AttributeKeyAdmin, s.k.show(pending))
	return &types.MsgProposeAdminResponse{}, nil
}

func (s msgServer) AcceptAdmin(ctx context.Context, msg *types.MsgAcceptAdmin) (*types.MsgAcceptAdminResponse, error) {
	sender, d, err := s.begin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	admins, err := state.Optional(s.k.admins.Get(ctx, d.ID))
	if err != nil {
		return nil, err
	}
	if !sender.Equals(sdk.AccAddress(admins.Pending)) {
		return nil, sdkerrors.ErrUnauthorized.Wrapf("the pending admin of %s is %s, not %s",
			d.Name, cmp.Or(s.k.show(admins.Pending), "nobody"), msg.Sender)
	}
	if err := s.k.setAdmins(ctx, d, admins.Current, state.Admins{Current: sender}); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeAcceptAdmin, d, sender)
	return &types.MsgAcceptAdminResponse{}, nil
}

func (s msgServer) RenounceAdmin(ctx context.Context, msg *types.MsgRenounceAdmin) (*types.MsgRenounceAdminResponse, error) {
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	if d.Paused {
		return nil, types.ErrPaused.Wrapf("resume %s first, or it could stay paused for good", d.Name)
	}
	if err := s.k.setAdmins(ctx, d, admin, state.Admins{}); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeRenounceAdmin, d, admin)
	return &types.MsgRenounceAdminResponse{}, nil
}

// setAdmins replaces the previous admin, if any, and keeps the index in step.
func (k *Keeper) setAdmins(ctx context.Context, d ledger.Denom, previous sdk.AccAddress, admins state.Admins) error {
	if len(previous) > 0 {
		if err := k.byAdmin.Remove(ctx, collections.Join(previous, d.ID)); err != nil {
			return err
		}
	}
	if len(admins.Current) == 0 {
		return k.admins.Remove(ctx, d.ID)
	}
	if err := k.byAdmin.Set(ctx, collections.Join(sdk.AccAddress(admins.Current), d.ID)); err != nil {
		return err
	}
	return k.admins.Set(ctx, d.ID, admins)
}

func (k *Keeper) isAdmin(ctx context.Context, d ledger.Denom, addr sdk.AccAddress) (bool, error) {
	return k.byAdmin.Has(ctx, collections.Join(addr, d.ID))
}

func (k *Keeper) requireAdmin(ctx context.Context, d ledger.Denom, addr sdk.AccAddress) error {
	if isAdmin, err := k.isAdmin(ctx, d, addr); err != nil || isAdmin {
		return err
	}
	return sdkerrors.ErrUnauthorized.Wrapf("%s is not the admin of %s", k.show(addr), d.Name)
}

func (k *Keeper) optionalAddress(field, input string) (sdk.AccAddress, error) {
	if input == "" {
		return nil, nil
	}
	return k.address(field, input)
}
