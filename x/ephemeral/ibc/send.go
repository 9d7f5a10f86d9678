package ibc

import (
	"context"
	"math"
	"strconv"
	"time"

	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	coretypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// maxTimeout is in the year 2262. ibc-go compares timeouts as nanoseconds.
const maxTimeout = math.MaxInt64 / int64(time.Second)

type msgServer struct{ k *Keeper }

// Send escrows whatever leaves. A voucher on its way home is held there too, so
// that its expiries keep their slots until it is known whether it arrived.
func (s msgServer) Send(ctx context.Context, msg *types.MsgSend) (*types.MsgSendResponse, error) {
	sender, d, err := s.begin(ctx, msg.Sender, msg.Amount.Denom)
	if err != nil {
		return nil, err
	}
	if err := checkSend(msg, d.Now); err != nil {
		return nil, err
	}
	p := packet{PacketData: types.PacketData{Receiver: msg.Receiver, Memo: msg.Memo}}
	p.Sender, err = s.k.core.Addresses.BytesToString(sender)
	if err != nil {
		return nil, err
	}
	// The channel is checked last, by ibc-go, when the escrow is already written.
	branch, commit := sdk.UnwrapSDKContext(ctx).CacheContext()
	if err := s.requireMayLeave(branch, &d, sender, msg); err != nil {
		return nil, err
	}
	if err := s.describe(branch, d, msg.Channel, &p.PacketData); err != nil {
		return nil, err
	}
	// Our event repeats the packet, and ibc-go's has it in hex. The ledger counts its records.
	ledger.ChargeOutput(branch, 3*p.Size())
	p.book, err = s.k.core.Ledger.Escrow(branch, d, msg.Channel, sender, spendOf(msg))
	if err != nil {
		return nil, err
	}
	p.Records = state.UnixRecords(p.book)
	data, err := p.Marshal()
	if err != nil {
		return nil, err
	}
	sequence, err := s.k.channels.SendPacket(branch, types.PortID, msg.Channel, clienttypes.ZeroHeight(),
		uint64(msg.TimeoutAt)*uint64(time.Second), data)
	if err != nil {
		return nil, err
	}
	commit()
	p.emit(ctx, types.EventTypeSend, d.Name, msg.Channel, sequence)
	return &types.MsgSendResponse{Records: p.Records, Sequence: sequence}, nil
}

func spendOf(msg *types.MsgSend) ledger.Spend {
	return ledger.Spend{Amount: state.Uint(msg.Amount.Amount), NotBefore: msg.MinExpiresAt, SkipExpiring: msg.SkipExpiring}
}

func checkSend(msg *types.MsgSend, now time.Time) error {
	if err := coretypes.ValidateAmount(msg.Amount.Amount); err != nil {
		return err
	}
	if err := checkChannel(msg.Channel); err != nil {
		return err
	}
	if msg.TimeoutAt <= now.Unix() || msg.TimeoutAt > maxTimeout {
		return types.ErrInvalidTimeout.Wrapf("timeout_at is %d, not in Unix seconds after now (%d) and up to %d",
			msg.TimeoutAt, now.Unix(), maxTimeout)
	}
	if err := spendOf(msg).Check(); err != nil {
		return err
	}
	return checkTexts(msg.Sender, msg.Receiver, msg.Memo)
}

// describe fills in what a packet says of its denom.
func (s msgServer) describe(ctx context.Context, d ledger.Denom, channel string, data *types.PacketData) error {
	if !d.IsVoucher() {
		data.Trace, data.TtlSeconds, data.Buckets = types.Trace{Base: d.Name}, d.TtlSeconds, d.Buckets
		return nil
	}
	v, err := s.k.voucher(ctx, d.Name)
	if err == nil && !leadsHome(v.Trace, channel) {
		_, err = onward(v.Trace, channel) // refuses a hop too many, as the next chain would
	}
	data.Trace, data.TtlSeconds, data.Buckets = v.Trace, v.TtlSeconds, v.Buckets
	return err
}

// requireMayLeave applies the issuer's leave, the denom's controls and the chain's send
// restrictions.
func (s msgServer) requireMayLeave(ctx context.Context, d *ledger.Denom, sender sdk.AccAddress, msg *types.MsgSend) error {
	if err := s.k.core.RequireTransferable(ctx, *d, sender); err != nil {
		return err
	}
	exportable, err := s.k.isExportable(ctx, *d)
	if err != nil {
		return err
	}
	if !exportable {
		return types.ErrNotExportable.Wrapf("the admin of %s has not allowed it", d.Name)
	}
	return s.k.core.RequireUndiverted(ctx, d, sender, ChannelAddress(msg.Channel), msg.Amount.Amount, msg.Channel)
}

func (s msgServer) SetExportable(ctx context.Context, msg *types.MsgSetExportable) (*types.MsgSetExportableResponse, error) {
	sender, d, err := s.begin(ctx, msg.Sender, msg.Denom)
	if err != nil {
		return nil, err
	}
	if err := s.k.core.RequireAdmin(ctx, d, sender); err != nil {
		return nil, err
	}
	write := s.k.exportable.Remove
	if msg.Exportable {
		if d.Controls.NonTransferable {
			return nil, coretypes.ErrNonTransferable.Wrap(d.Name)
		}
		write = s.k.exportable.Set
	}
	admin, err := s.k.core.Addresses.BytesToString(sender)
	if err != nil {
		return nil, err
	}
	sdk.UnwrapSDKContext(ctx).EventManager().EmitEvent(sdk.NewEvent(types.EventTypeSetExportable,
		sdk.NewAttribute(coretypes.AttributeKeyDenom, d.Name),
		sdk.NewAttribute(coretypes.AttributeKeySender, admin),
		sdk.NewAttribute(types.AttributeKeyExportable, strconv.FormatBool(msg.Exportable)),
	))
	return &types.MsgSetExportableResponse{}, write(ctx, d.Name)
}

func (s msgServer) begin(ctx context.Context, sender, denom string) (sdk.AccAddress, ledger.Denom, error) {
	signer, err := text.Address(s.k.core.Addresses, "sender", sender)
	if err != nil {
		return nil, ledger.Denom{}, err
	}
	d, err := s.k.core.Denom(ctx, denom)
	return signer, d, err
}
