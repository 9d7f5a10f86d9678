package main

import (
	"os"
	"path/filepath"
	"slices"
	"time"

	"cosmossdk.io/log"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/client"
	clientconfig "github.com/cosmos/cosmos-sdk/client/config"
	"github.com/cosmos/cosmos-sdk/client/debug"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/keys"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	txconfig "github.com/cosmos/cosmos-sdk/x/auth/tx/config"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/spf13/cobra"
	"github.com/spf13/viper"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/input/passphrase"
	ephemeral "github.com/timebucket/ephemeral/x/ephemeral/client"
)

func newRootCmd(home string) *cobra.Command {
	// An app with no state gives the codecs and each module's commands.
	blank := app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, false, viper.New())
	clientCtx := client.Context{}.
		WithCodec(blank.AppCodec()).
		WithInterfaceRegistry(blank.AppCodec().InterfaceRegistry()).
		WithLegacyAmino(blank.LegacyAmino()).
		WithTxConfig(blank.TxConfig()).
		WithAccountRetriever(authtypes.AccountRetriever{}).
		WithInput(os.Stdin).
		WithViper("EPHEMERALD")

	root := &cobra.Command{
		Use:           "ephemerald",
		Short:         "A chain with tokens that expire",
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			cmd.SetOut(cmd.OutOrStdout()) // cobra's Print would otherwise use stderr
			return loadClient(cmd, clientCtx)
		},
	}
	root.AddCommand(
		newAuditCmd(blank.BasicManager),
		newDevCmd(blank.BasicManager),
		newInitCmd(blank.BasicManager, home),
		newGenesisCmd(blank.BasicManager, blank.TxConfig(), home),
		newQueryCmd(blank.BasicManager),
		newTxCmd(blank.BasicManager),
		newVersionCmd(),
		keys.Commands(),
		server.StatusCommand(),
		debug.Cmd(),
	)
	root.AddCommand(newNodeCmds(blank.BasicManager, home)...)
	return root
}

// loadClient applies the home's client.toml and then the flags. Unlike the SDK's
// usual set-up it writes no defaults, so a script can poll a home that `dev` is
// still making, and a mistyped --home leaves nothing behind.
func loadClient(cmd *cobra.Command, clientCtx client.Context) (err error) {
	clientCtx = clientCtx.WithCmdContext(cmd.Context()).WithHomeDir(homeOf(cmd))
	if exists(clientConfigFile(clientCtx.HomeDir)) {
		clientCtx, err = clientconfig.ReadFromClientConfig(clientCtx)
		if err != nil {
			return err
		}
	}
	clientCtx, err = client.ReadPersistentCommandFlags(clientCtx, cmd.Flags())
	if err != nil {
		return err
	}
	clientCtx, err = withPassphraseFile(cmd, clientCtx)
	if err != nil {
		return err
	}
	clientCtx, err = withDeadlines(cmd, clientCtx)
	if err != nil {
		return err
	}
	// The app's textual sign mode reads its own bank store. A client asks the node.
	txConfig, err := authtx.NewTxConfigWithOptions(clientCtx.Codec, authtx.ConfigOptions{
		EnabledSignModes:           append(slices.Clone(authtx.DefaultSignModes), signing.SignMode_SIGN_MODE_TEXTUAL),
		SigningContext:             clientCtx.InterfaceRegistry.SigningContext(),
		TextualCoinMetadataQueryFn: txconfig.NewGRPCCoinMetadataQueryFn(clientCtx),
	})
	if err != nil {
		return err
	}
	return client.SetCmdClientContext(cmd, clientCtx.WithTxConfig(txConfig))
}

// withPassphraseFile opens the file keyring without a prompt, if client.toml says where its passphrase is.
func withPassphraseFile(cmd *cobra.Command, clientCtx client.Context) (client.Context, error) {
	file := clientCtx.Viper.GetString(passphrase.Setting)
	if file == "" || clientCtx.Keyring == nil || clientCtx.Keyring.Backend() != keyring.BackendFile {
		return clientCtx, nil
	}
	if flag := cmd.Flag(flags.FlagKeyringBackend); flag != nil {
		flag.Changed = false // It has been read, and each command would otherwise open the keyring afresh.
	}
	keys, err := passphrase.Keyring(clientCtx.KeyringDir, file, clientCtx.Codec)
	return clientCtx.WithKeyring(keys), err
}

// withDeadlines keeps the SDK's own commands from waiting for ever on a silent node.
func withDeadlines(cmd *cobra.Command, clientCtx client.Context) (client.Context, error) {
	const requestTimeout = 15 * time.Second
	flag := cmd.Flag(flags.FlagNode)
	if flag == nil || clientCtx.NodeURI == "" {
		return clientCtx, nil
	}
	flag.Changed = false // It has been read, and each command would otherwise dial it afresh.
	node, err := ephemeral.Dial(clientCtx.NodeURI, requestTimeout)
	return clientCtx.WithClient(node), err
}

// step is work that comes before a command's own. It may rewrite args in place.
type step func(cmd *cobra.Command, args []string) error

// before makes a command, or each command of a group, run steps first.
func before(cmd *cobra.Command, steps ...step) *cobra.Command {
	for _, sub := range cmd.Commands() {
		before(sub, steps...)
	}
	if run := cmd.RunE; run != nil && !cmd.HasSubCommands() {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			for _, step := range steps {
				if err := step(cmd, args); err != nil {
					return err
				}
			}
			return run(cmd, args)
		}
	}
	return cmd
}

func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, SuggestionsMinimumDistance: 2, RunE: client.ValidateCmd}
	cmd.AddCommand(commands...)
	return cmd
}

// find returns a subcommand that the SDK is known to provide.
func find(cmd *cobra.Command, path ...string) *cobra.Command {
	found, rest, err := cmd.Find(path)
	if err != nil || len(rest) > 0 {
		panic("no command " + filepath.Join(path...) + " under " + cmd.Name())
	}
	return found
}

func homeOf(cmd *cobra.Command) string {
	if flag := cmd.Flag(flags.FlagHome); flag.Changed {
		return flag.Value.String()
	}
	return defaultHome()
}

func clientConfigFile(home string) string { return filepath.Join(home, "config", "client.toml") }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
