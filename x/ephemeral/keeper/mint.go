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
	op, err := s.beginInRole(ctx, types.RoleMinter, types.OperationMint, msg, msg.Amount.Denom)
	if err != nil {
		return nil, err
	}
	if err := types.ValidateAmount(msg.Amount.Amount); err != nil {
		return nil, err
	}
	op.account, err = s.k.payee("recipient", msg.Recipient)
	if err != nil {
		return nil, err
	}
	grant, err := s.k.grant(ctx, &op.denom, op.Sender, op.account, msg.Amount.Amount, lifetime(msg, msg.Permanent))
	if err != nil {
		return nil, err
	}
	minted, err := s.k.ledger.Mint(ctx, op.denom, op.Origin, grant)
	if err != nil {
		return nil, err
	}
	return &types.MsgMintResponse{Records: state.UnixRecords(minted)}, s.k.writeReceipt(ctx, op, minted)
}

func (s msgServer) MintBatch(ctx context.Context, msg *types.MsgMintBatch) (*types.MsgMintBatchResponse, error) {
	if err := checkLength("rows", len(msg.Rows), types.MaxRows); err != nil {
		return nil, err
	}
	op, err := s.beginInRole(ctx, types.RoleMinter, types.OperationMint, msg, msg.Denom)
	if err != nil {
		return nil, err
	}
	if err := s.k.checkRound(ctx, op.denom, msg); err != nil {
		return nil, err
	}
	grants, err := parseRows(ctx, &op, msg.Rows, func(row types.MintRow) (ledger.Grant, error) {
		amount, err := types.ParseAmount(row.Amount)
		if err != nil {
			return ledger.Grant{}, err
		}
		recipient, err := s.k.payee("recipient", row.Recipient)
		if err != nil {
			return ledger.Grant{}, err
		}
		op.noteAccount(recipient)
		return s.k.grant(ctx, &op.denom, op.Sender, recipient, amount, lifetime(&row, row.Permanent))
	})
	if err != nil {
		return nil, err
	}
	minted, err := s.k.ledger.Mint(ctx, op.denom, op.Origin, grants...)
	if err != nil {
		return nil, err
	}
	if msg.Round != "" {
		if err := s.k.setMark(ctx, op.denom, msg.Round, msg.MarkAfter); err != nil {
			return nil, err
		}
	}
	return &types.MsgMintBatchResponse{Records: state.UnixRecords(minted)}, s.k.writeReceipt(ctx, op, minted)
}

// parseRows pays for a message's rows, and says which one is bad.
func parseRows[Row, Parsed any](
	ctx context.Context, op *operation, rows []Row, parse func(Row) (Parsed, error),
) (parsed []Parsed, err error) {
	ledger.ChargeRecords(ctx, len(rows))
	op.rows = len(rows)
	parsed = make([]Parsed, len(rows))
	for i, row := range rows {
		parsed[i], err = parse(row)
		if err != nil {
			return nil, errorsmod.Wrapf(err, "row %d", i+1)
		}
	}
	return parsed, nil
}

func (k *Keeper) grant(
	ctx context.Context, d *ledger.Denom, from, to sdk.AccAddress, amount math.Int, asked ledger.Lifetime,
) (ledger.Grant, error) {
	to, err := k.route(ctx, d, from, to, amount)
	return ledger.Grant{Recipient: to, Amount: state.Uint(amount), Lifetime: asked}, err
}

// lifetime reads the fields with which a message, row or query asks for an expiry.
func lifetime(asked interface {
	GetTtlSeconds() int64
	GetExpiresAt() int64
	GetExact() bool
}, permanent bool,
) ledger.Lifetime {
	return ledger.Lifetime{
		Lifetime:  bucket.Lifetime{Seconds: asked.GetTtlSeconds(), Until: asked.GetExpiresAt(), Exact: asked.GetExact()},
		Permanent: permanent,
	}
}
