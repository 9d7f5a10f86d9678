package ibc

import (
	"bytes"
	"context"
	"slices"
	"strconv"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	coretypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// maxPacketBytes fits 1,024 records of the largest amount beside the longest
	// trace, addresses and memo.
	maxPacketBytes  = 64 << 10
	maxAddressBytes = 512
	maxMemoBytes    = 256
)

// packet is checked packet data, with its records as a book.
type packet struct {
	types.PacketData
	book bucket.Book
}

// parsePacket makes the checks that need no state. It accepts one encoding of
// each value, so that no field can hide from this chain or mean two things.
func parsePacket(ctx context.Context, data []byte) (p packet, err error) {
	if len(data) > maxPacketBytes {
		return p, types.ErrInvalidPacket.Wrapf("%d bytes; the most is %d", len(data), maxPacketBytes)
	}
	if err := p.Unmarshal(data); err != nil {
		return packet{}, types.ErrInvalidPacket.Wrapf("the data is not PacketData: %s", text.Quote(err.Error()))
	}
	ledger.ChargeRecords(ctx, len(p.Records))
	ledger.ChargeOutput(ctx, len(data)) // its event repeats it
	if canonical, err := p.Marshal(); err != nil || !bytes.Equal(canonical, data) {
		return p, types.ErrInvalidPacket.Wrap("the data has unknown fields or is not in canonical form")
	}
	if err := checkTexts(p.Sender, p.Receiver, p.Memo); err != nil {
		return p, err
	}
	if err := p.Trace.Validate(); err != nil {
		return p, err
	}
	p.book, err = coretypes.ParseBook(p.Records)
	return p, err
}

func checkTexts(sender, receiver, memo string) error {
	for _, field := range []struct{ name, value string }{{"sender", sender}, {"receiver", receiver}} {
		if field.value == "" {
			return types.ErrInvalidPacket.Wrapf("the %s is empty", field.name)
		}
		if err := text.Check(field.value, maxAddressBytes); err != nil {
			return types.ErrInvalidPacket.Wrapf("the %s %v", field.name, err)
		}
	}
	if err := text.Check(memo, maxMemoBytes); err != nil {
		return types.ErrInvalidPacket.Wrapf("the memo %v", err)
	}
	return nil
}

// leadsHome says whether a denom came in through channel, on the chain that has
// this trace for it.
func leadsHome(t types.Trace, channel string) bool {
	return len(t.Path) > 0 && t.Path[0] == channel
}

// onward is a denom's trace on the next chain, which receives it on channel.
func onward(t types.Trace, channel string) (types.Trace, error) {
	t.Path = slices.Concat([]string{channel}, t.Path)
	return t, t.Validate()
}

// emit describes a packet in this chain's terms: its own denom and channel.
func (p packet) emit(ctx context.Context, eventType, denom, channel string, sequence uint64, more ...sdk.Attribute) {
	sum := p.book.Sum()
	event := sdk.NewEvent(eventType,
		sdk.NewAttribute(coretypes.AttributeKeyChannel, channel),
		sdk.NewAttribute(types.AttributeKeySequence, strconv.FormatUint(sequence, 10)),
		sdk.NewAttribute(coretypes.AttributeKeyDenom, denom),
		sdk.NewAttribute(coretypes.AttributeKeyAmount, sum.Dec()),
		sdk.NewAttribute(coretypes.AttributeKeyRecords, booktext.Format(p.book)),
		sdk.NewAttribute(coretypes.AttributeKeySender, p.Sender),
		sdk.NewAttribute(types.AttributeKeyReceiver, p.Receiver),
	)
	if p.Memo != "" {
		event = event.AppendAttributes(sdk.NewAttribute(types.AttributeKeyMemo, p.Memo))
	}
	sdk.UnwrapSDKContext(ctx).EventManager().EmitEvent(event.AppendAttributes(more...))
}

func succeeded(ok bool) sdk.Attribute {
	return sdk.NewAttribute(types.AttributeKeySuccess, strconv.FormatBool(ok))
}
