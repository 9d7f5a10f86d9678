package batch

import (
	"context"
	"fmt"
	"slices"

	"github.com/timebucket/ephemeral/internal/input/table"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const sendAgain = "to mint every row as a new grant, give a new --label"

// match applies the one rule: under a label, the same rows resume, and any other
// file stops if it names an address that has been minted to.
//
// It returns the file's run, as far on as the chain shows it. A new run replaces
// the unsent rows of the unfinished runs that it overlaps, since resuming one of
// those would repeat its rows.
func (j *Job) match(ctx context.Context) (*run, error) {
	grants := grantsOf(j.Rows)
	next := &run{plan: newPlan(j.round(), j.Path, grants)}
	if j.Sender == "" {
		return next, nil
	}
	runs, err := j.journal.runs()
	if err != nil {
		return nil, err
	}
	if at := slices.IndexFunc(runs, func(r *run) bool { return r.isOf(grants) }); at >= 0 {
		// Until its claim lands, another machine may start the file in its own order.
		if err := j.settle(ctx, runs[at]); err != nil || !runs[at].mustClaim() {
			return runs[at], err
		}
	}

	named := make(map[string]bool, len(j.Rows))
	for _, row := range j.Rows {
		named[row.Recipient] = true
	}
	isNamed := func(g grant) bool { return named[g.recipient()] }
	var minted []grant
	from := map[string]string{} // the file that served each address
	for _, r := range runs {
		if !slices.ContainsFunc(r.Earlier, isNamed) && !slices.ContainsFunc(r.Grants, isNamed) {
			continue
		}
		if err := j.settle(ctx, r); err != nil {
			return nil, err
		}
		for _, g := range r.minted() {
			if isNamed(g) {
				minted, from[g.recipient()] = append(minted, g), r.Path
			}
		}
		if slices.ContainsFunc(r.Grants[r.Done:], isNamed) {
			r.Grants, r.stored = r.Grants[:r.Done], false
			next.replaces = append(next.replaces, r)
		}
	}
	if len(minted) > 0 {
		left, skipped := subtract(grants, minted)
		if err := j.checkOverlap(left, skipped, minted, from); err != nil {
			return nil, err
		}
		next.plan = newPlan(next.ID, j.Path, left)
		next.Skipped = skipped
	} else if j.SkipMinted {
		j.say("Note: this machine's journal shows none of these addresses as minted, so no row is skipped for that.")
	}
	if err := j.order(ctx, &next.plan); err != nil {
		return nil, err
	}
	if err := j.catchUp(ctx, next); err != nil || !j.noIndex || len(runs) > 0 || next.Done > 0 || j.Label != "" {
		return next, err
	}
	return next, j.checkNoHolder(ctx, named)
}

// checkNoHolder is for a file that neither a journal nor an index can vouch for.
// Once receipts may have lapsed, an address with units counts as minted to.
func (j *Job) checkNoHolder(ctx context.Context, named map[string]bool) error {
	node, err := j.Client.RPC().Status(ctx)
	if err != nil {
		return err
	}
	params, err := j.Client.Query().Params(ctx, &types.QueryParamsRequest{})
	if err != nil {
		return show.QueryError(err)
	}
	if s := node.SyncInfo; s.EarliestBlockHeight == 1 && s.LatestBlockTime.Unix()-s.EarliestBlockTime.Unix() < params.Params.ReferenceSeconds {
		return nil
	}
	for holder, err := range j.Client.Holders(ctx, j.Denom) {
		if err != nil {
			return show.QueryError(err)
		}
		if named[holder.Address] {
			return fmt.Errorf("cannot prove that this file was never minted: %s holds %s already, and there is no journal or index to say why; use a --node with an index, or, %s",
				holder.Address, j.Denom, sendAgain)
		}
	}
	return nil
}

// checkOverlap refuses a file that names addresses already served, unless the
// user has asked to skip their rows, and those are still as they were minted.
func (j *Job) checkOverlap(left, skipped, minted []grant, from map[string]string) error {
	missing, _ := subtract(minted, skipped)
	was := make(map[string]grant, len(missing))
	for _, g := range missing {
		was[g.recipient()] = g
	}
	var changed table.Problems
	for _, row := range pick(j.Rows, left) {
		if g, found := was[row.Recipient]; found {
			changed = append(changed, table.Problem{Line: row.Line, Text: fmt.Sprintf(
				"%s was already minted %s from %q, and this row's amount or expiry differs", row.Recipient, g.amount(), from[row.Recipient])})
		}
	}
	switch {
	case len(changed) > 0:
		return fmt.Errorf("the file changes grants that are already minted; restore or delete the lines below, or, %s. %w", sendAgain, changed)
	case j.SkipMinted:
		return nil
	}
	first := skipped[0].recipient()
	return fmt.Errorf("the file has %s already minted, such as that of %s from %q, and %d more; to mint only those, add --skip-minted, or, %s",
		show.Count(len(skipped), "row"), first, from[first], len(left), sendAgain)
}
