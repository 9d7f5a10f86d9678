package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	txtypes "github.com/cosmos/cosmos-sdk/types/tx"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	// ErrExpired means that a transaction took no effect in any block that could
	// have held it.
	ErrExpired = errors.New("the transaction did not land, and no longer can")
	// ErrUnprovable means that the node lacks what would show a transaction's fate,
	// so waiting does not help. Another node may have it.
	ErrUnprovable = errors.New("this node cannot tell")
)

// Settle waits until a ticket's transaction has landed or never can, and sends
// nothing. It reads the node's index and blocks or, if those are gone, the
// receipts and the signer's sequence. It answers Unknown if the deadline comes
// first, or with ErrUnprovable if none of them can tell.
func (c *Client) Settle(ctx context.Context, ticket Ticket) (Result, error) {
	if ticket.TimeoutHeight <= ticket.Since || ticket.Since < 0 || ticket.First < 0 || ticket.Count < 0 {
		return Result{Ticket: ticket}, fmt.Errorf("%+v is not a ticket", ticket)
	}
	ctx, cancel := c.bounded(ctx)
	defer cancel()
	result, err := c.settleByBlocks(ctx, ticket)
	if errors.Is(err, ErrUnprovable) {
		result, err = c.settleByState(ctx, ticket, err)
	}
	result.Ticket = ticket
	switch {
	case errors.Is(err, ErrExpired):
		result.Status = Refused
	case result.Status == Unknown:
		err = unknown(ticket.TxHash, err)
	}
	return result, err
}

func unknown(txHash string, cause error) error {
	return fmt.Errorf("transaction %s may have landed or may still land, but its result is unknown: %w", txHash, cause)
}

func unprovable(format string, args ...any) error {
	return final{fmt.Errorf("%w: %w", ErrUnprovable, fmt.Errorf(format, args...))}
}

func (c *Client) settleByBlocks(ctx context.Context, ticket Ticket) (Result, error) {
	if ticket.ChainID != c.cfg.ChainID {
		return Result{}, unprovable("one of chain %q is not a ticket of chain %q", ticket.ChainID, c.cfg.ChainID)
	}
	tx, err := (&txSearch{Client: c, ticket: ticket}).await(ctx)
	if err != nil {
		return Result{}, err
	}
	result, err := resultOf(ticket, tx)
	// A later message might have met the reference of one before it.
	if errors.Is(err, types.ErrDuplicateReference) && ticket.First == 0 && ticket.Count == 1 {
		result.Status, result.Repeat = Landed, true
		return result, nil
	}
	return result, err
}

// settleByState settles a ticket whose blocks cannot be read, for the reason in gap.
func (c *Client) settleByState(ctx context.Context, ticket Ticket, gap error) (Result, error) {
	var receipts []types.Receipt
	err := poll(ctx, new(backoff), func() (done bool, err error) {
		receipts, err = c.judgeByState(ctx, ticket, gap)
		return receipts != nil, err
	})
	if err != nil {
		return Result{}, err
	}
	return Result{Status: Landed, Repeat: true, Height: receipts[len(receipts)-1].Height, Receipts: receipts}, nil
}

// judgeByState gives the receipts of an operation that has landed, and nil with
// no error for one that still may.
func (c *Client) judgeByState(ctx context.Context, ticket Ticket, gap error) ([]types.Receipt, error) {
	node, err := c.rpc.Status(ctx)
	if err != nil {
		return nil, err
	}
	if node.NodeInfo.Network != ticket.ChainID {
		// An export carries receipts to a new chain, but this one may be unrelated,
		// so only their presence counts.
		receipts, _, err := c.readReceipts(AtHeight(ctx, 0), ticket)
		if receipts != nil || err != nil {
			return receipts, err
		}
		return nil, gap
	}
	now, err := c.progressOf(ctx, ticket)
	if err != nil {
		return nil, err
	}
	receipts, wouldRemain, err := c.readReceipts(AtHeight(ctx, now.height), ticket)
	switch {
	case receipts != nil || err != nil || !now.over:
		return receipts, err
	case wouldRemain || now.sequenceUnused:
		return nil, final{ErrExpired}
	case ticket.Receipts == nil:
		return nil, fmt.Errorf("%w, and the ticket has no reference", gap)
	}
	return nil, fmt.Errorf("%w, and a receipt may have lapsed since", gap)
}

// readReceipts gives all of an operation's receipts, or nil if one is missing.
// wouldRemain then says that it would still be there had the operation landed.
func (c *Client) readReceipts(ctx context.Context, ticket Ticket) (receipts []types.Receipt, wouldRemain bool, err error) {
	if ticket.Receipts == nil {
		return nil, false, nil
	}
	references := ticket.Receipts.References
	for _, ref := range references {
		res, err := c.Query().Reference(ctx, &types.QueryReferenceRequest{
			Signer: ref.Signer, Denom: ref.Denom, Operation: ref.Operation, Reference: ref.Text,
		})
		if status.Code(err) == codes.NotFound {
			return nil, false, nil // The chain has no such denom.
		}
		if err != nil {
			return nil, false, err
		}
		// A message with no reference has landed only if this very transaction has.
		if !ref.matches(res.Receipt) || len(references) < ticket.Count && !ticket.allowsHeight(res.Receipt.Height) {
			wouldRemain, err = c.keepsReceipts(ctx, *ticket.Receipts, res.AsOf)
			return nil, wouldRemain, err
		}
		receipts = append(receipts, *res.Receipt)
	}
	return receipts, false, nil
}

func (ref Reference) matches(receipt *types.Receipt) bool {
	return receipt != nil && (ref.Digest == "" || receipt.Digest == "" || ref.Digest == receipt.Digest)
}

// keepsReceipts takes the shorter of the period then and now, since governance
// may have cut it before the transaction landed.
func (c *Client) keepsReceipts(ctx context.Context, receipts Receipts, now time.Time) (bool, error) {
	res, err := c.Query().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return false, err
	}
	return now.Unix() < receipts.SentAt+min(receipts.KeptSeconds, res.Params.ReferenceSeconds), nil
}

// WaitTx waits until the node's index shows a transaction, whoever sent it and
// whether or not it succeeded. An error never means that it did not land.
func (c *Client) WaitTx(ctx context.Context, txHash string) (*coretypes.ResultTx, error) {
	hash, err := parseHash(txHash)
	if err != nil {
		return nil, err
	}
	ctx, cancel := c.bounded(ctx)
	defer cancel()
	var tx *coretypes.ResultTx
	err = poll(ctx, new(backoff), func() (done bool, err error) {
		tx, err = c.lookInIndex(ctx, hash)
		return tx != nil, err
	})
	return tx, err
}

// TxResponse gives a transaction as the SDK's commands print it.
func (c *Client) TxResponse(ctx context.Context, tx *coretypes.ResultTx) (*sdk.TxResponse, error) {
	res, err := c.rpc.Header(ctx, &tx.Height)
	if err != nil {
		return nil, err
	}
	if res.Header == nil {
		return nil, fmt.Errorf("the node did not give the header of block %d", tx.Height)
	}
	// A transaction's bytes are also the encoding of its decoded form.
	packed := &codectypes.Any{TypeUrl: sdk.MsgTypeURL(&txtypes.Tx{}), Value: tx.Tx}
	return sdk.NewResponseResultTx(tx, packed, res.Header.Time.Format(time.RFC3339)), nil
}
