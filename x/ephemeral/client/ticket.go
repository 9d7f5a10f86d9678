package client

import (
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Ticket is all that is needed to learn what became of an operation, from any
// process and any node. It can be stored as JSON.
type Ticket struct {
	ChainID string `json:"chain_id"`
	TxHash  string `json:"txhash"`
	// The transaction can only be in a block after Since, up to TimeoutHeight.
	Since         int64 `json:"since"`
	TimeoutHeight int64 `json:"timeout_height"`
	// The operation is Count of its messages, from index First.
	First int `json:"first"`
	Count int `json:"count"`
	// Signer is empty if the transaction is unordered. If not, it also dies when
	// another takes its Sequence.
	Signer   string `json:"signer,omitempty"`
	Sequence uint64 `json:"sequence,omitempty"`
	// Receipts settle the ticket on a node that has dropped its blocks. The client
	// fills them in if a message has a reference. A caller who knows the messages
	// can add them to a ticket that has none.
	Receipts *Receipts `json:"receipts,omitempty"`
}

func (t Ticket) hasMessage(index int) bool { return t.First <= index && index < t.First+t.Count }

func (t Ticket) allowsHeight(height int64) bool { return t.Since < height && height <= t.TimeoutHeight }

// Receipts says which receipts an operation leaves on the chain if it lands.
type Receipts struct {
	References []Reference `json:"references"`
	// SentAt is the chain's time in Unix seconds, and KeptSeconds its
	// reference_seconds, just before the transaction left. A missing receipt proves
	// something only until their sum, and so never if they are zero.
	SentAt      int64 `json:"sent_at,omitempty"`
	KeptSeconds int64 `json:"kept_seconds,omitempty"`
}

// Reference names one receipt, as Query/Reference does.
type Reference struct {
	Signer    string `json:"signer"`
	Denom     string `json:"denom"`
	Operation string `json:"operation"` // such as types.OperationMint
	Text      string `json:"text"`
	// Digest is types.Digest of the message. If it is empty, any receipt under the
	// reference counts as the message's.
	Digest string `json:"digest,omitempty"`
}

// ReferencesOf gives the references of those messages that have one.
func ReferencesOf(msgs ...sdk.Msg) []Reference {
	var references []Reference
	for _, msg := range msgs {
		referable, ok := msg.(interface {
			GetSender() string
			GetReference() string
		})
		operation, denom := operationOf(msg)
		if !ok || operation == "" || types.ValidateReference(referable.GetReference()) != nil {
			continue
		}
		references = append(references, Reference{
			Signer: referable.GetSender(), Denom: denom, Operation: operation, Text: referable.GetReference(), Digest: types.Digest(msg),
		})
	}
	return references
}

// operationOf gives empty strings for a message that leaves no receipt.
func operationOf(msg sdk.Msg) (operation, denom string) {
	switch m := msg.(type) {
	case *types.MsgMint:
		return types.OperationMint, m.Amount.Denom
	case *types.MsgMintBatch:
		return types.OperationMint, m.Denom
	case *types.MsgBurn:
		return types.OperationBurn, m.Amount.Denom
	case *types.MsgBurnFrom:
		return types.OperationBurn, m.Denom
	case *types.MsgRefund:
		return types.OperationRefund, m.Denom
	case *types.MsgBuy:
		return types.OperationBuy, m.Amount.Denom
	case *types.MsgHold:
		return types.OperationHold, m.Denom
	case *types.MsgCapture:
		return types.OperationCapture, m.Denom
	case *types.MsgRelease:
		return types.OperationRelease, m.Denom
	case *types.MsgExtend:
		return types.OperationExtend, m.Denom
	}
	return "", ""
}
