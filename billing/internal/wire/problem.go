package wire

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
)

// AllowOrigin is the header with which an answer lets a page on another origin read it.
const AllowOrigin = "Access-Control-Allow-Origin"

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

// clientError is the member in which OpenAI's and Anthropic's clients look for the reason.
type clientError struct {
	Type    string `json:"type"`
	Message string `json:"message"`
}

// Refuse answers with a problem that has only a status and a sentence.
func Refuse(w http.ResponseWriter, status int, detail string) {
	body := Problem{Status: status, Detail: detail}.Encode(w.Header())
	w.WriteHeader(status)
	_, _ = w.Write(body) // A caller who has gone needs no answer.
}

// Encode fills in the header of an answer that is the problem, and returns its body.
func (p Problem) Encode(h http.Header) []byte {
	p.Title = http.StatusText(p.Status)
	reason := clientError{Type: strings.ReplaceAll(strings.ToLower(p.Title), " ", "_"), Message: p.Detail}
	if p.TopUp != "" {
		reason.Message += " Top up at " + p.TopUp
	}
	body, _ := json.Marshal(struct { // Text and a number always marshal.
		Problem
		Error clientError `json:"error"`
	}{p, reason})
	body = append(body, '\n')

	h.Set("Content-Type", "application/problem+json")
	h.Set("Content-Length", strconv.Itoa(len(body)))
	h.Set("Cache-Control", "no-store")
	// A page that sent the key may know why it failed. With "*", one that sent only cookies cannot.
	if h.Get(AllowOrigin) == "" {
		h.Set(AllowOrigin, "*")
	}
	switch p.Status {
	case http.StatusUnauthorized:
		h.Set("WWW-Authenticate", "Bearer")
	case http.StatusServiceUnavailable:
		h.Set("Retry-After", "1")
	}
	return body
}
