package types

import (
	"google.golang.org/grpc/codes"

	errorsmod "cosmossdk.io/errors"
)

// The module's errors. It also returns the SDK's ErrInvalidAddress,
// ErrUnauthorized (a wrong signer or a blocked recipient) and
// ErrInsufficientFunds.
var (
	ErrInvalidAmount      = register(2, codes.InvalidArgument, "invalid amount")
	ErrInvalidDenom       = register(3, codes.InvalidArgument, "invalid denom")
	ErrDenomNotFound      = register(4, codes.NotFound, "denom not found")
	ErrDenomExists        = register(5, codes.AlreadyExists, "denom already exists")
	ErrInvalidSchedule    = register(6, codes.InvalidArgument, "invalid schedule")
	ErrInvalidExpiry      = register(7, codes.InvalidArgument, "invalid expiry")
	ErrSupplyLimit        = register(8, codes.FailedPrecondition, "supply limit reached")
	ErrRecordLimit        = register(9, codes.FailedPrecondition, "record limit reached")
	ErrInvalidParams      = register(10, codes.InvalidArgument, "invalid params")
	ErrInvalidGenesis     = register(11, codes.InvalidArgument, "invalid genesis")
	ErrInvalidList        = register(12, codes.InvalidArgument, "invalid list")
	ErrInvalidMetadata    = register(13, codes.InvalidArgument, "invalid metadata")
	ErrInvalidReference   = register(14, codes.InvalidArgument, "invalid reference")
	ErrDuplicateReference = register(15, codes.AlreadyExists, "reference already used")
	ErrInvalidRole        = register(16, codes.InvalidArgument, "invalid role")
	ErrControlDisabled    = register(17, codes.FailedPrecondition, "denom lacks the control")
	ErrNonTransferable    = register(18, codes.FailedPrecondition, "denom is not transferable")
	ErrFrozen             = register(19, codes.FailedPrecondition, "account is frozen")
	ErrPaused             = register(20, codes.FailedPrecondition, "denom is paused")
	ErrRefundLimit        = register(21, codes.FailedPrecondition, "refund exceeds what was burned")
	ErrInvalidSale        = register(22, codes.InvalidArgument, "invalid sale")
	ErrNotForSale         = register(23, codes.FailedPrecondition, "not for sale")
	ErrPriceTooHigh       = register(24, codes.FailedPrecondition, "price is above the most offered")
	ErrExpiresTooSoon     = register(25, codes.FailedPrecondition, "units expire too soon")
	ErrReferenceConflict  = register(26, codes.FailedPrecondition, "reference was used for another request")
	ErrInexact            = register(27, codes.FailedPrecondition, "expiry would be rounded")
	ErrHoldNotFound       = register(28, codes.NotFound, "hold not found")
	ErrHoldOverdue        = register(29, codes.FailedPrecondition, "hold is overdue")
	ErrHoldExceeded       = register(30, codes.FailedPrecondition, "amount exceeds the hold")
	ErrInvalidHold        = register(31, codes.InvalidArgument, "invalid hold")
	ErrHoldLimit          = register(32, codes.FailedPrecondition, "too many holds")
	ErrChargeChanged      = register(33, codes.FailedPrecondition, "refunds of the charge have changed")
	ErrNothingToExtend    = register(34, codes.FailedPrecondition, "nothing to extend")
	ErrRoundMoved         = register(35, codes.FailedPrecondition, "round has moved on")
)

func register(code uint32, grpcCode codes.Code, description string) *errorsmod.Error {
	return errorsmod.RegisterWithGRPCCode(ModuleName, code, grpcCode, description)
}
