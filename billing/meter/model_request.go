package meter

import (
	"context"
	"errors"
	"io"
	"mime"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/price"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tokens"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// serveModel serves a request that is priced by its tokens.
func (m *Meter) serveModel(a *answer, next http.Handler, payer tab.Payer, cost price.Price) {
	a.byTokens = true
	memory := &bodyMemory{all: &m.largeBodies, customer: payer.Address}
	defer memory.release()
	call := readCall(a, cost.Models, memory)
	if call == nil {
		return
	}
	if !a.reserve(tab.Request{Payer: payer, Item: call.Model, Price: max(call.Reservation(), cost.Units, 1)}) {
		return
	}

	// A caller who hangs up must not end the call before its cost is known.
	ctx, cancel := context.WithCancel(context.WithoutCancel(a.request.Context()))
	defer cancel()
	passed := a.passedRequest(payer).WithContext(ctx)
	replaceBody(passed, call.Body)
	wire.AskForReadableAnswer(passed.Header)

	w := &modelAnswer{answer: a, call: call, leastCost: cost.Units, memory: memory, cancel: cancel}
	defer w.end()
	runHandler(next, w, passed)
	w.complete = true
}

// readCall reads and prices the request, or refuses it and returns nil.
func readCall(a *answer, models map[string]tokens.Model, memory *bodyMemory) *tokens.Call {
	if err := checkIsPlainJSON(a.request.Header); err != nil {
		a.refuseUnpriced(http.StatusUnsupportedMediaType, err)
		return nil
	}
	if namesModel(a.request.URL.RawQuery) {
		a.refuseUnpriced(http.StatusBadRequest, errors.New("the query names a model, which only the body may do"))
		return nil
	}
	var call *tokens.Call
	body, err := memory.read(a.upload, a.request.ContentLength)
	if err == nil {
		call, err = tokens.ReadRequest(models, a.request.URL.Path, body)
	}
	switch {
	case errors.Is(err, errStalled):
		a.refuseStalled()
	case errors.Is(err, errNoMemory):
		a.refuseFor(tab.Request{}, err)
	case errors.Is(err, errTooLarge):
		a.refuseUnpriced(http.StatusRequestEntityTooLarge, err)
	case err != nil:
		a.refuseUnpriced(http.StatusBadRequest, err)
	}
	return call
}

// checkIsPlainJSON refuses a body that a server could take for a form, or decode another way.
func checkIsPlainJSON(h http.Header) error {
	for _, coding := range h["Content-Encoding"] {
		if !strings.EqualFold(coding, "identity") {
			return errors.New("the body must not be compressed")
		}
	}
	for _, value := range h["Content-Type"] {
		kind, parameters, err := mime.ParseMediaType(value)
		isJSON := kind == "application/json" || kind == "text/plain" || strings.HasSuffix(kind, "+json")
		isUTF8 := slices.Contains([]string{"", "utf-8", "utf8"}, strings.ToLower(parameters["charset"]))
		if err != nil || !isJSON || !isUTF8 {
			return errors.New("the Content-Type must be application/json, in UTF-8")
		}
	}
	return nil
}

// namesModel reads a query as the most lenient server would.
func namesModel(query string) bool {
	for pair := range strings.FieldsFuncSeq(query, func(c rune) bool { return c == '&' || c == ';' }) {
		name, _, _ := strings.Cut(pair, "=")
		if plain, err := url.QueryUnescape(name); err == nil && strings.EqualFold(plain, "model") {
			return true
		}
	}
	return false
}

// replaceBody gives a request a body that has been read. net.Buffers lets go of each piece as it is read again.
func replaceBody(r *http.Request, pieces net.Buffers) {
	if r.ContentLength >= 0 {
		r.ContentLength = 0
		for _, piece := range pieces {
			r.ContentLength += int64(len(piece))
		}
		r.Header.Set("Content-Length", strconv.FormatInt(r.ContentLength, 10))
	}
	r.Body = io.NopCloser(&pieces)
	delete(r.Header, "Expect")
}
