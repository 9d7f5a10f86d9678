package batch

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"cosmossdk.io/math"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	pollInterval = 100 * time.Millisecond
	stallTimeout = 5 * time.Minute
	// maxTxBytes stays inside CometBFT's default limits on a request and on a
	// transaction, which a client cannot ask for.
	maxTxBytes = 500_000
)

func (j *Job) node() types.QueryClient { return types.NewQueryClient(j.Client) }

// height is the last block that queries can see.
func (j *Job) height(ctx context.Context) (int64, error) {
	info, err := j.Client.Client.ABCIInfo(ctx)
	if err != nil {
		return 0, err
	}
	return info.Response.LastBlockHeight, nil
}

// nextBlock waits for a height above the one given.
func (j *Job) nextBlock(ctx context.Context, after int64) error {
	for deadline := time.Now().Add(stallTimeout); time.Now().Before(deadline); time.Sleep(pollInterval) {
		if height, err := j.height(ctx); err != nil || height > after {
			return err
		}
	}
	return fmt.Errorf("the chain has made no block for %s", stallTimeout)
}

// readLimits sizes transactions to leave others room in the block. A gas limit
// from the user lowers the cap.
func (j *Job) readLimits(ctx context.Context) error {
	j.maxBytes, j.maxGas = maxTxBytes, j.MaxGas
	node, ok := j.Client.Client.(interface {
		ConsensusParams(context.Context, *int64) (*coretypes.ResultConsensusParams, error)
	})
	if !ok {
		return errors.New("the node's client cannot read the block limits")
	}
	// With no height CometBFT looks up the next block's, which it has yet to
	// store while it runs the current one.
	height, err := j.height(ctx)
	if err != nil {
		return err
	}
	res, err := node.ConsensusParams(ctx, &height)
	if err != nil {
		return err
	}
	block := res.ConsensusParams.Block
	if block.MaxBytes > 0 {
		j.maxBytes = min(j.maxBytes, int(block.MaxBytes/2))
	}
	if share := uint64(block.MaxGas) / 4 * 3; block.MaxGas > 0 && (j.maxGas == 0 || share < j.maxGas) {
		j.maxGas = share
	}
	return nil
}

// evidence is what the chain shows for a reference.
type evidence struct {
	landed *landing // nil if nothing shows that it was used
	amount string
	asOf   time.Time
}

// lookUp asks for a reference's receipt, which is conclusive while it lasts,
// and then the node's index, which lasts longer but proves only success.
func (j *Job) lookUp(ctx context.Context, reference string, useIndex bool) (evidence, error) {
	res, err := j.node().Reference(ctx, &types.QueryReferenceRequest{Signer: j.Sender, Denom: j.Denom, Operation: types.OperationMint, Reference: reference})
	if err != nil {
		return evidence{}, show.QueryError(err)
	}
	found := evidence{asOf: res.AsOf}
	if receipt := res.Receipt; receipt != nil {
		found.landed, found.amount = &landing{Reference: reference, Height: receipt.Height, Until: receipt.ExpiresAt}, receipt.Amount
	} else if useIndex {
		found.landed, found.amount = j.searchIndex(ctx, reference)
	}
	return found, nil
}

func (j *Job) searchIndex(ctx context.Context, reference string) (*landing, string) {
	query := fmt.Sprintf("%s.%s='%s'", types.EventTypeMint, types.AttributeKeyReference, reference)
	res, err := j.Client.Client.TxSearch(ctx, query, false, nil, nil, "asc")
	if err != nil {
		return nil, "" // The node may keep no index.
	}
	for _, found := range res.Txs {
		decoded, err := j.Client.TxConfig.TxDecoder()(found.Tx)
		if err != nil || found.TxResult.Code != 0 {
			continue
		}
		for _, msg := range decoded.GetMsgs() {
			// Anyone can use the same text as a reference of their own.
			if batch, ok := msg.(*types.MsgMintBatch); ok && batch.Sender == j.Sender && batch.Denom == j.Denom && batch.Reference == reference {
				return &landing{Reference: reference, Height: found.Height}, totalOf(batch)
			}
		}
	}
	return nil, ""
}

func totalOf(batch *types.MsgMintBatch) string {
	total := math.ZeroInt()
	for _, row := range batch.Rows {
		if amount, err := types.ParseAmount(row.Amount); err == nil {
			total = total.Add(amount)
		}
	}
	return total.String()
}

func (j *Job) message(rows []sheet.Row, reference string) *types.MsgMintBatch {
	msg := &types.MsgMintBatch{Sender: j.Sender, Denom: j.Denom, Reference: reference}
	for _, row := range rows {
		msg.Rows = append(msg.Rows, types.MintRow{
			Recipient:  row.Recipient,
			Amount:     row.Amount.String(),
			TtlSeconds: row.Lifetime.TTLSeconds,
			ExpiresAt:  row.Lifetime.ExpiresAt,
			Permanent:  row.Lifetime.Permanent,
		})
	}
	return msg
}

// refusal is the chain's verdict on a message's rows, as against a failure to
// get one.
type refusal struct{ error }

// simulate returns a factory ready to sign msg, with the gas it needs. It waits
// out other transactions of the signer, which hold up the sequence.
func (j *Job) simulate(ctx context.Context, msg sdk.Msg) (tx.Factory, error) {
	for tries := 0; ; tries++ {
		height, err := j.height(ctx)
		if err != nil {
			return tx.Factory{}, err
		}
		factory, err := j.Factory.Prepare(j.Client)
		if err != nil {
			return factory, fmt.Errorf("cannot read the account of %s: %w", j.Sender, show.QueryError(err))
		}
		res, _, err := tx.CalculateGas(j.Client, factory, msg)
		switch {
		case err == nil:
			// The margin covers books that grow before the transaction lands,
			// and a fee, which is zero while the gas is unknown.
			return factory.WithGas(uint64(float64(res.GasInfo.GasUsed)*max(factory.GasAdjustment(), 1.2)) + 50_000), nil
		case strings.Contains(err.Error(), "failed to execute message"), strings.Contains(err.Error(), "out of gas"):
			return factory, refusal{show.QueryError(err)}
		case !strings.Contains(err.Error(), sdkerrors.ErrWrongSequence.Error()) || tries > 2*timeoutBlocks:
			return factory, show.QueryError(err)
		}
		if err := j.nextBlock(ctx, height); err != nil {
			return factory, err
		}
	}
}
