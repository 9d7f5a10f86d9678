// Package types holds the protos of x/ephemeral, with its errors, event names,
// limits and the checks that need no state.
package types

import (
	"context"

	sdk "github.com/cosmos/cosmos-sdk/types"
)

const (
	// ModuleName is also the codespace of the module's errors.
	ModuleName = "ephemeral"
	// StoreKey names the module's store.
	StoreKey = ModuleName
)

// The operations that can carry a reference. Each has references of its own.
const (
	OperationMint    = "mint" // MsgMint and MsgMintBatch
	OperationBurn    = "burn" // MsgBurn and MsgBurnFrom
	OperationRefund  = "refund"
	OperationBuy     = "buy"
	OperationHold    = "hold"
	OperationCapture = "capture"
	OperationRelease = "release"
	OperationExtend  = "extend"
)

// OperationCharge names the receipt that counts the refunds of one charge. Its
// signer is the holder, and its reference the charge.
const OperationCharge = "charge"

// SendRestrictionFn can refuse or redirect units on their way to an account,
// as in x/bank. It returns the recipient to use. from is the holder in a
// transfer, the minter in a mint, refund or extension, and the buyer in a purchase.
type SendRestrictionFn func(ctx context.Context, from, to sdk.AccAddress, amount sdk.Coin) (sdk.AccAddress, error)

// IsOnePerModuleType lets each module provide a restriction through depinject.
func (SendRestrictionFn) IsOnePerModuleType() {}
