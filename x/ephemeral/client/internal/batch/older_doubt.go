package batch

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const confirmNewRound = "if no earlier release has used this label, add --new-round"

// predatesRounds reports whether an earlier release may have minted the denom.
func (j *Job) predatesRounds(ctx context.Context) (bool, error) {
	res, err := j.Client.Query().Round(ctx, &types.QueryRoundRequest{Denom: j.Denom, Round: types.RoundOrigin})
	if err != nil {
		return false, show.QueryError(err)
	}
	return res.Mark != types.MarkNewDenom, nil
}

// checkNoUnseenGrant stops where the node's index may lack an earlier release's grant
// to a recipient. A grant opens an account, so an address with none has had none.
func (j *Job) checkNoUnseenGrant(ctx context.Context) error {
	gap := j.gapInIndex(ctx)
	if gap == "" {
		return nil
	}
	accounts := authtypes.NewQueryClient(j.Client)
	for _, r := range j.file.written {
		recipient := r.grant.recipient()
		_, err := accounts.AccountInfo(ctx, &authtypes.QueryAccountInfoRequest{Address: recipient})
		if status.Code(err) == codes.NotFound {
			continue
		}
		if err != nil {
			return show.QueryError(err)
		}
		return fmt.Errorf("cannot show that %s has not had this round's grant from an earlier release, since %s. "+
			"Run this where that release's journal is, or with a --node that has the whole history; or, %s", recipient, gap, confirmNewRound)
	}
	return nil
}

// gapInIndex says why the index, which has been searched, may not go back to the
// denom's first grant. It is empty if it does.
func (j *Job) gapInIndex(ctx context.Context) string {
	if j.noIndex {
		return "the node has no index"
	}
	node, err := j.Client.RPC().Status(ctx)
	if err != nil {
		return "the node did not say which blocks it has"
	}
	if first := node.SyncInfo.EarliestBlockHeight; first > 1 {
		return fmt.Sprintf("the node's history begins at height %d", first)
	}
	// An export can start again at height 1. Only an export, or a file with balances, has a clock.
	var state struct{ Ephemeral struct{ Clock *time.Time } }
	res, err := j.Client.RPC().Genesis(ctx)
	if err != nil || json.Unmarshal(res.Genesis.AppState, &state) != nil {
		return "the node did not show how the chain began"
	}
	if state.Ephemeral.Clock != nil {
		return "the chain began with balances"
	}
	return ""
}
