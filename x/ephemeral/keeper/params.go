package keeper

import (
	"context"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) UpdateParams(ctx context.Context, msg *types.MsgUpdateParams) (*types.MsgUpdateParamsResponse, error) {
	signer, err := s.k.address("authority", msg.Authority)
	if err != nil {
		return nil, err
	}
	if !signer.Equals(s.k.authority) {
		return nil, sdkerrors.ErrUnauthorized.Wrapf("the authority is %s, not %s", s.k.show(s.k.authority), msg.Authority)
	}
	if err := msg.Params.Validate(); err != nil {
		return nil, err
	}
	for _, rate := range msg.Params.FeeRates {
		if _, err := s.k.denom(ctx, rate.Amount.Denom); err != nil {
			return nil, types.ErrInvalidParams.Wrapf("fee_rates: %s", err)
		}
		if !s.k.isBankDenom(ctx, rate.Worth.Denom) {
			return nil, types.ErrInvalidParams.Wrapf("fee_rates: %s is not a bank denom", rate.Worth.Denom)
		}
	}
	if err := s.k.params.Set(ctx, msg.Params); err != nil {
		return nil, err
	}
	emit(ctx, types.EventTypeUpdateParams, types.AttributeKeySender, s.k.show(signer))
	return &types.MsgUpdateParamsResponse{}, nil
}

func (q queryServer) Params(ctx context.Context, _ *types.QueryParamsRequest) (*types.QueryParamsResponse, error) {
	params, err := q.k.params.Get(ctx)
	return answer(&types.QueryParamsResponse{Params: params}, err)
}
