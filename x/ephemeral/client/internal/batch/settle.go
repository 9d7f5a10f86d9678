package batch

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"cosmossdk.io/math"
	abci "github.com/cometbft/cometbft/abci/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// maxSearchPages bounds the search of a reference that others have used too.
const maxSearchPages = 100

// settle brings a run from the journal up to date. It fails unless it can prove
// which of the run's rows are minted, and that no more are on their way.
func (j *Job) settle(ctx context.Context, r *run) error {
	if err := j.checkSameChain(ctx, r); err != nil {
		return err
	}
	if err := j.catchUp(ctx, r); err != nil || r.Pending == nil {
		return err
	}
	j.say("Waiting until transaction %s lands or times out, at height %d.", r.Pending.TxHash, r.Pending.TimeoutHeight)
	res, cause := client.Result{}, errors.New("this node's index does not show it")
	if r.Pending.Ticket != nil {
		res, cause = j.Client.Settle(ctx, *r.Pending.Ticket)
	}
	if end := r.Pending.TimeoutHeight; res.Status == client.Unknown && !errors.Is(cause, context.DeadlineExceeded) {
		// Other proofs need its time to be over. A ticket for no transaction waits
		// that long, and checkUnsent sees whether it did.
		_, _ = j.Client.Settle(ctx, client.Ticket{ChainID: j.Client.ChainID(), TxHash: strings.Repeat("0", 64), Since: end - 1, TimeoutHeight: end})
	}
	height, err := j.Client.Height(ctx)
	if err != nil {
		return err
	}
	if err := j.catchUp(client.AtHeight(ctx, height), r); err != nil || r.Pending == nil {
		return err
	}
	switch {
	case res.Status == client.Unknown:
		if err := j.checkUnsent(client.AtHeight(ctx, height), r, height, cause); err != nil {
			return err
		}
	case res.Status == client.Landed && !res.Repeat:
		r.Done += r.Pending.Rows
	}
	r.Pending = nil
	if err := j.journal.save(r); err != nil {
		return err
	}
	return j.catchUp(ctx, r)
}

// checkUnsent proves that a pending transaction is dead when its blocks cannot:
// its time is over, and a receipt would still be there or the signer has sent
// nothing.
func (j *Job) checkUnsent(ctx context.Context, r *run, height int64, cause error) error {
	if height < r.Pending.TimeoutHeight {
		return fmt.Errorf("transaction %s may still land, up to height %d; run the command again once the node has passed it", r.Pending.TxHash, r.Pending.TimeoutHeight)
	}
	res, err := j.receipt(ctx, r.reference(r.Done))
	if err != nil {
		return err
	}
	params, err := j.Client.Query().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return show.QueryError(err)
	}
	if res.AsOf.Unix() < r.Pending.Since.Unix()+min(r.Pending.Period, params.Params.ReferenceSeconds) {
		return nil
	}
	if r.Pending.Ticket == nil || r.Pending.Ticket.Signer != "" {
		account, err := authtypes.NewQueryClient(j.Client).AccountInfo(ctx, &authtypes.QueryAccountInfoRequest{Address: j.Sender})
		if err != nil || account.Info != nil && account.Info.Sequence <= r.Pending.Sequence {
			return show.QueryError(err)
		}
	}
	first, last := r.Grants[r.Done], r.Grants[r.Done+r.Pending.Rows-1]
	order := "the file's order"
	if r.Claim != nil {
		order = fmt.Sprintf("order of address, after a row of %s", r.Grants[0].recipient())
	}
	return fmt.Errorf("cannot prove whether a batch landed: the reference period has passed, and %w. "+
		"It is transaction %s, with %s from %s to %s; the %d before it are minted, in %s. "+
		"Run again with a --node that keeps its blocks and indexes transactions, or check those accounts and mint what is missing under a new --label",
		cause, r.Pending.TxHash, show.Count(r.Pending.Rows, "row"), first.recipient(), last.recipient(), len(r.minted()), order)
}

// catchUp moves a run past every batch that the chain shows has landed, whoever
// sent it.
func (j *Job) catchUp(ctx context.Context, r *run) error {
	for r.left() > 0 {
		receipt, err := j.landed(ctx, r.reference(r.Done))
		if err != nil || receipt == nil {
			return err
		}
		if err := j.advance(r, receipt); err != nil {
			return err
		}
	}
	return nil
}

// landed finds what was minted under a reference, if anything. A receipt is
// conclusive while it lasts, and the index lasts longer.
func (j *Job) landed(ctx context.Context, reference string) (*types.Receipt, error) {
	res, err := j.receipt(ctx, reference)
	if err != nil || res.Receipt != nil {
		return res.GetReceipt(), err
	}
	receipt, err := j.searchIndex(ctx, reference)
	if err != nil {
		return nil, fmt.Errorf("cannot prove that these rows were never minted, since the node did not answer a search of its index; run the command again: %w", err)
	}
	return receipt, nil
}

func (j *Job) receipt(ctx context.Context, reference string) (*types.QueryReferenceResponse, error) {
	res, err := j.Client.Query().Reference(ctx, &types.QueryReferenceRequest{Signer: j.Sender, Denom: j.Denom, Operation: types.OperationMint, Reference: reference})
	return res, show.QueryError(err)
}

// searchIndex rebuilds a lapsed receipt from the signer's transaction, if the
// node has it.
func (j *Job) searchIndex(ctx context.Context, reference string) (*types.Receipt, error) {
	query := fmt.Sprintf("%s.%s='%s'", types.EventTypeMint, types.AttributeKeyReference, reference)
	for page, perPage, seen := 1, 10, 0; page <= maxSearchPages && !j.noIndex; page++ {
		res, err := j.Client.RPC().TxSearch(ctx, query, false, &page, &perPage, "asc")
		if err != nil {
			if j.noIndex = strings.Contains(err.Error(), "indexing is disabled"); !j.noIndex {
				return nil, err
			}
			j.say("Note: this node keeps no index, so only the journal shows what was minted before the reference period.")
			break
		}
		for _, tx := range res.Txs {
			if total := j.mintedIn(tx.TxResult.Events, reference); tx.TxResult.IsOK() && total.IsPositive() {
				return &types.Receipt{Reference: reference, Height: tx.Height, Amount: total.String()}, nil
			}
		}
		if seen += len(res.Txs); seen >= res.TotalCount {
			return nil, nil
		}
	}
	if j.noIndex {
		return nil, nil
	}
	return nil, fmt.Errorf("too many transactions of others have the reference %s", reference)
}

// mintedIn adds up the signer's mints under a reference. Anyone can use the same
// text as a reference of their own.
func (j *Job) mintedIn(events []abci.Event, reference string) math.Int {
	total := math.ZeroInt()
	for _, event := range events {
		has := func(key, value string) bool { return client.Attribute(event, key) == value }
		if event.Type == types.EventTypeMint && has(types.AttributeKeyReference, reference) && has(types.AttributeKeySender, j.Sender) && has(types.AttributeKeyDenom, j.Denom) {
			if amount, err := types.ParseAmount(client.Attribute(event, types.AttributeKeyAmount)); err == nil {
				total = total.Add(amount)
			}
		}
	}
	return total
}

// advance finds where a landed batch ended. Amounts are positive, so only one
// prefix of the grants has its total.
func (j *Job) advance(r *run, receipt *types.Receipt) error {
	sum := math.ZeroInt()
	for i, g := range r.Grants[r.Done:][:min(types.MaxRows, r.left())] {
		amount, err := types.ParseAmount(g.amount())
		if err != nil {
			return fmt.Errorf("the journal is damaged: %w", err)
		}
		isRest := i == 0 && r.mustClaim() && amount.Sub(r.Claim.Units).String() == receipt.Amount
		if sum = sum.Add(amount); sum.String() != receipt.Amount && !isRest {
			continue
		}
		rows := i + 1
		r.Done, r.Last = r.Done+rows, &landing{Reference: receipt.Reference, Height: receipt.Height, Until: receipt.ExpiresAt}
		// A pending transaction is this one, or will fail on the reference. If it
		// had more batches, they are in doubt until they too are seen.
		if r.Pending != nil && r.Pending.Ticket != nil && r.Pending.Rows > rows {
			r.Pending.Rows -= rows
		} else {
			r.Pending = nil
		}
		return j.journal.save(r)
	}
	return fmt.Errorf("reference %s was used at height %d for %s units, which matches no batch of this file; cannot prove which rows were minted",
		receipt.Reference, receipt.Height, receipt.Amount)
}

// checkSameChain refuses a node that lacks what the journal saw land. Its
// answers would be about some other history.
func (j *Job) checkSameChain(ctx context.Context, r *run) error {
	if r.Last == nil {
		return nil
	}
	height, err := j.Client.Height(ctx)
	if err != nil {
		return err
	}
	res, err := j.receipt(ctx, r.Last.Reference)
	if err == nil && res.Receipt == nil && (height < r.Last.Height || res.AsOf.Before(r.Last.Until)) {
		return fmt.Errorf("this node does not show the batch of %q that landed at height %d: it is behind, or the chain was reset; use another --node, or, %s",
			r.Path, r.Last.Height, sendAgain)
	}
	return err
}
