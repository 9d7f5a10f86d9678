package keeper

import (
	"cmp"
	"context"
	"strconv"
	"strings"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/paging"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// RenounceControls also lifts what a control imposed: a pause ends, and freezes
// stop counting. Their keys stay, since there is no bound on deleting them.
func (s msgServer) RenounceControls(ctx context.Context, msg *types.MsgRenounceControls) (*types.MsgRenounceControlsResponse, error) {
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	names := strings.Join(msg.Controls.Names(), ",")
	if names == "" {
		return nil, types.ErrInvalidList.Wrap("no control is named")
	}
	if lacking := without(msg.Controls, d.Controls).Names(); len(lacking) > 0 {
		return nil, types.ErrControlDisabled.Wrapf("%s does not have %s", d.Name, strings.Join(lacking, ","))
	}
	kept := without(d.Controls, msg.Controls)
	if err := s.k.ledger.SetControls(ctx, d, kept, d.Paused && kept.Pausable); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeRenounceControls, d, admin, types.AttributeKeyControls, names)
	return &types.MsgRenounceControlsResponse{}, nil
}

func without(c, removed types.Controls) types.Controls {
	return types.Controls{
		NonTransferable: c.NonTransferable && !removed.NonTransferable,
		Freezable:       c.Freezable && !removed.Freezable,
		Pausable:        c.Pausable && !removed.Pausable,
		Burnable:        c.Burnable && !removed.Burnable,
		AllowPermanent:  c.AllowPermanent && !removed.AllowPermanent,
	}
}

func (s msgServer) SetPaused(ctx context.Context, msg *types.MsgSetPaused) (*types.MsgSetPausedResponse, error) {
	sender, d, err := s.begin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	if !d.Controls.Pausable {
		return nil, types.ErrControlDisabled.Wrapf("%s is not pausable", d.Name)
	}
	if err := s.k.requireRole(ctx, d, types.RoleFreezer, sender); err != nil {
		return nil, err
	}
	if msg.Paused {
		// As when renouncing: nobody could replace a freezer who never resumed it.
		if hasAdmin, err := s.k.admins.Has(ctx, d.ID); err != nil || !hasAdmin {
			return nil, cmp.Or(err, sdkerrors.ErrUnauthorized.Wrapf("%s has no admin, so it cannot be paused", d.Name))
		}
	}
	if err := s.k.ledger.SetControls(ctx, d, d.Controls, msg.Paused); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeSetPaused, d, sender, types.AttributeKeyPaused, strconv.FormatBool(msg.Paused))
	return &types.MsgSetPausedResponse{}, nil
}

func (s msgServer) SetFrozen(ctx context.Context, msg *types.MsgSetFrozen) (*types.MsgSetFrozenResponse, error) {
	sender, d, err := s.begin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	if !d.Controls.Freezable {
		return nil, types.ErrControlDisabled.Wrapf("%s is not freezable", d.Name)
	}
	if err := s.k.requireRole(ctx, d, types.RoleFreezer, sender); err != nil {
		return nil, err
	}
	holder, err := s.k.address("holder", msg.Holder)
	if err != nil {
		return nil, err
	}
	write := s.k.frozen.Remove
	if msg.Frozen {
		write = s.k.frozen.Set
	}
	if err := write(ctx, collections.Join(d.ID, holder)); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeSetFrozen, d, sender, types.AttributeKeyHolder, s.k.show(holder),
		types.AttributeKeyFrozen, strconv.FormatBool(msg.Frozen))
	return &types.MsgSetFrozenResponse{}, nil
}

// isFrozen costs no gas for a denom that is not freezable.
func (k *Keeper) isFrozen(ctx context.Context, d ledger.Denom, addr sdk.AccAddress) (bool, error) {
	if !d.Controls.Freezable {
		return false, nil
	}
	return k.frozen.Has(ctx, collections.Join(d.ID, addr))
}

func requireUnpaused(d ledger.Denom) error {
	if d.Paused {
		return types.ErrPaused.Wrap(d.Name)
	}
	return nil
}

// requireActive checks that an account may spend and receive a denom.
func (k *Keeper) requireActive(ctx context.Context, d ledger.Denom, addr sdk.AccAddress) error {
	if err := requireUnpaused(d); err != nil {
		return err
	}
	if frozen, err := k.isFrozen(ctx, d, addr); err != nil || !frozen {
		return err
	}
	return types.ErrFrozen.Wrapf("%s can neither spend nor receive %s", k.show(addr), d.Name)
}

func (q queryServer) Frozen(ctx context.Context, req *types.QueryFrozenRequest) (*types.QueryFrozenResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	res := &types.QueryFrozenResponse{Pagination: &query.PageResponse{}}
	if !d.Controls.Freezable {
		return res, nil
	}
	res.Addresses, res.Pagination, err = paging.Under(ctx, q.k.frozen, collections.PairPrefix[uint64, sdk.AccAddress](d.ID), req.Pagination,
		func(key frozenKey, _ collections.NoValue) (string, bool, error) { return q.k.show(key.K2()), true, nil })
	return answer(res, err)
}
