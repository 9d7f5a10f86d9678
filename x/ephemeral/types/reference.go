package types

import "github.com/timebucket/ephemeral/x/ephemeral/internal/text"

// ValidateReference checks that a reference is 1 to 128 bytes of plain text.
func ValidateReference(reference string) error {
	if reference == "" {
		return ErrInvalidReference.Wrap("the reference is empty")
	}
	if err := text.Check(reference, MaxReferenceBytes); err != nil {
		return ErrInvalidReference.Wrapf("the reference %v", err)
	}
	return nil
}

// ValidateOperation checks that an operation can carry a reference.
func ValidateOperation(operation string) error {
	switch operation {
	case OperationMint, OperationBurn, OperationRefund, OperationBuy:
		return nil
	}
	return ErrInvalidReference.Wrapf("the operation %s is not mint, burn, refund or buy", text.Quote(operation))
}
