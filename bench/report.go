package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/bench/internal/plot"
)

// report prints tables, and remembers the exact targets that were missed.
type report struct {
	out    io.Writer
	missed []string
}

func (r *report) line(format string, args ...any) { fmt.Fprintf(r.out, format+"\n\n", args...) }

// table prints Markdown that also lines up in a terminal.
func (r *report) table(title string, header []string, rows [][]string) {
	r.line("## %s", title)
	rule := make([]string, len(header))
	for i := range rule {
		rule[i] = "---"
	}
	w := tabwriter.NewWriter(r.out, 0, 0, 1, ' ', 0)
	for _, row := range append([][]string{header, rule}, rows...) {
		fmt.Fprintf(w, "| %s\t|\n", strings.Join(row, "\t| "))
	}
	fmt.Fprintln(w)
	chain.Check(w.Flush())
}

func (r *report) plot(dir, name string, chart plot.Chart) {
	path := filepath.Join(dir, name)
	writeFile(path, chart.SVG())
	r.line("The plot is in %s.", path)
}

// require marks a target that does not depend on timing. A miss fails the run.
func (r *report) require(met bool, what, target string) string {
	if !met {
		r.missed = append(r.missed, what+": "+target)
	}
	return verdict(met, target)
}

func verdict(met bool, target string) string {
	if met {
		return target + ": met"
	}
	return target + ": MISSED"
}

// count groups digits in threes.
func count[N int | int64 | uint64](n N) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func fixed(value float64, decimals int) string { return strconv.FormatFloat(value, 'f', decimals, 64) }

func ratio(a, b uint64) float64 { return float64(a) / float64(b) }

func writeFile(path string, content []byte) {
	chain.Check(os.MkdirAll(filepath.Dir(path), 0o755))
	chain.Check(os.WriteFile(path, content, 0o644))
}
