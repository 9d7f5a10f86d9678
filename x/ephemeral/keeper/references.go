package keeper

import (
	"bytes"
	"context"
	"encoding/hex"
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

// laterReceiptBytes is what a receipt can gain between a simulation and a block: a
// longer height, and the 42 digits of a thousand of the largest amounts.
const laterReceiptBytes = 8 + 42

// operation is a message that may carry a reference, from beginOnce to writeReceipt.
type operation struct {
	ledger.Origin
	kind    string
	denom   ledger.Denom
	account sdk.AccAddress // whom it is for, if not the sender
	rows    int
	digest  []byte
	stale   state.Receipt // a lapsed receipt that the sweep has not reached, or zero
}

func (op operation) key() receiptKey {
	return collections.Join4(op.Sender, op.denom.ID, op.kind, op.Reference)
}

// noteAccount notes the account of a row, if no earlier row had one.
func (op *operation) noteAccount(account sdk.AccAddress) {
	if len(op.account) == 0 {
		op.account = account
	}
}

type referable interface {
	sdk.Msg
	GetSender() string
	GetReference() string
}

// beginOnce refuses a reference in use. It comes before the other checks, so
// that a retry learns that the first try landed whatever has changed since.
func (s msgServer) beginOnce(ctx context.Context, kind string, msg referable, denom string) (operation, error) {
	signer, d, err := s.begin(ctx, msg.GetSender(), denom)
	op := operation{Origin: ledger.Origin{Sender: signer, Reference: msg.GetReference()}, kind: kind, denom: d}
	if err != nil || op.Reference == "" {
		return op, err
	}
	if err := types.ValidateReference(op.Reference); err != nil {
		return op, err
	}
	op.digest, err = hex.DecodeString(types.Digest(msg))
	if err != nil {
		return op, err
	}
	op.stale, err = state.Optional(s.k.receipts.Get(ctx, op.key()))
	if err != nil || op.stale.ExpiresAt <= d.Now.Unix() {
		return op, err
	}
	used := s.k.showReceipt(op.key(), d.Name, op.stale)
	if used.Digest == "" || bytes.Equal(op.stale.Digest, op.digest) {
		return op, types.ErrDuplicateReference.Wrapf("the %s of %s%s with reference %q landed at height %d",
			kind, used.Amount, d.Name, op.Reference, used.Height)
	}
	return op, types.ErrReferenceConflict.Wrapf("this %s did not land: at height %d, reference %q went to another, of %s%s for %s",
		kind, used.Height, op.Reference, used.Amount, d.Name, used.Account)
}

// beginInRole also requires that the sender may move units in a role.
func (s msgServer) beginInRole(ctx context.Context, role types.Role, kind string, msg referable, denom string) (operation, error) {
	op, err := s.beginOnce(ctx, kind, msg, denom)
	if err != nil {
		return op, err
	}
	return op, s.k.requireActiveRole(ctx, op.denom, role, op.Sender)
}

// writeReceipt uses up the reference, if there is one, of an operation that succeeded.
func (k *Keeper) writeReceipt(ctx context.Context, op operation, moved ...bucket.Book) error {
	if op.Reference == "" {
		return nil
	}
	params, err := k.params.Get(ctx)
	if err != nil {
		return err
	}
	var total uint256.Int
	for _, records := range moved {
		sum := records.Sum()
		total.Add(&total, &sum)
	}
	ledger.PadStoredBytes(ctx, laterReceiptBytes)
	now := op.denom.Now
	return k.setReceipt(ctx, op.key(), op.stale, state.Receipt{
		Amount: total.Dec(), Digest: op.digest, Account: op.account, Rows: uint32(op.rows),
		Height: sdk.UnwrapSDKContext(ctx).BlockHeight(), UsedAt: now.Unix(), ExpiresAt: bucket.CeilSecond(now) + params.ReferenceSeconds,
	})
}

// setReceipt replaces the previous receipt, if any, and keeps the queue in step.
func (k *Keeper) setReceipt(ctx context.Context, key receiptKey, previous, receipt state.Receipt) error {
	if previous.ExpiresAt != 0 {
		if err := k.receiptQueue.Remove(ctx, collections.Join(uint64(previous.ExpiresAt), key)); err != nil {
			return err
		}
	}
	if bytes.Equal(receipt.Account, key.K1()) {
		receipt.Account = nil
	}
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
	if len(receipt.Account) == 0 && len(receipt.Digest) > 0 {
		receipt.Account = key.K1()
	}
	return types.Receipt{
		Signer: k.show(key.K1()), Denom: denom, Operation: key.K3(), Reference: key.K4(),
		Amount: receipt.Amount, Height: receipt.Height, UsedAt: state.Time(receipt.UsedAt), ExpiresAt: state.Time(receipt.ExpiresAt),
		Digest: hex.EncodeToString(receipt.Digest), Account: k.show(receipt.Account), Rows: receipt.Rows,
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
