package table

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/internal/input/parse"
)

// shownLines is how many lines of each cause a list names.
const shownLines = 5

// Problem is what is wrong with one line.
type Problem struct {
	Line int
	// Cause is shared by the problems that one remedy settles.
	Cause parse.Cause
	Text  string
}

// NewProblem takes its cause from err, and uses the one given if err wraps none.
func NewProblem(line int, cause parse.Cause, err error) Problem {
	errors.As(err, &cause)
	return Problem{Line: line, Cause: cause, Text: err.Error()}
}

// Problems is an error that lists the first few of each cause, and counts the rest.
type Problems []Problem

func (p Problems) Error() string {
	var causes []Problems
	index := map[parse.Cause]int{}
	for _, problem := range slices.SortedStableFunc(slices.Values(p), func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) }) {
		if _, seen := index[problem.Cause]; !seen {
			index[problem.Cause] = len(causes)
			causes = append(causes, nil)
		}
		causes[index[problem.Cause]] = append(causes[index[problem.Cause]], problem)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%d problem", len(p))
	if len(p) != 1 {
		text.WriteByte('s')
	}
	text.WriteByte(':')
	for _, alike := range causes {
		for _, problem := range alike[:min(len(alike), shownLines)] {
			fmt.Fprintf(&text, "\nline %d: %s", problem.Line, problem.Text)
		}
		if len(alike) > shownLines {
			fmt.Fprintf(&text, "\n  and %d more like these, up to line %d", len(alike)-shownLines, alike[len(alike)-1].Line)
		}
	}
	return text.String()
}
