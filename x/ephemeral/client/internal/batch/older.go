package batch

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"slices"

	"go.etcd.io/bbolt"
)

// Releases 1 and 2 left no mark on the chain. They kept a journal for each chain id,
// signer, denom and label, and derived references from the rows in the file's order.
const (
	plansBucket    = "plans"
	progressBucket = "progress"
)

var olderJournalName = regexp.MustCompile(`^[0-9a-f]{32}\.db$`)

func (j *Job) olderScope() string { return fmt.Sprintf("%q %q %q", j.Sender, j.Denom, j.Label) }

// olderHistory lists what earlier releases minted in this round to the file's
// recipients, with the file's own run first.
func (j *Job) olderHistory(ctx context.Context, at mark) (history []minted, _ error) {
	if j.Sender == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(j.journalDir())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	var runs, ofOtherRounds []*olderRun
	var hasJournal bool
	for _, entry := range entries {
		if !olderJournalName.MatchString(entry.Name()) {
			continue
		}
		found, isOfRound, err := j.readOlderJournal(ctx, entry.Name())
		if err != nil {
			return nil, err
		}
		if isOfRound {
			runs, hasJournal = append(runs, found...), true
		} else {
			ofOtherRounds = append(ofOtherRounds, found...)
		}
	}
	if !slices.ContainsFunc(runs, j.isOfFile) {
		r, err := j.findOlderRun(ctx)
		if err != nil {
			return nil, err
		}
		if r != nil && !slices.ContainsFunc(runs, func(other *olderRun) bool { return other.ID == r.ID }) {
			runs = append(runs, r)
		}
	}
	if !hasJournal && len(runs) == 0 && at.file != j.file.id && !j.NewRound {
		runs, err = j.unjournaledRuns(ctx, ofOtherRounds, at)
		if err != nil {
			return nil, err
		}
	}
	for _, r := range runs {
		m := minted{grants: slices.Concat(r.Earlier, r.Grants[:r.Done]), file: r.fileID(), path: r.Path}
		if j.isOfFile(r) {
			history = slices.Insert(history, 0, m)
		} else {
			history = append(history, m)
		}
	}
	return history, nil
}

// unjournaledRuns finds this round's runs where no journal has them, or says why it cannot.
func (j *Job) unjournaledRuns(ctx context.Context, ofOtherRounds []*olderRun, at mark) ([]*olderRun, error) {
	isOld, err := j.predatesRounds(ctx)
	if err != nil || !isOld {
		return nil, err
	}
	runs, err := j.indexedRuns(ctx, ofOtherRounds)
	if err != nil || slices.ContainsFunc(runs, j.isOfFile) {
		return runs, err
	}
	doubtful := slices.IndexFunc(ofOtherRounds, func(r *olderRun) bool { return r.Claim != nil })
	if j.SkipMinted && doubtful >= 0 && at.rows == 0 && len(runs) == 0 {
		return nil, fmt.Errorf("cannot show whether %q, which an earlier release minted to these addresses, was of this round; "+
			"put its rows first and in their old order or, if this round is new, leave out --skip-minted", ofOtherRounds[doubtful].Path)
	}
	return runs, j.checkNoUnseenGrant(ctx)
}

func (j *Job) isOfFile(r *olderRun) bool { return r.fileID() == j.file.id }

// readOlderJournal gives a journal's runs that name a recipient of the file. If the
// journal is of this round, it brings them up to date.
func (j *Job) readOlderJournal(ctx context.Context, name string) (runs []*olderRun, isOfRound bool, err error) {
	old, err := j.openJournal(name)
	if err != nil {
		return nil, false, err
	}
	defer func() { err = errors.Join(err, old.close()) }()

	isOfChain := name == shortHash(fmt.Sprintf("%q %s", j.Client.ChainID(), j.olderScope()))+".db"
	isOfRound = isOfChain
	err = old.view(plansBucket, func(plans *bbolt.Bucket) error {
		return plans.ForEach(func(key, value []byte) error {
			r := &olderRun{key: string(key)}
			if err := json.Unmarshal(value, &r.olderPlan); err != nil {
				return err
			}
			isOfRound = isOfRound || j.hashesTo(r.olderPlan)
			if slices.ContainsFunc(r.Earlier, j.file.names) || slices.ContainsFunc(r.Grants, j.file.names) {
				runs = append(runs, r)
			}
			return nil
		})
	})
	if err != nil || !isOfRound {
		return runs, false, err
	}
	for _, r := range runs {
		if err := old.get(progressBucket, r.key, &r.olderProgress); err != nil {
			return nil, false, err
		}
		if err := j.settle(ctx, r, isOfChain); err != nil {
			return nil, false, err
		}
		// The proof of what became of a transaction does not last.
		if err := old.put(progressBucket, map[string]any{r.key: r.olderProgress}); err != nil {
			return nil, false, err
		}
	}
	return runs, true, nil
}

// hashesTo recognises a plan of this round under any chain id, by the hash in its
// references. A sorted plan has lost the order that was hashed, which the file may have.
func (j *Job) hashesTo(p olderPlan) bool {
	if p.Claim == nil {
		return p.ID == newOlderPlan(j.olderScope(), p.Grants).ID
	}
	first := j.file.written[:min(len(p.Grants), len(j.file.written))]
	return p.Claim.Reference == newOlderPlan(j.olderScope(), grantsOf(first)).reference(0)
}

// findOlderRun finds a run of this very file by its references, or gives nil.
func (j *Job) findOlderRun(ctx context.Context) (*olderRun, error) {
	r := &olderRun{olderPlan: newOlderPlan(j.olderScope(), grantsOf(j.file.written))}
	first, err := j.findReceipt(ctx, r.reference(0))
	if err != nil || first == nil {
		return nil, err
	}
	if r.rowsIn(first) == 0 {
		r.sortAfterClaim(first)
	}
	if err := j.catchUp(ctx, r); err != nil {
		return nil, err
	}
	if r.Done == 0 {
		return nil, errNoBatch(first)
	}
	return r, nil
}
