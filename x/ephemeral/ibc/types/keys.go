// Package types holds the protos, names and errors of the IBC application. It
// does not import ibc-go, so a client can use it alone.
package types

import (
	"google.golang.org/grpc/codes"

	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// ModuleName names the application in genesis and in an app's module order.
	ModuleName = "ephemeralibc"
	// StoreKey differs from ModuleName because the SDK refuses a store whose name
	// begins with another's.
	StoreKey = "ephibc"
	// PortID is the port at both ends of a channel.
	PortID = "ephemeral"
	// Version is the only channel version.
	Version = "ephemeral-1"
)

// Events of the application. Those that move units are x/ephemeral's.
const (
	EventTypeSend          = "ephemeral_ibc_send"
	EventTypeReceive       = "ephemeral_ibc_receive"
	EventTypeAcknowledge   = "ephemeral_ibc_acknowledge"
	EventTypeTimeout       = "ephemeral_ibc_timeout"
	EventTypeVoucher       = "ephemeral_ibc_voucher"
	EventTypeSetExportable = "ephemeral_ibc_set_exportable"
)

// Attribute keys beyond x/ephemeral's.
const (
	AttributeKeySequence   = "sequence"
	AttributeKeyReceiver   = "receiver"
	AttributeKeyMemo       = "memo"
	AttributeKeySuccess    = "success"
	AttributeKeyError      = "error"
	AttributeKeyBase       = "base"
	AttributeKeyPath       = "path"
	AttributeKeyExportable = "exportable"
)

// The application's errors share x/ephemeral's codespace, from code 100.
var (
	ErrInvalidPacket          = register(100, codes.InvalidArgument, "invalid packet")
	ErrInvalidChannel         = register(101, codes.InvalidArgument, "invalid channel")
	ErrInvalidTimeout         = register(102, codes.InvalidArgument, "invalid timeout")
	ErrInvalidTrace           = register(103, codes.InvalidArgument, "invalid trace")
	ErrNotExportable          = register(104, codes.FailedPrecondition, "denom may not leave the chain")
	ErrVoucherNotFound        = register(105, codes.NotFound, "voucher not found")
	ErrInvalidAcknowledgement = register(106, codes.InvalidArgument, "invalid acknowledgement")
)

func register(code uint32, grpcCode codes.Code, description string) *errorsmod.Error {
	return errorsmod.RegisterWithGRPCCode(types.ModuleName, code, grpcCode, description)
}
