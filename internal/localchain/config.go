package localchain

import (
	"time"

	pruningtypes "cosmossdk.io/store/pruning/types"
	cmtcfg "github.com/cometbft/cometbft/config"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"

	"github.com/timebucket/ephemeral/internal/loopback"
)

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
