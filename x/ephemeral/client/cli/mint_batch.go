package cli

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/cosmos/cosmos-sdk/client/flags"
	sdkinput "github.com/cosmos/cosmos-sdk/client/input"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
)

const (
	flagLabel      = "label"
	flagSkipMinted = "skip-minted"
)

func mintBatchCmd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "mint-batch FILE DENOM",
		Short: "Mint to every row of a CSV file, exactly once",
		Long: `Mint to every row of a CSV file, exactly once.

The columns are address, amount and, if you like, expiry: a DURATION, a TIME,
never, or empty for the denom's lifetime. A file may have 1,000,000 rows and
128 MiB. Every row is checked before any is sent.

If it is stopped, run it again: it goes on from where it was. A file that has
been minted is not minted again until you give it a new --label.`,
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
	set := cmd.Flags()
	set.String(flagLabel, "", "Name this round of grants, such as 2030-01; the same file under a new `TEXT` is minted again")
	set.Bool(flagSkipMinted, false, "The file is a new version of one minted earlier: mint only the rows that are new")
	set.Lookup(flags.FlagDryRun).Usage = "Check the file, also against the chain if a node answers, and send nothing"
	set.Lookup(flags.FlagGas).Usage = "The most gas for each transaction; by default, three quarters of the block's limit"
	set.Lookup(flags.FlagFees).Usage = "The fee for each transaction; --gas-prices suits a batch better"
	return cmd
}

func (in *input) batchJob() (*batch.Job, error) {
	job := &batch.Job{
		Client:     in.ctx,
		Denom:      in.denom(in.args[1]),
		SkipMinted: in.on(flagSkipMinted),
		MaxGas:     flag(in, flags.FlagGas, flags.ParseGasSetting).Gas,
		DryRun:     in.ctx.Simulate,
		Log:        in.cmd.ErrOrStderr(),
		Confirm:    in.confirm,
	}
	if job.Label = in.text(flagLabel); job.Label == "" && in.cmd.Flags().Changed(flagLabel) {
		in.check(fmt.Errorf("--%s is empty", flagLabel))
	}
	if !in.ctx.FromAddress.Empty() {
		job.Sender = in.sender()
	} else if !job.DryRun {
		in.check(errNoSigner)
	}
	for _, name := range []string{flags.FlagUnordered, flags.FlagTimeoutHeight, flags.TimeoutDuration, flags.FlagAux, flags.FlagOffline} {
		if in.cmd.Flags().Changed(name) && !job.DryRun && !in.ctx.GenerateOnly {
			in.check(fmt.Errorf("--%s does not work here: mint-batch orders and times its own transactions", name))
		}
	}
	if in.err != nil {
		return nil, in.err
	}
	return job, in.readSheet(job)
}

func (in *input) readSheet(job *batch.Job) (err error) {
	if job.Path, err = filepath.Abs(in.args[0]); err != nil {
		return err
	}
	file, err := os.Open(in.args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	if job.Sheet, err = sheet.Read(file, job.Denom, in.addressCodec(), time.Now()); err != nil {
		return fmt.Errorf("nothing was sent: %w", err)
	}
	for _, note := range job.Notes {
		in.note("%s", note)
	}
	return nil
}

func (in *input) confirm(question string) error {
	if in.ctx.SkipConfirm {
		return nil
	}
	switch yes, err := sdkinput.GetConfirmation(question, bufio.NewReader(in.cmd.InOrStdin()), in.cmd.ErrOrStderr()); {
	case errors.Is(err, io.EOF):
		return errUnanswered
	case err == nil && !yes:
		return errCanceled
	default:
		return err
	}
}

func (in *input) runBatch(job *batch.Job) error {
	if in.ctx.GenerateOnly {
		return in.generateBatch(job)
	}
	result, err := in.batchResult(job)
	if err != nil {
		return err
	}
	return in.printJSON(result)
}

func (in *input) generateBatch(job *batch.Job) error {
	msg, err := job.Message()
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
	factory, err := tx.NewFactoryCLI(in.ctx, in.cmd.Flags())
	if err != nil {
		return batch.Result{}, err
	}
	job.Factory = in.forSimulation(factory)
	return job.Run(in.cmd.Context())
}
