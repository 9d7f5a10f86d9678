package localchain

import (
	"time"

	pruningtypes "cosmossdk.io/store/pruning/types"
	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/tempfile"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/loopback"
)

// BlockGas is a new chain's limit on a block, a transaction and a simulation. A
// mint to 1,000 new holders takes an eighth of it.
const BlockGas = 200_000_000

// Defaults are the settings of a new home.
func Defaults() (*cmtcfg.Config, *serverconfig.Config) {
	app := serverconfig.DefaultConfig()
	app.MinGasPrices = "0" + sdk.DefaultBondDenom
	app.QueryGasLimit = BlockGas
	// A lookup goes down the tree that a write must load anyway, and the tree is in
	// start's own cache. These further copies cost more to keep than they save.
	app.IAVLDisableFastNode, app.InterBlockCache, app.IAVLCacheSize = true, false, 50_000
	return cmtcfg.DefaultConfig(), app
}

// ResetSignState records that the validator has signed nothing.
func ResetSignState(comet *cmtcfg.Config) error {
	return tempfile.WriteFileAtomic(comet.PrivValidatorStateFile(), []byte(`{"height": "0", "round": 0, "step": 0}`), 0o600)
}

// Configure makes a node listen on these loopback ports and on nothing else,
// dial no peers, index transactions and keep every height.
func Configure(comet *cmtcfg.Config, app *serverconfig.Config, ports loopback.Ports, blockTime time.Duration) {
	comet.RPC.ListenAddress = "tcp://" + loopback.Address(ports.RPC)
	comet.P2P.ListenAddress = "tcp://" + loopback.Address(ports.P2P)
	comet.RPC.PprofListenAddress, comet.RPC.GRPCListenAddress, comet.PrivValidatorListenAddr = "", "", ""
	comet.Instrumentation.Prometheus = false
	comet.P2P.PexReactor, comet.P2P.Seeds, comet.P2P.PersistentPeers = false, "", ""
	comet.TxIndex.Indexer = "kv"
	comet.Consensus.TimeoutCommit = blockTime

	app.GRPC.Enable, app.GRPC.Address = true, loopback.Address(ports.GRPC)
	app.API.Enable, app.API.Address = true, "tcp://"+loopback.Address(ports.API)
	app.Pruning = pruningtypes.PruningOptionNothing
}
