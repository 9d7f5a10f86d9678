package batch

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
)

// tally is a count of grants and the sum of their hashes, so it is the same for
// the same grants in any order.
type tally struct {
	rows      int
	high, low uint64
}

func (t tally) plus(grants ...grant) tally {
	for _, g := range grants {
		hash := sha256.Sum256([]byte(g))
		t.rows++
		t.high += binary.BigEndian.Uint64(hash[:8])
		t.low += binary.BigEndian.Uint64(hash[8:])
	}
	return t
}

// fileID is the same for every file of the same grants.
type fileID uint64

func idOf(grants []grant) fileID { return fileID(tally{}.plus(grants...).high) }

// mark is what the chain keeps of a round: a tally of all that it has minted, and
// the file of its latest batch. The zero mark is a round that has not begun.
type mark struct {
	tally
	file fileID
}

// markForm is stored on the chain and in journals, and must not change.
const markForm = "%d-%016x-%016x-%016x"

func (m mark) String() string {
	if m.rows == 0 {
		return ""
	}
	return fmt.Sprintf(markForm, m.rows, m.high, m.low, m.file)
}

func parseMark(text string) (m mark, _ error) {
	_, _ = fmt.Sscanf(text, markForm, &m.rows, &m.high, &m.low, &m.file) // What fails to scan fails the comparison too.
	if m.rows < 0 || m.String() != text {
		return mark{}, fmt.Errorf("the round's mark %q was not made by mint-batch", text)
	}
	return m, nil
}

// step is a batch: the grants that take a round from one mark to the next.
type step struct {
	Before, After string
	Grants        []grant
	// Path is the file's, if this machine knows it.
	Path string
}

// shortHash gives 32 hex digits.
func shortHash(text string) string {
	hash := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", hash[:16])
}

// round names the label on the chain, which keeps the rounds of each denom apart.
func (j *Job) round() string { return "batch-" + shortHash(j.Label) }

// reference follows from the mark that a batch leaves, so that the mark leads to
// the batch in a node's index.
func (j *Job) reference(after mark) string {
	return fmt.Sprintf("batch-%s-%d", shortHash(j.round()+" "+after.String()), after.rows)
}
