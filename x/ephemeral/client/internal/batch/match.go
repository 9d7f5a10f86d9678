package batch

import (
	"fmt"
	"slices"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/sheet"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/show"
)

const sendAgain = "to mint every row as a new grant, give a new --label"

// match finds the earlier run that the file is a version of, if there is one.
// It errs towards a match, since a wrong one ends in a question and a missed
// one in a second mint.
func (j *Job) match(runs []*run, firstID string) (*run, error) {
	recipients := make(map[string]bool, len(j.Rows))
	for _, row := range j.Rows {
		recipients[row.Recipient] = true
	}
	var related []*run
	var notes []string
	for _, r := range runs {
		all := r.all()
		left, missing := subtract(j.Rows, all)
		shared := len(j.Rows) - len(left)
		switch {
		case len(left) == 0 && len(missing) == 0, r.key == firstID:
			return r, nil
		case !r.finished() && slices.ContainsFunc(all, func(g grant) bool { return recipients[g.recipient()] }),
			shared > 0 && (r.Path == j.Path || j.SkipMinted),
			shared > len(j.Rows)/2:
			related = append(related, r)
		case shared > 0:
			notes = append(notes, fmt.Sprintf("Note: %s here also appeared in %q. This is another file, so they are minted again.", show.Count(shared, "row"), r.Path))
		}
	}
	if len(related) > 1 {
		return nil, fmt.Errorf("the file overlaps two earlier ones, %q and %q; delete the rows that those minted, or, %s", related[0].Path, related[1].Path, sendAgain)
	}
	for _, note := range notes {
		j.say("%s", note)
	}
	if len(related) == 0 {
		return nil, nil
	}
	return related[0], nil
}

// checkEdit decides whether a run may go on with the rows left over after its
// minted grants are taken from the file. missing are the minted grants that
// the file no longer has.
func (j *Job) checkEdit(r *run, interrupted bool, left []sheet.Row, missing []grant) error {
	was := make(map[string]grant, len(missing))
	for _, g := range missing {
		was[g.recipient()] = g
	}
	var changed sheet.Problems
	for _, row := range left {
		if g, found := was[row.Recipient]; found {
			changed = append(changed, sheet.Problem{Line: row.Line, Cause: fmt.Sprintf(
				"%s was already minted %s, and the row's amount or expiry has changed since", row.Recipient, g.amount())})
		}
	}
	switch {
	case len(changed) > 0:
		return fmt.Errorf("the file differs from %q as it was minted; restore or delete the lines below, or, %s. %w", r.Path, sendAgain, changed)
	case len(left) == 0 && len(missing) == 0, j.SkipMinted:
		return nil
	case len(missing) > 0:
		return fmt.Errorf("the file has %d of the %d rows already minted from %q, and %d others; to mint only the others, add --skip-minted, or, %s",
			len(j.Rows)-len(left), len(r.minted()), r.Path, len(left), sendAgain)
	case !interrupted:
		return fmt.Errorf("the file has the %s already minted from %q, and %d more; to mint only those, add --skip-minted, or, %s",
			show.Count(len(r.minted()), "row"), r.Path, len(left), sendAgain)
	}
	return nil
}
