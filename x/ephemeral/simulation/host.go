package simulation

import (
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/x/authz"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// These operations need more of a host than the module, so have no weight until
// a params file gives them one.

// payFee needs the ante decorator. It pays for a message that changes nothing.
func (s *step) payFee() sdk.Msg {
	rates := s.queryParams().FeeRates
	if len(rates) == 0 {
		return nil
	}
	s.open(pick(s.r, rates...).Amount.Denom)
	if !s.signAsHolder() {
		return nil
	}
	fee, burned := s.spend()
	s.needActive(s.sender)
	// The SDK's decorator gives every failure to pay the same code.
	s.refuseIf(len(s.refusals) > 0, sdkerrors.ErrInsufficientFunds)
	s.destroy(s.sender, burned)
	s.fee, s.comment = sdk.Coins{fee}, "fee in credits"
	return &types.MsgPrune{Sender: s.sender, Denom: s.denom.Name, Holders: []string{s.sender}}
}

// spendByGrant needs x/authz. One transaction grants a transfer or a burn and
// uses the grant up, since authz's own operations fail on a grant that is not bank's.
func (s *step) spendByGrant() sdk.Msg {
	msg := pick(s.r, (*step).transfer, (*step).burn)(s)
	spender, known := s.keys[s.anyone()]
	holder := s.keys[s.sender]
	if msg == nil || !known || spender.Equals(holder) {
		return nil
	}
	limit := msg.(interface{ GetAmount() sdk.Coin }).GetAmount()
	if oneIn(s.r, 8) && limit.Amount.GT(math.OneInt()) {
		limit = limit.SubAmount(math.OneInt())
		s.refusals = append(s.refusals, sdkerrors.ErrInsufficientFunds)
	}
	var grant authz.Authorization = &types.BurnAuthorization{SpendLimit: sdk.Coins{limit}}
	if transfer, ok := msg.(*types.MsgTransfer); ok {
		grant = &types.TransferAuthorization{SpendLimit: sdk.Coins{limit}, AllowList: []string{transfer.Recipient}}
	}
	s.before, s.cosigner, s.response = must(authz.NewMsgGrant(holder.Address, spender.Address, grant, nil)), spender.Address.String(), nil
	s.comment = "spent by grant"
	exec := authz.NewMsgExec(spender.Address, []sdk.Msg{msg})
	return &exec
}
