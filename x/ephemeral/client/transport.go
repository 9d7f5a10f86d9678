package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	rpcclient "github.com/cometbft/cometbft/rpc/client"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
)

// ErrNoAnswer means that the node could not be reached, or did not answer in
// time. It says nothing of what the node did with the request.
var ErrNoAnswer = errors.New("the node did not answer")

const (
	requestTries = 5
	firstPause   = 25 * time.Millisecond
	longestPause = 500 * time.Millisecond
)

func dial(node string, timeout time.Duration) (retrying, once rpcclient.Client, err error) {
	if node == "" {
		return nil, nil, errors.New("no node is named")
	}
	// CometBFT's dialer knows tcp:// and unix:// addresses.
	base, err := jsonrpc.DefaultHTTPClient(node)
	if err != nil {
		return nil, nil, fmt.Errorf("node %q: %w", node, err)
	}
	if pool, ok := base.Transport.(*http.Transport); ok {
		// A node serves 900 connections at most, and drops one that idles for 10 s.
		pool.MaxConnsPerHost, pool.MaxIdleConnsPerHost, pool.IdleConnTimeout = 64, 64, 5*time.Second
	}
	with := func(tries int) (rpcclient.Client, error) {
		return rpchttp.NewWithClient(node, "/websocket", &http.Client{Transport: transport{base.Transport, timeout, tries}})
	}
	if retrying, err = with(requestTries); err == nil {
		once, err = with(1)
	}
	return retrying, once, err
}

// transport gives each request a deadline, and repeats one that is lost or that
// a proxy fails.
type transport struct {
	base    http.RoundTripper
	timeout time.Duration
	tries   int
}

func (t transport) RoundTrip(req *http.Request) (*http.Response, error) {
	defer req.Body.Close()
	wait := backoff{next: 4 * firstPause}
	for try := 1; ; try++ {
		res, err := t.try(req)
		if err == nil {
			return res, nil
		}
		if try == t.tries || !wait.sleep(req.Context()) {
			return nil, fmt.Errorf("%w: %w", ErrNoAnswer, err)
		}
	}
}

func (t transport) try(req *http.Request) (_ *http.Response, err error) {
	ctx, cancel := context.WithTimeout(req.Context(), t.timeout)
	defer cancel()
	req = req.Clone(ctx)
	if req.Body, err = req.GetBody(); err != nil {
		return nil, err
	}
	res, err := t.base.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close()
	if res.StatusCode >= http.StatusInternalServerError || res.StatusCode == http.StatusTooManyRequests {
		return nil, fmt.Errorf("HTTP status %d", res.StatusCode)
	}
	// The deadline covers the body too.
	body, err := io.ReadAll(res.Body)
	if err != nil {
		return nil, err
	}
	res.Body = io.NopCloser(bytes.NewReader(body))
	return res, nil
}

// backoff is a pause that grows each time.
type backoff struct{ next time.Duration }

// sleep reports false if the context ended first.
func (b *backoff) sleep(ctx context.Context) bool {
	pause := max(b.next, firstPause)
	b.next = min(pause+pause/4, longestPause)
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}
