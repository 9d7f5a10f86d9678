package meter

import (
	"bufio"
	"errors"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

var errNotRecorded = errors.New("the charge could not be recorded, so the answer is withheld")

// answer lets nothing of a handler's answer out before its charge is in the journal.
type answer struct {
	http.ResponseWriter
	meter  *Meter
	charge *tab.Charge // Nil once it is final.
	// cost starts as the price, and only falls.
	cost    uint64
	started bool
	err     error
}

// start sends the status and the header, unless they have gone.
func (a *answer) start(status int) {
	if !a.started && a.record(status) {
		a.ResponseWriter.WriteHeader(status)
	}
}

// record charges for an answer with this status. If it cannot, it answers 503
// in the handler's place and returns false.
func (a *answer) record(status int) bool {
	a.started = true
	h, outcome := a.Header(), a.meter.requests.charged
	used := h[wire.Used]
	streamed := dropTrailer(h, wire.Used) && len(used) == 0
	maps.DeleteFunc(h, func(name string, _ []string) bool { return wire.IsOurs(name) })
	if status >= http.StatusInternalServerError {
		a.cost, outcome, streamed = 0, a.meter.requests.failed, false
	} else {
		a.lower(used)
	}

	if err := a.charge.Record(a.cost); err != nil {
		a.err = errNotRecorded
		clear(h)
		a.meter.unavailable(a.ResponseWriter, err)
		// A handler that then aborts would otherwise take the refusal with it.
		_ = http.NewResponseController(a.ResponseWriter).Flush()
		return false
	}
	outcome.Inc()
	h[wire.Remaining] = []string{a.charge.Remaining()}
	if streamed {
		h.Add("Trailer", wire.Charged)
	} else {
		a.settle()
	}
	return true
}

// dropTrailer takes a name out of the declared trailers, and reports whether it was there.
func dropTrailer(h http.Header, name string) bool {
	if len(h["Trailer"]) == 0 {
		return false
	}
	declared := strings.Split(strings.Join(h["Trailer"], ","), ",")
	rest := slices.DeleteFunc(declared, func(one string) bool { return strings.EqualFold(strings.TrimSpace(one), name) })
	if h["Trailer"] = rest; len(rest) == 0 {
		delete(h, "Trailer")
	}
	return len(rest) < len(declared)
}

// lower takes the handler's word for the cost, if it gave one that makes sense.
func (a *answer) lower(used []string) {
	if len(used) == 0 {
		return
	}
	cost, err := strconv.ParseUint(strings.TrimSpace(used[0]), 10, 64)
	if err != nil || len(used) > 1 || cost > a.cost {
		a.meter.badCostLog.Do(func() {
			a.meter.config.Log.Warn(wire.Used+" is not one whole number up to the price, so the price is charged", "value", strings.Join(used, ", "), "price", a.cost)
		})
		return
	}
	a.cost = cost
}

func (a *answer) settle() {
	a.Header()[wire.Charged] = []string{strconv.FormatUint(a.charge.Finish(a.cost), 10)}
	a.charge = nil
}

// finish runs when the handler returns or panics, before the trailers leave. A
// charge that was never recorded comes to nothing.
func (a *answer) finish() {
	h := a.Header()
	used := slices.Concat(h[wire.Used], h[http.TrailerPrefix+wire.Used])
	delete(h, http.TrailerPrefix+wire.Used)
	if a.charge != nil {
		a.lower(used)
		a.settle()
	}
}

func (a *answer) WriteHeader(status int) {
	if status < http.StatusOK && status != http.StatusSwitchingProtocols && !a.started {
		a.ResponseWriter.WriteHeader(status) // It is only a hint, and the answer follows.
		return
	}
	a.start(status)
}

func (a *answer) Write(data []byte) (int, error) {
	if a.start(http.StatusOK); a.err != nil {
		return 0, a.err
	}
	return a.ResponseWriter.Write(data)
}

func (a *answer) Flush() { _ = a.FlushError() } // The interface has no error.

func (a *answer) FlushError() error {
	if a.start(http.StatusOK); a.err != nil {
		return a.err
	}
	return http.NewResponseController(a.ResponseWriter).Flush()
}

// Hijack charges the whole price for a connection, such as a WebSocket.
func (a *answer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if !a.started {
		a.record(http.StatusSwitchingProtocols)
	}
	if a.err != nil {
		return nil, nil, a.err
	}
	return http.NewResponseController(a.ResponseWriter).Hijack()
}

// Unwrap lets an http.ResponseController set deadlines.
func (a *answer) Unwrap() http.ResponseWriter { return a.ResponseWriter }
