package main

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	genutilcli "github.com/cosmos/cosmos-sdk/x/genutil/client/cli"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/daemon"
	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/passphrase"
	"github.com/timebucket/ephemeral/internal/localchain"
	"github.com/timebucket/ephemeral/internal/loopback"
)

const (
	flagSolo = "solo"
	// ownPassphraseFile is where a home keeps a passphrase that init made up.
	ownPassphraseFile = "config/keyring-passphrase"
)

// soloOptions are the flags of init --solo.
type soloOptions struct {
	denom, ttl, passphraseFile string
	ports                      loopback.Ports
}

// withSolo gives the SDK's init the flag --solo, under which it makes a whole chain.
func withSolo(cmd *cobra.Command, basics module.BasicManager) *cobra.Command {
	cmd.Long = `Write a node's keys, settings and an empty genesis.

With --solo, make a whole chain of one validator for real use, ready for start. It
listens on loopback, has one-second blocks and no fees, and keeps a week of blocks.
Its denom is adaptive and burnable. The key "service" can mint and burn, and its
passphrase is read from a file. The key "admin" is kept apart, in HOME/admin.`
	cmd.Example = "ephemerald init shop --solo --denom credits --ttl 365d"

	var opts soloOptions
	soloFlags := pflag.NewFlagSet(flagSolo, pflag.ContinueOnError)
	soloFlags.StringVar(&opts.denom, "denom", "", "The name of the units, such as credits")
	soloFlags.StringVar(&opts.ttl, "ttl", "", "The longest that a unit lives, such as 365d")
	soloFlags.StringVar(&opts.passphraseFile, "passphrase-file", "",
		"A file that holds the service key's passphrase (default: a random one, in HOME/"+ownPassphraseFile+")")
	addPortFlags(soloFlags, &opts.ports)
	var soloNames []string
	soloFlags.VisitAll(func(flag *pflag.Flag) {
		flag.Usage = "With --solo: " + flag.Usage
		soloNames = append(soloNames, flag.Name)
	})
	cmd.Flags().AddFlagSet(soloFlags)
	solo := cmd.Flags().Bool(flagSolo, false, "Make a whole chain of one validator, for real use on one machine")

	plain := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !*solo {
			if err := refuseFlags(cmd, "needs --solo", soloNames...); err != nil {
				return err
			}
			return plain(cmd, args)
		}
		err := refuseFlags(cmd, "does not go with --solo", genutilcli.FlagOverwrite, genutilcli.FlagRecover,
			genutilcli.FlagDefaultBondDenom, genutilcli.FlagConsensusKeyAlgo, flags.FlagInitHeight)
		if err != nil {
			return err
		}
		return initSolo(cmd, basics, args[0], opts)
	}
	return cmd
}

func refuseFlags(cmd *cobra.Command, why string, names ...string) error {
	for _, name := range names {
		if cmd.Flags().Changed(name) {
			return fmt.Errorf("--%s %s", name, why)
		}
	}
	return nil
}

func initSolo(cmd *cobra.Command, basics module.BasicManager, name string, opts soloOptions) error {
	chain, err := opts.check(name)
	if err != nil {
		return err
	}
	chainID, _ := cmd.Flags().GetString(flags.FlagChainID)
	chainID = cmp.Or(chainID, "solo-"+strings.ToLower(rand.Text()[:8]))
	clientCtx := client.GetClientContextFromCmd(cmd).WithChainID(chainID)

	home := homeOf(cmd)
	err = fillNewHome(home, func(dir string) error {
		if err := writeSoloHome(clientCtx, basics, dir, name, opts, &chain); err != nil {
			return err
		}
		return checkImports(clientCtx, basics, filepath.Join(dir, "config", "genesis.json"))
	})
	if err != nil {
		return err
	}
	adminHome := filepath.Join(home, localchain.AdminKey)
	cmd.Printf("Created chain %s in %s, with the denom %s.\n", chainID, home, chain.Denom)
	cmd.Printf("  %-7s %s mints and burns\n", localchain.ServiceKey, chain.Service)
	cmd.Printf("  %-7s %s gives roles and decides upgrades, with --home %s\n", localchain.AdminKey, chain.Admin, adminHome)
	cmd.Printf("Move %s to a safe place off this machine, and then run: ephemerald start --home %s\n", adminHome, home)
	return nil
}

// check also makes the path of the passphrase's file absolute.
func (o *soloOptions) check(name string) (chain localchain.Solo, err error) {
	if o.denom == "" || o.ttl == "" {
		return chain, errors.New("--solo needs --denom and --ttl, as in: --denom credits --ttl 365d")
	}
	if name == "" || strings.ContainsFunc(name, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }) {
		return chain, fmt.Errorf("the node's name must be printable ASCII with no quote or backslash, not %q", name)
	}
	if o.denom == sdk.DefaultBondDenom {
		return chain, fmt.Errorf("%s is a bank denom, the validator's coin: choose another --denom", o.denom)
	}
	chain.Denom = o.denom
	chain.TTLSeconds, err = parse.Duration(o.ttl)
	if err != nil {
		return chain, fmt.Errorf("--ttl: %w", err)
	}
	if _, err := portAddresses(o.ports); err != nil {
		return chain, err
	}
	if o.passphraseFile == "" {
		return chain, nil
	}
	if _, err := passphrase.Read(o.passphraseFile); err != nil {
		return chain, err
	}
	o.passphraseFile, err = filepath.Abs(o.passphraseFile)
	return chain, err
}

// writeSoloHome fills in the addresses of chain as it makes their keys.
func writeSoloHome(clientCtx client.Context, basics module.BasicManager, dir, name string, opts soloOptions, chain *localchain.Solo) error {
	comet, app := localchain.SoloDefaults(opts.ports)
	comet.SetRoot(dir)
	comet.Moniker = name
	settings := clientSettings(comet, clientCtx.ChainID, keyring.BackendFile)
	if err := writeConfigs(comet, app, settings); err != nil {
		return err
	}
	if err := appendToFile(filepath.Join(dir, "config", "app.toml"), daemon.SoloSettings); err != nil {
		return err
	}

	serviceKeys, err := newSigningHome(clientCtx, dir, settings, opts.passphraseFile)
	if err != nil {
		return err
	}
	chain.Service, err = localchain.Key(serviceKeys, localchain.ServiceKey)
	if err != nil {
		return err
	}
	adminKeys, err := newSigningHome(clientCtx, filepath.Join(dir, localchain.AdminKey), settings, "")
	if err != nil {
		return err
	}
	chain.Admin, err = localchain.Key(adminKeys, localchain.AdminKey)
	if err != nil {
		return err
	}
	return chain.WriteGenesis(clientCtx.WithKeyring(adminKeys), comet, basics.DefaultGenesis(clientCtx.Codec))
}

// newSigningHome writes a client.toml that names a passphrase's file, and returns
// the keyring which that opens. With no file given, it makes a passphrase up.
func newSigningHome(clientCtx client.Context, home, settings, passphraseFile string) (keyring.Keyring, error) {
	if err := os.MkdirAll(filepath.Dir(clientConfigFile(home)), 0o700); err != nil {
		return nil, err
	}
	if passphraseFile == "" {
		passphraseFile = ownPassphraseFile
		if err := os.WriteFile(filepath.Join(home, passphraseFile), []byte(rand.Text()+"\n"), 0o600); err != nil {
			return nil, err
		}
	}
	settings += fmt.Sprintf("%s = %q\n", passphrase.Setting, passphraseFile)
	if err := os.WriteFile(clientConfigFile(home), []byte(settings), 0o600); err != nil {
		return nil, err
	}
	return passphrase.Keyring(home, passphraseFile, clientCtx.Codec)
}

// checkImports refuses a genesis that no node could start from, as with a bad name for its denom.
func checkImports(clientCtx client.Context, basics module.BasicManager, file string) error {
	report, err := auditFile(clientCtx, basics, file)
	if err == nil && len(report.Findings) > 0 {
		return errors.New(strings.Join(report.Findings, "\n"))
	}
	return err
}

func appendToFile(name, text string) error {
	file, err := os.OpenFile(name, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}
