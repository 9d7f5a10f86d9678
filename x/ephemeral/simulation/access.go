package simulation

import (
	"slices"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// signAs signs as the one account that may, and now and then as another.
func (s *step) signAs(entitled string) {
	s.sender = entitled
	if entitled == "" || oneIn(s.r, 30) {
		s.sender = s.anyone()
	}
	s.refuseIf(s.sender != entitled, sdkerrors.ErrUnauthorized)
}

// signInRole signs as the admin, as someone with any role, or as a stranger.
func (s *step) signInRole(role types.Role) {
	s.sender = s.denom.Admin
	if s.sender == "" || oneIn(s.r, 8) {
		grants := s.queryRoles()
		s.sender = s.anyone()
		if len(grants) > 0 && !oneIn(s.r, 8) {
			s.sender = pick(s.r, grants...).Address
		}
	}
	s.needRole(role)
}

// needRole predicts the refusal of a sender who lacks a role.
func (s *step) needRole(role types.Role) {
	s.refuseIf(!hasPower(s.denom, role), types.ErrControlDisabled)
	s.refuseIf(s.sender != s.denom.Admin && !slices.Contains(s.queryRoles(), types.RoleGrant{Role: role, Address: s.sender}),
		sdkerrors.ErrUnauthorized)
}

func hasPower(d types.Denom, role types.Role) bool {
	return role == types.RoleMinter || role == types.RoleBurner && d.Controls.Burnable ||
		role == types.RoleFreezer && (d.Controls.Freezable || d.Controls.Pausable)
}

// needActive predicts the refusal of a paused denom or a frozen account.
func (s *step) needActive(accounts ...string) {
	s.refuseIf(s.denom.Paused, types.ErrPaused)
	if s.denom.Controls.Freezable && len(accounts) > 0 {
		frozen := s.queryFrozen()
		s.refuseIf(slices.ContainsFunc(accounts, func(a string) bool { return slices.Contains(frozen, a) }), types.ErrFrozen)
	}
}

func (s *step) proposeAdmin() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signAs(s.denom.Admin)
	s.denom.PendingAdmin = s.anyone()
	if oneIn(s.r, 8) {
		s.denom.PendingAdmin = ""
	}
	return &types.MsgProposeAdmin{Sender: s.sender, Denom: s.denom.Name, NewAdmin: s.denom.PendingAdmin}
}

func (s *step) acceptAdmin() sdk.Msg {
	if !s.openAny(0, func(d types.Denom) bool { return d.PendingAdmin != "" }) {
		return nil
	}
	s.signAs(s.denom.PendingAdmin)
	s.denom.Admin, s.denom.PendingAdmin = s.sender, ""
	return &types.MsgAcceptAdmin{Sender: s.sender, Denom: s.denom.Name}
}

// renounceAdmin spares the busy denoms, which would soon have nobody to mint.
func (s *step) renounceAdmin() sdk.Msg {
	if len(s.denoms) <= busyDenoms {
		return nil
	}
	s.open(pick(s.r, s.denoms[busyDenoms:]...))
	s.signAs(s.denom.Admin)
	s.refuseIf(s.denom.Paused, types.ErrPaused)
	s.denom.Admin, s.denom.PendingAdmin = "", ""
	return &types.MsgRenounceAdmin{Sender: s.sender, Denom: s.denom.Name}
}

func (s *step) grantRole() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signAs(s.denom.Admin)
	grant := types.RoleGrant{Role: randomRole(s.r), Address: s.anyone()}
	s.refuseIf(!hasPower(s.denom, grant.Role), types.ErrControlDisabled)
	s.require("the role is granted", func() bool { return slices.Contains(s.queryRoles(), grant) })
	return &types.MsgGrantRole{Sender: s.sender, Denom: s.denom.Name, Role: grant.Role, Address: grant.Address}
}

func (s *step) revokeRole() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	grants, grant := s.queryRoles(), types.RoleGrant{Role: randomRole(s.r), Address: s.anyone()}
	if len(grants) > 0 && !oneIn(s.r, 8) {
		grant = pick(s.r, grants...)
	}
	s.sender = pick(s.r, s.denom.Admin, s.denom.Admin, grant.Address, s.anyone())
	if s.sender != grant.Address {
		s.refuseIf(s.sender != s.denom.Admin, sdkerrors.ErrUnauthorized)
	}
	s.refuseIf(!slices.Contains(grants, grant), types.ErrInvalidRole)
	s.require("the role is gone", func() bool { return !slices.Contains(s.queryRoles(), grant) })
	return &types.MsgRevokeRole{Sender: s.sender, Denom: s.denom.Name, Role: grant.Role, Address: grant.Address}
}

func (s *step) renounceControls() sdk.Msg {
	if !s.openAny(steadyDenoms, nil) {
		return nil
	}
	s.signAs(s.denom.Admin)
	msg := &types.MsgRenounceControls{Sender: s.sender, Denom: s.denom.Name}
	each := func(c *types.Controls) []*bool {
		return []*bool{&c.NonTransferable, &c.Freezable, &c.Pausable, &c.Burnable, &c.AllowPermanent}
	}
	held, named := each(&s.denom.Controls), each(&msg.Controls)
	i := s.r.Intn(len(held))
	s.refuseIf(!*held[i], types.ErrControlDisabled)
	*held[i], *named[i] = false, true
	s.denom.Paused = s.denom.Paused && s.denom.Controls.Pausable
	return msg
}

// setFrozen mostly thaws, so that few accounts are frozen at a time.
func (s *step) setFrozen() sdk.Msg {
	if !s.openAny(0, func(d types.Denom) bool { return d.Controls.Freezable }) {
		return nil
	}
	s.signInRole(types.RoleFreezer)
	s.refuseIf(!s.denom.Controls.Freezable, types.ErrControlDisabled)
	msg := &types.MsgSetFrozen{Sender: s.sender, Denom: s.denom.Name, Holder: s.anyone(), Frozen: true}
	if frozen := s.queryFrozen(); len(frozen) > 0 && !oneIn(s.r, 4) {
		msg.Holder, msg.Frozen = pick(s.r, frozen...), false
	}
	s.require("the freeze is as asked", func() bool { return slices.Contains(s.queryFrozen(), msg.Holder) == msg.Frozen })
	return msg
}

func (s *step) setPaused() sdk.Msg {
	if !s.openAny(0, func(d types.Denom) bool { return d.Controls.Pausable }) {
		return nil
	}
	s.signInRole(types.RoleFreezer)
	s.refuseIf(!s.denom.Controls.Pausable, types.ErrControlDisabled)
	s.denom.Paused = oneIn(s.r, 8)
	s.refuseIf(s.denom.Paused && s.denom.Admin == "", sdkerrors.ErrUnauthorized)
	return &types.MsgSetPaused{Sender: s.sender, Denom: s.denom.Name, Paused: s.denom.Paused}
}
