package meter

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/tokens"
)

const (
	// maxHeldAnswer is the longest answer that waits for its own end, so that its header can give the cost.
	maxHeldAnswer = 256 << 10
	// readOnFor is how long an answer that is no stream may take to tell its cost once the caller has gone.
	readOnFor = time.Minute
)

// modelAnswer reads a successful answer's cost from its body. Any other passes as a plain answer does.
type modelAnswer struct {
	*answer
	call      *tokens.Call
	leastCost uint64
	memory    *bodyMemory
	// cancel ends the handler's context.
	cancel context.CancelFunc

	status int
	reader *tokens.Answer // Nil unless the status is a success.
	held   []byte
	// complete is set if the handler has returned, not panicked.
	complete bool
	unwatch  func() bool
}

func (w *modelAnswer) WriteHeader(status int) {
	switch {
	case w.status != 0:
		return
	case isHint(status):
		w.answer.WriteHeader(status)
		return
	}
	w.status = status
	w.memory.release()
	if isSuccess(status) {
		w.reader = w.call.ReadAnswer(w.Header(), w.pass)
	} else {
		w.answer.WriteHeader(status)
	}
	stop := w.cancel
	switch {
	case w.reader == nil:
	case w.reader.IsStream():
		w.startBeforeCost()
	default:
		stop = func() { time.AfterFunc(readOnFor, w.cancel) }
	}
	w.unwatch = context.AfterFunc(w.request.Context(), stop)
}

// startBeforeCost sends the header, and leaves the cost for a trailer.
func (w *modelAnswer) startBeforeCost() {
	w.costComesLater = true
	delete(w.Header(), "Content-Length")
	w.sendHeld()
}

func (w *modelAnswer) sendHeld() {
	w.cost = max(w.reader.Cost(), w.leastCost)
	w.answer.WriteHeader(w.status)
	_, _ = w.answer.Write(w.held) // A later write fails in the same way.
	w.held = nil
}

func (w *modelAnswer) Write(data []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	if w.reader == nil {
		return w.answer.Write(data)
	}
	if err := w.reader.Take(data); err != nil {
		return 0, err
	}
	return len(data), nil
}

// pass takes the body from the reader.
func (w *modelAnswer) pass(body []byte, costIsDue bool) error {
	if !w.started && len(w.held)+len(body) <= maxHeldAnswer {
		w.held = append(w.held, body...)
		return nil
	}
	if !w.started {
		w.startBeforeCost()
	}
	if costIsDue {
		w.recordCost()
	}
	_, err := w.answer.Write(body)
	if !w.reader.IsStream() {
		return w.err // The model's work is done, so the answer is read to its usage even if the caller has gone.
	}
	return err
}

// recordCost withholds the rest of the answer if it fails.
func (w *modelAnswer) recordCost() {
	if w.err != nil {
		return
	}
	w.cost = max(w.reader.Cost(), w.leastCost)
	if err := w.record(); err != nil {
		w.meter.unavailableLog.Do(func() { w.meter.config.Log.Warn("cutting off an answer whose cost cannot be recorded", "error", err) })
		w.err = err
	}
}

func (w *modelAnswer) Flush() { _ = w.FlushError() } // The interface has no error.

func (w *modelAnswer) FlushError() error {
	w.WriteHeader(http.StatusOK)
	if !w.started {
		return nil
	}
	return w.answer.FlushError()
}

// end runs when the handler returns or panics. An answer that broke before any of it left costs nothing.
func (w *modelAnswer) end() {
	if w.unwatch != nil {
		w.unwatch()
	}
	if w.reader == nil {
		return
	}
	_ = w.reader.Close() // It fails only if the caller has gone, or w.err is set.
	if w.complete && w.reader.IsEstimate() {
		w.meter.badCostLog.Do(func() {
			w.meter.config.Log.Warn("an answer had no usage, so its cost is estimated", "model", w.call.Model)
		})
	}
	switch {
	case w.started:
		w.recordCost()
		if w.complete && w.err != nil && !errors.Is(w.err, errWithheld) {
			panic(http.ErrAbortHandler) // The caller must not take what has left for the whole.
		}
	case w.complete:
		w.sendHeld()
	}
}
