package table

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A list names this many lines of each cause, and this many causes.
const (
	shownLines  = 5
	shownCauses = 20
)

// Problem is what is wrong with one line.
type Problem struct {
	Line  int
	Cause string
}

// Problems is an error that lists the first few of each cause, and counts the rest.
type Problems []Problem

// kindOf leaves out what two problems of one cause differ in: whatever is quoted,
// the words with digits, and the months that they name.
func kindOf(cause string) string {
	var kind strings.Builder
	for cause != "" {
		word, err := strconv.QuotedPrefix(cause)
		if err != nil {
			word, _, _ = strings.Cut(cause, " ")
		}
		if err != nil && !strings.ContainsAny(word, "0123456789") && !slices.Contains(months, word) {
			kind.WriteString(word)
		}
		cause = strings.TrimPrefix(cause[len(word):], " ")
	}
	return kind.String()
}

var months = strings.Fields("January February March April May June July August September October November December")

func (p Problems) Error() string {
	var causes []Problems
	index := map[string]int{}
	for _, problem := range slices.SortedStableFunc(slices.Values(p), func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) }) {
		kind := kindOf(problem.Cause)
		if _, seen := index[kind]; !seen {
			index[kind], causes = len(causes), append(causes, nil)
		}
		causes[index[kind]] = append(causes[index[kind]], problem)
	}
	var text strings.Builder
	fmt.Fprintf(&text, "%d problem", len(p))
	if len(p) != 1 {
		text.WriteByte('s')
	}
	text.WriteByte(':')
	left := len(p)
	for _, alike := range causes[:min(len(causes), shownCauses)] {
		for _, problem := range alike[:min(len(alike), shownLines)] {
			fmt.Fprintf(&text, "\nline %d: %s", problem.Line, problem.Cause)
		}
		if len(alike) > shownLines {
			fmt.Fprintf(&text, "\n  and %d more like these, up to line %d", len(alike)-shownLines, alike[len(alike)-1].Line)
		}
		left -= len(alike)
	}
	if left > 0 {
		fmt.Fprintf(&text, "\nand %d more of other causes", left)
	}
	return text.String()
}
