package ibc

import (
	"context"
	"strconv"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

const maxAcknowledgementBytes = 4096

// OnTimeoutPacket implements porttypes.IBCModule.
func (r route) OnTimeoutPacket(ctx sdk.Context, _ string, out channeltypes.Packet, _ sdk.AccAddress) error {
	p, d, err := r.k.readSent(ctx, out)
	if err != nil {
		return err
	}
	p.emit(ctx, types.EventTypeTimeout, d.Name, out.SourceChannel, out.Sequence)
	return r.k.refund(ctx, d, out.SourceChannel, p)
}

// OnAcknowledgementPacket implements porttypes.IBCModule.
func (r route) OnAcknowledgementPacket(ctx sdk.Context, _ string, out channeltypes.Packet, raw []byte, _ sdk.AccAddress) error {
	ack, err := parseAcknowledgement(raw)
	if err != nil {
		return err
	}
	p, d, err := r.k.readSent(ctx, out)
	if err != nil {
		return err
	}
	channel := out.SourceChannel
	if !ack.Success() {
		p.emit(ctx, types.EventTypeAcknowledge, d.Name, channel, out.Sequence, succeeded(false),
			sdk.NewAttribute(types.AttributeKeyError, text.Quote(ack.GetError())))
		return r.k.refund(ctx, d, channel, p)
	}
	p.emit(ctx, types.EventTypeAcknowledge, d.Name, channel, out.Sequence, succeeded(true))
	if !leadsHome(p.Trace, channel) {
		return nil
	}
	held, err := r.k.stillEscrowed(ctx, d, channel, arrivedLive(p.book, ack.GetResult()))
	if err != nil {
		return err
	}
	return r.k.core.Ledger.BurnFromEscrow(ctx, d, channel, held)
}

// parseAcknowledgement refuses bytes that say neither success nor failure,
// since a guess either way could lose units or double them.
func parseAcknowledgement(raw []byte) (ack channeltypes.Acknowledgement, err error) {
	if len(raw) > maxAcknowledgementBytes {
		return ack, types.ErrInvalidAcknowledgement.Wrapf("%d bytes; the most is %d", len(raw), maxAcknowledgementBytes)
	}
	// ibc-go has already refused one that holds both a result and an error.
	if channeltypes.SubModuleCdc.UnmarshalJSON(raw, &ack) != nil || ack.ValidateBasic() != nil {
		return ack, types.ErrInvalidAcknowledgement.Wrapf("%s is neither a result nor an error", text.Quote(string(raw)))
	}
	return ack, nil
}

// arrivedLive leaves out the records that, by the acknowledgement's result, had
// lapsed on arrival. They stay held, to count as expired here too and not as
// burned. A result that cannot be true leaves out none.
func arrivedLive(records bucket.Book, result []byte) bucket.Book {
	n, err := strconv.Atoi(string(result))
	if err != nil || n < 1 || n > len(records) || records[n-1].Expiry == bucket.Never {
		return records
	}
	return records[n:]
}

// readSent reads a packet that this chain sent.
func (k *Keeper) readSent(ctx context.Context, out channeltypes.Packet) (packet, ledger.Denom, error) {
	p, err := parsePacket(ctx, out.Data)
	if err != nil {
		return p, ledger.Denom{}, err
	}
	d, err := k.core.Denom(ctx, p.Trace.Denom())
	return p, d, err
}

// refund ignores freezes, pauses, blocked addresses and send restrictions,
// since an error here would strand the packet.
func (k *Keeper) refund(ctx context.Context, d ledger.Denom, channel string, p packet) error {
	sender, err := text.Address(k.core.Addresses, "sender", p.Sender)
	if err != nil {
		return err
	}
	held, err := k.stillEscrowed(ctx, d, channel, p.book)
	if err != nil {
		return err
	}
	return k.core.Ledger.PayFromEscrow(ctx, d, channel, sender, held)
}

// stillEscrowed is, for each live expiry, the lesser of what is owed and what the
// channel's escrow has. Only a dishonest chain can leave it with less.
func (k *Keeper) stillEscrowed(ctx context.Context, d ledger.Denom, channel string, owed bucket.Book) (held bucket.Book, err error) {
	escrow, err := k.core.Ledger.Escrowed(ctx, d, channel)
	for _, record := range owed {
		_, escrow = escrow.Split(record.Expiry - 1)
		if len(escrow) == 0 || escrow[0].Expiry != record.Expiry {
			continue
		}
		if escrow[0].Amount.Lt(&record.Amount) {
			record = escrow[0]
		}
		held = append(held, record)
	}
	return held, err
}
