//go:build e2e

package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/loopback"
)

func TestDevChainAndItsDatabase(t *testing.T) {
	t.Parallel()
	for i, backend := range backends {
		t.Run(backend, func(t *testing.T) {
			t.Parallel()
			n := startNode(t, "--db-backend", backend, "--block-time", "1s", "--chain-id", "ephemeral-dev-2")
			require.NoError(t, n.Await(t.Context(), func() bool { return strings.Contains(n.Log(), "Ready.") }))
			require.Contains(t, n.Log(), "Created chain ephemeral-dev-2")
			for _, command := range [][]string{{"dev"}, {"start"}, {"export"}, {"audit"}, {"comet", "unsafe-reset-all"}} {
				require.Contains(t, n.fail(command...), "a node is running in this home", command)
			}

			// The node is killed with the mint among its last blocks, and loses its index.
			mint := n.tx("ephemeral", "mint", "user1", "100credits", "--from", "issuer")
			require.NoError(t, n.Kill())
			require.NoError(t, os.RemoveAll(filepath.Join(n.Home, "data", "tx_index.db")))
			require.Contains(t, n.fail("dev", "--db-backend", backends[1-i]), "was made by "+backend)
			require.Contains(t, n.fail("dev", "--chain-id", "ephemeral-dev-3"), `holds the chain "ephemeral-dev-2"`)
			require.NoError(t, n.Launch(t.Context(), "dev", "--block-time", "200ms"), "it keeps its ports, backend and id")
			require.Contains(t, n.run("query", "tx", mint.Hash), fmt.Sprintf("height: \"%d\"", mint.Height))
			require.Contains(t, n.run("query", "txs", "--query", "ephemeral_mint.amount='100'"), mint.Hash)
			n.tx("ephemeral", "transfer", "user2", "30credits", "--from", "user1", "--gas", "auto", "--gas-adjustment", "1.3")
			cluster{n}.advance()
			require.NoError(t, n.Signal(syscall.SIGINT))

			n.run("snapshots", "export")
			require.Contains(t, n.run("snapshots", "list"), "format")
			n.run("rollback")
			n.run("prune", "everything")
			n.run("genesis", "validate", n.export())
			require.NoError(t, n.Launch(t.Context(), "dev"))
			require.Equal(t, "70", n.balance("user1", "credits"))
			require.Equal(t, "30", n.balance("user2", "credits"))
		})
	}
}

func TestCommandsOfTheOtherModules(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	var staking struct {
		Validators []struct {
			Operator string `json:"operator_address"`
		}
	}
	n.query(&staking, "staking", "validators")
	validator := staking.Validators[0].Operator

	for _, command := range [][]string{
		{"bank", "send", "user1", "user2", "1.5stake"},
		{"bank", "send", "user1", "user2", "1stake", "--fees", "0.5stake"},
		{"staking", "delegate", validator, "1.5stake", "--from", "user1"},
		{"feegrant", "grant", "user1", "user2", "--spend-limit", "1.5stake"},
		{"gov", "deposit", "1", "1.5stake", "--from", "user1"},
	} {
		require.Contains(t, n.fail(slices.Concat([]string{"tx"}, command, []string{"-y"})...), "has a fraction")
	}
	n.tx("bank", "send", "user1", "user2", "5stake")
	n.tx("staking", "delegate", validator, "123stake", "--from", "user1", "--gas", "400000")
	n.tx("feegrant", "grant", "user1", "user2", "--spend-limit", "456stake")
	n.tx("authz", "grant", "user2", "send", "--spend-limit", "789stake", "--from", "user1")
	n.tx("staking", "unbond", validator, "23stake", "--from", "user1", "--gas", "400000")
	proposal := n.save(`{"title": "A", "summary": "B", "metadata": "C", "deposit": "123456stake"}`)
	n.tx("gov", "submit-proposal", proposal, "--from", "user1")
	for query, want := range map[string]string{
		"bank denom-metadata credits":               "base: credits",
		"bank total-supply-of stake":                `"3000000000000"`,
		"consensus params":                          `max_gas: "200000000"`,
		"distribution rewards user1":                validator,
		"distribution commission issuer":            "commission",
		"gov deposits 1":                            `"123456"`,
		"gov tally 1":                               `yes_count: "0"`,
		"gov votes 1":                               "votes: []",
		"slashing signing-infos --limit 1":          "tombstoned: false",
		"staking validator " + validator:            `tokens: "1000000100"`,
		"staking unbonding-delegations user1":       `balance: "23"`,
		"staking unbonding-delegations-from issuer": `balance: "23"`,
		"upgrade applied none":                      `height: "0"`,
		"bank balances user2":                       "1000000000005",
		"staking delegations user1":                 `"100"`,
		"feegrant grant user1 user2":                `"456"`,
		"authz grants-by-granter user1":             `"789"`,
		"auth account user1":                        `sequence: "6"`,
		"gov params":                                "voting_period: 20s",
		"block 1":                                   "chain_id: ephemeral-dev",
	} {
		require.Contains(t, n.run(strings.Fields("query "+query)...), want)
	}
	require.Contains(t, n.fail("query", "gov", "tally", "first"), "is not a proposal's number")
	n.tx("feegrant", "revoke", "user1", "user2")
	require.Contains(t, n.fail("query", "feegrant", "grant", "user1", "user2"), "not found")
	require.Contains(t, n.tryTx("slashing", "unjail", "--from", "issuer").RawLog, "not jailed")
	require.Contains(t, n.fail("query", "wait-tx", strings.Repeat("0", 64), "--timeout", "100ms"), "timed out")
}

func TestMistakesAreRefusedAndLeaveNothing(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	for _, command := range [][]string{{"start"}, {"export"}, {"genesis", "validate"}, {"comet", "unsafe-reset-all"}} {
		require.Contains(t, n.fail(command...), "holds no chain")
	}
	require.Contains(t, n.fail(append(n.DevArgs(), "--block-time", "0s")...), "--block-time must be positive")
	require.Contains(t, n.fail(append(n.DevArgs(), "--db-backend", "rocksdb")...), "unknown database backend")
	require.Contains(t, n.fail(append(n.DevArgs(), "--chain-id", "mainnet")...), "--chain-id must be")
	taken, err := net.Listen("tcp", loopback.Address(n.Ports.API))
	require.NoError(t, err)
	defer taken.Close()
	require.Contains(t, n.fail(n.DevArgs()...), "choose another with --api-port")
	left, err := os.ReadDir(n.Home)
	require.NoError(t, err)
	require.Empty(t, left)

	n = initNode(t, backends[0])
	require.Contains(t, n.fail(n.DevArgs()...), "which dev did not make")
	require.Contains(t, n.fail("export"), "no blocks yet")
	require.Contains(t, n.fail("genesis", "add-genesis-account", newLoad().users[0].address, "1.5stake"), "has a fraction")
	require.Contains(t, n.fail("start"), "collect-gentxs")

	// The file that was refused is not the one that the next start reads.
	n.run("keys", "add", "operator")
	n.run("genesis", "add-genesis-account", "operator", "2000000000stake")
	n.run("genesis", "gentx", "operator", "1000000000stake", "--ip", "127.0.0.1")
	n.run("genesis", "collect-gentxs")
	require.NoError(t, n.Launch(t.Context(), "start"))
}

func TestGenesisFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	n := initNode(t, backends[0])
	saved, err := os.ReadFile(n.genesisFile())
	require.NoError(t, err)
	clean := string(saved)
	save := func(text string) { require.NoError(t, os.WriteFile(n.genesisFile(), []byte(text), 0o600)) }

	save(strings.ReplaceAll(clean, "\n", "\r\n") + "\r\n\r\n")
	require.Contains(t, n.run("genesis", "validate"), "is a valid genesis")
	for cause, text := range map[string]string{
		"the file is empty":     "",
		"byte order mark":       "\ufeff" + clean,
		"UTF-16":                "\xff\xfe" + strings.Join(strings.Split(clean, ""), "\x00") + "\x00",
		"invalid UTF-8":         strings.Replace(clean, clusterChainID, "caf\xe9", 1),
		"line 2, column 1":      strings.Replace(clean, "\n", "\n// a remark\n", 1),
		"sweep_records is 0":    strings.Replace(clean, `"sweep_records": 1000`, `"sweep_records": 0`, 1),
		`field "sweep_recods"`:  strings.Replace(clean, "sweep_records", "sweep_recods", 1),
		"more after the object": clean + "}",
		"unexpected EOF":        clean[:len(clean)/2],
		"appears twice":         strings.Replace(clean, `"sweep_records": 1000`, `"sweep_records": 5, "sweep_records": 1000`, 1),
	} {
		save(text)
		require.Contains(t, n.fail("genesis", "validate"), cause)
		require.Contains(t, n.fail("start"), cause)
	}
	require.NoDirExists(t, filepath.Join(n.Home, "data", "state.db"), "CometBFT would have kept the bad genesis")
}
