package cli

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
)

const (
	flagLabel      = "label"
	flagSkipMinted = "skip-minted"
	flagNewRound   = "new-round"
)

func mintBatchCmd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mint-batch FILE DENOM",
		Short: "Mint to every row of a CSV file, exactly once",
		Long: `Mint to every row of a CSV file, exactly once.

` + grantFileHelp + `

If the command is stopped, run it again, from any machine or minter: the same rows
go on from where they were. Any other file that names an address already minted to
under its --label stops, until you give it a new label or add --skip-minted.`,
		Example: "mint-batch grants.csv credits --dry-run --from issuer\nmint-batch grants.csv credits --label 2030-01 --from issuer",
		Args:    withUsage(cobra.ExactArgs(2)),
		RunE: func(cmd *cobra.Command, args []string) error {
			in, err := txInput(cmd, args)
			if err != nil {
				return err
			}
			job, err := in.batchJob()
			if err != nil {
				return err
			}
			return in.runBatch(job)
		},
	}
	addTxFlags(cmd)
	addGrantFileFlags(cmd)
	set := cmd.Flags()
	set.String(flagLabel, "", "Name this round of grants, such as 2030-01; the same file under a new `TEXT` is minted again")
	set.Bool(flagSkipMinted, false, "The file is a new version of one minted earlier: mint only the rows that are new")
	set.Bool(flagNewRound, false, "No earlier release has minted under this --label, where the command cannot show that")
	set.Lookup(flags.FlagDryRun).Usage = "Check the file, also against the chain if a node answers, and send nothing"
	set.Lookup(flags.FlagGas).Usage = "The most gas for each transaction; by default, three quarters of the block's limit"
	set.Lookup(flags.FlagFees).Usage = "The fee for each transaction; --gas-prices suits a batch better"
	return cmd
}

func (in *input) batchJob() (job *batch.Job, err error) {
	job = &batch.Job{
		Home:       in.ctx.HomeDir,
		Denom:      in.denom(in.args[1]),
		Label:      in.text(flagLabel),
		SkipMinted: in.on(flagSkipMinted),
		NewRound:   in.on(flagNewRound),
		MaxGas:     flag(in, flags.FlagGas, flags.ParseGasSetting).Gas,
		DryRun:     in.ctx.Simulate,
		Log:        in.cmd.ErrOrStderr(),
		Confirm:    in.confirm,
	}
	if job.Label == "" && in.cmd.Flags().Changed(flagLabel) {
		in.check(fmt.Errorf("--%s is empty", flagLabel))
	}
	if !in.ctx.FromAddress.Empty() {
		job.Sender = in.sender()
	} else if !job.DryRun {
		in.check(errNoSigner)
	}
	for _, name := range append([]string{flags.FlagAux}, timingFlags...) {
		if in.cmd.Flags().Changed(name) && !job.DryRun && !in.ctx.GenerateOnly {
			in.check(fmt.Errorf("--%s does not work here: mint-batch orders and times its own transactions", name))
		}
	}
	if in.err != nil {
		return nil, in.err
	}
	job.Path, err = filepath.Abs(in.args[0])
	if err != nil {
		return nil, err
	}
	if err := in.connect(); err != nil {
		return nil, err
	}
	job.Sheet, err = in.readGrants(in.args[0], job.Denom)
	return job, err
}

func (in *input) runBatch(job *batch.Job) error {
	if in.ctx.GenerateOnly {
		return in.generateBatch(job)
	}
	result, err := in.batchResult(job)
	if err != nil {
		return err
	}
	return in.printJSON(struct {
		batch.Result
		sheet.Summary
	}{result, job.Summary})
}

func (in *input) generateBatch(job *batch.Job) error {
	if _, err := in.askDenom(job.Denom); err != nil {
		in.note("No node shows the denom, so this message lands only if nothing has been minted under its --label.")
	} else if err := in.connectBatch(job); err != nil {
		return err
	}
	msg, err := job.Message(in.cmd.Context())
	if err != nil {
		return err
	}
	if in.text(flags.FlagGas) == "" {
		in.note("Warning: the default gas limit covers only a few rows; set --gas.")
	}
	return in.send(msg)
}

func (in *input) batchResult(job *batch.Job) (batch.Result, error) {
	if job.DryRun {
		if _, err := in.askParams(); errors.Is(err, errNoAnswer) {
			in.note("No node answered, so only the file is checked.")
			return job.CheckFile()
		}
	}
	if err := in.connectBatch(job); err != nil {
		return batch.Result{}, err
	}
	return job.Run(in.cmd.Context())
}

func (in *input) connectBatch(job *batch.Job) error {
	factory, err := tx.NewFactoryCLI(in.ctx, in.cmd.Flags())
	if err != nil {
		return err
	}
	job.Client, err = in.chain(factory)
	if err != nil {
		return err
	}
	job.GasAdjustment = factory.GasAdjustment()
	job.PaysFees = !factory.GasPrices().IsZero() || !factory.Fees().IsZero()
	job.Simulate = func(_ context.Context, msgs ...sdk.Msg) (uint64, error) {
		res, err := in.simulate(factory.WithGas(0), msgs...)
		return res.GasUsed, err
	}
	return nil
}
