//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	upgradetypes "cosmossdk.io/x/upgrade/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestPlanTakesOverAChainThatUsesEveryFeature(t *testing.T) {
	t.Parallel()
	home, far := connect(startRelease1(t, "ephemeral-dev"), startRelease1(t, "ephemeral-dev-far"))
	home.openChannel()

	t.Log("Release 1 writes the chain.")
	old := home.tell("old")
	home.tx("ephemeral mint user2 100000credits --from issuer")
	home.tx("ephemeral transfer user1 1credits --fees 500credits --from user2")
	home.tx("ephemeral-ibc allow-export %s --from issuer", old.main)
	home.relay(home.send(far.address("user1"), "600"+old.main))
	far.tx("ephemeral mint user1 70credits --from issuer")
	far.tx("ephemeral-ibc allow-export credits --from issuer")
	far.relay(far.send(home.address("user1"), "70credits"))
	inFlight := home.send(far.address("user1"), "40"+old.main)
	batches := []batch{home.interruptBatch("delivered", true), home.interruptBatch("lost", false)}
	questions := home.questions(append(old.denoms(), "credits", "points", home.voucher(), "unknown"))
	// Release 1's ceiling never fell again after a denom had needed longer books.
	questions = slices.DeleteFunc(questions, func(path string) bool {
		return strings.Contains(path, "gas_ceiling") && strings.Contains(path, ".brief")
	})

	t.Log("It halts for the plan.")
	last := home.haltForPlan()
	answers := home.answers(questions, last)
	require.Equal(t, "640", dig(answers["/timebucket/ephemeral/v1/supply?denom="+strings.ReplaceAll(old.main, "/", "%2F")+"&"], "body", "supply", "escrowed"))
	require.NoError(t, home.Kill())
	export := home.run("export")
	checkState := func() {
		require.Contains(t, home.run("audit --height %d", last), "every invariant holds")
		checkKept(t, "the export", dig(decode(t, export), "app_state"), dig(decode(t, home.run("export --height %d", last)), "app_state"))
	}
	home.use(thisBuild)
	checkState()

	t.Logf("This build takes over, and answers %d queries as release 1 did.", len(questions))
	require.NoError(t, home.Launch(t.Context(), "start", "--log_level", "error"))
	home.waitForHeight(last + 2)
	require.Equal(t, fmt.Sprint(last+1), dig(home.get("/cosmos/upgrade/v1beta1/applied_plan/v2", 0), "body", "height"))
	checkKept(t, "release 1's last height", answers, home.answers(questions, last))
	checkKept(t, "the latest height", answers, home.answers(questions, 0), movingFields...)

	t.Log("The channel relays, and a new one does not inherit its escrow.")
	home.relay(inFlight)
	require.Equal(t, "640", far.balance("user1", far.voucher()))
	far.relay(far.send(home.address("user2"), "600"+far.voucher()))
	require.Equal(t, "650", home.balance("user2", old.main))
	home.relay(home.send(far.address("user2"), "70"+home.voucher()))
	require.Equal(t, "70", far.balance("user2", "credits"))
	channel := home.openChannel()
	require.Equal(t, "channel-1", channel)
	require.NoError(t, far.Stop())

	t.Log("Release 1's journals and references still count.")
	for _, b := range batches {
		home.finishBatch(b)
	}
	repeat, err := home.Tx(t.Context(), words("ephemeral mint user1 3000%s --reference %s --from issuer", old.main, reference)...)
	if err == nil {
		require.EqualValues(t, 15, repeat.Code, repeat.RawLog)
	} else {
		require.ErrorContains(t, err, "reference already used") // The preview may see it first.
	}

	t.Log("Release 1's command lines do the same with either CLI.")
	checkKept(t, "events, from release 1's CLI", old.events, home.use(release1).tell("oldcli").events)
	checkKept(t, "events, from this CLI", old.events, home.use(thisBuild).tell("newcli").events)
	home.checkPrintsAsRelease1(old.queries())

	require.NoError(t, home.Stop())
	require.Contains(t, home.run("audit"), "every invariant holds")
	checkState()

	t.Log("Release 1's export imports.")
	imported := home.importGenesis(export)
	checkKept(t, "the imported chain", answers, imported.answers(questions, 0), movingFields...)
}

// haltForPlan passes a proposal that changes the module's params, creates a short
// name and schedules v2. It returns the last height that release 1 commits.
func (e *end) haltForPlan() (last int64) {
	gov := authtypes.NewModuleAddress(govtypes.ModuleName).String()
	params := must(types.NewQueryClient(e.client).Params(e.t.Context(), &types.QueryParamsRequest{})).Params
	params.MaxRecords, params.CreationFee = 300, sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, 5))
	// On a slow machine the height can pass before the vote ends, which fails the proposal.
	for id := uint64(1); !e.halted(); id++ {
		require.LessOrEqual(e.t, id, uint64(5), "no proposal passed")
		plan := upgradetypes.Plan{Name: "v2", Height: e.latest().Height + 10<<id}
		e.submit(
			must(govv1.NewMsgSubmitProposal([]sdk.Msg{
				&types.MsgUpdateParams{Authority: gov, Params: params},
				&types.MsgCreateDenom{Sender: gov, Subdenom: "points", ShortName: true, Admin: e.signer, TtlSeconds: 3600},
				&upgradetypes.MsgSoftwareUpgrade{Authority: gov, Plan: plan},
			}, govv1.DefaultParams().MinDeposit, e.signer, "", "Upgrade", "Upgrade to v2", false)),
			govv1.NewMsgVote(e.client.FromAddress, id, govv1.OptionYes, ""),
		)
		require.NoError(e.t, e.Await(e.t.Context(), func() bool {
			proposal := e.get(fmt.Sprint("/cosmos/gov/v1/proposals/", id), 0)
			return e.halted() || dig(proposal, "body", "proposal", "status") == govv1.StatusFailed.String()
		}))
	}
	require.Contains(e.t, e.read("data/upgrade-info.json"), `"name":"v2"`)
	return e.latest().Height
}

// halted is for release 1, whose process goes on answering queries.
func (n *node) halted() bool { return strings.Contains(n.Log(), "CONSENSUS FAILURE") }

// checkPrintsAsRelease1 allows more fields in JSON, and more lines in text.
func (n *node) checkPrintsAsRelease1(queries []string) {
	height := n.latest().Height
	for _, query := range queries {
		printed := func(r release, format string) string { return n.use(r).run(query+" --height %d -o %s", height, format) }
		checkKept(n.t, query, decode(n.t, printed(release1, "json")), decode(n.t, printed(thisBuild, "json")))
		assert.Subset(n.t, lines(printed(thisBuild, "text")), lines(printed(release1, "text")), query)
	}
}

// lines leaves out indentation and YAML's dashes, which move when a field is added.
func lines(text string) (trimmed []string) {
	for line := range strings.Lines(text) {
		trimmed = append(trimmed, strings.Trim(line, "- \n"))
	}
	return trimmed
}

// importGenesis starts this build from a genesis, as this node's validator.
func (n *node) importGenesis(genesis string) *node {
	imported := newNode(n.t, thisBuild, n.chainID)
	imported.write("config/priv_validator_key.json", n.read("config/priv_validator_key.json"))
	file := imported.write("config/genesis.json", genesis)
	imported.run("genesis validate %s", file)
	require.Contains(n.t, imported.run("audit %s", file), "every invariant holds")
	imported.dev()
	return imported
}
