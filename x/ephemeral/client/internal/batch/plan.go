package batch

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/timebucket/ephemeral/internal/input/table"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const sendAgain = "to mint every row as a new grant, give a new --label"

// file is the rows to be minted.
type file struct {
	id fileID
	// written is in the order of the lines, and sent in the order of minting.
	written, sent []row
	isSorted      bool
	recipients    map[string]bool
	// starts has the first rows of either order, by their tally.
	starts map[tally][]row
}

func newFile(rows []row, sortFrom int) *file {
	f := &file{id: idOf(grantsOf(rows)), written: rows, sent: rows, recipients: make(map[string]bool, len(rows))}
	if len(rows) >= sortFrom {
		f.sent, f.isSorted = sortByAddress(rows), true
	}
	for _, r := range rows {
		f.recipients[r.Recipient] = true
	}
	return f
}

func (f *file) names(g grant) bool { return f.recipients[g.recipient()] }

// startWith gives the file's first rows if they have this tally, and otherwise nil.
func (f *file) startWith(t tally) []row {
	if f.starts == nil {
		f.starts = map[tally][]row{}
		for _, rows := range [][]row{f.written, f.sent} {
			var sum tally
			for i, r := range rows {
				sum = sum.plus(r.grant)
				f.starts[sum] = rows[:i+1]
			}
		}
	}
	return f.starts[t]
}

// plan is what is left of the file when the round stands at a mark.
type plan struct {
	mark mark
	rows []row
	// unmarked is what an earlier release minted in this round. The next step takes it into the mark.
	unmarked []grant
}

// plan applies the one rule: a row is minted only once all that the round has minted
// is known, and is not that row.
func (j *Job) plan(ctx context.Context) (p plan, err error) {
	p.mark, err = j.readMark(ctx)
	if err != nil {
		return plan{}, err
	}
	history, err := j.history(ctx, p.mark)
	if err != nil {
		return plan{}, err
	}
	older, err := j.olderHistory(ctx, p.mark)
	if err != nil {
		return plan{}, err
	}
	given := counts{}
	for _, m := range history {
		given.add(m.grants)
	}
	marked := maps.Clone(given)
	for _, m := range older {
		p.unmarked = append(p.unmarked, slices.DeleteFunc(slices.Clone(m.grants), marked.take)...)
	}
	given.add(p.unmarked)
	for _, r := range j.file.sent {
		if !given.take(r.grant) {
			p.rows = append(p.rows, r)
		}
	}
	return p, j.checkOverlap(append(history, older...), given, p.rows)
}

// checkOverlap refuses a file that names addresses which another file has served,
// unless the user has asked to skip their rows, and those are still as they were
// minted. dropped is what was minted and has no row, and left the rows not minted.
func (j *Job) checkOverlap(history []minted, dropped counts, left []row) error {
	latest := slices.IndexFunc(history, func(m minted) bool { return slices.ContainsFunc(m.grants, j.file.names) })
	if latest < 0 {
		return nil
	}
	isOurs := func(m minted) bool { return m.file == j.file.id }
	resumes := isOurs(history[latest]) || len(left) == 0 && slices.ContainsFunc(history, isOurs)

	was := map[string]string{}
	for _, m := range history {
		for _, g := range m.grants {
			if dropped[g] > 0 {
				was[g.recipient()] = g.amount() + m.source()
			}
		}
	}
	var changed table.Problems
	for _, r := range left {
		if grant, found := was[r.Recipient]; found {
			err := fmt.Errorf("%s was already minted %s, and this row's amount or expiry differs", r.Recipient, grant)
			changed = append(changed, table.NewProblem(r.Line, "changed", err))
		}
	}
	if len(changed) > 0 {
		return fmt.Errorf("the file changes grants that are already minted; restore or delete the lines below, or, %s. %w",
			sendAgain, changed)
	}
	if resumes || j.SkipMinted {
		return nil
	}
	m := history[latest]
	example := m.grants[slices.IndexFunc(m.grants, j.file.names)]
	return fmt.Errorf("the file has %s already minted, such as that of %s%s, and %d more; to mint only those, add --skip-minted, or, %s",
		show.Count(len(j.Rows)-len(left), "row"), example.recipient(), m.source(), len(left), sendAgain)
}

func (m minted) source() string {
	if m.path == "" {
		return " from another file"
	}
	return fmt.Sprintf(" from %q", m.path)
}

// batches makes messages of the plan's first rows, and gives the plan that they leave.
func (j *Job) batches(p plan, count int) (msgs []*types.MsgMintBatch, steps []step, rest plan) {
	for rows := range slices.Chunk(p.rows[:count], types.MaxRows) {
		grants := slices.Concat(p.unmarked, grantsOf(rows))
		after := mark{p.mark.plus(grants...), j.file.id}
		msg := j.message(rows)
		msg.Reference, msg.Round = j.reference(after), j.round()
		msg.MarkBefore, msg.MarkAfter = p.mark.String(), after.String()
		msgs = append(msgs, msg)
		steps = append(steps, step{Before: msg.MarkBefore, After: msg.MarkAfter, Grants: grants, Path: j.Path})
		p = plan{mark: after, rows: p.rows[len(rows):]}
	}
	return msgs, steps, p
}

func (j *Job) message(rows []row) *types.MsgMintBatch {
	msg := &types.MsgMintBatch{Sender: j.Sender, Denom: j.Denom, Rows: make([]types.MintRow, len(rows))}
	for i, r := range rows {
		msg.Rows[i] = r.mintRow()
	}
	return msg
}
