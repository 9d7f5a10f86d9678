//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"cosmossdk.io/log"
	storetypes "cosmossdk.io/store/types"
	dbm "github.com/cosmos/cosmos-db"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type auditReport struct {
	Height   int64 `json:",string"`
	OK       bool
	Findings []string
}

// audit requires the exit status, the JSON and the text to agree.
func (n *node) audit(args ...string) (report auditReport) {
	n.t.Helper()
	args = append([]string{"audit"}, args...)
	out, err := n.Run(n.t.Context(), append(args, "-o", "json")...)
	require.NoError(n.t, json.Unmarshal([]byte(out.Stdout), &report), out.Stderr)
	require.Equal(n.t, report.OK, err == nil, err)
	require.Equal(n.t, report.OK, len(report.Findings) == 0)
	if !report.OK {
		out, err = n.Run(n.t.Context(), args...)
		require.Error(n.t, err)
		require.Equal(n.t, strings.Join(report.Findings, "\n")+"\n", out.Stdout)
	}
	return report
}

func TestAudit(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.tx("ephemeral", "mint", "user1", "100credits", "--from", "issuer")
	n.tx("ephemeral", "mint", "user2", "50credits", "--from", "issuer")
	require.NoError(t, n.Stop())
	sound, exported := n.audit(), n.export()
	require.True(t, sound.OK)
	require.True(t, n.audit(exported).OK)

	// A further height, at which the holders index is gone.
	const holdersPrefix = 6
	db, err := app.OpenDB("application", dbm.GoLevelDBBackend, filepath.Join(n.Home, "data"))
	require.NoError(t, err)
	chain := app.New(log.NewNopLogger(), db, nil, true, viper.New())
	store := chain.CommitMultiStore().GetKVStore(chain.UnsafeFindStoreKey(types.StoreKey))
	var keys [][]byte
	entries := storetypes.KVStorePrefixIterator(store, []byte{holdersPrefix})
	for ; entries.Valid(); entries.Next() {
		keys = append(keys, entries.Key())
	}
	require.NoError(t, entries.Close())
	for _, key := range keys {
		store.Delete(key)
	}
	chain.CommitMultiStore().Commit()
	require.NoError(t, chain.Close())

	var want []string
	for _, key := range []string{"user1", "user2"} {
		want = append(want, `ephemeral: denom "credits": the book of `+n.address(key)+" is not in the holders index")
	}
	require.ElementsMatch(t, want, n.audit().Findings)
	require.Equal(t, sound, n.audit("--height", fmt.Sprint(sound.Height)))
	require.Contains(t, n.fail("audit", "--height", fmt.Sprint(sound.Height+2)), "the chain's last is")

	var staking stakingtypes.GenesisState
	n.copyGenesis(exported)
	n.editGenesis(stakingtypes.ModuleName, &staking, func() { staking.LastValidatorPowers = nil })
	n.run("genesis", "validate")
	require.Contains(t, fmt.Sprint(n.audit(n.genesisFile()).Findings), "it has no validator", "which only an import shows")

	var genesis types.GenesisState
	n.editGenesis(types.ModuleName, &genesis, func() { genesis.Denoms[0].Minted, genesis.Denoms[0].Denom.Paused = "151", true })
	findings := n.audit(n.genesisFile()).Findings
	require.Len(t, findings, 2)
	require.Contains(t, findings[0], "paused but not pausable")
	require.Contains(t, findings[1], "minted is 151, but the books hold 150")
}
