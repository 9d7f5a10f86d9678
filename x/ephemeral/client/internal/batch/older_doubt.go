package batch

import (
	"context"
	"encoding/json"
	"errors"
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
	origin, err := j.askMark(ctx, types.RoundOrigin)
	return origin != types.MarkNewDenom, err
}

// checkNoUnseenGrant stops where the node's index may lack an earlier release's grant
// to a recipient. A grant opens an account, so an address with none has had none.
func (j *Job) checkNoUnseenGrant(ctx context.Context) error {
	gap := j.checkIndexIsWhole(ctx)
	if gap == nil {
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
		return fmt.Errorf("cannot show that %s has not had this round's grant from an earlier release, since %w. "+
			"Run this where that release's journal is, or with a --node that has the whole history; or, %s", recipient, gap, confirmNewRound)
	}
	return nil
}

// checkIndexIsWhole says why the index may not go back to the denom's first grant.
// Call it after a search, which finds out whether there is an index.
func (j *Job) checkIndexIsWhole(ctx context.Context) error {
	if j.noIndex {
		return errors.New("the node has no index")
	}
	first, err := j.Client.EarliestHeight(ctx)
	if err != nil {
		return fmt.Errorf("the node did not say which blocks it has: %w", err)
	}
	if first > 1 {
		return fmt.Errorf("the node's history begins at height %d", first)
	}
	// An export can start again at height 1. Only an export, or a file with balances, has a clock.
	res, err := j.Client.RPC().Genesis(ctx)
	if err != nil {
		return fmt.Errorf("the node did not show its genesis: %w", err)
	}
	var state struct{ Ephemeral struct{ Clock *time.Time } }
	if err := json.Unmarshal(res.Genesis.AppState, &state); err != nil {
		return fmt.Errorf("the node's genesis cannot be read: %w", err)
	}
	if state.Ephemeral.Clock != nil {
		return errors.New("the chain began with balances")
	}
	return nil
}
