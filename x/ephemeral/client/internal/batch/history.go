package batch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	txtypes "github.com/cosmos/cosmos-sdk/types/tx"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// minted is grants that a round has made from one file.
type minted struct {
	grants []grant
	file   fileID
	path   string // may be empty
}

func (j *Job) readMark(ctx context.Context) (mark, error) {
	text, err := j.askMark(ctx, j.round())
	if err != nil {
		return mark{}, err
	}
	return parseMark(text)
}

func (j *Job) askMark(ctx context.Context, round string) (string, error) {
	res, err := j.Client.Query().Round(ctx, &types.QueryRoundRequest{Denom: j.Denom, Round: round})
	if err != nil {
		return "", fmt.Errorf("cannot ask the chain how far this round has come: %w", show.QueryError(err))
	}
	return res.Mark, nil
}

// history lists all that a round minted up to a mark, newest first, or fails. It
// follows the steps back, and takes each from the journal, the file or the node's
// index. None of them is trusted: a step counts only if it adds up to its mark.
func (j *Job) history(ctx context.Context, at mark) (history []minted, _ error) {
	indexed := map[string]step{}
	for at.rows > 0 {
		s, err := j.stepTo(ctx, at, indexed)
		if err != nil {
			return nil, err
		}
		before, err := parseMark(s.Before)
		if err != nil || len(s.Grants) == 0 || before.plus(s.Grants...) != at.tally {
			return nil, fmt.Errorf("cannot show who has had this round's grant: it has minted %s that neither this file, "+
				"this machine's journal nor the node's index accounts for. Run the earlier file again as it was, "+
				"use the machine that sent it or a --node that has its transactions, or, %s", show.Count(at.rows, "row"), sendAgain)
		}
		history = append(history, minted{grants: s.Grants, file: at.file, path: s.Path})
		at = before
	}
	return history, nil
}

// stepTo gives an empty step if it finds none. One search of the index may find
// several, which it keeps in indexed.
func (j *Job) stepTo(ctx context.Context, at mark, indexed map[string]step) (s step, _ error) {
	if err := j.journal.get(stepsBucket, at.String(), &s); err != nil || s.After != "" {
		return s, err
	}
	if first := j.file.startWith(at.tally); first != nil {
		s = step{After: at.String(), Grants: grantsOf(first)}
		return s, j.journal.saveSteps([]step{s})
	}
	if s, found := indexed[at.String()]; found {
		return s, nil
	}
	err := j.searchIndex(ctx, mintedUnder(j.reference(at)), func(tx *coretypes.ResultTx) bool {
		for _, s := range j.stepsIn(tx) {
			indexed[s.After] = s
		}
		return indexed[at.String()].After != ""
	})
	return indexed[at.String()], err
}

// stepsIn reads the round's batches from a transaction, which anyone may have sent.
func (j *Job) stepsIn(tx *coretypes.ResultTx) (steps []step) {
	for _, msg := range batchesIn(tx) {
		if msg.Denom == j.Denom && msg.Round == j.round() {
			steps = append(steps, step{Before: msg.MarkBefore, After: msg.MarkAfter, Grants: grantsIn(msg)})
		}
	}
	return steps
}

func batchesIn(tx *coretypes.ResultTx) (msgs []*types.MsgMintBatch) {
	// A transaction's bytes are also the encoding of its decoded form.
	var decoded txtypes.Tx
	if decoded.Unmarshal(tx.Tx) != nil {
		return nil
	}
	for _, packed := range decoded.GetBody().GetMessages() {
		msg := new(types.MsgMintBatch)
		if packed.TypeUrl == sdk.MsgTypeURL(msg) && msg.Unmarshal(packed.Value) == nil {
			msgs = append(msgs, msg)
		}
	}
	return msgs
}

func grantsIn(msg *types.MsgMintBatch) (grants []grant) {
	for _, r := range msg.Rows {
		grants = append(grants, grantOf(r))
	}
	return grants
}

func mintedUnder(reference string) (query string) {
	return fmt.Sprintf("%s.%s='%s'", types.EventTypeMint, types.AttributeKeyReference, reference)
}

// maxSearchPages bounds a search, as of a reference that others have used too.
const maxSearchPages = 100

// searchIndex offers each successful transaction that meets a query, oldest first,
// until one is taken. To find none proves nothing, since an index may be off or pruned.
func (j *Job) searchIndex(ctx context.Context, query string, take func(*coretypes.ResultTx) bool) error {
	perPage := 10
	for page := 1; page <= maxSearchPages; page++ {
		res, err := j.Client.RPC().TxSearch(ctx, query, false, &page, &perPage, "asc")
		if err != nil && strings.Contains(err.Error(), "indexing is disabled") {
			j.noIndex = true
			return nil
		}
		if err != nil {
			return fmt.Errorf("cannot show who has had this round's grant, since the node did not answer a search; "+
				"run the command again: %w", err)
		}
		taken := slices.ContainsFunc(res.Txs, func(tx *coretypes.ResultTx) bool { return tx.TxResult.IsOK() && take(tx) })
		if taken || page*perPage >= res.TotalCount {
			return nil
		}
	}
	return errors.New("cannot show who has had this round's grant, since too many transactions have " + query)
}
