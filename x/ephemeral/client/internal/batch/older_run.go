package batch

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"cosmossdk.io/math"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// olderRun is the minting of one file, as releases 1 and 2 stored it. It is only
// read, to learn which of its rows are minted.
type olderRun struct {
	key string
	olderPlan
	olderProgress
}

// olderPlan is a list of grants, sent in order. The file was Earlier, Skipped and
// Grants together.
type olderPlan struct {
	ID, Path string
	Grants   []grant
	// Skipped is what other runs had minted, and Earlier what this one had before its file was edited.
	Skipped, Earlier []grant
	Claim            *olderClaim
}

// olderClaim marks a plan in order of address. Units of its first row went under
// the reference that the file's own order would have begun with.
type olderClaim struct {
	Reference string
	Units     math.Int
}

type olderProgress struct {
	Done int // Grants[:Done] are minted
	// Pending is a transaction that starts at Done, and may have landed.
	Pending *struct {
		// Ticket is nil if release 1 signed it, which may have signed the batch more than once.
		Ticket        *client.Ticket `json:",omitempty"`
		TxHash        string
		Sequence      uint64
		Since         time.Time // the chain's clock before signing
		Period        int64     // reference_seconds then
		Rows          int
		TimeoutHeight int64
	}
	// Last is the latest batch known to have landed.
	Last *struct {
		Reference string
		Height    int64
		Until     time.Time // its receipt lasts at least until then
	}
}

func newOlderPlan(parent string, grants []grant) olderPlan {
	hash := sha256.New()
	fmt.Fprintf(hash, "%q\n", parent)
	for _, g := range grants {
		fmt.Fprintln(hash, g)
	}
	return olderPlan{ID: fmt.Sprintf("%x", hash.Sum(nil)[:16]), Grants: grants}
}

func (p olderPlan) reference(start int) string { return fmt.Sprintf("batch-%s-%d", p.ID, start) }

func (p olderPlan) fileID() fileID { return idOf(slices.Concat(p.Earlier, p.Skipped, p.Grants)) }

// unitsOf gives zero for what is no amount.
func unitsOf(digits string) math.Int {
	if units, err := types.ParseAmount(digits); err == nil {
		return units
	}
	return math.ZeroInt()
}

// sortAfterClaim puts a plan in the order that release 2 sent it in, if the receipt is a claim's.
func (r *olderRun) sortAfterClaim(receipt *types.Receipt) {
	claim := &olderClaim{receipt.Reference, unitsOf(receipt.Amount)}
	split := max(0, slices.IndexFunc(r.Grants, func(g grant) bool { return unitsOf(g.amount()).GT(claim.Units) }))
	r.Grants[0], r.Grants[split] = r.Grants[split], r.Grants[0]
	slices.SortStableFunc(r.Grants[1:], func(a, b grant) int { return strings.Compare(a.recipient(), b.recipient()) })
	r.olderPlan = newOlderPlan(claim.Reference, r.Grants)
	r.Claim = claim
}

// rowsIn gives the size of the batch that starts at Done, or 0 if none has the
// receipt's total. Amounts are positive, so only one can.
func (r *olderRun) rowsIn(receipt *types.Receipt) int {
	sum := math.ZeroInt()
	if r.Claim != nil && r.Done == 0 {
		sum = r.Claim.Units.Neg()
	}
	for i, g := range r.Grants[r.Done:min(r.Done+types.MaxRows, len(r.Grants))] {
		sum = sum.Add(unitsOf(g.amount()))
		if sum.String() == receipt.Amount {
			return i + 1
		}
	}
	return 0
}

func errNoBatch(receipt *types.Receipt) error {
	return fmt.Errorf("cannot show who has had this round's grant: reference %s was used at height %d for %s units, "+
		"which matches no batch of this file", receipt.Reference, receipt.Height, receipt.Amount)
}

// settle brings a run up to date. It fails unless it can prove which of the run's
// rows are minted, and that no more are on their way.
func (j *Job) settle(ctx context.Context, r *olderRun, isOfChain bool) error {
	if r.Done < 0 || r.Done > len(r.Grants) || r.Pending != nil && (r.Pending.Rows < 1 || r.Done+r.Pending.Rows > len(r.Grants)) {
		return fmt.Errorf("the journal's record of %q is damaged", r.Path)
	}
	if err := j.checkSameChain(ctx, r, isOfChain); err != nil {
		return err
	}
	if err := j.catchUp(ctx, r); err != nil || r.Pending == nil {
		return err
	}
	j.say("Waiting until transaction %s lands or times out, at height %d.", r.Pending.TxHash, r.Pending.TimeoutHeight)
	res, cause := j.Client.Settle(ctx, j.ticketOf(r))
	if res.Status == client.Unknown && !errors.Is(cause, client.ErrUnprovable) {
		return cause
	}
	if err := j.catchUp(ctx, r); err != nil || r.Pending == nil {
		return err
	}
	if res.Status == client.Refused {
		cause = j.checkNoCopyLanded(ctx, r)
	} else if res.Repeat {
		cause = errors.New("its receipt has lapsed")
	}
	if cause != nil {
		first, last := r.Grants[r.Done], r.Grants[r.Done+r.Pending.Rows-1]
		return fmt.Errorf("cannot show whether a batch of %q landed: %w. It has %s from %s to %s; the %d before it are minted. "+
			"Use a --node that keeps its blocks, or check those accounts and mint what is missing under a new --label",
			r.Path, cause, show.Count(r.Pending.Rows, "row"), first.recipient(), last.recipient(), len(r.Earlier)+r.Done)
	}
	if res.Status == client.Landed {
		r.Done += r.Pending.Rows
	}
	r.Pending = nil
	return j.catchUp(ctx, r)
}

func (j *Job) ticketOf(r *olderRun) client.Ticket {
	p := r.Pending
	ticket := client.Ticket{
		ChainID: j.Client.ChainID(), TxHash: p.TxHash, Since: p.TimeoutHeight - 1, TimeoutHeight: p.TimeoutHeight, Count: 1,
	}
	if p.Ticket != nil {
		ticket = *p.Ticket
	}
	first := client.Reference{Signer: j.Sender, Denom: j.Denom, Operation: types.OperationMint, Text: r.reference(r.Done)}
	ticket.Receipts = &client.Receipts{References: []client.Reference{first}, SentAt: p.Since.Unix(), KeptSeconds: p.Period}
	return ticket
}

// checkNoCopyLanded rules out the transactions that release 1 signed and did not record.
func (j *Job) checkNoCopyLanded(ctx context.Context, r *olderRun) error {
	if r.Pending.Ticket != nil {
		return nil
	}
	res, err := j.receipt(ctx, r.reference(r.Done))
	if err != nil || res.AsOf.Unix() < r.Pending.Since.Unix()+r.Pending.Period {
		return err
	}
	account, err := authtypes.NewQueryClient(j.Client).AccountInfo(ctx, &authtypes.QueryAccountInfoRequest{Address: j.Sender})
	if err != nil || account.Info != nil && account.Info.Sequence <= r.Pending.Sequence {
		return show.QueryError(err)
	}
	return fmt.Errorf("the reference period has passed, and the node's index does not show transaction %s", r.Pending.TxHash)
}

// checkSameChain refuses a node that lacks what the journal saw land. Under another
// chain id, even a lapsed receipt is no excuse, since the chain may be unrelated.
func (j *Job) checkSameChain(ctx context.Context, r *olderRun, isOfChain bool) error {
	if r.Last == nil {
		return nil
	}
	res, err := j.receipt(ctx, r.Last.Reference)
	if err != nil || res.Receipt != nil || isOfChain && !res.AsOf.Before(r.Last.Until) {
		return err
	}
	return fmt.Errorf("this node does not show the batch of %q that landed at height %d: it is behind, or on another chain; "+
		"use another --node, or, %s", r.Path, r.Last.Height, sendAgain)
}

// catchUp moves a run past every batch that the chain shows has landed.
func (j *Job) catchUp(ctx context.Context, r *olderRun) error {
	for r.Done < len(r.Grants) {
		receipt, err := j.findReceipt(ctx, r.reference(r.Done))
		if err != nil || receipt == nil {
			return err
		}
		rows := r.rowsIn(receipt)
		if rows == 0 {
			return errNoBatch(receipt)
		}
		r.Done += rows
		// A pending transaction is this one, or will fail on the reference. If it
		// had more batches, they are in doubt until they too are seen.
		if r.Pending != nil && r.Pending.Ticket != nil && r.Pending.Rows > rows {
			r.Pending.Rows -= rows
		} else {
			r.Pending = nil
		}
	}
	return nil
}

func (j *Job) receipt(ctx context.Context, reference string) (*types.QueryReferenceResponse, error) {
	res, err := j.Client.Query().Reference(ctx, &types.QueryReferenceRequest{
		Signer: j.Sender, Denom: j.Denom, Operation: types.OperationMint, Reference: reference,
	})
	return res, show.QueryError(err)
}

// findReceipt rebuilds a lapsed receipt from the node's index. It gives nil if there is neither.
func (j *Job) findReceipt(ctx context.Context, reference string) (found *types.Receipt, _ error) {
	res, err := j.receipt(ctx, reference)
	if err != nil || res.Receipt != nil {
		return res.GetReceipt(), err
	}
	err = j.searchIndex(ctx, mintedUnder(reference), func(tx *coretypes.ResultTx) bool {
		total := math.ZeroInt()
		for _, event := range tx.TxResult.Events {
			valueOf := func(key string) string { return client.Attribute(event, key) }
			// Anyone can use the same text as a reference of their own.
			isOurs := valueOf(types.AttributeKeySender) == j.Sender && valueOf(types.AttributeKeyDenom) == j.Denom
			if isOurs && event.Type == types.EventTypeMint && valueOf(types.AttributeKeyReference) == reference {
				total = total.Add(unitsOf(valueOf(types.AttributeKeyAmount)))
			}
		}
		if total.IsPositive() {
			found = &types.Receipt{Reference: reference, Height: tx.Height, Amount: total.String()}
		}
		return found != nil
	})
	return found, err
}
