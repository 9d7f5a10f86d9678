// Package faulty stands between a test's client and its node's RPC port, and
// goes wrong in the ways that networks and proxies do.
package faulty

import (
	"bytes"
	"encoding/json"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	cmtbytes "github.com/cometbft/cometbft/libs/bytes"
	cmtjson "github.com/cometbft/cometbft/libs/json"
)

// Rule decides what becomes of a request. One that it does not answer is passed on.
type Rule func(*Request)

// Request is one JSON-RPC call.
type Request struct {
	ID     json.RawMessage
	Method string
	Params struct {
		Path   string
		Data   cmtbytes.HexBytes
		Tx     []byte
		Height json.Number
	}

	body     []byte
	proxy    *proxy
	in       *http.Request
	out      http.ResponseWriter
	answered bool
}

type proxy struct {
	node   string
	client http.Client
	late   sync.WaitGroup
	closed chan struct{}
}

// Proxy serves until the test ends, and returns its URL. Rules are tried in order.
func Proxy(tb testing.TB, node string, rules ...Rule) string {
	p := &proxy{node: strings.Replace(node, "tcp://", "http://", 1), closed: make(chan struct{})}
	p.client.Transport = &http.Transport{MaxIdleConnsPerHost: 16, IdleConnTimeout: 5 * time.Second}
	server := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, in *http.Request) {
		r := &Request{proxy: p, in: in, out: out}
		var err error
		r.body, err = io.ReadAll(in.Body)
		if err != nil || json.Unmarshal(r.body, r) != nil {
			r.Drop()
		}
		for _, rule := range rules {
			rule(r)
			if r.answered {
				return
			}
		}
		answer := r.Deliver()
		if answer == nil { // The node is away, or took too long.
			r.Drop()
		}
		r.write(http.StatusOK, answer)
	}))
	tb.Cleanup(func() {
		close(p.closed)
		server.Close()
		p.late.Wait()
		p.client.CloseIdleConnections()
	})
	return server.URL
}

// IsBroadcast reports whether the request carries a transaction to the mempool.
func (r *Request) IsBroadcast() bool { return strings.HasPrefix(r.Method, "broadcast_tx") }

// Deliver gives the node a copy of the request, and returns its answer without
// passing it on.
func (r *Request) Deliver() []byte {
	res, err := r.proxy.client.Post(r.proxy.node, "application/json", bytes.NewReader(r.body))
	if err != nil {
		return nil
	}
	defer res.Body.Close()
	answer, _ := io.ReadAll(res.Body) // A short answer is one more fault.
	return answer
}

// DeliverAfter gives the node a copy later.
func (r *Request) DeliverAfter(delay time.Duration) {
	r.proxy.late.Go(func() {
		select {
		case <-time.After(delay):
			r.Deliver()
		case <-r.proxy.closed:
		}
	})
}

// Drop closes the connection, and does not return.
func (r *Request) Drop() { panic(http.ErrAbortHandler) }

// Stall waits until the client gives up, and does not return.
func (r *Request) Stall() {
	select {
	case <-r.in.Context().Done():
	case <-r.proxy.closed:
	}
	r.Drop()
}

// BadGateway answers 502.
func (r *Request) BadGateway() { r.write(http.StatusBadGateway, []byte("<h1>Bad Gateway</h1>")) }

// Fail answers with an error, as the node words one.
func (r *Request) Fail(text string) {
	r.respond("error", map[string]any{"code": -32603, "message": "Internal error", "data": text})
}

// Reply answers with one of CometBFT's results.
func (r *Request) Reply(result any) {
	encoded, err := cmtjson.Marshal(result)
	if err != nil {
		panic(err)
	}
	r.respond("result", json.RawMessage(encoded))
}

func (r *Request) respond(field string, value any) {
	body, err := json.Marshal(map[string]any{"jsonrpc": "2.0", "id": r.ID, field: value})
	if err != nil {
		panic(err)
	}
	r.write(http.StatusOK, body)
}

func (r *Request) write(status int, body []byte) {
	r.answered = true
	r.out.WriteHeader(status)
	_, _ = r.out.Write(body) // The client may have gone.
}

// NoIndex acts as a node that indexes no transactions.
func NoIndex(r *Request) {
	if r.Method == "tx" || r.Method == "tx_search" {
		r.Fail("transaction indexing is disabled")
	}
}

// Seeded spoils this share of all requests, and three times that of broadcasts.
// The node gets a spoilt request never, once, twice or late.
func Seeded(seed uint64, share float64) Rule {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 0))
	return func(r *Request) {
		mu.Lock()
		luck, delivery, answer := random.Float64(), random.IntN(4), random.IntN(7)
		delay := time.Duration(random.Int64N(int64(time.Second)))
		mu.Unlock()
		if r.IsBroadcast() {
			luck /= 3
		}
		if luck >= share {
			return
		}
		switch delivery {
		case 1:
			r.Deliver()
		case 2:
			r.Deliver()
			r.DeliverAfter(delay)
		case 3:
			r.DeliverAfter(delay)
		}
		switch answer {
		case 0:
			r.Drop()
		case 1:
			r.Stall()
		case 2:
			r.BadGateway()
		case 3:
			r.Fail("mempool is still rechecking after a new committed block, so it is considered as full")
		case 4:
			whole := r.Deliver()
			r.write(http.StatusOK, whole[:len(whole)/2])
		case 5:
			// The answer is that to a repeat, which may meet the first in a block.
			time.Sleep(delay / 4)
		}
	}
}
