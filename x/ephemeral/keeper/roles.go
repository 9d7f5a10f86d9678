package keeper

import (
	"context"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/paging"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) GrantRole(ctx context.Context, msg *types.MsgGrantRole) (*types.MsgGrantRoleResponse, error) {
	admin, d, err := s.beginAsAdmin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	key, err := s.k.roleKey(d, msg.Role, msg.Address)
	if err != nil {
		return nil, err
	}
	if err := requirePower(d, msg.Role); err != nil {
		return nil, err
	}
	if err := s.k.roles.Set(ctx, key); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeGrantRole, d, admin, types.AttributeKeyRole, msg.Role.Word(),
		types.AttributeKeyAddress, s.k.show(key.K3()))
	return &types.MsgGrantRoleResponse{}, nil
}

// RevokeRole refuses an account that lacks the role, so that a mistyped address
// cannot pass for a revoked key.
func (s msgServer) RevokeRole(ctx context.Context, msg *types.MsgRevokeRole) (*types.MsgRevokeRoleResponse, error) {
	sender, d, err := s.begin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	key, err := s.k.roleKey(d, msg.Role, msg.Address)
	if err != nil {
		return nil, err
	}
	if !sender.Equals(key.K3()) {
		if err := s.k.requireAdmin(ctx, d, sender); err != nil {
			return nil, err
		}
	}
	granted, err := s.k.roles.Has(ctx, key)
	if err != nil {
		return nil, err
	}
	if !granted {
		return nil, types.ErrInvalidRole.Wrapf("%s was not granted the %s role of %s", msg.Address, msg.Role.Word(), d.Name)
	}
	if err := s.k.roles.Remove(ctx, key); err != nil {
		return nil, err
	}
	s.announce(ctx, types.EventTypeRevokeRole, d, sender, types.AttributeKeyRole, msg.Role.Word(),
		types.AttributeKeyAddress, s.k.show(key.K3()))
	return &types.MsgRevokeRoleResponse{}, nil
}

func (k *Keeper) roleKey(d ledger.Denom, role types.Role, account string) (roleKey, error) {
	if err := role.Validate(); err != nil {
		return roleKey{}, err
	}
	addr, err := k.address(role.Word(), account)
	return collections.Join3(d.ID, uint64(role), addr), err
}

// requirePower refuses a role that the denom's controls leave with nothing to do.
func requirePower(d ledger.Denom, role types.Role) error {
	switch {
	case role == types.RoleBurner && !d.Controls.Burnable:
		return types.ErrControlDisabled.Wrapf("%s is not burnable", d.Name)
	case role == types.RoleFreezer && !d.Controls.Freezable && !d.Controls.Pausable:
		return types.ErrControlDisabled.Wrapf("%s is neither freezable nor pausable", d.Name)
	}
	return nil
}

// requireRole passes the admin too, who could grant itself any role.
func (k *Keeper) requireRole(ctx context.Context, d ledger.Denom, role types.Role, addr sdk.AccAddress) error {
	if err := requirePower(d, role); err != nil {
		return err
	}
	if isAdmin, err := k.isAdmin(ctx, d, addr); err != nil || isAdmin {
		return err
	}
	if granted, err := k.roles.Has(ctx, collections.Join3(d.ID, uint64(role), addr)); err != nil || granted {
		return err
	}
	return sdkerrors.ErrUnauthorized.Wrapf("%s is neither the admin nor a %s of %s", k.show(addr), role.Word(), d.Name)
}

// requireActiveRole is requireRole for a role that moves units, which a frozen
// account may do in no capacity.
func (k *Keeper) requireActiveRole(ctx context.Context, d ledger.Denom, role types.Role, addr sdk.AccAddress) error {
	if err := k.requireRole(ctx, d, role, addr); err != nil {
		return err
	}
	return k.requireActive(ctx, d, addr)
}

func (k *Keeper) showRole(key roleKey) types.RoleGrant {
	return types.RoleGrant{Role: types.Role(key.K2()), Address: k.show(key.K3())}
}

func (q queryServer) Roles(ctx context.Context, req *types.QueryRolesRequest) (*types.QueryRolesResponse, error) {
	d, err := q.denom(ctx, req.GetDenom())
	if err != nil {
		return nil, err
	}
	res := &types.QueryRolesResponse{}
	prefix := collections.TriplePrefix[uint64, uint64, sdk.AccAddress](d.ID)
	res.Roles, res.Pagination, err = paging.Under(ctx, q.k.roles, prefix, req.Pagination,
		func(key roleKey, _ collections.NoValue) (types.RoleGrant, bool, error) {
			return q.k.showRole(key), true, nil
		})
	return answer(res, err)
}
