// Package keeper decides who may do what, and then calls the ledger, which
// owns the books and the supply. Other modules use the methods in api.go.
package keeper

import (
	"context"
	"fmt"

	"cosmossdk.io/collections"
	"cosmossdk.io/core/address"
	"cosmossdk.io/core/store"

	"github.com/cosmos/cosmos-sdk/codec"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type (
	adminKey   = collections.Pair[sdk.AccAddress, uint64]                 // admin, denom id
	roleKey    = collections.Triple[uint64, uint64, sdk.AccAddress]       // denom id, role, account
	frozenKey  = collections.Pair[uint64, sdk.AccAddress]                 // denom id, account
	roundKey   = collections.Pair[uint64, string]                         // denom id, round
	receiptKey = collections.Quad[sdk.AccAddress, uint64, string, string] // signer, denom id, operation, reference
)

// Keeper is the module's state and rules.
type Keeper struct {
	accounts    types.AccountKeeper
	bank        types.BankKeeper
	addresses   address.Codec
	authority   sdk.AccAddress
	moduleNames map[string]string // by address bytes; only ever looked up
	restriction types.SendRestrictionFn

	schema       collections.Schema
	ledger       *ledger.Ledger
	params       collections.Item[types.Params]
	admins       collections.Map[uint64, state.Admins]
	byAdmin      collections.KeySet[adminKey]
	metadata     collections.Map[uint64, types.Metadata]
	roles        collections.KeySet[roleKey]
	frozen       collections.KeySet[frozenKey]
	sales        collections.Map[uint64, types.Sale]
	receipts     collections.Map[receiptKey, state.Receipt]
	receiptQueue collections.KeySet[collections.Pair[uint64, receiptKey]]
	rounds       collections.Map[roundKey, string]
}

// NewKeeper wires the module. authority is the address that sets params and
// creates short names, usually the gov module's. It panics on a wiring mistake.
func NewKeeper(
	cdc codec.BinaryCodec, storeService store.KVStoreService, accounts types.AccountKeeper, bank types.BankKeeper, authority string,
) *Keeper {
	sb, number, account := collections.NewSchemaBuilder(storeService), state.NumberKey, sdk.AccAddressKey
	receipt := collections.QuadKeyCodec(account, number, collections.StringKey, collections.StringKey)
	k := &Keeper{
		accounts:    accounts,
		bank:        bank,
		addresses:   accounts.AddressCodec(),
		moduleNames: map[string]string{},

		params:       collections.NewItem(sb, state.ParamsPrefix, "params", codec.CollValue[types.Params](cdc)),
		admins:       collections.NewMap(sb, state.AdminsPrefix, "admins", number, codec.CollValue[state.Admins](cdc)),
		byAdmin:      collections.NewKeySet(sb, state.ByAdminPrefix, "by_admin", collections.PairKeyCodec(account, number)),
		metadata:     collections.NewMap(sb, state.MetadataPrefix, "metadata", number, codec.CollValue[types.Metadata](cdc)),
		roles:        collections.NewKeySet(sb, state.RolesPrefix, "roles", collections.TripleKeyCodec(number, number, account)),
		frozen:       collections.NewKeySet(sb, state.FrozenPrefix, "frozen", collections.PairKeyCodec(number, account)),
		sales:        collections.NewMap(sb, state.SalesPrefix, "sales", number, codec.CollValue[types.Sale](cdc)),
		receipts:     collections.NewMap(sb, state.ReceiptsPrefix, "receipts", receipt, codec.CollValue[state.Receipt](cdc)),
		receiptQueue: collections.NewKeySet(sb, state.ReceiptQueuePrefix, "receipt_queue", collections.PairKeyCodec(number, receipt)),
		rounds: collections.NewMap(sb, state.RoundsPrefix, "rounds",
			collections.PairKeyCodec(number, collections.StringKey), collections.StringValue),
	}
	k.ledger = ledger.New(sb, cdc, k.addresses, k.openAccount)
	for name, module := range accounts.GetModulePermissions() {
		k.moduleNames[string(module.GetAddress())] = name
	}
	var err error
	k.authority, err = k.address("authority", authority)
	if err != nil {
		panic(fmt.Sprintf("x/ephemeral: %s", err))
	}
	k.schema, err = sb.Build()
	if err != nil {
		panic(fmt.Sprintf("x/ephemeral: %s", err))
	}
	return k
}

// Schema describes the store, for decoders and indexers.
func (k *Keeper) Schema() collections.Schema { return k.schema }

// denom finds a denom at the time of the current transaction or block hook.
func (k *Keeper) denom(ctx context.Context, name string) (ledger.Denom, error) {
	now, err := k.ledger.Now(ctx)
	if err != nil {
		return ledger.Denom{}, err
	}
	return k.ledger.Denom(ctx, name, now)
}

func (k *Keeper) address(field, input string) (sdk.AccAddress, error) {
	return text.Address(k.addresses, field, input)
}

func (k *Keeper) show(addr sdk.AccAddress) string { return k.ledger.Show(addr) }

// atomically keeps the writes and events of do only if it succeeds. It is for
// the API, and for the handlers that call another module after they write.
func atomically[T any](ctx context.Context, do func(context.Context) (T, error)) (T, error) {
	branch, commit := sdk.UnwrapSDKContext(ctx).CacheContext()
	result, err := do(branch)
	if err != nil {
		var zero T
		return zero, err
	}
	commit()
	return result, nil
}

// emit takes attributes as alternating keys and values.
func emit(ctx context.Context, eventType string, attributes ...string) {
	event := sdk.NewEvent(eventType)
	for i := 0; i < len(attributes); i += 2 {
		event = event.AppendAttributes(sdk.NewAttribute(attributes[i], attributes[i+1]))
	}
	sdk.UnwrapSDKContext(ctx).EventManager().EmitEvent(event)
}
