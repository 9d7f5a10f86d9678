package simulation

import (
	"math/rand"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func randomDenom(r *rand.Rand, sender string, params types.Params) *types.MsgCreateDenom {
	msg := &types.MsgCreateDenom{
		Sender: sender, Subdenom: randomSubdenom(r), Controls: randomControls(r), Metadata: randomMetadata(r), Adaptive: oneIn(r, 3),
	}
	msg.TtlSeconds, msg.Buckets = randomSchedule(r, params.MaxRecords)
	// A max_records of 2 has no room for a permanent record.
	msg.Controls.AllowPermanent = msg.Controls.AllowPermanent && params.MaxRecords > 2
	return msg
}

func (s *step) createDenom() sdk.Msg {
	s.sender = s.anyone()
	params := s.queryParams()
	msg := randomDenom(s.r, s.sender, params)
	s.refuseIf(params.CreationClosed, sdkerrors.ErrUnauthorized)
	for _, fee := range params.CreationFee {
		s.pay(fee)
	}
	s.denom = types.Denom{
		Name: types.FullDenom(s.sender, msg.Subdenom), Admin: s.sender, TtlSeconds: msg.TtlSeconds, Buckets: msg.Buckets,
		MaxRecords: params.MaxRecords, Controls: msg.Controls, Metadata: msg.Metadata, Adaptive: msg.Adaptive,
	}
	zero := math.ZeroInt()
	s.supply = types.Supply{Minted: zero, Live: zero, Burned: zero, Expired: zero, Held: zero}
	s.response = &types.MsgCreateDenomResponse{Denom: s.denom.Name}
	return msg
}

// pay predicts that the sender loses exactly a bank coin.
func (s *step) pay(cost sdk.Coin) {
	left := s.querySpendable(cost.Denom).Sub(cost.Amount)
	s.refuseIf(left.IsNegative(), sdkerrors.ErrInsufficientFunds)
	s.require("the sender paid "+cost.String(), func() bool { return s.querySpendable(cost.Denom).Equal(left) })
}

func (s *step) setSchedule() sdk.Msg {
	if !s.openAny(steadyDenoms, nil) {
		return nil
	}
	s.signAs(s.denom.Admin)
	was, maxRecords := s.denom, s.queryParams().MaxRecords
	msg := &types.MsgSetSchedule{
		Sender: s.sender, Denom: s.denom.Name, Adaptive: pick(s.r, types.AdaptiveUnspecified, types.AdaptiveOn, types.AdaptiveOff),
	}
	msg.TtlSeconds, msg.Buckets = randomSchedule(s.r, maxRecords)
	if was.Adaptive && msg.Adaptive == types.AdaptiveOff && oneIn(s.r, 2) {
		msg.TtlSeconds, msg.Buckets = was.TtlSeconds, was.Buckets
	}
	s.denom.TtlSeconds, s.denom.Buckets = msg.TtlSeconds, msg.Buckets
	s.denom.Adaptive = msg.Adaptive == types.AdaptiveOn || was.Adaptive && msg.Adaptive != types.AdaptiveOff
	if was.Adaptive && !s.denom.Adaptive && was.TtlSeconds == msg.TtlSeconds && was.Buckets == msg.Buckets {
		s.denom.MaxRecords = max(maxRecords, was.MaxRecords) // and it is never refused
	} else {
		s.denom.MaxRecords = maxRecords
		s.excuses = append(s.excuses, types.ErrRecordLimit)
	}
	// Existing units must keep their expiries.
	s.book(s.holder())
	return msg
}

func (s *step) setMetadata() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signAs(s.denom.Admin)
	s.denom.Metadata = randomMetadata(s.r)
	return &types.MsgSetMetadata{Sender: s.sender, Denom: s.denom.Name, Metadata: s.denom.Metadata}
}

func (s *step) setSale() sdk.Msg {
	if !s.openAny(0, nil) {
		return nil
	}
	s.signAs(s.denom.Admin)
	msg := &types.MsgSetSale{Sender: s.sender, Denom: s.denom.Name}
	if oneIn(s.r, 8) {
		s.require("the sale is closed", func() bool { return s.querySale() == nil })
		return msg
	}
	msg.Sale = randomSale(s.r, s.accounts, s.bondDenom)
	s.require("the sale is as asked", func() bool { return s.querySale().String() == msg.Sale.String() })
	return msg
}
