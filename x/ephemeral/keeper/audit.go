package keeper

import (
	"bytes"
	"context"
	"fmt"
	"strings"

	"cosmossdk.io/collections"
	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Audit checks every invariant of the module's state at the stored clock, and
// returns a sentence for each thing that is wrong. The error is for a store that
// cannot be read at all. It reads the whole store and charges no gas, so it is
// for tests and tools, never for a block.
func (k *Keeper) Audit(ctx context.Context) ([]string, error) {
	ctx = sdk.UnwrapSDKContext(ctx).WithGasMeter(storetypes.NewInfiniteGasMeter())
	a := k.ledger.Audit(ctx)
	k.auditAdmins(ctx, a)

	// What a genesis would hold besides books and totals is judged by its rules.
	gs := types.GenesisState{Denoms: k.auditDenoms(ctx, a), Receipts: k.auditReceipts(ctx, a)}
	var err error
	gs.Params, err = k.params.Get(ctx)
	if err != nil {
		a.Findf("params cannot be read: %s", text.Quote(err.Error()))
		gs.Params = types.DefaultParams()
	}
	if err := gs.Validate(k.addresses); err != nil {
		for fault := range strings.SplitSeq(err.Error(), "\n") {
			a.Findf("%s", strings.TrimSuffix(fault, ": "+types.ErrInvalidGenesis.Error()))
		}
	}
	return a.Findings, a.Err
}

func (k *Keeper) auditAdmins(ctx context.Context, a *ledger.Audit) {
	ledger.Each(a, k.admins, func(id uint64, admins state.Admins) {
		d, found := a.Denom(id, "an admin")
		if found && !ledger.Has(a, k.byAdmin.Has, collections.Join(sdk.AccAddress(admins.Current), id)) {
			a.FindInDenomf(d, "its admin %s is not in the admin index, so has no power", k.show(admins.Current))
		}
	})
	ledger.EachKey(a, k.byAdmin, func(key adminKey) {
		admins, _ := k.admins.Get(ctx, key.K2()) // an unreadable entry was reported above
		if d, found := a.Denom(key.K2(), "an entry in the admin index"); found && !bytes.Equal(admins.Current, key.K1()) {
			a.FindInDenomf(d, "the admin index gives %s the powers of its admin", k.show(key.K1()))
		}
	})
}

// auditDenoms returns each denom with its metadata, roles, sale and rounds.
func (k *Keeper) auditDenoms(ctx context.Context, a *ledger.Audit) []types.GenesisDenom {
	ledger.Each(a, k.metadata, func(id uint64, _ types.Metadata) { a.Denom(id, "metadata") })
	// A freeze outlives the control that allowed it.
	ledger.EachKey(a, k.frozen, func(key frozenKey) { a.Denom(key.K1(), "the freeze of "+k.show(key.K2())) })
	sales := map[uint64]*types.Sale{}
	ledger.Each(a, k.sales, func(id uint64, sale types.Sale) {
		a.Denom(id, "a sale")
		sales[id] = &sale
	})
	roles := map[uint64][]types.RoleGrant{}
	ledger.EachKey(a, k.roles, func(key roleKey) {
		a.Denom(key.K1(), "a role of "+k.show(key.K3()))
		roles[key.K1()] = append(roles[key.K1()], k.showRole(key))
	})
	rounds := map[uint64][]types.GenesisRound{}
	ledger.Each(a, k.rounds, func(key roundKey, mark string) {
		a.Denom(key.K1(), "the round "+text.Quote(key.K2()))
		rounds[key.K1()] = append(rounds[key.K1()], types.GenesisRound{Name: key.K2(), Mark: mark})
	})
	var entries []types.GenesisDenom
	for _, d := range a.Denoms {
		denom, err := k.describe(ctx, d)
		if err != nil { // reported with the entry that caused it
			denom = types.Denom{Name: d.Name, TtlSeconds: d.TtlSeconds, Buckets: d.Buckets, MaxRecords: d.MaxRecords}
		}
		entries = append(entries, types.GenesisDenom{Denom: denom, Roles: roles[d.ID], Sale: sales[d.ID], Rounds: rounds[d.ID]})
	}
	return entries
}

func (k *Keeper) auditReceipts(ctx context.Context, a *ledger.Audit) (receipts []types.Receipt) {
	describe := func(key receiptKey) string {
		return fmt.Sprintf("the receipt of %s for %s", k.show(key.K1()), text.Quote(key.K4()))
	}
	ledger.Each(a, k.receipts, func(key receiptKey, stored state.Receipt) {
		d, found := a.Denom(key.K2(), describe(key))
		if !found {
			return
		}
		receipts = append(receipts, k.showReceipt(key, d.Name, stored))
		if !ledger.Has(a, k.receiptQueue.Has, collections.Join(uint64(stored.ExpiresAt), key)) {
			a.FindInDenomf(d, "%s is not queued at its expiry, %d", describe(key), stored.ExpiresAt)
		}
	})
	// A stray entry would delete a later receipt early, and so let a retry through.
	ledger.EachKey(a, k.receiptQueue, func(entry collections.Pair[uint64, receiptKey]) {
		if stored, err := k.receipts.Get(ctx, entry.K2()); err != nil || uint64(stored.ExpiresAt) != entry.K1() {
			a.Findf("%s is queued at %d, but does not exist with that expiry", describe(entry.K2()), entry.K1())
		}
	})
	return receipts
}
