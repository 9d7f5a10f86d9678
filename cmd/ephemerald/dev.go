package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/server"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/app/upgrades"
	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	flagBlockTime = "block-time"
	flagDBBackend = "db-backend"
)

// devOptions are the flags of dev. A resumed chain keeps those not given again.
type devOptions struct {
	ports     loopback.Ports
	blockTime time.Duration
	backend   string
	chainID   string
}

func newDevCmd(basics module.BasicManager) *cobra.Command {
	var opts devOptions
	cmd := &cobra.Command{
		Use:   "dev",
		Short: "Run a one-validator chain on loopback, creating it if there is none",
		Long: `Run a one-validator chain on loopback until interrupted. It is created in --home
if there is none, and resumed otherwise, with the last value of any flag not given.

It has the funded test keys issuer, user1 and user2, free gas, and the denom
credits (30 days, 100 buckets, burnable, admin issuer). Other commands need only
--home, and web pages served from this machine may call its RPC and REST.
The keys are stored unprotected: never send them anything of value.`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			home := homeOf(cmd)
			created, err := prepareDevHome(cmd, basics, home, &opts)
			if err != nil {
				return err
			}
			return runDevNode(cmd, basics, home, func(ctx context.Context, clientCtx client.Context) {
				announce(ctx, cmd.OutOrStdout(), clientCtx, opts, created)
			})
		},
	}
	f := cmd.Flags()
	f.DurationVar(&opts.blockTime, flagBlockTime, time.Second, "Pause between blocks")
	addPortFlags(f, &opts.ports)
	f.StringVar(&opts.backend, flagDBBackend, "goleveldb", "The app's database, fixed at creation: goleveldb or pebbledb")
	f.StringVar(&opts.chainID, flags.FlagChainID, devChainID, "The chain's id, fixed at creation; it must start with "+devChainID)
	return cmd
}

// runDevNode is the ordinary start command, on the files that dev wrote.
func runDevNode(dev *cobra.Command, basics module.BasicManager, home string, running func(context.Context, client.Context)) error {
	start := newStartCmd(basics, home, server.StartCmdOptions{
		PostSetup: func(_ *server.Context, clientCtx client.Context, ctx context.Context, g *errgroup.Group) error {
			g.Go(func() error {
				running(ctx, clientCtx)
				return nil
			})
			return nil
		},
	})
	start.SetContext(dev.Context())
	start.Flags().AddFlagSet(dev.InheritedFlags())
	args := []string{"--" + flags.FlagHome, home, "--" + upgrades.FlagWithoutPlan}
	if !dev.Flag(flags.FlagLogLevel).Changed {
		args = append(args, "--"+flags.FlagLogLevel, "error") // info is a dozen lines a block
	}
	if err := start.ParseFlags(args); err != nil {
		return err
	}
	return start.RunE(start, nil)
}

// announce prints where the node is, once it answers there.
func announce(ctx context.Context, out io.Writer, clientCtx client.Context, opts devOptions, created bool) {
	ports := opts.ports
	for !isServing(ctx, clientCtx, ports) {
		select {
		case <-ctx.Done():
			return
		case <-time.After(50 * time.Millisecond):
		}
	}
	verb := "Resumed"
	if created {
		verb = "Created"
	}
	fmt.Fprintf(out, "%s chain %s in %s\n", verb, opts.chainID, clientCtx.HomeDir)
	fmt.Fprintf(out, "  RPC     http://%s\n  gRPC    %s\n  REST    http://%s\n",
		loopback.Address(ports.RPC), loopback.Address(ports.GRPC), loopback.Address(ports.API))
	if keys, err := devKeyring(clientCtx, clientCtx.HomeDir); err == nil {
		records, _ := keys.List() // the node runs well without any
		for _, record := range records {
			if address, err := record.GetAddress(); err == nil {
				fmt.Fprintf(out, "  %-7s %s\n", record.Name, address)
			}
		}
	}
	fmt.Fprintln(out, "Ready. Ctrl-C stops it.")
}

func isServing(ctx context.Context, clientCtx client.Context, ports loopback.Ports) bool {
	if _, err := types.NewQueryClient(clientCtx).Params(ctx, &types.QueryParamsRequest{}); err != nil {
		return false
	}
	conn, err := net.Dial("tcp", loopback.Address(ports.API))
	return err == nil && conn.Close() == nil
}
