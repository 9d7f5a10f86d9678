package ibc

import (
	"context"
	"errors"
	"strconv"
	"strings"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/cosmos/ibc-go/v10/modules/core/exported"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	coretypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// gasPerVoucher is what a new voucher denom costs in place of the creation fee,
// which a relayer cannot be asked for.
const gasPerVoucher = 100_000

// OnRecvPacket implements porttypes.IBCModule. ibc-go drops the writes of a
// packet that gets an error acknowledgement.
func (r route) OnRecvPacket(ctx sdk.Context, _ string, in channeltypes.Packet, _ sdk.AccAddress) exported.Acknowledgement {
	lapsed, err := r.k.receive(ctx, in)
	if err != nil {
		ctx.EventManager().EmitEvent(sdk.NewEvent(types.EventTypeReceive,
			sdk.NewAttribute(coretypes.AttributeKeyChannel, in.DestinationChannel),
			sdk.NewAttribute(types.AttributeKeySequence, strconv.FormatUint(in.Sequence, 10)),
			succeeded(false), sdk.NewAttribute(types.AttributeKeyError, err.Error())))
		return channeltypes.NewErrorAcknowledgementWithCodespace(err)
	}
	return channeltypes.NewResultAcknowledgement([]byte(strconv.Itoa(lapsed)))
}

// receive credits a packet's live records, and returns how many had lapsed.
func (k *Keeper) receive(ctx context.Context, in channeltypes.Packet) (int, error) {
	p, err := parsePacket(ctx, in.Data)
	if err != nil {
		return 0, err
	}
	recipient, err := k.core.Payee("receiver", p.Receiver)
	if err != nil {
		return 0, err
	}
	channel, returning := in.DestinationChannel, leadsHome(p.Trace, in.SourceChannel)
	var d ledger.Denom
	if returning {
		d, err = k.returningDenom(ctx, p.Trace, channel)
	} else {
		d, err = k.voucherDenom(ctx, p, channel)
	}
	if err != nil {
		return 0, err
	}
	if err := checkHorizon(d, p.book); err != nil {
		return 0, err
	}
	lapsed, live := p.book.Split(d.Now.Unix())
	if len(live) > 0 {
		recipient, err = k.core.Route(ctx, &d, ChannelAddress(channel), recipient, state.Int(live.Sum()))
		if err != nil {
			return 0, err
		}
	}
	if returning {
		err = k.core.Ledger.PayFromEscrow(ctx, d, channel, recipient, live)
	} else {
		err = k.mintVouchers(ctx, d, channel, recipient, p.book)
	}
	if err != nil {
		return 0, err
	}
	p.emit(ctx, types.EventTypeReceive, d.Name, channel, in.Sequence, succeeded(true))
	return len(lapsed), nil
}

// checkHorizon refuses an expiry that no mint could have issued by now: the
// longest lifetime, rounded up by a bucket as wide as itself.
func checkHorizon(d ledger.Denom, records bucket.Book) error {
	limit := d.Now.Unix() + 2*coretypes.MaxTTLSeconds
	if _, beyond := records.Split(limit); len(beyond) > 0 && beyond[0].Expiry != bucket.Never {
		return coretypes.ErrInvalidExpiry.Wrapf("%d is more than 200 years ahead; the latest allowed is %d", beyond[0].Expiry, limit)
	}
	return nil
}

// returningDenom finds the denom that a packet brings back through channel.
func (k *Keeper) returningDenom(ctx context.Context, sent types.Trace, channel string) (ledger.Denom, error) {
	here := types.Trace{Base: sent.Base, Path: sent.Path[1:]}
	// This channel's escrow of such a voucher is held for packets on their way
	// home. It was never lent to the other chain, which may not draw on it.
	if leadsHome(here, channel) {
		return ledger.Denom{}, types.ErrInvalidTrace.Wrapf("%s came from %s, so it cannot be returning through it", here.Denom(), channel)
	}
	return k.core.Denom(ctx, here.Denom())
}

// voucherDenom finds or creates the voucher for a packet that arrived on channel.
func (k *Keeper) voucherDenom(ctx context.Context, p packet, channel string) (ledger.Denom, error) {
	trace, err := onward(p.Trace, channel)
	if err != nil {
		return ledger.Denom{}, err
	}
	d, err := k.core.Denom(ctx, trace.Denom())
	if errors.Is(err, coretypes.ErrDenomNotFound) {
		err = k.createVoucher(ctx, &d, trace)
	}
	if err != nil {
		return d, err
	}
	known, err := state.Optional(k.vouchers.Get(ctx, d.Name))
	if err != nil || known.Denom != "" && known.TtlSeconds == p.TtlSeconds && known.Buckets == p.Buckets {
		return d, err
	}
	return d, k.vouchers.Set(ctx, d.Name, types.Voucher{Denom: d.Name, Trace: trace, TtlSeconds: p.TtlSeconds, Buckets: p.Buckets})
}

func (k *Keeper) createVoucher(ctx context.Context, d *ledger.Denom, trace types.Trace) error {
	sdkCtx := sdk.UnwrapSDKContext(ctx)
	sdkCtx.GasMeter().ConsumeGas(gasPerVoucher, "ephemeral voucher")
	params, err := k.params(ctx)
	if err != nil {
		return err
	}
	d.MaxRecords = params.MaxRecords
	sdkCtx.EventManager().EmitEvent(sdk.NewEvent(types.EventTypeVoucher,
		sdk.NewAttribute(coretypes.AttributeKeyDenom, d.Name),
		sdk.NewAttribute(types.AttributeKeyBase, trace.Base),
		sdk.NewAttribute(types.AttributeKeyPath, strings.Join(trace.Path, ",")),
	))
	return k.core.Ledger.Create(ctx, d)
}

// mintVouchers lets a voucher grow to the current max_records, since it has no admin
// to change its schedule.
func (k *Keeper) mintVouchers(ctx context.Context, d ledger.Denom, channel string, recipient sdk.AccAddress, records bucket.Book) error {
	params, err := k.params(ctx)
	if err != nil {
		return err
	}
	return k.core.Ledger.MintVouchers(ctx, d, channel, recipient, records, params.MaxRecords)
}
