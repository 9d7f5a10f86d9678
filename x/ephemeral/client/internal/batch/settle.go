package batch

import (
	"context"
	"fmt"
	"time"

	"cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// catchUp moves a run past every batch that the chain shows has landed,
// whoever sent it. It fails if it cannot tell whether the pending one did.
func (j *Job) catchUp(ctx context.Context, r *run) error {
	for !r.finished() {
		found, err := j.lookUp(ctx, r.reference(), true)
		if err != nil {
			return err
		}
		if found.landed == nil {
			return j.checkProvable(ctx, r, found.asOf)
		}
		if err := j.advance(r, found); err != nil {
			return err
		}
	}
	return nil
}

// advance finds where a landed batch ended. Amounts are positive, so only one
// prefix of the grants has its total.
func (j *Job) advance(r *run, found evidence) error {
	sum := math.ZeroInt()
	for i, g := range r.Grants[r.Done:min(r.Done+types.MaxRows, len(r.Grants))] {
		amount, err := types.ParseAmount(g.amount())
		if err != nil {
			return fmt.Errorf("the journal is damaged: %w", err)
		}
		if sum = sum.Add(amount); sum.String() == found.amount {
			r.progress = progress{Done: r.Done + i + 1, Last: found.landed}
			return j.journal.save(r)
		}
	}
	return fmt.Errorf("reference %s was used at height %d for %s units, which matches no batch of this file; cannot prove which rows were minted",
		r.reference(), found.landed.Height, found.amount)
}

// checkProvable makes sure that having no receipt means that the pending batch
// has not landed: a receipt would still be there, or the signer has sent nothing.
func (j *Job) checkProvable(ctx context.Context, r *run, asOf time.Time) error {
	if r.Pending == nil {
		return nil
	}
	res, err := j.node().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return show.QueryError(err)
	}
	if asOf.Unix() < r.Pending.Since.Unix()+min(r.Pending.Period, res.Params.ReferenceSeconds) {
		return nil
	}
	_, sequence, err := j.Client.AccountRetriever.GetAccountNumberSequence(j.Client, j.Client.FromAddress)
	if err != nil || sequence <= r.Pending.Sequence {
		return err
	}
	first, last := r.Grants[r.Done], r.Grants[r.Done+r.Pending.Rows-1]
	return fmt.Errorf("cannot prove whether a batch landed, so nothing more is sent: the reference period has passed, and this node's index does not show it. "+
		"It is transaction %s, with %s from %s to %s; the %d before it are minted. "+
		"Run again with a --node that indexes transactions, or check those accounts and mint what is missing under a new --label",
		r.Pending.TxHash, show.Count(r.Pending.Rows, "row"), first.recipient(), last.recipient(), len(r.minted()))
}

// settle waits until the pending batch has landed or never can. A caller that
// will retry under the same reference need not outwait earlier attempts, and
// learns at once why the last one failed in its block.
func (j *Job) settle(ctx context.Context, r *run, willRetry bool) (failure string, err error) {
	for r.Pending != nil {
		// Height and result are read first, so the receipt is at least as new.
		height, err := j.height(ctx)
		if err != nil {
			return "", err
		}
		if willRetry {
			failure = j.failure(ctx, r.Pending.TxHash)
		}
		found, err := j.lookUp(ctx, r.reference(), true)
		switch {
		case err != nil:
			return "", err
		case found.landed != nil:
			return "", j.advance(r, found)
		case failure != "":
			return failure, nil
		case height > r.Pending.TimeoutHeight:
			if err := j.checkProvable(ctx, r, found.asOf); err != nil {
				return "", err
			}
			r.Pending = nil
			return "", j.journal.save(r)
		}
		if err := j.nextBlock(ctx, height); err != nil {
			return "", err
		}
	}
	return "", nil
}

// checkSameChain refuses a node that lacks what the journal saw land. Its
// answers would be about some other history.
func (j *Job) checkSameChain(ctx context.Context, r *run) error {
	if r.Last == nil {
		return nil
	}
	height, err := j.height(ctx)
	if err != nil {
		return err
	}
	found, err := j.lookUp(ctx, r.Last.Reference, false)
	if err == nil && found.landed == nil && (height < r.Last.Height || found.asOf.Before(r.Last.Until)) {
		return fmt.Errorf("this node does not show the batch of %q that landed at height %d: it is behind, or the chain was reset; use another --node, or, %s",
			r.Path, r.Last.Height, sendAgain)
	}
	return err
}
