package tokens

import (
	"cmp"
	"net/http"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// Answer reads the cost from the body of a successful answer as it passes, in
// memory that does not grow with the body. The caller must Close it.
type Answer struct {
	call     *Call
	pass     func(body []byte, costIsDue bool) error
	inflater *inflater // Nil unless the body is compressed.
	events   *events   // Nil unless the body is a stream.
	scanner  scanner

	report report
	// textBytes and textEvents count what the model has written.
	textBytes, textEvents uint64
	// counted is whether the report covers all of that.
	counted   bool
	costIsDue bool
}

// ReadAnswer starts on an answer with this header, and takes Content-Encoding out of
// it if the body will pass decompressed. The body goes to pass, with costIsDue set
// before any bytes that may be the last that a caller wants.
func (c *Call) ReadAnswer(header http.Header, pass func(body []byte, costIsDue bool) error) *Answer {
	a := &Answer{call: c, pass: pass}
	coding := strings.Join(header["Content-Encoding"], ",")
	decompress, readable := wire.FindDecompressor(coding)
	if decompress != nil {
		a.inflater = newInflater(decompress)
	}
	kind := strings.ToLower(header.Get("Content-Type"))
	if strings.HasPrefix(kind, "text/event-stream") || c.stream && !strings.Contains(kind, "json") {
		a.events = newEvents(a.scanner.read, a.endDocument, c.hidesUsage && readable)
	}
	if a.filters() {
		delete(header, "Content-Encoding")
	}
	return a
}

// IsStream reports whether the answer is a stream of events.
func (a *Answer) IsStream() bool { return a.events != nil }

func (a *Answer) filters() bool { return a.events != nil && a.events.filters }

// Take reads the next bytes of the body.
func (a *Answer) Take(body []byte) error {
	var err error
	if a.inflater == nil {
		err = a.readPlain(body)
	} else {
		err = a.inflater.inflate(body, a.readPlain)
	}
	switch {
	case !a.filters():
		return a.passOn(body)
	case a.inflater != nil:
		return cmp.Or(err, a.inflater.err)
	}
	return err
}

func (a *Answer) readPlain(body []byte) error {
	if a.events == nil {
		a.scanner.read(body)
		if a.scanner.hasUsage {
			a.countFound()
		}
		return nil
	}
	a.events.read(body)
	return a.events.pass(a.passOn)
}

func (a *Answer) passOn(body []byte) error {
	due := a.costIsDue
	a.costIsDue = false
	return a.pass(body, due)
}

// endDocument ends an event or the whole body, and reports whether it held only a usage.
func (a *Answer) endDocument() bool {
	onlyUsage := a.scanner.hasUsage && !a.scanner.hasNews
	a.countFound()
	a.scanner.reset()
	return onlyUsage
}

// countFound moves what the scanner has found into the counts.
func (a *Answer) countFound() {
	found := &a.scanner.found
	if found.textBytes > 0 {
		a.textBytes += found.textBytes
		a.textEvents++
		a.counted = false
	}
	if found.hasUsage && a.report.update(found.usageText) {
		a.counted, a.costIsDue = true, true
	}
	a.costIsDue = a.costIsDue || found.isDone
	found.textBytes, found.hasUsage = 0, false
}

// Close reads and passes what is left, where the body has ended or broken off.
func (a *Answer) Close() error {
	var err error
	if a.inflater != nil {
		defer a.inflater.stop()
		a.inflater.ended = true
		err = a.inflater.inflate(nil, a.readPlain)
	}
	if a.events == nil {
		// One document's usage covers its text, whichever comes first.
		counted := a.counted
		a.endDocument()
		a.counted = a.counted || counted
		return err
	}
	return cmp.Or(err, a.events.close(a.passOn))
}

// IsEstimate reports whether Cost rests on more than the answer's own usage.
func (a *Answer) IsEstimate() bool { return !a.counted || !a.report.hasInput() }

// Cost is that of what has passed so far. Where no usage covers it, the input is the request's estimate,
// and the output is by the text's size, up to any limit in the request, but at least a token for each event with text.
func (a *Answer) Cost() uint64 {
	used := a.report.usage()
	if !a.report.hasInput() {
		used.input = a.call.input
	}
	if !a.counted {
		bySize := tokensIn(a.textBytes)
		if a.call.hasLimit {
			bySize = min(bySize, a.call.maxOutput)
		}
		used.output = max(used.output, bySize, a.textEvents)
	}
	return a.call.price.cost(used)
}
