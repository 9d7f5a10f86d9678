package app_test

import (
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestGovernance(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	gov := authtypes.NewModuleAddress(govtypes.ModuleName).String()
	shortName := func(sender, name string) *types.MsgCreateDenom {
		return &types.MsgCreateDenom{Sender: sender, Subdenom: name, ShortName: true, Admin: c.addr("user1"), TtlSeconds: 3600}
	}
	params := types.DefaultParams()
	params.MaxRecords, params.CreationClosed = 512, true

	_, err := c.Send("issuer", shortName(c.addr("issuer"), "points"))
	require.ErrorIs(t, err, sdkerrors.ErrUnauthorized)
	_, err = c.Send("issuer", &types.MsgUpdateParams{Authority: c.addr("issuer"), Params: params})
	require.ErrorIs(t, err, sdkerrors.ErrUnauthorized)

	proposal := c.propose(1, &types.MsgUpdateParams{Authority: gov, Params: params}, shortName(gov, "points"))
	require.Equal(t, govv1.StatusPassed, proposal.Status, proposal.FailedReason)

	points, err := c.query().Denom(t.Context(), &types.QueryDenomRequest{Denom: "points"})
	require.NoError(t, err)
	require.Equal(t, c.addr("user1"), points.Denom.Admin)
	require.EqualValues(t, 512, points.Denom.MaxRecords)
	c.send("user1", &types.MsgMint{Sender: c.addr("user1"), Recipient: c.addr("user2"), Amount: sdk.NewInt64Coin("points", 9)})
	require.EqualValues(t, 9, c.balance("user2", "points"))
	_, err = c.Send("user2", &types.MsgCreateDenom{Sender: c.addr("user2"), Subdenom: "mine", TtlSeconds: 3600})
	require.ErrorIs(t, err, sdkerrors.ErrUnauthorized, "creation is closed")

	// A name that shadows a bank coin fails the whole proposal, and the chain goes on.
	proposal = c.propose(2, &types.MsgUpdateParams{Authority: gov, Params: types.DefaultParams()}, shortName(gov, sdk.DefaultBondDenom))
	require.Equal(t, govv1.StatusFailed, proposal.Status)
	require.Contains(t, proposal.FailedReason, sdk.DefaultBondDenom)
	got, err := c.query().Params(t.Context(), &types.QueryParamsRequest{})
	require.NoError(t, err)
	require.Equal(t, params.String(), got.Params.String())
}

// propose submits proposal number id, votes for it in the same transaction, so
// that the vote cannot be late, and returns it once the tally is in.
func (c chain) propose(id uint64, msgs ...sdk.Msg) *govv1.Proposal {
	c.t.Helper()
	submit, err := govv1.NewMsgSubmitProposal(msgs, govv1.DefaultParams().MinDeposit, c.addr("issuer"), "", "Title", "Summary", false)
	require.NoError(c.t, err)
	c.send("issuer", submit, govv1.NewMsgVote(c.Address("issuer"), id, govv1.OptionYes, ""))

	read := func() *govv1.Proposal {
		response, err := govv1.NewQueryClient(c.Client).Proposal(c.t.Context(), &govv1.QueryProposalRequest{ProposalId: id})
		require.NoError(c.t, err)
		return response.Proposal
	}
	c.waitForTime(read().VotingEndTime.Add(time.Nanosecond))
	return read()
}
