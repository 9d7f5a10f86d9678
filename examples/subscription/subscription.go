// Package subscription is a small SDK module that charges ephemeral credits: it
// gives each account one free trial, and bills subscribers once a period.
//
// It has no messages, to keep it free of generated code. A Msg server would call
// StartTrial and Subscribe with the signer's address.
package subscription

import (
	"context"
	"errors"
	"time"

	"cosmossdk.io/collections"
	"cosmossdk.io/core/appmodule"
	"cosmossdk.io/core/store"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	ephemeraltypes "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// ModuleName also names the account that must be a minter of the plan's denom.
const ModuleName = "subscription"

// renewalsPerBlock bounds the end blocker's work. The rest wait for later blocks.
const renewalsPerBlock = 100

// CreditKeeper is the part of x/ephemeral's keeper that this module calls.
type CreditKeeper interface {
	Mint(ctx context.Context, minter, recipient sdk.AccAddress, amount sdk.Coin) ([]ephemeraltypes.Record, error)
	Burn(ctx context.Context, holder sdk.AccAddress, amount sdk.Coin) ([]ephemeraltypes.Record, error)
}

// Plan is what a subscription costs.
type Plan struct {
	Trial  sdk.Coin
	Price  sdk.Coin
	Period time.Duration
}

// renewal is when a subscriber is next billed, in Unix seconds.
type renewal = collections.Pair[int64, sdk.AccAddress]

// Module is its own keeper.
type Module struct {
	credits     CreditKeeper
	plan        Plan
	tried       collections.KeySet[sdk.AccAddress]
	subscribers collections.KeySet[sdk.AccAddress]
	renewals    collections.KeySet[renewal]
}

var _ appmodule.HasEndBlocker = Module{}

// New wires the module.
func New(storeService store.KVStoreService, credits CreditKeeper, plan Plan) (Module, error) {
	sb := collections.NewSchemaBuilder(storeService)
	m := Module{
		credits:     credits,
		plan:        plan,
		tried:       collections.NewKeySet(sb, collections.NewPrefix(0), "tried", sdk.AccAddressKey),
		subscribers: collections.NewKeySet(sb, collections.NewPrefix(1), "subscribers", sdk.AccAddressKey),
		renewals: collections.NewKeySet(sb, collections.NewPrefix(2), "renewals",
			collections.PairKeyCodec(collections.Int64Key, sdk.AccAddressKey)),
	}
	_, err := sb.Build()
	return m, err
}

// IsAppModule implements appmodule.AppModule.
func (Module) IsAppModule() {}

// IsOnePerModuleType implements depinject.OnePerModuleType.
func (Module) IsOnePerModuleType() {}

// StartTrial mints the trial credits, once, and says when they lapse.
func (m Module) StartTrial(ctx context.Context, customer sdk.AccAddress) (time.Time, error) {
	if err := requireAbsent(ctx, m.tried, customer, "has had a trial"); err != nil {
		return time.Time{}, err
	}
	minted, err := m.credits.Mint(ctx, authtypes.NewModuleAddress(ModuleName), customer, m.plan.Trial)
	if err != nil {
		return time.Time{}, err
	}
	return *minted[0].ExpiresAt, m.tried.Set(ctx, customer)
}

// Subscribe charges for the first period. The keeper API asks for no signature,
// so the caller must have the customer's.
func (m Module) Subscribe(ctx context.Context, customer sdk.AccAddress) error {
	if err := requireAbsent(ctx, m.subscribers, customer, "already subscribes"); err != nil {
		return err
	}
	if _, err := m.credits.Burn(ctx, customer, m.plan.Price); err != nil {
		return err
	}
	return errors.Join(m.subscribers.Set(ctx, customer), m.schedule(ctx, customer))
}

// Subscribed says whether the customer should be served.
func (m Module) Subscribed(ctx context.Context, customer sdk.AccAddress) (bool, error) {
	return m.subscribers.Has(ctx, customer)
}

// EndBlock bills the subscribers who are due.
func (m Module) EndBlock(ctx context.Context) error {
	var due []renewal
	until := collections.NewPrefixUntilPairRange[int64, sdk.AccAddress](sdk.UnwrapSDKContext(ctx).BlockTime().Unix())
	err := m.renewals.Walk(ctx, until, func(r renewal) (stop bool, err error) {
		due = append(due, r)
		return len(due) == renewalsPerBlock, nil
	})
	for _, r := range due {
		err = errors.Join(err, m.renewals.Remove(ctx, r), m.renew(ctx, r.K2()))
	}
	return err
}

func (m Module) renew(ctx context.Context, customer sdk.AccAddress) error {
	if _, err := m.credits.Burn(ctx, customer, m.plan.Price); err != nil {
		// Too few live credits, or frozen ones. An error from a block hook would
		// halt the chain, and a failed burn has changed nothing, so go on.
		return m.subscribers.Remove(ctx, customer)
	}
	return m.schedule(ctx, customer)
}

func (m Module) schedule(ctx context.Context, customer sdk.AccAddress) error {
	return m.renewals.Set(ctx, collections.Join(sdk.UnwrapSDKContext(ctx).BlockTime().Add(m.plan.Period).Unix(), customer))
}

func requireAbsent(ctx context.Context, set collections.KeySet[sdk.AccAddress], customer sdk.AccAddress, otherwise string) error {
	found, err := set.Has(ctx, customer)
	if found {
		return sdkerrors.ErrInvalidRequest.Wrapf("%s %s", customer, otherwise)
	}
	return err
}
