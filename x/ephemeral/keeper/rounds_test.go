package keeper_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func inRound(batch *types.MsgMintBatch, before, after string) *types.MsgMintBatch {
	batch.Round, batch.MarkBefore, batch.MarkAfter = "january", before, after
	return batch
}

func grantInRound(before, after string) *types.MsgMintBatch {
	return inRound(mintBatch(types.MintRow{Recipient: alice, Amount: "5", Permanent: true}), before, after)
}

func (c *chain) mark(denom, round string) string {
	return ask[types.QueryRoundResponse](c, &types.QueryRoundRequest{Denom: denom, Round: round}).Mark
}

func TestARoundLandsOnceForAllMintersAndForEver(t *testing.T) {
	c := newChain(t, everyPower)
	c.create("points", 1000, 100, types.Controls{})
	c.do(grantRole(types.RoleMinter, bob))
	c.refuse(grantInRound("a", "b"), types.ErrRoundMoved, `round "january" stands at "", not "a"`)
	c.refuse(from(carol, grantInRound("", "a")), sdkerrors.ErrUnauthorized)
	c.refuse(with(grantInRound("", "a"), func(m *types.MsgMintBatch) { m.Rows[0].Amount = "0" }), types.ErrInvalidAmount)

	c.do(referenced(grantInRound("", "a"), "first"))
	c.refuse(referenced(grantInRound("", "a"), "first"), types.ErrDuplicateReference)
	c.refuse(from(bob, grantInRound("", "a")), types.ErrRoundMoved)
	c.at(10 * 365 * 86_400)
	c = c.requireRoundTrip()
	c.refuse(referenced(grantInRound("", "a"), "first"), types.ErrRoundMoved)
	c.do(from(bob, grantInRound("a", "b")))
	c.requireBook(alice, "10@never")
	require.Equal(t, []string{"b", "", ""}, []string{c.mark(credits, "january"), c.mark(credits, "may"), c.mark("points", "january")})
}

func TestANewDenomKeepsItsOrigin(t *testing.T) {
	c := newChain(t, everyPower)
	c.create("points", 1000, 100, types.Controls{})
	require.Equal(t, types.MarkNewDenom, c.requireRoundTrip().mark("points", types.RoundOrigin))
}

func TestBadRounds(t *testing.T) {
	c := newChain(t, everyPower)
	c.refuse(grantInRound("", ""), types.ErrInvalidReference, "mark_after")
	c.refuse(grantInRound("a", "a"), types.ErrInvalidReference, "could land twice")
	c.refuse(with(grantInRound("", "a"), func(m *types.MsgMintBatch) { m.Round = "" }), types.ErrInvalidReference, "round")
	for _, bad := range []string{"a\x00b", strings.Repeat("x", 129)} {
		c.refuse(grantInRound(bad, "a"), types.ErrInvalidReference, "mark_before")
		c.refuse(grantInRound("", bad), types.ErrInvalidReference, "mark_after")
		c.refuse(with(grantInRound("", "a"), func(m *types.MsgMintBatch) { m.Round = bad }), types.ErrInvalidReference, "round")
	}
	c.do(grantInRound("", "a"))
	gs := c.export()
	gs.Denoms[0].Rounds = append(gs.Denoms[0].Rounds, types.GenesisRound{Name: "january"})
	requireCode(t, c.Keeper.InitGenesis(c.Ctx, with(c.export(), func(g *types.GenesisState) { g.Denoms[0].Rounds[0].Mark = "" })),
		types.ErrInvalidGenesis, `the round "january"`)
	require.ErrorContains(t, c.Keeper.InitGenesis(c.Ctx, gs), "appears twice")
}
