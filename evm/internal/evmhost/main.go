// Command evmhost runs the test host as a real node, with JSON-RPC and the
// module's commands.
package main

import (
	"context"
	"io"
	"os"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"
	_ "github.com/ethereum/go-ethereum/eth/tracers/native" // for debug_traceTransaction
	"github.com/spf13/cast"
	"github.com/spf13/cobra"

	cmtconfig "github.com/cometbft/cometbft/config"
	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/evm/crypto/hd"
	evmserver "github.com/cosmos/evm/server"

	"cosmossdk.io/log"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/keys"
	"github.com/cosmos/cosmos-sdk/server"
	servercmd "github.com/cosmos/cosmos-sdk/server/cmd"
	serverconfig "github.com/cosmos/cosmos-sdk/server/config"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/cosmos/cosmos-sdk/x/genutil"
	genutiltypes "github.com/cosmos/cosmos-sdk/x/genutil/types"

	"github.com/timebucket/ephemeral/evm/internal/host"
	"github.com/timebucket/ephemeral/x/ephemeral"
)

const (
	defaultHome = ".evmhost"
	flagChosen  = "chosen"
)

func main() {
	if err := servercmd.Execute(rootCommand(), "EVMHOST", defaultHome); err != nil {
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	blank := must(host.New(log.NewNopLogger(), dbm.NewMemDB(), nil))
	root := &cobra.Command{
		Use:               "evmhost",
		SilenceUsage:      true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return configure(cmd, blank) },
	}
	tx, query := &cobra.Command{Use: "tx"}, &cobra.Command{Use: "query"}
	tx.AddCommand(ephemeral.AppModule{}.GetTxCmd())
	query.AddCommand(ephemeral.AppModule{}.GetQueryCmd())
	root.AddCommand(initCommand(blank), keys.Commands(), tx, query)
	evmserver.AddCommands(root, evmserver.NewDefaultStartOptions(openApp, defaultHome), exportApp, func(start *cobra.Command) {
		start.Flags().StringSlice(flagChosen, nil, "The contracts that may receive units")
	})
	return root
}

func configure(cmd *cobra.Command, blank *host.App) error {
	cmd.SetOut(cmd.OutOrStdout())
	encoding := blank.Encoding
	clientCtx := client.Context{}.WithCodec(encoding.Codec).WithInterfaceRegistry(encoding.InterfaceRegistry).
		WithTxConfig(encoding.TxConfig).WithLegacyAmino(encoding.Amino).WithAccountRetriever(authtypes.AccountRetriever{}).
		WithKeyringOptions(hd.EthSecp256k1Option()).WithChainID(host.ChainID).WithInput(os.Stdin).WithViper("")
	if err := client.SetCmdClientContextHandler(clientCtx, cmd); err != nil {
		return err
	}
	comet := cmtconfig.DefaultConfig()
	comet.Consensus.TimeoutCommit = 200 * time.Millisecond
	comet.P2P.ListenAddress = "tcp://127.0.0.1:26656"
	app := serverconfig.DefaultConfig()
	app.AppDBBackend = string(dbm.PebbleDBBackend)
	app.MinGasPrices = "0" + host.GasDenom
	app.GRPC.Enable, app.GRPCWeb.Enable = false, false
	return server.InterceptConfigsPreRunHandler(cmd, serverconfig.DefaultConfigTemplate, app, comet)
}

func initCommand(blank *host.App) *cobra.Command {
	return &cobra.Command{
		Use:   "init ADDRESS...",
		Short: "Write a genesis that funds these 0x addresses",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			config := server.GetServerContextFromCmd(cmd).Config
			_, key, err := genutil.InitializeNodeValidatorFiles(config)
			if err != nil {
				return err
			}
			state, err := blank.Genesis(cmted25519.PubKey(key.Bytes()), parseAddresses(args))
			if err != nil {
				return err
			}
			return genutil.ExportGenesisFile(genutiltypes.NewAppGenesisWithVersion(host.ChainID, state), config.GenesisFile())
		},
	}
}

func openApp(logger log.Logger, db dbm.DB, _ io.Writer, options servertypes.AppOptions) evmserver.Application {
	chosen := parseAddresses(cast.ToStringSlice(options.Get(flagChosen)))
	return must(host.New(logger, db, func(_ context.Context, contract sdk.AccAddress) bool {
		return slices.Contains(chosen, common.BytesToAddress(contract))
	}))
}

func exportApp(
	logger log.Logger, db dbm.DB, _ io.Writer, _ int64, _ bool, _ []string, _ servertypes.AppOptions, _ []string,
) (servertypes.ExportedApp, error) {
	return must(host.New(logger, db, nil)).Export()
}

func parseAddresses(texts []string) []common.Address {
	addresses := make([]common.Address, len(texts))
	for i, text := range texts {
		addresses[i] = must(common.NewMixedcaseAddressFromString(text)).Address()
	}
	return addresses
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
