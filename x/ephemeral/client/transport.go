package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	cmtbytes "github.com/cometbft/cometbft/libs/bytes"
	rpcclient "github.com/cometbft/cometbft/rpc/client"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	jsonrpc "github.com/cometbft/cometbft/rpc/jsonrpc/client"
	cmttypes "github.com/cometbft/cometbft/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/simulate"
)

// ErrNoAnswer means that the node could not be reached, or did not answer in
// time. It says nothing of what the node did with the request.
var ErrNoAnswer = errors.New("the node did not answer")

const (
	requestTries = 5
	// longestCommit is about how long a simulation waits for a block to be committed.
	longestCommit = 2 * time.Second
)

// Dial gives CometBFT's client with deadlines and retries. A request has timeout
// to be answered, and twice that for all of its tries. It suits the SDK's
// client.Context, whose calls have no deadline of their own.
func Dial(url string, timeout time.Duration) (rpcclient.Client, error) {
	return dial(url, timeout)
}

// node is a client that repeats lost requests.
type node struct {
	rpcclient.Client
	// once does not, so that a broadcast knows whether a copy of it was lost.
	once    rpcclient.Client
	timeout time.Duration
}

func dial(url string, timeout time.Duration) (*node, error) {
	if url == "" {
		return nil, errors.New("no node is named")
	}
	// CometBFT's dialer knows tcp:// and unix:// addresses.
	base, err := jsonrpc.DefaultHTTPClient(url)
	if err != nil {
		return nil, fmt.Errorf("node %q: %w", url, err)
	}
	if pool, ok := base.Transport.(*http.Transport); ok {
		// A node serves 900 connections at most, and drops one that idles for 10 s.
		pool.MaxConnsPerHost, pool.MaxIdleConnsPerHost = 64, 64
		pool.IdleConnTimeout = 5 * time.Second
	}
	with := func(tries int) (rpcclient.Client, error) {
		calls := &http.Client{Transport: transport{base.Transport, timeout, tries}}
		stock, err := rpchttp.NewWithClient(url, "/websocket", calls)
		if err != nil {
			return nil, err
		}
		caller, err := jsonrpc.NewWithHTTPClient(url, calls)
		return quickResults{stock, caller}, err
	}
	retrying, err := with(requestTries)
	if err != nil {
		return nil, err
	}
	once, err := with(1)
	return &node{Client: retrying, once: once, timeout: timeout}, err
}

// BroadcastTxSync offers the same bytes again if the answer is lost or the mempool
// is busy. After a lost answer no refusal is passed on, since the first copy may
// be its cause.
func (n *node) BroadcastTxSync(ctx context.Context, tx cmttypes.Tx) (*coretypes.ResultBroadcastTx, error) {
	ctx, cancel := context.WithTimeout(ctx, 2*n.timeout)
	defer cancel()
	wait := backoff{next: 4 * firstPause}
	for lost := 0; ; {
		res, err := n.once.BroadcastTxSync(ctx, tx)
		again := err != nil && strings.Contains(err.Error(), "rechecking")
		switch {
		case err == nil && res.Code == 0:
			return res, nil
		case errors.Is(err, ErrNoAnswer):
			lost++
			again = lost < requestTries
		case lost > 0 && isKnownToMempool(err):
			return &coretypes.ResultBroadcastTx{Hash: tx.Hash()}, nil
		}
		switch {
		case again && wait.sleep(ctx):
		case lost == 0:
			return res, err
		case err == nil:
			return nil, unknown(hashOf(tx), fmt.Errorf("an answer was lost, and the next was %q", res.Log))
		default:
			return nil, unknown(hashOf(tx), err)
		}
	}
}

// ABCIQuery asks again when a simulation panics. Between a block's transactions
// and its commit, the SDK simulates on a mixture of two states, in which a sound
// message can panic, as one that opens an account does on a number just taken.
func (n *node) ABCIQuery(ctx context.Context, path string, data cmtbytes.HexBytes) (*coretypes.ResultABCIQuery, error) {
	for pause := 4 * firstPause; ; pause *= 4 {
		res, err := n.Client.ABCIQuery(ctx, path, data)
		if err != nil || path != simulate.Path || pause > longestCommit {
			return res, err
		}
		answer := ChainError{Codespace: res.Response.Codespace, Code: res.Response.Code}
		if !answer.Is(sdkerrors.ErrPanic) {
			return res, nil
		}
		if !(&backoff{next: pause}).sleep(ctx) {
			return nil, ctx.Err()
		}
	}
}

func isKnownToMempool(err error) bool {
	return err != nil && strings.Contains(err.Error(), "tx already exists in cache")
}

func hashOf(tx cmttypes.Tx) string { return fmt.Sprintf("%X", tx.Hash()) }

// transport gives each request a deadline, and repeats one that is lost or that
// a proxy fails.
type transport struct {
	base    http.RoundTripper
	timeout time.Duration
	tries   int
}

func (t transport) RoundTrip(req *http.Request) (*http.Response, error) {
	defer req.Body.Close()
	ctx, cancel := context.WithTimeout(req.Context(), 2*t.timeout)
	defer cancel()
	wait := backoff{next: 4 * firstPause}
	for try := 1; ; try++ {
		res, err := t.try(ctx, req)
		if err == nil {
			return res, nil
		}
		if try == t.tries || !wait.sleep(ctx) {
			// The caller's context may have ended just after the try failed.
			if ended := req.Context().Err(); ended != nil && !errors.Is(err, ended) {
				err = withCause(ended, err)
			}
			return nil, fmt.Errorf("%w: %w", ErrNoAnswer, err)
		}
	}
}

func (t transport) try(ctx context.Context, req *http.Request) (_ *http.Response, err error) {
	ctx, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	req = req.Clone(ctx)
	req.Body, err = req.GetBody()
	if err != nil {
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
