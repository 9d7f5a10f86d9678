package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cosmos/cosmos-sdk/types/bech32"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	denom     = "credits"
	blockTime = time.Second
)

// rig is a chain with funded customers, an upstream, and the servers before it.
type rig struct {
	build, dir string
	node       *devnode.Node
	upstream   *httptest.Server
	keys       []string
	servers    []*server
}

func (r *rig) open(ctx context.Context, build string, customers int) (err error) {
	if r.build, err = filepath.Abs(build); err != nil {
		return err
	}
	// The system's own temporary directory may be in memory.
	if r.dir, err = os.MkdirTemp(r.build, "meterbench"); err != nil {
		return err
	}
	if r.node, err = devnode.Start(ctx, filepath.Join(r.build, "ephemerald"), r.dir, "--block-time", blockTime.String()); err != nil {
		return err
	}
	r.upstream = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"answer": 42}`) // The load generator counts failures.
	}))
	if err := r.fund(ctx, customers); err != nil {
		return err
	}
	return errors.Join(
		os.WriteFile(filepath.Join(r.dir, "load.lua"), fmt.Appendf(nil, loadScript, strings.Join(r.keys[:warmCustomers], `", "`)), 0o600),
		os.WriteFile(filepath.Join(r.dir, "meter.yaml"), []byte("idle: 1h\nsettle_on_stop: 5m\nwait: 2m\n"), 0o600),
	)
}

func (r *rig) fund(ctx context.Context, customers int) (err error) {
	chain, err := client.Open(ctx, r.dir, "issuer")
	if err != nil {
		return err
	}
	db, err := store.Open(ctx, filepath.Join(r.dir, "billing"), "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	var rows []types.MintRow
	for i := range customers {
		raw, err := client.CustomerAddress(denom, strconv.Itoa(i))
		if err != nil {
			return err
		}
		address, err := bech32.ConvertAndEncode(chain.Prefix(), raw)
		if err != nil {
			return err
		}
		_, key, err := apikey.Create(ctx, db, denom, address, "")
		if err != nil {
			return err
		}
		r.keys, rows = append(r.keys, key), append(rows, types.MintRow{Recipient: address, Amount: "1000000000"})
	}
	for rows := range slices.Chunk(rows, 1000) {
		if _, err := chain.Send(ctx, &types.MsgMintBatch{Sender: chain.Address(), Denom: denom, Rows: rows}); err != nil {
			return err
		}
	}
	second, err := r.node.Address(ctx, "user1")
	if err == nil {
		_, err = chain.Send(ctx, &types.MsgGrantRole{Sender: chain.Address(), Denom: denom, Role: types.RoleBurner, Address: second})
	}
	return err
}

func (r *rig) close() (err error) {
	for _, s := range r.servers {
		err = errors.Join(err, s.stop())
	}
	if r.upstream != nil {
		r.upstream.Close()
	}
	return errors.Join(err, r.node.Stop(), os.RemoveAll(r.dir))
}

// visit sends one request with each key, and requires that all succeed.
func (r *rig) visit(ctx context.Context, s *server, keys []string) error {
	var all errgroup.Group
	all.SetLimit(500)
	for _, key := range keys {
		all.Go(func() error {
			_, err := get(ctx, "http://"+s.address, key)
			return err
		})
	}
	return all.Wait()
}

func get(ctx context.Context, url, key string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return "", err
	}
	request.Header.Set("Authorization", "Bearer "+key)
	res, err := http.DefaultClient.Do(request)
	if err != nil {
		return "", err
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	if err == nil && res.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", res.Status, body)
	}
	return string(body), err
}

// loadScript has wrk send the keys in turn, and end with a line of JSON.
const loadScript = `
local keys, requests, sent = {"%s"}, {}, 0
function init()
  for i, key in ipairs(keys) do requests[i] = wrk.format("GET", "/v1/answer", {Host = wrk.host, Authorization = "Bearer " .. key}) end
end
function request()
  sent = sent + 1
  return requests[sent %% #requests + 1]
end
function done(all, latency)
  local e = all.errors
  print(string.format('{"PerSecond": %%f, "MedianMicroseconds": %%f, "Failed": %%d}',
    all.requests / all.duration * 1e6, latency:percentile(50), e.connect + e.read + e.write + e.status))
end
`

type load struct {
	PerSecond, MedianMicroseconds float64
	Failed                        int
}

func (r *rig) wrk(ctx context.Context, s *server, connections, seconds int) (result load, _ error) {
	out, err := exec.CommandContext(ctx, "wrk", "-t1", "-c", strconv.Itoa(connections), "-d", strconv.Itoa(seconds),
		"--timeout", "60", "-s", filepath.Join(r.dir, "load.lua"), "http://"+s.address).Output()
	if err == nil {
		err = json.Unmarshal(out[bytes.LastIndex(out, []byte("\n{"))+1:], &result)
	}
	if err == nil && result.Failed > 0 {
		err = fmt.Errorf("%d requests failed", result.Failed)
	}
	return result, err
}
