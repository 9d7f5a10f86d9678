package meter

import (
	"bufio"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// answer lets nothing of a handler's answer out before its charge is in the journal.
type answer struct {
	http.ResponseWriter
	meter   *Meter
	request *http.Request
	upload  *upload // Nil if the request has no body.

	// charge is nil for a free request, and once it is final.
	charge *tab.Charge
	// cost is the charge as far as it is known, and recorded what a kill would charge.
	cost, recorded uint64
	// byTokens means that the cost comes from the body, not from Credits-Used.
	byTokens bool
	// costComesLater keeps the charge open past the header.
	costComesLater bool

	dropsBody, fullDuplex bool
	started, hijacked     bool
	err                   error
}

// reserve sets the price aside, or refuses the request and returns false.
func (a *answer) reserve(request tab.Request) bool {
	charge, err := a.meter.pool.Reserve(a.request.Context(), request)
	if err != nil {
		a.refuseFor(request, err)
		return false
	}
	a.charge, a.cost = charge, request.Price
	return true
}

// start readies the header of an answer with this status, and charges for it.
// If it cannot, it refuses in the handler's place, which sets a.err.
func (a *answer) start(status int) {
	a.started = true
	h := a.Header()
	if a.upload.hasStalled() {
		clear(h)
		a.refuseStalled()
		return
	}
	used := h[wire.Used]
	declaredCost := wire.DropFromList(h, "Trailer", wire.IsOurs)
	if declaredCost && len(used) == 0 && !a.byTokens {
		a.costComesLater = true
	}
	dropOurs(h)
	if a.charge != nil {
		if err := a.chargeAtStart(status, used); err != nil {
			clear(h)
			a.refuseFor(tab.Request{}, err)
			return
		}
	}
	if a.dropsBody {
		delete(h, "Content-Length")
		delete(h, "Content-Encoding")
	}
	if a.fullDuplex {
		a.upload.closeIfUnread(h)
	}
	a.meter.origins.allow(h, a.request)
}

func dropOurs(h http.Header) {
	maps.DeleteFunc(h, func(name string, _ []string) bool { return wire.IsOurs(strings.TrimPrefix(name, http.TrailerPrefix)) })
}

func (a *answer) chargeAtStart(status int, used []string) error {
	outcome := a.meter.requests.charged
	if a.isFree(status) {
		a.cost, a.costComesLater, outcome = 0, false, a.meter.requests.failed
	} else {
		a.lowerCost(used)
	}
	if err := a.record(); err != nil {
		return err
	}
	outcome.Inc()
	h, charge := a.Header(), a.charge
	if a.costComesLater {
		h.Add("Trailer", wire.Charged)
	} else {
		a.makeFinal()
	}
	h[wire.Remaining] = []string{charge.Remaining()}
	keepFromSharedCaches(h)
	return nil
}

func (a *answer) isFree(status int) bool {
	usedNoTokens := a.byTokens && !isSuccess(status)
	return usedNoTokens || status >= http.StatusInternalServerError || slices.Contains(a.meter.config.FreeStatuses, status)
}

func isSuccess(status int) bool {
	return status >= http.StatusOK && status < http.StatusMultipleChoices
}

// lowerCost takes the handler's word for the cost, if it gave one that makes sense.
func (a *answer) lowerCost(used []string) {
	if len(used) == 0 || a.byTokens {
		return
	}
	cost, err := strconv.ParseUint(strings.TrimSpace(used[0]), 10, 64)
	if err != nil || len(used) > 1 || cost > a.cost {
		a.meter.badCostLog.Do(func() {
			const message = wire.Used + " is not one whole number up to the price, so the price is charged"
			a.meter.config.Log.Warn(message, "value", strings.Join(used, ", "), "price", a.cost)
		})
		return
	}
	a.cost = cost
}

// record writes the cost to the journal, if the charge is open and that is news.
func (a *answer) record() error {
	if a.charge == nil || a.cost == a.recorded {
		return nil
	}
	if err := a.charge.Record(a.cost); err != nil {
		return err
	}
	a.recorded = a.cost
	return nil
}

// makeFinal charges no more than was recorded, so an answer that never started costs nothing.
func (a *answer) makeFinal() {
	charged := a.charge.Finish(min(a.cost, a.recorded))
	a.Header()[wire.Charged] = []string{strconv.FormatUint(charged, 10)}
	a.charge = nil
}

// finish runs when the handler returns or panics, before the trailers leave.
func (a *answer) finish() {
	h := a.Header()
	if a.charge != nil {
		used := slices.Concat(h[wire.Used], h[http.TrailerPrefix+wire.Used])
		dropOurs(h)
		a.lowerCost(used)
		a.makeFinal()
	} else {
		maps.DeleteFunc(h, func(name string, _ []string) bool { return wire.HasPrefix(name, http.TrailerPrefix+"Credits-") })
	}
	if !a.hijacked {
		a.upload.end()
	}
}

func (a *answer) WriteHeader(status int) {
	switch {
	case a.started:
	case status == http.StatusContinue:
		a.upload.askForBody()
	case isHint(status):
		a.ResponseWriter.WriteHeader(status)
	default:
		a.start(status)
		if a.err == nil {
			a.ResponseWriter.WriteHeader(status)
		}
	}
}

// isHint reports whether the real answer follows.
func isHint(status int) bool {
	return status < http.StatusOK && status != http.StatusSwitchingProtocols
}

func (a *answer) Write(data []byte) (int, error) {
	a.WriteHeader(http.StatusOK)
	switch {
	case a.err != nil:
		return 0, a.err
	case a.dropsBody:
		return len(data), nil
	}
	return a.ResponseWriter.Write(data)
}

func (a *answer) Flush() { _ = a.FlushError() } // The interface has no error.

func (a *answer) FlushError() error {
	a.WriteHeader(http.StatusOK)
	if a.err != nil {
		return a.err
	}
	return http.NewResponseController(a.ResponseWriter).Flush()
}

// Hijack charges the whole price for a connection, such as a WebSocket.
func (a *answer) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	if a.dropsBody || a.byTokens {
		return nil, nil, http.ErrNotSupported
	}
	if !a.started {
		a.start(http.StatusSwitchingProtocols)
	}
	if a.err != nil {
		return nil, nil, a.err
	}
	a.hijacked = true
	return http.NewResponseController(a.ResponseWriter).Hijack()
}

// EnableFullDuplex is for an http.ResponseController.
func (a *answer) EnableFullDuplex() error {
	a.fullDuplex = true
	return http.NewResponseController(a.ResponseWriter).EnableFullDuplex()
}

// Unwrap lets an http.ResponseController set deadlines.
func (a *answer) Unwrap() http.ResponseWriter { return a.ResponseWriter }
