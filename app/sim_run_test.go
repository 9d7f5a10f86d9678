//go:build sims

package app_test

import (
	"encoding/json"
	"io"
	"math/rand"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"cosmossdk.io/log"
	pruningtypes "cosmossdk.io/store/pruning/types"
	storetypes "cosmossdk.io/store/types"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	simtestutil "github.com/cosmos/cosmos-sdk/testutil/sims"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
	"github.com/cosmos/cosmos-sdk/x/simulation"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/x/ephemeral"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	simChainID = "simulation"
	// simAccounts is enough that other modules' random fees leave some solvent.
	simAccounts = 400
	// ephemeralShare multiplies the module's weights, to about 9 operations in 10.
	ephemeralShare = 20
	// hostParams keep blocks cheap, open each vote at once and end it within a
	// few blocks, and stop downtime from jailing the last validator.
	hostParams = `{
		"initially_bonded_validators": 4, "max_validators": 6, "historical_entries": 5,
		"min_signed_per_window": "0", "min_initial_ratio": "0.5",
		"min_deposit": [{"denom": "stake", "amount": "1"}], "expedited_min_deposit": [{"denom": "stake", "amount": "2"}],
		"voting_period": 21600000000000, "expedited_voting_period": 14400000000000
	}`
)

// sim is one app under the SDK's simulator.
type sim struct {
	t       *testing.T
	app     *app.App
	tally   *tally
	watcher *watcher
}

func newSim(t *testing.T, counts *tally) *sim {
	t.Helper()
	a := app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, true, simtestutil.NewAppOptionsWithFlagHome(t.TempDir()),
		baseapp.SetChainID(simChainID), baseapp.SetIAVLSyncPruning(true),
		baseapp.SetPruning(pruningtypes.NewPruningOptions(pruningtypes.PruningEverything)))
	t.Cleanup(func() { require.NoError(t, a.Close()) })
	// The simulator accuses validators of signing twice so often that none would last.
	a.ModuleManager.OrderBeginBlockers = slices.DeleteFunc(slices.Clone(a.ModuleManager.OrderBeginBlockers), func(name string) bool {
		return name == "evidence"
	})
	if !*simSignatures {
		a.SetNotSigverifyTx()
	}
	w := &watcher{t: t, keeper: a.EphemeralKeeper, tally: counts, rescheduled: map[string]bool{}}
	a.SetStreamingManager(storetypes.StreamingManager{ABCIListeners: []storetypes.ABCIListener{w}})
	return &sim{t: t, app: a, tally: counts, watcher: w}
}

// randomGenesis gives the blocks of odd seeds a fraction of a second, since the
// simulator itself steps in whole seconds.
func (s *sim) randomGenesis(seed int64) simtypes.AppStateFn {
	generate := simtestutil.AppStateFn(s.app.AppCodec(), s.app.SimulationManager(), s.app.DefaultGenesis())
	return func(
		r *rand.Rand, accounts []simtypes.Account, config simtypes.Config,
	) (json.RawMessage, []simtypes.Account, string, time.Time) {
		config.GenesisTime = 1_700_000_000 + r.Int63n(1e9)
		config.ParamsFile = filepath.Join(s.t.TempDir(), "params.json")
		require.NoError(s.t, os.WriteFile(config.ParamsFile, []byte(hostParams), 0o600))
		state, accounts, chainID, start := generate(r, accounts, config)
		return state, accounts, chainID, start.Add(time.Duration((seed & 1) * (1 + r.Int63n(1e9-1)))).UTC()
	}
}

// resume starts a chain from an export of s, at the time of its last block.
func (s *sim) resume(state json.RawMessage, accounts []simtypes.Account) simtypes.AppStateFn {
	return func(*rand.Rand, []simtypes.Account, simtypes.Config) (json.RawMessage, []simtypes.Account, string, time.Time) {
		return state, accounts, simChainID, *s.watcher.last.Clock
	}
}

func (s *sim) run(seed int64, blocks int, genesis simtypes.AppStateFn) []simtypes.Account {
	s.t.Helper()
	randomAccounts := func(r *rand.Rand, _ int) []simtypes.Account { return simtypes.RandomAccounts(r, simAccounts) }
	config := simtypes.Config{
		Seed: seed, ChainID: simChainID, InitialBlockHeight: 1, NumBlocks: blocks, BlockSize: *simBlockSize, Lean: true, Commit: true,
	}
	// The simulator skips the test, or returns early, when no validator is left.
	defer func() { require.EqualValues(s.t, blocks, s.app.LastBlockHeight(), "seed %d stopped early", seed) }()
	_, accounts, err := simulation.SimulateFromSeedX(s.t, log.NewNopLogger(), io.Discard, s.app.BaseApp, genesis, randomAccounts,
		s.operations(), s.app.BankKeeper.GetBlockedAddresses(), config, s.app.AppCodec(), &simulation.DummyLogWriter{})
	require.NoError(s.t, err)
	if blocks > 0 {
		s.countProposals()
	}
	return accounts
}

func (s *sim) operations() (operations simulation.WeightedOperations) {
	manager := s.app.SimulationManager()
	params := simtypes.AppParams{
		"op_weight_ephemeral_pay_fee": json.RawMessage("40"), "op_weight_ephemeral_spend_by_grant": json.RawMessage("40"),
	}
	state := module.SimulationState{AppParams: params, Cdc: s.app.AppCodec(), TxConfig: s.app.TxConfig(), BondDenom: sdk.DefaultBondDenom}
	state.ProposalMsgs = manager.GetProposalMsgs(state)
	for _, m := range manager.Modules {
		share := 1
		if _, ours := m.(ephemeral.AppModule); ours {
			share = ephemeralShare
		}
		for _, op := range m.WeightedOperations(state) {
			operations = append(operations, simulation.NewWeightedOperation(share*op.Weight(), s.observe(op.Op())))
		}
	}
	return append(operations, simulation.NewWeightedOperation(10*ephemeralShare, s.observe(s.backProposals)),
		simulation.NewWeightedOperation(100*ephemeralShare, s.observe((&loop{sim: s}).step)))
}

// observe counts an operation and those that it queues. It also reports their
// errors, which the simulator does not print for a queued one.
func (s *sim) observe(op simtypes.Operation) simtypes.Operation {
	return func(
		r *rand.Rand, base *baseapp.BaseApp, ctx sdk.Context, accounts []simtypes.Account, chainID string,
	) (simtypes.OperationMsg, []simtypes.FutureOperation, error) {
		report, queued, err := op(r, base, ctx, accounts, chainID)
		require.NoError(s.t, err, "block %d, %s: %s", ctx.BlockHeight(), report.Name, report.Comment)
		s.tally.add(report)
		if report.OK && report.Comment != "" {
			s.tally.host[report.Comment]++
		}
		s.watcher.saw(report)
		for i := range queued {
			if queued[i].Op != nil {
				queued[i].Op = s.observe(queued[i].Op)
			}
		}
		return report, queued, nil
	}
}

func (s *sim) committed() sdk.Context { return s.app.NewContextLegacy(true, cmtproto.Header{}) }

func (s *sim) store(ctx sdk.Context) storetypes.KVStore {
	return ctx.KVStore(s.app.UnsafeFindStoreKey(types.StoreKey))
}

func (s *sim) exportJSON(ctx sdk.Context) string {
	return string(s.app.AppCodec().MustMarshalJSON(s.watcher.export(ctx)))
}

// messageNames asks the codec, so that a new message cannot go unsimulated.
func (s *sim) messageNames() (names []string) {
	for _, url := range s.app.AppCodec().InterfaceRegistry().ListImplementations(sdk.MsgInterfaceProtoName) {
		if name, ours := messageName(url); ours {
			names = append(names, name)
		}
	}
	require.NotEmpty(s.t, names)
	return names
}

func messageName(typeURL string) (name string, ours bool) {
	return strings.CutPrefix(typeURL, "/timebucket.ephemeral.v1.")
}
