package portal

import (
	"fmt"
	"math"
	"strings"

	"github.com/holiman/uint256"
)

// chart is drawn in percentages, so that it fits any width and its text keeps its size.
type chart struct {
	Label  string
	Levels []mark
	Dates  []mark
	Bars   []bar
	// Line is the points of a line through the bars' tops, drawn in their place.
	Line string
}

type mark struct {
	At   float64
	Text string
}

type bar struct {
	// X and Width are the whole step's, which the tooltip covers.
	X, Width float64
	Tooltip  string
	Parts    []part
}

type part struct {
	Class               string
	X, Width, Y, Height float64
}

// series is one colour of a chart, with an amount for each step.
type series struct {
	class, name string
	amounts     []uint256.Int
}

func newSeries(c calendar, class, name string) series {
	return series{class, name, make([]uint256.Int, c.len())}
}

func (s series) add(i int, amount uint256.Int) { s.amounts[i].Add(&s.amounts[i], &amount) }

// newChart stacks the series, the first at the bottom.
func newChart(label string, c calendar, token description, all ...series) chart {
	const (
		gap = 0.14 // On each side of a bar, as a share of its step.
		// A few units beside a million must still be seen.
		leastHeight = 1.0
		mostDates   = 5
	)
	highest := 0.0
	for i := range c.len() {
		total := 0.0
		for _, s := range all {
			total += token.size(s.amounts[i])
		}
		highest = max(highest, total)
	}
	ch := chart{Label: label}
	interval, levels := axis(highest, token.size(*uint256.NewInt(1)))
	for level := range levels + 1 {
		ch.Levels = append(ch.Levels, mark{round(100 - 100*float64(level)/float64(levels)), compact(float64(level) * interval)})
	}

	width, every := 100/float64(c.len()), (c.len()+mostDates-1)/mostDates
	for i, start := range c.edges[:c.len()] {
		x, y := float64(i)*width, 100.0
		b := bar{X: round(x), Width: round(width), Tooltip: start.Format(c.long)}
		for _, s := range all {
			if !s.amounts[i].IsZero() {
				height := max(leastHeight, 100*token.size(s.amounts[i])/(interval*float64(levels)))
				y -= height
				b.Parts = append(b.Parts, part{s.class, round(x + gap*width), round((1 - 2*gap) * width), round(y), round(height)})
				b.Tooltip += fmt.Sprintf("\n%s %s", token.Amount(s.amounts[i]), s.name)
			}
		}
		ch.Bars = append(ch.Bars, b)
		if i%every == (every-1)/2 {
			ch.Dates = append(ch.Dates, mark{round(x + width/2), start.Format(c.short)})
		}
	}
	return ch
}

// asLine redraws a chart of one series as a level that changes from step to step.
func (ch chart) asLine() chart {
	var points strings.Builder
	for i, b := range ch.Bars {
		y := 100.0
		if len(b.Parts) > 0 {
			y = b.Parts[0].Y
		}
		fmt.Fprintf(&points, "%g,%g %g,%g ", b.X, y, round(b.X+b.Width), y)
		ch.Bars[i].Parts = nil
	}
	ch.Line = points.String()
	return ch
}

// axis returns a round interval, no finer than the smallest amount, and how many of it reach highest.
func axis(highest, smallest float64) (interval float64, levels int) {
	const mostLevels = 4
	for power := smallest; ; power *= 10 {
		for _, multiple := range []float64{1, 2, 5} {
			if levels := math.Ceil(highest/(power*multiple) - 1e-9); levels <= mostLevels {
				return power * multiple, max(1, int(levels))
			}
		}
	}
}

func round(percent float64) float64 { return math.Round(100*percent) / 100 }
