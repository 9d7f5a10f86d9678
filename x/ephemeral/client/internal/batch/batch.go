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

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/internal/input/table"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Job is one invocation of mint-batch.
type Job struct {
	Client *client.Client
	// Simulate gives the gas that messages use, or a *client.ChainError.
	Simulate func(context.Context, ...sdk.Msg) (uint64, error)
	Home     string
	Sender   string // may be empty in a dry run
	Denom    string
	Path     string
	*sheet.Sheet

	// Label names a round of grants, in which each address is served by one file.
	Label string
	// SkipMinted confirms that a file which overlaps earlier ones continues them.
	SkipMinted bool
	// MaxGas caps each transaction. Zero leaves that to the block's limit.
	MaxGas uint64
	// GasAdjustment raises the margin on an estimate, if it is above the usual one.
	GasAdjustment float64
	// PaysFees says that running out of gas would cost the signer something.
	PaysFees bool
	// SortFrom, if not zero, replaces the size from which rows go in order of address.
	SortFrom int
	DryRun   bool
	Log      io.Writer
	// Confirm returns an error unless the user agrees.
	Confirm func(question string) error

	journal *journal
	result  Result
	noIndex bool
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

// round leaves the chain's ID out, since receipts outlive an export.
func (j *Job) round() string { return fmt.Sprintf("%q %q %q", j.Sender, j.Denom, j.Label) }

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
	return j.message(j.Rows, newPlan(j.round(), j.Path, grantsOf(j.Rows)).reference(0)), nil
}

func (j *Job) message(rows []sheet.Row, reference string) *types.MsgMintBatch {
	msg := &types.MsgMintBatch{Sender: j.Sender, Denom: j.Denom, Reference: reference, Rows: make([]types.MintRow, len(rows))}
	for i, row := range rows {
		msg.Rows[i] = types.MintRow{
			Recipient:  row.Recipient,
			Amount:     row.Amount.String(),
			TtlSeconds: row.Lifetime.TTLSeconds,
			ExpiresAt:  row.Lifetime.ExpiresAt,
			Permanent:  row.Lifetime.Permanent,
			Exact:      row.Lifetime.Exact,
		}
	}
	return msg
}

func refuseFile(problems table.Problems) error {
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
	scope := fmt.Sprintf("%q %s", j.Client.ChainID(), j.round())
	j.journal, err = openJournal(filepath.Join(j.Home, "mint-batch"), scope, j.DryRun, func() {
		j.say("Waiting for another mint-batch of %s to end.", j.Denom)
	})
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, j.journal.close()) }()

	r, err := j.match(ctx)
	if err != nil {
		return Result{}, fmt.Errorf("nothing was sent: %w", err)
	}
	rows := pick(j.Rows, r.Grants[r.Done:])
	j.result.ChainChecked, j.result.AlreadyMinted = true, len(j.Rows)-len(rows)
	if len(rows) == 0 {
		j.say("Every row is already minted. To mint the file again, give a new --label.")
		return j.result, j.journal.save(r)
	}
	if j.result.AlreadyMinted > 0 {
		j.say("Resuming: %d of %d rows are already minted.", j.result.AlreadyMinted, len(j.Rows))
	}
	asInFile := slices.SortedFunc(slices.Values(rows), func(a, b sheet.Row) int { return a.Line - b.Line })
	if problems, err := j.check(ctx, asInFile); err != nil {
		return Result{}, err
	} else if len(problems) > 0 {
		return Result{}, refuseFile(problems)
	}
	if j.DryRun {
		return j.result, nil
	}
	if err := j.Confirm(fmt.Sprintf("Mint %s %s in %s?", sheet.Total(rows), j.Denom, show.Count(len(rows), "row"))); err != nil {
		return Result{}, err
	}
	if err := j.send(ctx, r, rows); err != nil {
		return Result{}, fmt.Errorf("%w\nStopped with at least %d of %d rows minted. Run the same command to resume", err, len(j.Rows)-r.left(), len(j.Rows))
	}
	j.result.Minted = len(rows)
	return j.result, nil
}
