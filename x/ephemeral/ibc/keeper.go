// Package ibc sends expiring tokens between chains with their expiries, over
// classic unordered channels of ibc-go v10. It is optional: x/ephemeral does
// not import it. docs/ibc.md specifies the protocol and shows the wiring.
package ibc

import (
	"context"
	"errors"
	"fmt"

	porttypes "github.com/cosmos/ibc-go/v10/modules/core/05-port/types"

	"cosmossdk.io/collections"
	"cosmossdk.io/core/store"

	"github.com/cosmos/cosmos-sdk/codec"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/address"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/access"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	coretypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Keeper is the application's state. Escrows and vouchers' books are in
// x/ephemeral's ledger, where they age and count towards supply.
type Keeper struct {
	core     access.Keeper
	params   func(context.Context) (coretypes.Params, error)
	channels porttypes.ICS4Wrapper

	vouchers   collections.Map[string, types.Voucher]
	exportable collections.KeySet[string]
}

// NewKeeper wires the application. channels is ibc-go's channel keeper, or
// middleware around it. It panics on a wiring mistake.
func NewKeeper(cdc codec.BinaryCodec, storeService store.KVStoreService, ephemeral *keeper.Keeper, channels porttypes.ICS4Wrapper) *Keeper {
	sb := collections.NewSchemaBuilder(storeService)
	k := &Keeper{
		core:     ephemeral.Core(access.Key()),
		params:   ephemeral.Params,
		channels: channels,

		vouchers: collections.NewMap(sb, collections.NewPrefix(1), "vouchers", collections.StringKey,
			codec.CollValue[types.Voucher](cdc)),
		exportable: collections.NewKeySet(sb, collections.NewPrefix(2), "exportable", collections.StringKey),
	}
	if _, err := sb.Build(); err != nil {
		panic(fmt.Sprintf("x/ephemeral/ibc: %s", err))
	}
	return k
}

// ChannelAddress stands for a channel in send restrictions: it is the recipient
// of what leaves and the sender of what arrives. No unit is ever put there.
func ChannelAddress(channel string) sdk.AccAddress {
	return address.Module(types.ModuleName, []byte(channel))
}

func (k *Keeper) voucher(ctx context.Context, name string) (types.Voucher, error) {
	v, err := k.vouchers.Get(ctx, name)
	if errors.Is(err, collections.ErrNotFound) {
		err = types.ErrVoucherNotFound.Wrap(name)
	}
	return v, err
}

func (k *Keeper) isExportable(ctx context.Context, d ledger.Denom) (bool, error) {
	if d.IsVoucher() {
		return true, nil
	}
	return k.exportable.Has(ctx, d.Name)
}

func checkChannel(channel string) error {
	if err := voucher.CheckChannel(channel); err != nil {
		return types.ErrInvalidChannel.Wrap(err.Error())
	}
	return nil
}
