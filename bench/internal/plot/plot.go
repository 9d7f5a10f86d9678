// Package plot draws a line chart with logarithmic axes as SVG.
package plot

import (
	"bytes"
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
)

// The picture's size, and the edges of the area inside the axes, in pixels.
const (
	width, height = 780, 460
	left, right   = 70.0, 590.0
	top, bottom   = 50.0, 405.0
	labelHeight   = 16.0
)

// Chart is lines that share their positive, rising X values.
type Chart struct {
	Title, XName, YName string
	X                   []float64
	Lines               []Line
}

// Line has a Y for each X, drawn at 1 if it is less. Dashes is an SVG dash array, or empty.
type Line struct {
	Name, Color, Dashes string
	Y                   []float64
}

type canvas struct{ bytes.Buffer }

func (c *canvas) add(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func (c *canvas) text(x, y float64, attributes, text string) {
	c.add(`<text x="%.1f" y="%.1f" %s>%s</text>`, x, y, attributes, html.EscapeString(text))
}

func (c *canvas) rule(x1, y1, x2, y2 float64) {
	c.add(`<line x1="%.1f" y1="%.1f" x2="%.1f" y2="%.1f" stroke="#e2e2e2"/>`, x1, y1, x2, y2)
}

// axis maps the values from low to high onto the pixels from first to last. Nothing goes below 1.
func axis(low, high, first, last float64) func(float64) float64 {
	return func(value float64) float64 {
		return first + (last-first)*math.Log(max(1, value)/low)/math.Log(high/low)
	}
}

// SVG draws the chart on white, with each line named at its end.
func (chart Chart) SVG() []byte {
	low, high := math.Inf(1), 0.0
	for _, line := range chart.Lines {
		low, high = min(low, max(1, slices.Min(line.Y))), max(high, slices.Max(line.Y))
	}
	low, high = low/2, high*2
	x, y := axis(chart.X[0], chart.X[len(chart.X)-1], left, right), axis(low, high, bottom, top)

	var c canvas
	c.add(`<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" `+
		`role="img" font-family="sans-serif" font-size="13" fill="#222">`, width, height)
	c.add(`<title>%s</title>`, html.EscapeString(chart.Title))
	c.add(`<rect width="%d" height="%d" fill="#fff"/>`, width, height)
	c.text(left, top-22, `font-size="14"`, chart.Title)
	for tick := math.Pow(10, math.Ceil(math.Log10(low))); tick <= high; tick *= 10 {
		c.rule(left, y(tick), right, y(tick))
		c.text(left-8, y(tick)+4, `text-anchor="end"`, brief(tick))
	}
	for _, tick := range chart.X {
		c.rule(x(tick), top, x(tick), bottom)
		c.text(x(tick), bottom+18, `text-anchor="middle"`, strconv.FormatFloat(tick, 'f', -1, 64))
	}
	c.text((left+right)/2, bottom+42, `text-anchor="middle"`, chart.XName+" (log scale)")
	c.text(-(top+bottom)/2, 18, `text-anchor="middle" transform="rotate(-90)"`, chart.YName+" (log scale)")

	// From the highest line down, so that a label can make way for the one above.
	last := len(chart.X) - 1
	labelY := math.Inf(-1)
	for _, line := range slices.SortedFunc(slices.Values(chart.Lines), func(a, b Line) int { return cmp.Compare(b.Y[last], a.Y[last]) }) {
		var points []byte
		for i, value := range line.Y {
			points = fmt.Appendf(points, "%.1f,%.1f ", x(chart.X[i]), y(value))
			c.add(`<circle cx="%.1f" cy="%.1f" r="3" fill="%s"/>`, x(chart.X[i]), y(value), line.Color)
		}
		c.add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2" stroke-linecap="round" stroke-dasharray="%s"/>`,
			bytes.TrimSpace(points), line.Color, cmp.Or(line.Dashes, "none"))
		labelY = max(y(line.Y[last])+4, labelY+labelHeight)
		c.text(right+10, labelY, `fill="`+line.Color+`"`, line.Name+", "+brief(line.Y[last]))
	}
	c.add(`</svg>`)
	return c.Bytes()
}

// brief writes 18,221 as 18k.
func brief(value float64) string {
	suffixes := []string{"", "k", "M", "G"}
	for value >= 1000 && len(suffixes) > 1 {
		value /= 1000
		suffixes = suffixes[1:]
	}
	if value < 10 {
		return strconv.FormatFloat(value, 'g', 2, 64) + suffixes[0]
	}
	return strconv.FormatFloat(value, 'f', 0, 64) + suffixes[0]
}
