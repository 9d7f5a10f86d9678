package batch

import (
	"context"
	"fmt"
	"regexp"
	"slices"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var olderReference = regexp.MustCompile(`^batch-([0-9a-f]{32})-[0-9]+$`)

// indexedRuns gives this round's runs among those that the node's index shows and no
// journal here has. A reference hides its label, so only a whole file in its own order
// can prove which round it was of. Any other that names one of our recipients is an error.
func (j *Job) indexedRuns(ctx context.Context, journaled []*olderRun) (ofRound []*olderRun, _ error) {
	runs, err := j.searchOlderRuns(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w; %s", err, confirmNewRound)
	}
	var others []*olderRun
	for _, r := range runs {
		switch {
		case slices.ContainsFunc(journaled, func(known *olderRun) bool { return known.hasID(r.ID) }):
		case j.hashesTo(r.olderPlan):
			ofRound = append(ofRound, r)
		default:
			others = append(others, r)
		}
	}
	if slices.ContainsFunc(ofRound, j.isOfFile) {
		return ofRound, nil
	}
	// Where no run can be the rest of another, those of all these rows that failed the hash had other labels.
	if len(ofRound) == 0 && !j.file.isSorted {
		if len(slices.DeleteFunc(slices.Clone(others), j.isOfFile)) == 0 {
			return nil, nil
		}
	}
	for _, r := range others {
		if i := slices.IndexFunc(r.Grants, j.file.names); i >= 0 {
			return nil, fmt.Errorf("cannot show that %s has not had this round's grant: an earlier release minted to them as %s, "+
				"under a label that only its journal has. Run this where that journal is, or with that file as it was; "+
				"or, %s", r.Grants[i].recipient(), r.reference(0), confirmNewRound)
		}
	}
	return ofRound, nil
}

func (p olderPlan) hasID(id string) bool {
	return p.ID == id || p.Claim != nil && p.Claim.Reference == olderPlan{ID: id}.reference(0)
}

// searchOlderRuns reads the signer's batches, up to the first that has a mark.
func (j *Job) searchOlderRuns(ctx context.Context) (runs []*olderRun, _ error) {
	byID, seen := map[string]*olderRun{}, map[string]bool{}
	query := fmt.Sprintf("message.action='%s' AND message.sender='%s'", sdk.MsgTypeURL(&types.MsgMintBatch{}), j.Sender)
	err := j.searchIndex(ctx, query, func(tx *coretypes.ResultTx) bool {
		for _, msg := range batchesIn(tx) {
			if msg.Round != "" {
				return true
			}
			parts := olderReference.FindStringSubmatch(msg.Reference)
			if parts == nil || msg.Sender != j.Sender || msg.Denom != j.Denom || seen[msg.Reference] {
				continue
			}
			seen[msg.Reference] = true
			id := parts[1]
			if byID[id] == nil {
				byID[id] = &olderRun{olderPlan: olderPlan{ID: id}}
				runs = append(runs, byID[id])
			}
			byID[id].Grants = append(byID[id].Grants, grantsIn(msg)...)
			byID[id].Done += len(msg.Rows)
		}
		return false
	})
	return runs, err
}
