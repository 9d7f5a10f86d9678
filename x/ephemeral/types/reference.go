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

// ValidateOperation checks that an operation can have a receipt.
func ValidateOperation(operation string) error {
	switch operation {
	case OperationMint, OperationBurn, OperationRefund, OperationBuy,
		OperationHold, OperationCapture, OperationRelease, OperationExtend, OperationCharge:
		return nil
	}
	return ErrInvalidReference.Wrapf("the operation %s is not mint, burn, refund, buy, hold, capture, release, extend or charge",
		text.Quote(operation))
}

// ValidateHoldID checks that a hold's id is 1 to 64 bytes of plain text.
func ValidateHoldID(id string) error {
	if id == "" {
		return ErrInvalidHold.Wrap("the id is empty")
	}
	if err := text.Check(id, MaxHoldIDBytes); err != nil {
		return ErrInvalidHold.Wrapf("the id %v", err)
	}
	return nil
}
