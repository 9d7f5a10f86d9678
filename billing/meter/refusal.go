package meter

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// errWithheld is what a handler's writes return once the meter has answered in its place.
var errWithheld = errors.New("the meter has withheld the answer")

// refuse sends a problem as the whole answer.
func (a *answer) refuse(p wire.Problem) {
	a.started, a.err = true, errWithheld
	body := p.Encode(a.Header())
	a.meter.origins.allow(a.Header(), a.request)
	a.upload.closeIfUnread(a.Header())
	a.ResponseWriter.WriteHeader(p.Status)
	// A caller who has gone needs no answer. Without the flush, a handler that then aborts would take this one with it.
	_, _ = a.ResponseWriter.Write(body)
	_ = http.NewResponseController(a.ResponseWriter).Flush()
}

func (a *answer) refuseUnpriced(status int, cause error) {
	a.meter.requests.malformed.Inc()
	a.refuse(wire.Problem{Status: status, Detail: "The request cannot be priced: " + cause.Error() + "."})
}

func (a *answer) refuseStalled() {
	a.meter.requests.malformed.Inc()
	detail := fmt.Sprintf("The request's body stalled for %s, or came at less than %d bytes a second. Nothing was charged.",
		a.meter.config.BodyTimeout, minUploadRate)
	a.refuse(wire.Problem{Status: http.StatusRequestTimeout, Detail: detail})
}

// refuseFor answers for an error from finding the payer, reserving or recording.
func (a *answer) refuseFor(request tab.Request, err error) {
	m := a.meter
	var shortage *tab.Shortage
	switch {
	case errors.Is(err, ErrUnauthorized):
		m.requests.unauthorized.Inc()
		const detail = "Send a valid API key as Authorization: Bearer KEY, or as X-Api-Key."
		a.refuse(wire.Problem{Status: http.StatusUnauthorized, Detail: detail})
	case errors.As(err, &shortage):
		m.requests.short.Inc()
		if !shortage.KeyLimit {
			a.Header().Set(wire.Remaining, shortage.Balance.Dec())
		}
		a.refuse(a.paymentRequired(request, shortage))
	default:
		// The cause is kept from the caller, since it may name hosts and files.
		m.requests.unavailable.Inc()
		m.unavailableLog.Do(func() { m.config.Log.Warn("answering 503", "error", err) })
		const detail = "Credits cannot be checked or recorded at present. Nothing was charged."
		a.refuse(wire.Problem{Status: http.StatusServiceUnavailable, Detail: detail})
	}
}

func (a *answer) paymentRequired(request tab.Request, shortage *tab.Shortage) wire.Problem {
	p := wire.Problem{
		Status: http.StatusPaymentRequired, Denom: a.meter.config.Denom, Address: request.Payer.Address,
		Price: strconv.FormatUint(request.Price, 10), Balance: shortage.Balance.Dec(),
	}
	price := "The price is " + p.Price
	if a.byTokens {
		price = "With its limit on output tokens, the request may cost " + p.Price
	}
	switch {
	case shortage.Frozen:
		p.Detail = "The account is frozen."
	case shortage.KeyLimit:
		p.Detail = fmt.Sprintf("%s, and %s is left of this key's spending limit.", price, p.Balance)
	default:
		p.Detail = fmt.Sprintf("%s, and the balance is %s.", price, p.Balance)
		p.TopUp = a.meter.config.topUp(p.Address)
		if !shortage.Held.IsZero() {
			p.Held = shortage.Held.Dec()
			p.Detail += fmt.Sprintf(" Another %s is held for other requests, and what they do not use comes back.", p.Held)
		}
	}
	return p
}
