package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"cosmossdk.io/log"
	"cosmossdk.io/store/rootmulti"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/flags"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/module"
	"github.com/spf13/cobra"
	"github.com/spf13/viper"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// auditReport is the JSON that audit prints.
type auditReport struct {
	Source   string   `json:"source"`
	Height   int64    `json:"height,string"` // zero for a file
	OK       bool     `json:"ok"`
	Findings []string `json:"findings"`
}

func newAuditCmd(basics module.BasicManager) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit [GENESIS_FILE]",
		Short: "Check every invariant of the expiring tokens in a stopped node or a genesis file",
		Long: `Check every invariant of the expiring tokens in the stopped node in --home, or in a
genesis file such as export writes. It prints a line for each thing that is wrong,
and exits with 1 if there is any. It changes no state.`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			output, _ := cmd.Flags().GetString(flags.FlagOutput)
			height, _ := cmd.Flags().GetInt64(flags.FlagHeight)
			var report auditReport
			switch {
			case output != flags.OutputFormatText && output != flags.OutputFormatJSON:
				return fmt.Errorf("--%s is text or json, not %q", flags.FlagOutput, output)
			case len(args) == 0:
				report, err = auditHome(cmd, height)
			case height != 0:
				return fmt.Errorf("--%s is for a node's database, and a file has only one state", flags.FlagHeight)
			default:
				report, err = auditFile(client.GetClientContextFromCmd(cmd), basics, args[0])
			}
			if err != nil {
				return err
			}
			return report.print(cmd.OutOrStdout(), output)
		},
	}
	cmd.Flags().StringP(flags.FlagOutput, "o", flags.OutputFormatText, "Output format (text|json)")
	cmd.Flags().Int64(flags.FlagHeight, 0, "Check the state at this height, and not the latest")
	return cmd
}

// auditFile lists the file's own faults. If it has none, it imports the file and
// checks the state that a chain would start with.
func auditFile(clientCtx client.Context, basics module.BasicManager, path string) (auditReport, error) {
	report := auditReport{Source: path}
	genesis, err := readGenesis(path)
	if err != nil {
		return report, err
	}
	report.Findings = genesis.faults(clientCtx, basics)
	if len(report.Findings) > 0 {
		return report, nil
	}
	chain, err := genesis.load()
	if err != nil {
		report.Findings = []string{err.Error()}
		return report, nil //nolint:nilerr // It is a finding.
	}
	report.Findings, err = auditState(chain, chain.NewContextLegacy(false, cmtproto.Header{}))
	return report, err
}

func auditHome(cmd *cobra.Command, height int64) (report auditReport, err error) {
	for _, step := range []step{loadNode, checkDatabase} {
		if err := step(cmd, nil); err != nil {
			return report, err
		}
	}
	report.Source = appDBDir(homeOf(cmd))
	noBlocks := errors.New("the chain has no blocks yet; to check its genesis, name the file")
	if !exists(report.Source) {
		return report, noBlocks
	}
	db, err := openAppDB(homeOf(cmd), backendOf(homeOf(cmd)))
	if err != nil {
		return report, err
	}
	// IAVL's fast index is not part of the app hash, and loading would rebuild it.
	chain := app.New(log.NewNopLogger(), db, nil, false, viper.New(), baseapp.SetIAVLDisableFastNode(true))
	defer chain.Close()

	latest := rootmulti.GetLatestVersion(db)
	report.Height = cmp.Or(height, latest)
	if latest == 0 {
		return report, noBlocks
	}
	if height < 0 || height > latest {
		return report, fmt.Errorf("--%s is %d, and the chain's last is %d", flags.FlagHeight, height, latest)
	}
	if err := chain.LoadHeight(report.Height); err != nil {
		return report, fmt.Errorf("loading height %d: %w", report.Height, err)
	}
	report.Findings, err = auditState(chain, chain.NewContextLegacy(true, cmtproto.Header{Height: report.Height}))
	return report, err
}

func auditState(chain *app.App, ctx sdk.Context) (findings []string, err error) {
	// IAVL panics on a node that it cannot read.
	err = catchPanic(func() (err error) {
		findings, err = chain.EphemeralKeeper.Audit(ctx)
		return err
	})
	for i, finding := range findings {
		findings[i] = types.ModuleName + ": " + printable(finding)
	}
	return findings, err
}

// print returns an error if there are findings.
func (r auditReport) print(out io.Writer, output string) error {
	what := r.Source
	if r.Height != 0 {
		what = fmt.Sprintf("%s at height %d", r.Source, r.Height)
	}
	r.OK = len(r.Findings) == 0
	var err error
	switch {
	case output == flags.OutputFormatJSON:
		r.Findings = append([]string{}, r.Findings...) // a list, never null
		err = json.NewEncoder(out).Encode(r)
	case r.OK:
		_, err = fmt.Fprintf(out, "%s: every invariant holds\n", what)
	default:
		_, err = fmt.Fprintln(out, strings.Join(r.Findings, "\n"))
	}
	if err == nil && !r.OK {
		err = fmt.Errorf("%s failed the audit; findings: %d", what, len(r.Findings))
	}
	return err
}
