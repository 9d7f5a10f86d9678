package daemon

import (
	"context"
	"time"

	cmtdb "github.com/cometbft/cometbft-db"
	cmtcfg "github.com/cometbft/cometbft/config"
	cmtlog "github.com/cometbft/cometbft/libs/log"
	"github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/proxy"
	"github.com/cometbft/cometbft/rpc/client/local"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/server"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/txsearch"
)

// comet is a running CometBFT node.
type comet struct {
	*node.Node
	local   *local.Local
	search  txsearch.Searcher
	running context.Context
	dbs     map[string]cmtdb.DB // by CometBFT's names
	commits commitLock
}

func startComet(ctx context.Context, cfg *cmtcfg.Config, app application, solo bool, logger cmtlog.Logger) (*comet, error) {
	nodeKey, err := p2p.LoadOrGenNodeKey(cfg.NodeKeyFile())
	if err != nil {
		return nil, err
	}
	c := &comet{running: ctx, dbs: map[string]cmtdb.DB{}, commits: commitLock{Application: server.NewCometABCIWrapper(app)}}
	c.search.Trimmed = solo
	proposer := &punctualProposer{
		Application: &c.commits,
		usualLag:    cfg.Consensus.TimeoutCommit,
		now:         time.Now,
	}
	c.Node, err = node.NewNodeWithContext(ctx, cfg,
		privval.LoadOrGenFilePV(cfg.PrivValidatorKeyFile(), cfg.PrivValidatorStateFile()),
		nodeKey,
		proxy.NewLocalClientCreator(proposer),
		func() (*cmttypes.GenesisDoc, error) { return readGenesis(cfg.GenesisFile()) },
		c.openDB,
		node.DefaultMetricsProvider(cfg.Instrumentation),
		logger,
	)
	if err != nil {
		return nil, err
	}
	if err := c.configureRPC(); err != nil {
		return nil, err
	}
	cfg.RPC.ListenAddress = "" // The environment has its own copy, for serveRPC.
	if err := c.Start(); err != nil {
		return nil, err
	}
	return c, c.serveRPC(ctx)
}

// configureRPC hides the genesis state, of which each environment would keep a copy
// in base64. rpcHandler makes one if a client ever asks for it.
func (c *comet) configureRPC() (err error) {
	genesis := c.GenesisDoc()
	defer func(state []byte) { genesis.AppState = state }(genesis.AppState)
	genesis.AppState = nil
	c.local = local.New(c.Node)
	c.search.Env, err = c.ConfigureRPC()
	return err
}

func readGenesis(file string) (*cmttypes.GenesisDoc, error) {
	genesis, err := genutiltypes.AppGenesisFromFile(file)
	if err != nil {
		return nil, err
	}
	// Release 1's exports kept the genesis time of the chain that they continue.
	if genesis.InitialHeight > 1 {
		if err := DateAfterState(genesis); err != nil {
			return nil, err
		}
	}
	return genesis.ToGenesisDoc()
}

// openDB is CometBFT's provider, with a compact index that the search can reach.
func (c *comet) openDB(ctx *cmtcfg.DBContext) (cmtdb.DB, error) {
	db, err := cmtcfg.DefaultDBProvider(ctx)
	if err != nil {
		return nil, err
	}
	c.dbs[ctx.ID] = db
	if ctx.ID != "tx_index" {
		return db, nil
	}
	c.search.DB = db
	return txsearch.Compact(db), nil
}

func (c *comet) txSearch(
	ctx context.Context, query string, prove bool, page, perPage *int, orderBy string,
) (*coretypes.ResultTxSearch, error) {
	if c.search.DB == nil { // The node keeps another kind of index, or none.
		return c.search.Env.TxSearch(&rpctypes.Context{}, query, prove, page, perPage, orderBy)
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(c.running, cancel)() // gRPC waits for its calls before it stops.
	return c.search.TxSearch(ctx, query, prove, page, perPage, orderBy)
}
