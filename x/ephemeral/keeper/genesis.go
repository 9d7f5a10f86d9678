package keeper

import (
	"context"
	"encoding/hex"
	"errors"
	"time"

	"cosmossdk.io/collections"
	errorsmod "cosmossdk.io/errors"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// InitGenesis validates and stores a genesis. It runs after auth and bank,
// since it creates holders' accounts and checks new short names against bank's.
// It takes no fee and emits no event.
func (k *Keeper) InitGenesis(ctx context.Context, gs *types.GenesisState) error {
	if err := gs.Validate(k.addresses); err != nil {
		return err
	}
	if err := k.params.Set(ctx, gs.Params); err != nil {
		return err
	}
	// The books are judged at the file's own clock, as validation did.
	clock := state.Time(0)
	if gs.Clock != nil {
		clock = *gs.Clock
	}
	ids := make(map[string]uint64, len(gs.Denoms))
	for _, entry := range gs.Denoms {
		d, err := k.createDenom(ctx, entry.Denom, clock)
		if err == nil && gs.Clock == nil {
			err = k.admitNewDenom(ctx, d)
		}
		if err == nil {
			err = k.importDenom(ctx, d, entry)
		}
		if err != nil {
			return errorsmod.Wrapf(err, "genesis denom %s", entry.Denom.Name)
		}
		ids[d.Name] = d.ID
	}
	for _, r := range gs.Receipts {
		stored := state.Receipt{Amount: r.Amount, Height: r.Height, UsedAt: r.UsedAt.Unix(), ExpiresAt: r.ExpiresAt.Unix(), Rows: r.Rows}
		var errs [3]error
		var signer sdk.AccAddress
		signer, errs[0] = k.address("signer", r.Signer)
		stored.Account, errs[1] = k.optionalAddress("account", r.Account)
		stored.Digest, errs[2] = hex.DecodeString(r.Digest)
		if err := errors.Join(errs[:]...); err != nil {
			return err
		}
		key := collections.Join4(signer, ids[r.Denom], r.Operation, r.Reference)
		if err := k.setReceipt(ctx, key, state.Receipt{}, stored); err != nil {
			return err
		}
	}
	if err := k.ledger.Advance(ctx, clock); err != nil {
		return err
	}
	return k.BeginBlock(ctx)
}

// admitNewDenom is for a file with no clock. One with a clock may be an export: of a denom
// that is older than rounds, or of a chain whose bank came by the name after the denom did.
func (k *Keeper) admitNewDenom(ctx context.Context, d ledger.Denom) error {
	if err := k.requireUnknownToBank(ctx, d.Name); err != nil {
		return err
	}
	return k.markNewDenom(ctx, d)
}

func (k *Keeper) importDenom(ctx context.Context, d ledger.Denom, entry types.GenesisDenom) error {
	for _, grant := range entry.Roles {
		key, err := k.roleKey(d, grant.Role, grant.Address)
		if err != nil {
			return err
		}
		if err := k.roles.Set(ctx, key); err != nil {
			return err
		}
	}
	for _, account := range entry.Frozen {
		addr, err := k.address("frozen account", account)
		if err != nil {
			return err
		}
		if err := k.frozen.Set(ctx, collections.Join(d.ID, addr)); err != nil {
			return err
		}
	}
	for _, round := range entry.Rounds {
		if err := k.setMark(ctx, d, round.Name, round.Mark); err != nil {
			return err
		}
	}
	if entry.Sale != nil {
		if err := k.sales.Set(ctx, d.ID, *entry.Sale); err != nil {
			return err
		}
	}
	return k.ledger.Import(ctx, d, entry)
}

// ExportGenesis returns the state as of the module's clock.
func (k *Keeper) ExportGenesis(ctx context.Context) (*types.GenesisState, error) {
	clock, err := k.ledger.Clock(ctx)
	if err != nil {
		return nil, err
	}
	gs := &types.GenesisState{Clock: &clock}
	gs.Params, err = k.params.Get(ctx)
	if err != nil {
		return nil, err
	}
	names := map[uint64]string{}
	gs.Denoms, err = k.ledger.Export(ctx, clock, func(d ledger.Denom, entry *types.GenesisDenom) error {
		names[d.ID] = d.Name
		return k.exportDenom(ctx, d, entry)
	})
	if err != nil {
		return nil, err
	}
	gs.Receipts, err = k.exportReceipts(ctx, clock, names)
	return answer(gs, err)
}

func (k *Keeper) exportDenom(ctx context.Context, d ledger.Denom, entry *types.GenesisDenom) (err error) {
	entry.Denom, err = k.describe(ctx, d)
	if err != nil {
		return err
	}
	entry.Sale, err = k.sale(ctx, d)
	if err != nil {
		return err
	}
	err = k.rounds.Walk(ctx, collections.NewPrefixedPairRange[uint64, string](d.ID), func(key roundKey, mark string) (bool, error) {
		entry.Rounds = append(entry.Rounds, types.GenesisRound{Name: key.K2(), Mark: mark})
		return false, nil
	})
	if err != nil {
		return err
	}
	err = k.roles.Walk(ctx, collections.NewPrefixedTripleRange[uint64, uint64, sdk.AccAddress](d.ID), func(key roleKey) (bool, error) {
		entry.Roles = append(entry.Roles, k.showRole(key))
		return false, nil
	})
	if err != nil || !d.Controls.Freezable {
		return err
	}
	return k.frozen.Walk(ctx, collections.NewPrefixedPairRange[uint64, sdk.AccAddress](d.ID), func(key frozenKey) (bool, error) {
		entry.Frozen = append(entry.Frozen, k.show(key.K2()))
		return false, nil
	})
}

func (k *Keeper) exportReceipts(ctx context.Context, clock time.Time, names map[uint64]string) (receipts []types.Receipt, err error) {
	err = k.receipts.Walk(ctx, nil, func(key receiptKey, stored state.Receipt) (bool, error) {
		if stored.ExpiresAt > clock.Unix() {
			receipts = append(receipts, k.showReceipt(key, names[key.K2()], stored))
		}
		return false, nil
	})
	return receipts, err
}
