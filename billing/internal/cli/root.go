// Package cli holds the commands of ephemeral-billing.
package cli

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"

	sdkclient "github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/version"
	"github.com/spf13/cobra"
)

// commands make the root's subcommands. Each file adds its own.
var commands []func(*env) *cobra.Command

// NewRoot returns the ephemeral-billing command.
func NewRoot() *cobra.Command {
	e := new(env)
	root := &cobra.Command{
		Use:           "ephemeral-billing",
		Short:         "Meter an HTTP API against expiring credits, and account for them",
		Version:       buildVersion(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetOut(os.Stdout) // Cobra's Print would otherwise use stderr.
	f := root.PersistentFlags()
	f.StringVar(&e.home, "home", defaultHome(), "Directory of the client config and keyring, as for ephemerald")
	f.StringVar(&e.db, "db", "", "PostgreSQL URL (default $EPHEMERAL_BILLING_DB, or else SQLite in HOME/billing)")
	f.StringVar(&e.node, "node", "", "URL of a node's CometBFT RPC (default that of the client config)")
	f.StringVar(&e.gasPrices, "gas-prices", "", "What to pay for each unit of gas, such as 0.025stake (default nothing)")
	for _, command := range commands {
		root.AddCommand(command(e))
	}
	return root
}

func defaultHome() string {
	userHome, _ := os.UserHomeDir() // Without one, the working directory serves.
	return cmp.Or(os.Getenv("EPHEMERALD_HOME"), filepath.Join(userHome, ".ephemerald"))
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		return cmp.Or(version.Version, info.Main.Version)
	}
	return version.Version
}

// group is a command that only holds others, and refuses one that it lacks.
func group(use, short string, subcommands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, SuggestionsMinimumDistance: 2, RunE: sdkclient.ValidateCmd}
	cmd.AddCommand(subcommands...)
	return cmd
}

// requireFlags marks flags that a command has as required.
func requireFlags(cmd *cobra.Command, flags ...string) {
	for _, flag := range flags {
		if err := cmd.MarkFlagRequired(flag); err != nil {
			panic(err)
		}
	}
}

// format is the value of -o.
type format struct {
	name    string
	choices []string
}

// outputFlag adds -o, which takes "text", the default, "json" and any others named.
func outputFlag(cmd *cobra.Command, others ...string) *format {
	f := &format{name: "text", choices: append([]string{"text", "json"}, others...)}
	cmd.Flags().VarP(f, "output", "o", "One of "+strings.Join(f.choices, ", "))
	return f
}

func (f *format) String() string { return f.name }
func (f *format) Type() string   { return "format" }

func (f *format) Set(name string) error {
	if !slices.Contains(f.choices, name) {
		return fmt.Errorf("use one of %s", strings.Join(f.choices, ", "))
	}
	f.name = name
	return nil
}

func printJSON(cmd *cobra.Command, value any) error {
	return json.NewEncoder(cmd.OutOrStdout()).Encode(value)
}
