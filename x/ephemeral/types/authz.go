package types

import (
	"context"
	"slices"
	"strings"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/x/authz"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

var (
	_ authz.Authorization = (*BurnAuthorization)(nil)
	_ authz.Authorization = (*TransferAuthorization)(nil)
)

// MsgTypeURL implements authz.Authorization.
func (BurnAuthorization) MsgTypeURL() string { return sdk.MsgTypeURL(&MsgBurn{}) }

// ValidateBasic implements authz.Authorization.
func (a BurnAuthorization) ValidateBasic() error { return validateSpendLimit(a.SpendLimit) }

// Accept implements authz.Authorization.
func (a BurnAuthorization) Accept(ctx context.Context, msg sdk.Msg) (authz.AcceptResponse, error) {
	burn, ok := msg.(*MsgBurn)
	if !ok {
		return authz.AcceptResponse{}, sdkerrors.ErrInvalidType.Wrapf("%T is not MsgBurn", msg)
	}
	left, err := spend(ctx, a.SpendLimit, burn.Amount)
	if err != nil {
		return authz.AcceptResponse{}, err
	}
	return accepted(left, &BurnAuthorization{SpendLimit: left}), nil
}

// MsgTypeURL implements authz.Authorization.
func (TransferAuthorization) MsgTypeURL() string { return sdk.MsgTypeURL(&MsgTransfer{}) }

// ValidateBasic implements authz.Authorization.
func (a TransferAuthorization) ValidateBasic() error {
	if len(a.AllowList) > maxAllowList {
		return ErrInvalidList.Wrapf("%d recipients; the most is %d", len(a.AllowList), maxAllowList)
	}
	for i, recipient := range a.AllowList {
		if _, _, err := bech32.DecodeAndConvert(recipient); err != nil {
			return sdkerrors.ErrInvalidAddress.Wrapf("recipient %s is not bech32", text.Quote(recipient))
		}
		if listed(a.AllowList[:i], recipient) {
			return ErrInvalidList.Wrapf("recipient %s is listed twice", recipient)
		}
	}
	return validateSpendLimit(a.SpendLimit)
}

// Accept implements authz.Authorization. The recipient is checked first, so
// that the list also binds the transfer that empties the limit.
func (a TransferAuthorization) Accept(ctx context.Context, msg sdk.Msg) (authz.AcceptResponse, error) {
	transfer, ok := msg.(*MsgTransfer)
	if !ok {
		return authz.AcceptResponse{}, sdkerrors.ErrInvalidType.Wrapf("%T is not MsgTransfer", msg)
	}
	chargeItems(ctx, len(a.AllowList))
	if len(a.AllowList) > 0 && !listed(a.AllowList, transfer.Recipient) {
		return authz.AcceptResponse{}, sdkerrors.ErrUnauthorized.Wrapf("the grant does not list recipient %s",
			text.Quote(transfer.Recipient))
	}
	left, err := spend(ctx, a.SpendLimit, transfer.Amount)
	if err != nil {
		return authz.AcceptResponse{}, err
	}
	return accepted(left, &TransferAuthorization{SpendLimit: left, AllowList: a.AllowList}), nil
}

// listed ignores case, as bech32 does.
func listed(addresses []string, address string) bool {
	return slices.ContainsFunc(addresses, func(other string) bool { return strings.EqualFold(other, address) })
}

func validateSpendLimit(limit sdk.Coins) error {
	if len(limit) == 0 {
		return ErrInvalidAmount.Wrap("the spend limit is empty")
	}
	return validateCoins(limit)
}

func spend(ctx context.Context, limit sdk.Coins, amount sdk.Coin) (sdk.Coins, error) {
	if err := validateCoin(amount); err != nil {
		return nil, err
	}
	chargeItems(ctx, len(limit))
	left, short := limit.SafeSub(amount)
	if short {
		return nil, sdkerrors.ErrInsufficientFunds.Wrapf("the grant has %s left, and %s was asked for", limit, amount)
	}
	return left, nil
}

func accepted(left sdk.Coins, updated authz.Authorization) authz.AcceptResponse {
	if left.IsZero() {
		return authz.AcceptResponse{Accept: true, Delete: true}
	}
	return authz.AcceptResponse{Accept: true, Updated: updated}
}

func chargeItems(ctx context.Context, n int) {
	sdk.UnwrapSDKContext(ctx).GasMeter().ConsumeGas(uint64(n)*GasPerRecord, "ephemeral authorization")
}
