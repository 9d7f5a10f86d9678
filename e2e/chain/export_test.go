//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"testing"

	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"
	"github.com/stretchr/testify/require"
)

// signTransfer returns a file with a signed transfer from user1 to user2.
func (n *node) signTransfer(amount string, flags ...string) string {
	n.t.Helper()
	args := append([]string{"tx", "ephemeral", "transfer", "user2", amount, "--from", "user1", "--generate-only"}, flags...)
	signing := []string{"tx", "sign", n.save(n.run(args...)), "--from", "user1"}
	if len(flags) > 0 {
		signing = append(signing, "--offline", "--account-number", "1", "--sequence", "0") // An unordered one has no sequence.
	}
	return n.save(n.run(signing...))
}

// restartFrom follows docs/operating.md, on a node that is stopped.
func (n *node) restartFrom(export string) {
	n.t.Helper()
	n.run("audit", export)
	n.run("comet", "unsafe-reset-all")
	n.copyGenesis(export)
	require.NoError(n.t, n.Launch(n.t.Context(), "start"))
	cluster{n}.advance()
}

// withoutNonces is an export as releases 1 and 2 wrote it.
func (n *node) withoutNonces(export string) string {
	modules, genesis, err := genutiltypes.GenesisStateFromGenFile(export)
	require.NoError(n.t, err)
	delete(modules, "unordered")
	genesis.AppState, err = json.Marshal(modules)
	require.NoError(n.t, err)
	require.NoError(n.t, genesis.SaveAs(export))
	return export
}

func TestATransferIsPaidOnceAcrossAnExport(t *testing.T) {
	t.Parallel()
	unordered := []string{"--unordered", "--timeout-duration", "9m"}
	for name, tc := range map[string]struct {
		export func(*node) string
		exact  bool // whether the new chain knows just which transactions ran
	}{
		"the next height":    {func(n *node) string { return n.export() }, true},
		"height zero":        {func(n *node) string { return n.export("--for-zero-height") }, true},
		"an earlier release": {func(n *node) string { return n.withoutNonces(n.export()) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := startNode(t)
			n.tx("ephemeral", "mint", "user1", "10000credits", "--from", "issuer")
			paid := []string{n.signTransfer("1credits", unordered...), n.signTransfer("10credits")}
			for _, file := range paid {
				n.tx("broadcast", file)
			}
			unsent := n.signTransfer("100credits", unordered...)

			// The second export must carry on what the first one knew.
			for _, export := range []func(*node) string{tc.export, func(n *node) string { return n.export() }} {
				require.NoError(t, n.Stop())
				n.restartFrom(export(n))
				for _, file := range paid {
					require.NotZero(t, n.tryTx("broadcast", file).Code, "it was paid again")
				}
			}

			want := 1 + 10 + 1000
			n.run("tx", "ephemeral", "transfer", "user2", "1000credits", "--from", "user1", "--wait", "-y")
			late := n.tryTx("broadcast", unsent)
			if tc.exact {
				require.Zero(t, late.Code, late.RawLog)
				want += 100
			} else {
				require.Contains(t, late.RawLog, "sign a new one without --unordered")
			}
			require.Equal(t, fmt.Sprint(want), n.balance("user2", "credits"))
		})
	}
}
