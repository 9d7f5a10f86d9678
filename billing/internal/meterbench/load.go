package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"strconv"
	"strings"

	"golang.org/x/sync/errgroup"
)

// visit sends one request with each key, 500 at a time, and requires that all succeed.
func visit(ctx context.Context, s *server, keys []string) error {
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

// call is the request that a load repeats.
type call struct{ method, path, body string }

var (
	smallCall = call{method: http.MethodGet, path: "/v1/answer"}
	// chatCall has 100 messages of 1 kB, with the escapes that prose has.
	chatCall = call{http.MethodPost, chatPath, `{"model":"small","stream":true,"messages":[` +
		strings.Repeat(chatMessage+",", 99) + chatMessage + `]}`}
	chatMessage = `{"role":"user","content":"` + strings.Repeat(`She said \"the café’s shut\", and then we went home.\n`, 17) + `"}`
)

// loadScript has wrk send the keys in turn, and end with a line of JSON.
const loadScript = `
local keys, requests, sent = {"%s"}, {}, 0
local method, path, body = %q, %q, [==[%s]==]
function init()
  for i, key in ipairs(keys) do
    requests[i] = wrk.format(method, path, {Host = wrk.host, Authorization = "Bearer " .. key}, body ~= "" and body or nil)
  end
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

// wrk repeats a call as the warm customers, and requires that none fails.
func (r *rig) wrk(ctx context.Context, s *server, c call, connections, seconds int) (result load, _ error) {
	script, err := r.write("load.lua", fmt.Sprintf(loadScript, strings.Join(r.warmKeys(), `", "`), c.method, c.path, c.body))
	if err != nil {
		return result, err
	}
	out, err := exec.CommandContext(ctx, "wrk", "-t1", "-c", strconv.Itoa(connections), "-d", strconv.Itoa(seconds),
		"--timeout", "60", "-s", script, "http://"+s.address).Output()
	if err == nil {
		err = json.Unmarshal(out[bytes.LastIndex(out, []byte("\n{"))+1:], &result)
	}
	if err == nil && result.Failed > 0 {
		err = fmt.Errorf("%d requests failed, and the server printed:\n%s", result.Failed, s.Log())
	}
	return result, err
}
