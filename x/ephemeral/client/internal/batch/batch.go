// Package batch mints a sheet's rows exactly once, however often it is stopped
// and started.
//
// The chain keeps a mark for each round of grants, which tallies all that the round
// has minted. A batch names the mark that it starts from and the one that it leaves,
// and lands only if the round is at the first. So no late copy, second machine or
// other key can repeat a row, and what became of a transaction never matters: a run
// reads the mark, accounts for it, and sends the rest.
package batch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"cosmossdk.io/math"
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

	// Label names a round of grants, in which each address is served by one file,
	// whoever signs it.
	Label string
	// SkipMinted confirms that a file which overlaps earlier ones continues them.
	SkipMinted bool
	// NewRound confirms that no earlier release minted under the label.
	NewRound bool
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

	file    *file
	journal journal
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

// CheckFile is a dry run without a node.
func (j *Job) CheckFile() (Result, error) {
	j.file = newFile(rowsOf(j.Rows), cmp.Or(j.SortFrom, sortedRows))
	j.result = Result{Denom: j.Denom, Rows: len(j.Rows), Total: sheet.Total(j.Rows).String(), DryRun: j.DryRun}
	if len(j.Problems) > 0 {
		return Result{}, refuseFile(j.Problems)
	}
	return j.result, nil
}

func refuseFile(problems table.Problems) error {
	return fmt.Errorf("nothing was sent; the file has %w", problems)
}

func (j *Job) openRound() (err error) {
	j.journal, err = j.openJournal("round-" + shortHash(fmt.Sprintf("%q %q", j.Denom, j.Label)) + ".db")
	return err
}

// Message gives the rows that are not yet minted as one message, for signing elsewhere.
// With no Client it gives them all, in a message that lands only if it begins the round.
func (j *Job) Message(ctx context.Context) (_ *types.MsgMintBatch, err error) {
	if _, err := j.CheckFile(); err != nil {
		return nil, err
	}
	if err := j.openRound(); err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, j.journal.close()) }()

	p := plan{rows: j.file.sent}
	if j.Client != nil {
		p, err = j.plan(ctx)
		if err != nil {
			return nil, err
		}
	}
	if len(p.rows) == 0 {
		return nil, errors.New("every row is already minted; " + sendAgain)
	}
	if len(p.rows) > types.MaxRows {
		return nil, fmt.Errorf("the file has %d rows to mint, and one message holds at most %d; "+
			"split it, and give each part its own --label", len(p.rows), types.MaxRows)
	}
	msgs, steps, _ := j.batches(p, len(p.rows))
	return msgs[0], j.journal.saveSteps(steps)
}

// Run checks every row that is not yet minted and, unless this is a dry run,
// mints them.
func (j *Job) Run(ctx context.Context) (_ Result, err error) {
	if _, err := j.CheckFile(); err != nil {
		// One pass names all that is wrong, as far as the chain will say.
		more, _ := j.check(ctx, j.file.written)
		return Result{}, refuseFile(append(more, j.Problems...))
	}
	if err := j.openRound(); err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, j.journal.close()) }()

	p, err := j.plan(ctx)
	if err != nil {
		return Result{}, fmt.Errorf("nothing was sent: %w", err)
	}
	j.result.ChainChecked, j.result.AlreadyMinted = true, len(j.Rows)-len(p.rows)
	switch {
	case len(p.rows) == 0:
		j.say("Every row is already minted. To mint the file again, give a new --label.")
		return j.result, nil
	case j.result.AlreadyMinted > 0:
		j.say("Resuming: %d of %d rows are already minted.", j.result.AlreadyMinted, len(j.Rows))
	case j.SkipMinted:
		j.say("Note: this round has minted to none of these addresses, so no row is skipped.")
	}
	problems, err := j.check(ctx, slices.SortedFunc(slices.Values(p.rows), func(a, b row) int { return a.Line - b.Line }))
	if err != nil {
		return Result{}, err
	}
	if len(problems) > 0 {
		return Result{}, refuseFile(problems)
	}
	if j.DryRun {
		return j.result, nil
	}
	total := math.ZeroInt()
	for _, r := range p.rows {
		total = total.Add(r.Amount)
	}
	if err := j.Confirm(fmt.Sprintf("Mint %s %s in %s?", total, j.Denom, show.Count(len(p.rows), "row"))); err != nil {
		return Result{}, err
	}
	s := sender{Job: j, left: p}
	if err := s.sendAll(ctx); err != nil {
		return Result{}, fmt.Errorf("%w\nStopped with at least %d of %d rows minted. Run the same command to resume",
			err, len(j.Rows)-len(s.left.rows), len(j.Rows))
	}
	j.result.AlreadyMinted = len(j.Rows) - j.result.Minted
	return j.result, nil
}
