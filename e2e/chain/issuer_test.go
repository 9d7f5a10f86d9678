//go:build e2e

package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

// These tests take the steps of "Who the issuer is" in docs/operating.md.

func TestAMultisigIssuer(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.run("keys", "add", "board", "--multisig", "issuer,user1,user2", "--multisig-threshold", "2")
	board := n.address("board")
	n.tx("bank", "send", "issuer", board, "1stake")
	n.tx("ephemeral", "propose-admin", "credits", board, "--from", "issuer")

	byBoard := func(signers []string, command ...string) (result devnode.TxResult) {
		unsigned := n.save(n.run(slices.Concat([]string{"tx", "ephemeral"}, command, []string{"--from", "board", "--generate-only"})...))
		combine := []string{"tx", "multisign", unsigned, "board"}
		for _, signer := range signers {
			combine = append(combine, n.save(n.run("tx", "sign", unsigned, "--multisig", "board", "--from", signer)))
		}
		return n.tryTx("broadcast", n.save(n.run(combine...)))
	}
	two := []string{"user1", "user2"}
	require.Zero(t, byBoard(two, "accept-admin", "credits").Code)
	require.Contains(t, n.tryTx("ephemeral", "mint", "user1", "1credits", "--from", "issuer").RawLog, "unauthorized")
	require.NotZero(t, byBoard(two[:1], "mint", "user1", "1credits").Code, "one signature is too few")
	require.Zero(t, byBoard(two, "grant-role", "credits", "minter", "issuer").Code)
	n.tx("ephemeral", "mint", "user1", "7credits", "--from", "issuer")
	require.Equal(t, "7", n.balance("user1", "credits"))
}

func TestGovernanceAsIssuer(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	var module struct {
		Account struct {
			Base struct{ Address string } `json:"base_account"`
		}
	}
	n.query(&module, "auth", "module-account", "gov")
	gov := module.Account.Base.Address
	n.tx("ephemeral", "propose-admin", "credits", gov, "--from", "issuer")

	proposal := n.save(fmt.Sprintf(`{"title": "Take over credits", "summary": "user2 mints from day to day.",
		"deposit": "10000000stake", "messages": [
		{"@type": "/timebucket.ephemeral.v1.MsgAcceptAdmin", "sender": %[1]q, "denom": "credits"},
		{"@type": "/timebucket.ephemeral.v1.MsgGrantRole", "sender": %[1]q, "denom": "credits", "role": "ROLE_MINTER", "address": %[2]q},
		{"@type": "/timebucket.ephemeral.v1.MsgMint", "sender": %[1]q, "recipient": %[2]q,
			"amount": {"denom": "credits", "amount": "5"}}]}`,
		gov, n.address("user2")))
	// One transaction, so that the vote cannot be late.
	submit := n.save(n.run("tx", "gov", "submit-proposal", proposal, "--from", "issuer", "--gas", "500000", "--generate-only"))
	vote := n.save(n.run("tx", "gov", "vote", "1", "yes", "--from", "issuer", "--generate-only"))
	n.tx("broadcast", n.save(n.run("tx", "sign-batch", submit, vote, "--append", "--from", "issuer")))
	require.NoError(t, n.Await(t.Context(), func() bool { return n.balance("user2", "credits") == "5" }))

	require.Contains(t, n.run("query", "gov", "tally", "1"), `yes_count: "1000000000"`)
	require.Contains(t, n.tryTx("ephemeral", "mint", "user1", "1credits", "--from", "issuer").RawLog, "unauthorized")
	n.tx("ephemeral", "mint", "user1", "7credits", "--from", "user2")
}
