package batch

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	// timeoutBlocks is how long a transaction may wait for a block. After it,
	// one that has not landed never will.
	timeoutBlocks = 20
	maxAttempts   = 5
	// firstPause follows a lost request, and doubles with each attempt.
	firstPause = time.Second
	// envelopeBytes allows for what surrounds the message: memo, fee and signature.
	envelopeBytes = 1000
)

// send mints rows, which are the run's grants from Done on. One batch is in
// flight at a time, so what has been minted is always a prefix of the plan.
func (j *Job) send(ctx context.Context, r *run, rows []sheet.Row) error {
	for failures := 0; !r.finished(); {
		done := r.Done
		failure, err := j.sendBatch(ctx, r, rows[len(rows)-(len(r.Grants)-done):])
		if err == nil {
			err = j.catchUp(ctx, r)
		}
		if lost := net.Error(nil); errors.As(err, &lost) {
			// A node that is busy with a large block drops requests. Going round
			// again is as safe as resuming.
			failure, err = "the node did not answer: "+err.Error(), nil
			if failures+1 < maxAttempts {
				time.Sleep(firstPause << failures)
			}
		}
		switch {
		case err != nil:
			return err
		case r.Done > done:
			failures = 0
			minted := len(j.Rows) - (len(r.Grants) - r.Done)
			j.say("minted %d of %d rows (%d%%), height %d", minted, len(j.Rows), minted*100/len(j.Rows), r.Last.Height)
		case failures+1 == maxAttempts:
			return errors.New(failure)
		default:
			failures++
			j.say("Trying again: %s", failure)
		}
	}
	return nil
}

// sendBatch sends as many of rows as fit, and waits for the outcome. A failure
// is worth another try, and an error is not.
func (j *Job) sendBatch(ctx context.Context, r *run, rows []sheet.Row) (failure string, err error) {
	msg, factory, err := j.fit(ctx, rows, r.reference())
	if errors.As(err, &refusal{}) {
		// Perhaps the reference: another process may have sent this batch.
		return err.Error(), nil
	} else if err != nil {
		return "", err
	}
	signed, err := j.sign(ctx, r, msg, factory)
	if signed == nil || err != nil {
		return "", err
	}
	res, err := j.Client.BroadcastTxSync(signed)
	switch {
	case err != nil:
		return "", err
	case res.Code == 0, is(res, sdkerrors.ErrTxInMempoolCache):
	case is(res, sdkerrors.ErrWrongSequence), is(res, sdkerrors.ErrMempoolIsFull), is(res, sdkerrors.ErrTxTimeoutHeight):
		height, err := j.height(ctx)
		if err != nil {
			return "", err
		}
		return show.Failure(res), j.nextBlock(ctx, height)
	default:
		return "", errors.New(show.Failure(res))
	}
	j.result.Transactions++
	if failure, err = j.settle(ctx, r, true); failure == "" {
		failure = fmt.Sprintf("transaction %s was in no block after %d blocks", res.TxHash, timeoutBlocks)
	}
	return failure, err
}

func is(res *sdk.TxResponse, err interface {
	ABCICode() uint32
	Codespace() string
}) bool {
	return res.Code == err.ABCICode() && res.Codespace == err.Codespace()
}

// fit finds a message for the first of rows that is within the limits.
func (j *Job) fit(ctx context.Context, rows []sheet.Row, reference string) (*types.MsgMintBatch, tx.Factory, error) {
	for count := min(len(rows), j.batchRows); ; j.batchRows = count {
		msg := j.message(rows[:count], reference)
		fits := count * (j.maxBytes - envelopeBytes) / msg.Size()
		if fits >= count {
			factory, err := j.simulate(ctx, msg)
			switch {
			case err != nil && count > 1 && strings.Contains(err.Error(), "out of gas"):
				fits = count / 2
			case err != nil:
				return nil, factory, fmt.Errorf("the batch from line %d to %d: %w", rows[0].Line, rows[count-1].Line, err)
			case j.maxGas == 0 || factory.Gas() <= j.maxGas:
				return msg, factory, nil
			default:
				fits = int(uint64(count) * j.maxGas / factory.Gas())
			}
		}
		if count == 1 {
			return nil, tx.Factory{}, fmt.Errorf("line %d alone does not fit a transaction of %d bytes and %d gas", rows[0].Line, j.maxBytes, j.maxGas)
		}
		count = max(fits, 1)
	}
}

// sign records the attempt in the journal before it returns the bytes, so that
// no transaction can exist that a later process does not know of. It returns
// none if the batch turns out to have landed.
func (j *Job) sign(ctx context.Context, r *run, msg *types.MsgMintBatch, factory tx.Factory) ([]byte, error) {
	height, err := j.height(ctx)
	if err != nil {
		return nil, err
	}
	// This look comes after the sequence was read. An earlier attempt that it
	// does not show can still land only by taking that sequence from this one.
	found, err := j.lookUp(ctx, msg.Reference, true)
	if err != nil || found.landed != nil {
		return nil, err
	}
	if err := j.checkProvable(ctx, r, found.asOf); err != nil {
		return nil, err
	}
	params, err := j.node().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return nil, show.QueryError(err)
	}
	factory = factory.WithTimeoutHeight(uint64(height + timeoutBlocks))
	builder, err := factory.BuildUnsignedTx(msg)
	if err != nil {
		return nil, err
	}
	if err := tx.Sign(ctx, factory, j.Client.FromName, builder, true); err != nil {
		return nil, err
	}
	signed, err := j.Client.TxConfig.TxEncoder()(builder.GetTx())
	if err != nil {
		return nil, err
	}
	next := attempt{
		Rows: len(msg.Rows), Sequence: factory.Sequence(), Since: found.asOf, Period: params.Params.ReferenceSeconds,
		TimeoutHeight: height + timeoutBlocks, TxHash: fmt.Sprintf("%X", cmttypes.Tx(signed).Hash()),
	}
	if earlier := r.Pending; earlier != nil {
		next.Rows, next.TimeoutHeight = max(next.Rows, earlier.Rows), max(next.TimeoutHeight, earlier.TimeoutHeight)
	}
	r.Pending = &next
	return signed, j.journal.save(r)
}

// failure says why a transaction failed in its block, if the node shows that it did.
func (j *Job) failure(ctx context.Context, txHash string) string {
	hash, err := hex.DecodeString(txHash)
	if err != nil {
		return ""
	}
	res, err := j.Client.Client.Tx(ctx, hash, false)
	if err != nil || res.TxResult.Code == 0 {
		return ""
	}
	return show.Failure(sdk.NewResponseResultTx(res, nil, ""))
}
