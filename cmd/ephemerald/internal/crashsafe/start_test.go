package crashsafe_test

import (
	"os"
	"path/filepath"
	"testing"

	cmtdb "github.com/cometbft/cometbft-db"
	abci "github.com/cometbft/cometbft/abci/types"
	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/state"
	"github.com/cometbft/cometbft/store"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/crashsafe"
)

func TestAStateSyncKilledAfterEachOfItsWrites(t *testing.T) {
	const height = 40
	validators, _ := cmttypes.RandValidatorSet(1, 1)
	synced := state.State{
		ChainID: "chain", InitialHeight: 1, LastBlockHeight: height, LastHeightConsensusParamsChanged: height,
		Validators: validators, NextValidators: validators, LastValidators: validators, ConsensusParams: *cmttypes.DefaultConsensusParams(),
	}
	commit := &cmttypes.Commit{
		Height: height, BlockID: cmttypes.BlockID{Hash: make([]byte, 32)}, Signatures: []cmttypes.CommitSig{cmttypes.NewCommitSigAbsent()},
	}
	for name, tc := range map[string]struct {
		syncing, bootstrapped, committed, ranABlock bool
		keepsApp, keepsState                        bool
		mark                                        int64
	}{
		"the app is restored":      {syncing: true},
		"the state is written":     {syncing: true, bootstrapped: true},
		"the commit is written":    {syncing: true, bootstrapped: true, committed: true, keepsApp: true, keepsState: true, mark: height},
		"it was restored offline":  {bootstrapped: true, committed: true, keepsApp: true, keepsState: true, mark: height},
		"the block store was lost": {syncing: true, bootstrapped: true, ranABlock: true, keepsApp: true, keepsState: true},
		"it starts from genesis":   {keepsApp: true},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := cmtcfg.DefaultConfig().SetRoot(t.TempDir())
			cfg.StateSync.Enable = tc.syncing
			open := func(id string) cmtdb.DB {
				db, err := cmtcfg.DefaultDBProvider(&cmtcfg.DBContext{ID: id, Config: cfg})
				require.NoError(t, err)
				return db
			}
			exists := func(id string) bool {
				_, err := os.Stat(filepath.Join(cfg.DBDir(), id+".db"))
				return err == nil
			}
			blocks, states := store.NewBlockStore(open("blockstore")), state.NewStore(open("state"), state.StoreOptions{})
			if tc.bootstrapped {
				require.NoError(t, states.Bootstrap(synced))
			}
			if tc.committed {
				require.NoError(t, blocks.SaveSeenCommit(height, commit))
			}
			if tc.ranABlock {
				require.NoError(t, states.SaveFinalizeBlockResponse(height, &abci.ResponseFinalizeBlock{AppHash: []byte{1}}))
			}
			require.NoError(t, blocks.Close())
			require.NoError(t, states.Close())
			require.NoError(t, open("application").Close())

			require.NoError(t, crashsafe.MendFirstStart(cfg, filepath.Join(cfg.DBDir(), "application.db")))
			require.Equal(t, tc.keepsApp, exists("application"))
			require.Equal(t, tc.keepsState, exists("state"))
			states = state.NewStore(open("state"), state.StoreOptions{})
			defer states.Close()
			mark, _ := states.GetOfflineStateSyncHeight() // It is an error to have none.
			require.Equal(t, tc.mark, mark)
		})
	}
}
