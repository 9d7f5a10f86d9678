package keeper

import (
	"context"

	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (s msgServer) Mint(ctx context.Context, msg *types.MsgMint) (*types.MsgMintResponse, error) {
	op, err := s.beginOnce(ctx, types.OperationMint, msg.Sender, msg.Amount.Denom, msg.Reference)
	if err != nil {
		return nil, err
	}
	if err := s.k.requireRole(ctx, op.denom, types.RoleMinter, op.Sender); err != nil {
		return nil, err
	}
	if err := types.ValidateAmount(msg.Amount.Amount); err != nil {
		return nil, err
	}
	recipient, err := s.k.payee("recipient", msg.Recipient)
	if err != nil {
		return nil, err
	}
	expiry, err := mintExpiry(op.denom, msg.TtlSeconds, msg.ExpiresAt, msg.Permanent)
	if err != nil {
		return nil, err
	}
	minted, err := s.k.mintOne(ctx, op.denom, op.Origin, recipient, msg.Amount.Amount, expiry)
	if err != nil {
		return nil, err
	}
	return &types.MsgMintResponse{Records: state.UnixRecords(minted)}, s.k.finish(ctx, op, minted)
}

func (s msgServer) MintBatch(ctx context.Context, msg *types.MsgMintBatch) (*types.MsgMintBatchResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginOnce(ctx, types.OperationMint, msg.Sender, msg.Denom, msg.Reference)
	if err != nil {
		return nil, err
	}
	if err := s.k.requireRole(ctx, op.denom, types.RoleMinter, op.Sender); err != nil {
		return nil, err
	}
	ledger.ChargeRecords(ctx, len(msg.Rows))
	grants, minted := make([]ledger.Grant, len(msg.Rows)), make([]bucket.Record, len(msg.Rows))
	for i, row := range msg.Rows {
		if grants[i], err = s.parseMintRow(ctx, op, row); err != nil {
			return nil, errorsmod.Wrapf(err, "row %d", i+1)
		}
		minted[i] = grants[i].Record
	}
	if err := s.k.ledger.Mint(ctx, op.denom, op.Origin, grants...); err != nil {
		return nil, err
	}
	return &types.MsgMintBatchResponse{Records: state.UnixRecords(minted)}, s.k.finish(ctx, op, minted)
}

func (s msgServer) parseMintRow(ctx context.Context, op operation, row types.MintRow) (ledger.Grant, error) {
	amount, err := types.ParseAmount(row.Amount)
	if err != nil {
		return ledger.Grant{}, err
	}
	recipient, err := s.k.payee("recipient", row.Recipient)
	if err != nil {
		return ledger.Grant{}, err
	}
	expiry, err := mintExpiry(op.denom, row.TtlSeconds, row.ExpiresAt, row.Permanent)
	if err != nil {
		return ledger.Grant{}, err
	}
	return s.k.grant(ctx, op.denom, op.Sender, recipient, amount, expiry)
}

func (k *Keeper) mintOne(ctx context.Context, d ledger.Denom, by ledger.Origin, recipient sdk.AccAddress, amount math.Int, expiry int64) (bucket.Book, error) {
	grant, err := k.grant(ctx, d, by.Sender, recipient, amount, expiry)
	if err != nil {
		return nil, err
	}
	return bucket.Book{grant.Record}, k.ledger.Mint(ctx, d, by, grant)
}

func (k *Keeper) grant(ctx context.Context, d ledger.Denom, from, to sdk.AccAddress, amount math.Int, expiry int64) (ledger.Grant, error) {
	to, err := k.route(ctx, d, from, to, amount)
	return ledger.Grant{Recipient: to, Record: bucket.Record{Amount: state.Uint(amount), Expiry: expiry}}, err
}

// mintExpiry applies a mint's choice of lifetime. A shorter one is rounded up
// on the same grid, so it costs no extra record and is never cut short.
func mintExpiry(d ledger.Denom, ttlSeconds, expiresAt int64, permanent bool) (int64, error) {
	s := d.Schedule()
	full := s.Expiry(d.Now)
	switch {
	case ttlSeconds != 0 && expiresAt != 0, permanent && (ttlSeconds != 0 || expiresAt != 0):
		return 0, types.ErrInvalidExpiry.Wrapf("set at most one of ttl_seconds (%d), expires_at (%d) and permanent (%t)", ttlSeconds, expiresAt, permanent)
	case permanent && !d.Controls.AllowPermanent:
		return 0, types.ErrControlDisabled.Wrapf("%s does not allow permanent units", d.Name)
	case permanent:
		return bucket.Never, nil
	case ttlSeconds < 0 || ttlSeconds > s.TTL:
		return 0, types.ErrInvalidExpiry.Wrapf("a TTL of %d seconds is not from 1 to the denom's %d", ttlSeconds, s.TTL)
	case ttlSeconds != 0:
		return s.ExpiryAfter(d.Now, ttlSeconds), nil
	case expiresAt == 0:
		return full, nil
	case expiresAt <= d.Now.Unix() || expiresAt > full:
		return 0, types.ErrInvalidExpiry.Wrapf("%d must be after now (%d) and no later than a full lifetime (%d)", expiresAt, d.Now.Unix(), full)
	}
	return s.Align(expiresAt), nil
}
