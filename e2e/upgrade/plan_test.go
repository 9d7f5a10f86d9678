//go:build e2e

package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	upgradetypes "cosmossdk.io/x/upgrade/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	govtypes "github.com/cosmos/cosmos-sdk/x/gov/types"
	govv1 "github.com/cosmos/cosmos-sdk/x/gov/types/v1"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestPlanTakesOverAChainThatUsesEveryFeature(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		home, far := connect(startWithQuickVotes(t, r), startNode(t, r, "ephemeral-dev-far"))
		home.openChannel()

		t.Log("The release writes the chain.")
		old := home.tell(r, "old")
		home.tx("ephemeral mint user2 100000credits --from issuer")
		home.tx("ephemeral transfer user1 1credits --fees 500credits --from user2")
		inFlight := home.exchangeUnits(old.main)
		batches := []batch{home.interruptSmallBatch("delivered", delivered), home.interruptSmallBatch("lost", lost)}
		questions := home.questions(append(old.denoms(), "credits", "points", home.voucher(), "unknown"))
		// One gas ceiling falls with lapsed records, which an import drops and release 1
		// counted for ever. An adaptive denom's rises under v3, where a mint pays for its events.
		questions = slices.DeleteFunc(questions, func(path string) bool {
			return strings.Contains(path, "gas_ceiling") && (strings.Contains(path, ".brief") || strings.Contains(path, ".adaptive"))
		})

		t.Log("It halts for the plan.")
		last := home.haltForPlan("v3")
		answers := home.answersWhileHalted(questions, last)
		maps.DeleteFunc(answers, func(_ string, answer any) bool { return dig(answer, "status") == http.StatusBadRequest })
		supply := answers["/timebucket/ephemeral/v1/supply?denom="+url.QueryEscape(old.main)+"&"]
		require.Equal(t, "640", dig(supply, "body", "supply", "escrowed"))
		export := home.run("export")
		checkExport := func(flags string) {
			home.checkAudit(flags)
			checkKept(t, "the export", dig(decode(t, export), "app_state"), dig(decode(t, home.run("export "+flags)), "app_state"))
		}
		home.use(thisBuild)
		checkExport("")

		t.Logf("This build takes over, and gives the same answers to %d queries.", len(questions))
		require.NoError(t, home.Launch(t.Context(), "start", "--log_level", "error"))
		home.waitForHeight(last + 2)
		require.Equal(t, fmt.Sprint(last+1), home.appliedAt("v3"))
		checkKept(t, "the release's last height", answers, home.answers(questions, last))
		checkKept(t, "the latest height", answers, home.answers(questions, 0), movingFields...)
		home.checkChannelRelays(inFlight, old.main)
		far.stop()

		t.Log("The release's journals, references and holds still count.")
		for _, b := range batches {
			home.finishBatch(b)
		}
		home.checkReferenceIsUsed(old.main)
		home.checkPrintsAs(r, old.queries())
		if r == release2 { // Its story includes release 1's.
			old.settleWhatWasOpen()
			checkKept(t, "the events of the same command lines", old.events, home.tell(r, "new").events)
		}
		home.stop()
		home.checkAudit("")
		checkExport(fmt.Sprint("--height ", last))

		t.Log("The release's export imports.")
		checkKept(t, "the imported chain", answers, home.importGenesis(export).answers(questions, 0), movingFields...)
	})
}

// exchangeUnits puts 640 of a denom in escrow, of which it returns the packet of 40
// in flight, and gets a voucher for 70 of the other chain's credits.
func (e *end) exchangeUnits(denom string) channeltypes.Packet {
	far := e.other
	e.tx("ephemeral-ibc allow-export %s --from issuer", denom)
	e.relay(e.send(far.address("user1"), "600"+denom))
	far.tx("ephemeral mint user1 70credits --from issuer")
	far.tx("ephemeral-ibc allow-export credits --from issuer")
	far.relay(far.send(e.address("user1"), "70credits"))
	return e.send(far.address("user1"), "40"+denom)
}

// checkChannelRelays delivers what exchangeUnits left, and brings units of both chains home.
func (e *end) checkChannelRelays(inFlight channeltypes.Packet, denom string) {
	far := e.other
	e.relay(inFlight)
	require.Equal(e.t, "640", far.balance("user1", far.voucher()))
	far.relay(far.send(e.address("user2"), "600"+far.voucher()))
	require.Equal(e.t, "650", e.balance("user2", denom))
	e.relay(e.send(far.address("user2"), "70"+e.voucher()))
	require.Equal(e.t, "70", far.balance("user2", "credits"))
	require.Equal(e.t, "channel-1", e.openChannel(), "a new channel must not inherit the old one's escrow")
}

func (n *node) checkReferenceIsUsed(denom string) {
	repeat, err := n.Tx(n.t.Context(), words("ephemeral mint user1 3000%s --reference %s --from issuer", denom, reference)...)
	if err != nil {
		require.ErrorContains(n.t, err, "reference already used") // The preview may see it first.
		return
	}
	require.EqualValues(n.t, 15, repeat.Code, repeat.RawLog)
}

// haltForPlan passes a proposal that changes the module's params, creates a short
// name and schedules a plan. It returns the last height that the release commits, and
// leaves the node stopped.
func (e *end) haltForPlan(name string) (last int64) {
	gov := authtypes.NewModuleAddress(govtypes.ModuleName).String()
	params := must(types.NewQueryClient(e.client).Params(e.t.Context(), &types.QueryParamsRequest{})).Params
	params.MaxRecords, params.CreationFee = 300, sdk.NewCoins(sdk.NewInt64Coin(sdk.DefaultBondDenom, 5))
	// On a slow machine the height can pass before the vote ends, which fails the proposal.
	var plan upgradetypes.Plan
	for id := uint64(1); !e.halted(); id++ {
		require.LessOrEqual(e.t, id, uint64(5), "no proposal passed")
		plan = upgradetypes.Plan{Name: name, Height: e.latest().Height + 10<<id}
		e.submit(
			must(govv1.NewMsgSubmitProposal([]sdk.Msg{
				&types.MsgUpdateParams{Authority: gov, Params: params},
				&types.MsgCreateDenom{Sender: gov, Subdenom: "points", ShortName: true, Admin: e.signer, TtlSeconds: 3600},
				&upgradetypes.MsgSoftwareUpgrade{Authority: gov, Plan: plan},
			}, govv1.DefaultParams().MinDeposit, e.signer, "", "Upgrade", "Upgrade to "+name, false)),
			govv1.NewMsgVote(e.client.FromAddress, id, govv1.OptionYes, ""),
		)
		// Release 2 exits at the halt, and release 1 does not.
		err := e.Await(e.t.Context(), func() bool {
			found, err := govv1.NewQueryClient(e.client).Proposal(e.t.Context(), &govv1.QueryProposalRequest{ProposalId: id})
			return e.halted() || err == nil && found.Proposal.Status == govv1.StatusFailed
		})
		require.True(e.t, err == nil || e.halted(), err)
	}
	_ = e.Kill()
	require.Contains(e.t, e.read("data/upgrade-info.json"), `"name":"`+name+`"`)
	return plan.Height - 1
}

func (n *node) halted() bool { return strings.Contains(n.Log(), "CONSENSUS FAILURE") }

// answersWhileHalted asks a node that serves its state and makes no blocks.
func (n *node) answersWhileHalted(questions []string, height int64) map[string]any {
	require.NoError(n.t, n.Launch(n.t.Context(), "start", "--grpc-only", "--log_level", "error"))
	answers := n.answers(questions, height)
	require.NoError(n.t, n.Kill())
	return answers
}

// checkPrintsAs compares the CLI with a release's. It allows more fields in JSON, and more lines in text.
func (n *node) checkPrintsAs(old release, queries []string) {
	defer n.use(thisBuild)
	height := n.latest().Height
	for _, query := range queries {
		printed := func(r release, format string) string { return n.use(r).run(query+" --height %d -o %s", height, format) }
		checkKept(n.t, query, decode(n.t, printed(old, "json")), decode(n.t, printed(thisBuild, "json")))
		assert.Subset(n.t, lines(printed(thisBuild, "text")), lines(printed(old, "text")), query)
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
	imported.checkAudit("%s", file)
	imported.dev()
	return imported
}
