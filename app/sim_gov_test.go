//go:build sims

package app_test

import (
	"math/rand"
	"time"

	"cosmossdk.io/collections"
	"github.com/cosmos/cosmos-sdk/baseapp"
	sdk "github.com/cosmos/cosmos-sdk/types"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	"github.com/cosmos/cosmos-sdk/x/simulation"
	"github.com/stretchr/testify/require"
)

// backProposals has every validator vote for the module's open proposals. The
// simulator drops the votes that x/gov queues by time, so none would pass.
func (s *sim) backProposals(
	r *rand.Rand, base *baseapp.BaseApp, ctx sdk.Context, accounts []simtypes.Account, _ string,
) (simtypes.OperationMsg, []simtypes.FutureOperation, error) {
	gov := s.app.GovKeeper
	var open []uint64
	require.NoError(s.t, gov.ActiveProposalsQueue.Walk(ctx, nil, func(_ collections.Pair[time.Time, uint64], id uint64) (bool, error) {
		proposal, err := gov.Proposals.Get(ctx, id)
		if _, ours := proposed(proposal); ours {
			open = append(open, id)
		}
		return false, err
	}))
	validators, err := s.app.StakingKeeper.GetBondedValidatorsByPower(ctx)
	require.NoError(s.t, err)
	for _, validator := range validators {
		operator, err := sdk.ValAddressFromBech32(validator.OperatorAddress)
		require.NoError(s.t, err)
		voter, _ := simtypes.FindAccount(accounts, operator)
		for _, id := range open {
			voted, err := gov.Votes.Has(ctx, collections.Join(id, voter.Address))
			if err == nil && !voted {
				_, _, err = simulation.GenAndDeliverTx(simulation.OperationInput{
					R: r, App: base, TxGen: s.app.TxConfig(), Context: ctx, SimAccount: voter, AccountKeeper: s.app.AccountKeeper,
					Msg: govv1.NewMsgVote(voter.Address, id, govv1.OptionYes, ""),
				}, nil)
			}
			require.NoError(s.t, err)
		}
	}
	return simtypes.NoOpMsg(govtypes.ModuleName, "back_proposals", ""), nil, nil
}

func proposed(proposal govv1.Proposal) (name string, ours bool) {
	if len(proposal.Messages) != 1 {
		return "", false
	}
	return messageName(proposal.Messages[0].TypeUrl)
}

func (s *sim) countProposals() {
	require.NoError(s.t, s.app.GovKeeper.Proposals.Walk(s.committed(), nil, func(_ uint64, proposal govv1.Proposal) (bool, error) {
		name, ours := proposed(proposal)
		switch {
		case ours && proposal.Status == govv1.StatusPassed:
			s.tally.of(name).passed++
		case ours && proposal.Status == govv1.StatusFailed:
			// Another proposal can lower max_records during the vote.
			require.Contains(s.t, proposal.FailedReason, "max_records", "proposal %d", proposal.Id)
			s.tally.of(name).refused++
		}
		return false, nil
	}))
}
