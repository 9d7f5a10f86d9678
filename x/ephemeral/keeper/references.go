package keeper

import (
	"context"
	"errors"
	"time"

	"github.com/holiman/uint256"

	"cosmossdk.io/collections"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// operation is a message that may carry a reference, between beginOnce and finish.
type operation struct {
	ledger.Origin
	kind  string
	denom ledger.Denom
	stale state.Receipt // a lapsed receipt that the sweep has not reached, or zero
}

func (op operation) key() receiptKey {
	return collections.Join4(op.Sender, op.denom.ID, op.kind, op.Reference)
}

// beginOnce refuses a reference in use. It comes before the other checks, so
// that a retry learns that the first try landed whatever has changed since.
func (s msgServer) beginOnce(ctx context.Context, kind, sender, denom, reference string) (operation, error) {
	signer, d, err := s.begin(ctx, sender, denom)
	op := operation{Origin: ledger.Origin{Sender: signer, Reference: reference}, kind: kind, denom: d}
	if err != nil || reference == "" {
		return op, err
	}
	if err := types.ValidateReference(reference); err != nil {
		return op, err
	}
	receipt, err := state.Optional(s.k.receipts.Get(ctx, op.key()))
	if err == nil && receipt.ExpiresAt > d.Now.Unix() {
		err = types.ErrDuplicateReference.Wrapf("the %s of %s%s with reference %q landed at height %d", kind, receipt.Amount, d.Name, reference, receipt.Height)
	}
	op.stale = receipt
	return op, err
}

// finish uses up the reference, if there is one, of an operation that succeeded.
func (k *Keeper) finish(ctx context.Context, op operation, changed ...bucket.Book) error {
	if op.Reference == "" {
		return nil
	}
	params, err := k.params.Get(ctx)
	if err != nil {
		return err
	}
	if op.stale.ExpiresAt != 0 {
		if err := k.receiptQueue.Remove(ctx, collections.Join(uint64(op.stale.ExpiresAt), op.key())); err != nil {
			return err
		}
	}
	var total uint256.Int
	for _, records := range changed {
		sum := records.Sum()
		total.Add(&total, &sum)
	}
	now := op.denom.Now
	return k.setReceipt(ctx, op.key(), state.Receipt{
		Amount: total.Dec(), Height: sdk.UnwrapSDKContext(ctx).BlockHeight(), UsedAt: now.Unix(),
		// Rounded up, so that the reference is held for the whole period.
		ExpiresAt: now.Add(time.Second-1).Unix() + params.ReferenceSeconds,
	})
}

func (k *Keeper) setReceipt(ctx context.Context, key receiptKey, receipt state.Receipt) error {
	if err := k.receipts.Set(ctx, key, receipt); err != nil {
		return err
	}
	return k.receiptQueue.Set(ctx, collections.Join(uint64(receipt.ExpiresAt), key))
}

func (k *Keeper) sweepReceipts(ctx context.Context, now time.Time, budget int) error {
	entries, err := state.Due(ctx, k.receiptQueue, now, budget)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		if err := errors.Join(k.receiptQueue.Remove(ctx, entry), k.receipts.Remove(ctx, entry.K2())); err != nil {
			return err
		}
	}
	return nil
}

func (k *Keeper) showReceipt(key receiptKey, denom string, receipt state.Receipt) types.Receipt {
	return types.Receipt{
		Signer: k.show(key.K1()), Denom: denom, Operation: key.K3(), Reference: key.K4(),
		Amount: receipt.Amount, Height: receipt.Height, UsedAt: state.Time(receipt.UsedAt), ExpiresAt: state.Time(receipt.ExpiresAt),
	}
}

func (q queryServer) Reference(ctx context.Context, req *types.QueryReferenceRequest) (*types.QueryReferenceResponse, error) {
	signer, d, err := q.account(ctx, req.GetSigner(), req.GetDenom())
	if err != nil {
		return nil, err
	}
	if err := types.ValidateOperation(req.Operation); err != nil {
		return nil, err
	}
	if err := types.ValidateReference(req.Reference); err != nil {
		return nil, err
	}
	key := collections.Join4(signer, d.ID, req.Operation, req.Reference)
	stored, err := state.Optional(q.k.receipts.Get(ctx, key))
	if err != nil {
		return nil, err
	}
	res := &types.QueryReferenceResponse{AsOf: d.Now}
	if stored.ExpiresAt > d.Now.Unix() {
		receipt := q.k.showReceipt(key, d.Name, stored)
		res.Receipt = &receipt
	}
	return res, nil
}
