// Package wire is what the meter says over HTTP: its headers and its refusals.
package wire

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// The meter's headers.
const (
	Customer  = "Credits-Customer"  // To the upstream.
	Used      = "Credits-Used"      // From the upstream.
	Charged   = "Credits-Charged"   // To the caller.
	Remaining = "Credits-Remaining" // To the caller.
)

// IsOurs reports whether a header's name starts with Credits-, or with Credits_,
// which CGI and its heirs read as the same.
func IsOurs(name string) bool {
	const stem = "credits"
	return len(name) > len(stem) && strings.EqualFold(name[:len(stem)], stem) && strings.ContainsRune("-_.", rune(name[len(stem)]))
}

// Problem is a refusal, as RFC 9457 describes. Only a 402 has the later fields.
type Problem struct {
	Status int    `json:"status"`
	Title  string `json:"title"`
	Detail string `json:"detail"`

	Denom   string `json:"denom,omitempty"`
	Price   string `json:"price,omitempty"`
	Balance string `json:"balance,omitempty"`
	Held    string `json:"held,omitempty"`
	Address string `json:"address,omitempty"`
	TopUp   string `json:"top_up,omitempty"`
}

// Refuse answers with a problem that has only a status and a sentence.
func Refuse(w http.ResponseWriter, status int, detail string) {
	Problem{Status: status, Detail: detail}.Write(w)
}

// Write sends the problem as the whole answer.
func (p Problem) Write(w http.ResponseWriter) {
	p.Title = http.StatusText(p.Status)
	body, _ := json.Marshal(p) // Text and a number always marshal.
	body = append(body, '\n')
	h := w.Header()
	h.Set("Content-Type", "application/problem+json")
	h.Set("Content-Length", strconv.Itoa(len(body)))
	h.Set("Cache-Control", "no-store")
	switch p.Status {
	case http.StatusUnauthorized:
		h.Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		h.Set("Retry-After", "1")
	}
	// The server reads what is left of the request, which a refused caller could trickle for ever.
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(10 * time.Second))
	w.WriteHeader(p.Status)
	_, _ = w.Write(body) // A caller who has gone needs no answer.
}
