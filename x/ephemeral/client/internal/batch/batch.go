// Package batch mints a sheet's rows exactly once, however often it is stopped
// and started.
//
// Two things guard a row. Each batch has a reference derived from the rows, so
// the chain refuses a second copy from any machine. A journal on this machine
// remembers the rows themselves, which covers an edited file and the time after
// the references lapse.
package batch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/tx"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Job is one invocation of mint-batch.
type Job struct {
	Client  client.Context
	Factory tx.Factory
	Sender  string // may be empty in a dry run
	Denom   string
	Path    string
	*sheet.Sheet

	// Label tells deliberate repeats of a file apart.
	Label string
	// SkipMinted confirms that a file which overlaps an earlier one continues it.
	SkipMinted bool
	// MaxGas caps each transaction. Zero leaves that to the block's limit.
	MaxGas uint64
	DryRun bool
	Log    io.Writer
	// Confirm returns an error unless the user agrees.
	Confirm func(question string) error

	journal   *journal
	result    Result
	maxGas    uint64
	maxBytes  int
	batchRows int
}

// Result counts rows, except for Total, which is the sum of the whole file.
type Result struct {
	Denom         string `json:"denom"`
	Rows          int    `json:"rows"`
	Total         string `json:"total"`
	AlreadyMinted int    `json:"already_minted"`
	Minted        int    `json:"minted"`
	Transactions  int    `json:"transactions"`
	DryRun        bool   `json:"dry_run"`
	ChainChecked  bool   `json:"chain_checked"`
}

func (j *Job) say(format string, args ...any) {
	fmt.Fprintf(j.Log, format+"\n", args...)
}

func (j *Job) scope() string {
	return fmt.Sprintf("%q %q %q %q", j.Client.ChainID, j.Sender, j.Denom, j.Label)
}

// firstPlan leaves the chain's ID out, since receipts outlive an export.
func (j *Job) firstPlan() plan {
	return newPlan(fmt.Sprintf("%q %q %q", j.Sender, j.Denom, j.Label), j.Path, grantsOf(j.Rows), nil)
}

// CheckFile is a dry run without a node.
func (j *Job) CheckFile() (Result, error) {
	j.result = Result{Denom: j.Denom, Rows: len(j.Rows), Total: sheet.Total(j.Rows).String(), DryRun: j.DryRun}
	if len(j.Problems) > 0 {
		return Result{}, refuseFile(j.Problems)
	}
	return j.result, nil
}

// Message gives the whole file as one message, for signing elsewhere. It has
// the reference that Run would start with.
func (j *Job) Message() (*types.MsgMintBatch, error) {
	if _, err := j.CheckFile(); err != nil {
		return nil, err
	}
	if len(j.Rows) > types.MaxRows {
		return nil, fmt.Errorf("the file has %d rows, and one message holds at most %d; split it", len(j.Rows), types.MaxRows)
	}
	return j.message(j.Rows, (&run{plan: j.firstPlan()}).reference()), nil
}

func refuseFile(problems sheet.Problems) error {
	return fmt.Errorf("nothing was sent; the file has %w", problems)
}

// Run checks every row that is not yet minted and, unless this is a dry run,
// mints them.
func (j *Job) Run(ctx context.Context) (_ Result, err error) {
	if _, err := j.CheckFile(); err != nil {
		// One pass names all that is wrong, as far as the chain will say.
		more, _ := j.check(ctx, j.Rows)
		return Result{}, refuseFile(append(more, j.Problems...))
	}
	j.journal, err = openJournal(filepath.Join(j.Client.HomeDir, "mint-batch"), j.scope(), j.DryRun, func() {
		j.say("Waiting for another mint-batch of %s to end.", j.Denom)
	})
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, j.journal.close()) }()

	r, rows, err := j.resume(ctx)
	if err != nil {
		return Result{}, err
	}
	j.result.ChainChecked, j.result.AlreadyMinted = true, len(j.Rows)-len(rows)
	if len(rows) == 0 {
		j.say("Every row is already minted. To mint the file again, give a new --label.")
		return j.result, j.journal.save(r)
	}
	if j.result.AlreadyMinted > 0 {
		j.say("Resuming: %d of %d rows are already minted.", j.result.AlreadyMinted, len(j.Rows))
	}
	if problems, err := j.check(ctx, rows); err != nil {
		return Result{}, err
	} else if len(problems) > 0 {
		return Result{}, refuseFile(problems)
	}
	if !j.DryRun {
		err = j.mint(ctx, r, rows)
	}
	return j.result, err
}

// resume returns the file's run, new or old, and the rows it has yet to mint.
func (j *Job) resume(ctx context.Context) (*run, []sheet.Row, error) {
	runs, err := j.journal.runs()
	if err != nil {
		return nil, nil, err
	}
	first := j.firstPlan()
	r, err := j.match(runs, first.ID)
	if err != nil {
		return nil, nil, err
	}
	if r == nil {
		r = &run{key: first.ID, plan: first}
	}
	if j.Sender == "" {
		return r, j.Rows, nil
	}
	interrupted := !r.finished()
	if err := j.checkSameChain(ctx, r); err != nil {
		return nil, nil, err
	}
	if err := j.catchUp(ctx, r); err != nil {
		return nil, nil, err
	}
	left, missing := subtract(j.Rows, r.minted())
	if len(missing) == 0 && slices.Equal(grantsOf(left), r.Grants[r.Done:]) {
		return r, left, nil
	}
	return j.replan(ctx, r, interrupted)
}

// replan adapts a run to an edited file. The new plan has new references, so
// the old one's last batch must be settled first.
func (j *Job) replan(ctx context.Context, r *run, interrupted bool) (*run, []sheet.Row, error) {
	if r.Pending != nil {
		j.say("The file has changed. Waiting until transaction %s lands or times out, at height %d.", r.Pending.TxHash, r.Pending.TimeoutHeight)
		if _, err := j.settle(ctx, r, false); err != nil {
			return nil, nil, err
		}
	}
	left, missing := subtract(j.Rows, r.minted())
	if err := j.checkEdit(r, interrupted, left, missing); err != nil {
		return nil, nil, err
	}
	next := &run{key: r.key, plan: newPlan(r.reference(), j.Path, grantsOf(left), r.minted()), progress: progress{Last: r.Last}}
	if err := j.catchUp(ctx, next); err != nil {
		return nil, nil, err
	}
	return next, left[next.Done:], nil
}

func (j *Job) mint(ctx context.Context, r *run, rows []sheet.Row) error {
	if err := j.readLimits(ctx); err != nil {
		return err
	}
	if err := j.Confirm(fmt.Sprintf("Mint %s %s in %s?", sheet.Total(rows), j.Denom, show.Count(len(rows), "row"))); err != nil {
		return err
	}
	j.batchRows = types.MaxRows
	if err := j.send(ctx, r, rows); err != nil {
		return fmt.Errorf("%w\nStopped with at least %d of %d rows minted. Run the same command to resume", err, len(j.Rows)-(len(r.Grants)-r.Done), len(j.Rows))
	}
	j.result.Minted = len(rows)
	return nil
}
