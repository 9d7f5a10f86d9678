//go:build e2e

package e2e

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// get returns a REST answer's status and body, at the latest height if that is zero.
func (n *node) get(path string, height int64) map[string]any {
	n.t.Helper()
	return n.fetch(n.API+path, http.Header{"X-Cosmos-Block-Height": {strconv.FormatInt(height, 10)}})
}

// fetch returns the status and the body of an answer in JSON.
func (n *node) fetch(address string, header http.Header) map[string]any {
	n.t.Helper()
	request, err := http.NewRequestWithContext(n.t.Context(), http.MethodGet, address, nil)
	require.NoError(n.t, err)
	maps.Copy(request.Header, header)
	response, err := http.DefaultClient.Do(request)
	require.NoError(n.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(n.t, err)
	return map[string]any{"status": response.StatusCode, "body": decode(n.t, string(body))}
}

// questions fills in every route that the node's OpenAPI file lists, with every
// mix of the dev keys, these denoms and the story's reference.
func (n *node) questions(denoms []string) (paths []string) {
	addresses := []string{n.address("issuer"), n.address("user1"), n.address("user2")}
	values := map[string][]string{
		"address": addresses, "signer": addresses, "admin": append([]string{""}, addresses...), "denom": denoms,
		"operation": {"mint", "burn", "refund", "buy", "hold", "capture", "release", "extend"}, "reference": {reference},
		"channel": {"channel-0"}, "captor": addresses[:1], "id": {openHold},
		"at": {"", time.Now().Add(5 * 24 * time.Hour).UTC().Format(time.RFC3339)},
	}
	for route, item := range dig(n.get("/openapi.json", 0), "body", "paths").(map[string]any) {
		filled := []string{route + "?"}
		parameters, _ := dig(item, "get", "parameters").([]any)
		for _, parameter := range parameters {
			if name := dig(parameter, "name").(string); values[name] != nil {
				filled = fill(filled, name, values[name])
			}
		}
		paths = append(paths, filled...)
	}
	return paths
}

func fill(paths []string, name string, values []string) (filled []string) {
	for _, path := range paths {
		for _, value := range values {
			switch {
			case strings.Contains(path, "{"+name+"}"):
				filled = append(filled, strings.ReplaceAll(path, "{"+name+"}", value))
			case value == "":
				filled = append(filled, path)
			default:
				filled = append(filled, path+name+"="+url.QueryEscape(value)+"&")
			}
		}
	}
	return filled
}

func (n *node) answers(paths []string, height int64) map[string]any {
	answers := map[string]any{}
	for _, path := range paths {
		answers[path] = n.get(path, height)
	}
	return answers
}

func dig(value any, keys ...string) any {
	for _, key := range keys {
		object, _ := value.(map[string]any)
		value = object[key]
	}
	return value
}

// losses lists where now lacks or changes a field of old. It allows new fields,
// and any value in a field that is named in mayChange.
func losses(path string, old, now any, mayChange []string) (found []string) {
	switch old := old.(type) {
	case map[string]any:
		object, _ := now.(map[string]any)
		for key, value := range old {
			if current, present := object[key]; !present {
				found = append(found, fmt.Sprintf("%s.%s is gone", path, key))
			} else if !slices.Contains(mayChange, key) {
				found = append(found, losses(path+"."+key, value, current, mayChange)...)
			}
		}
		return found
	case []any:
		if list, ok := now.([]any); ok && len(list) == len(old) {
			for i := range old {
				found = append(found, losses(fmt.Sprintf("%s[%d]", path, i), old[i], list[i], mayChange)...)
			}
			return found
		}
	default:
		if old == now {
			return nil
		}
	}
	return []string{fmt.Sprintf("%s was %v, and is %v", path, old, now)}
}

// checkKept lets the test go on, so that one run shows every break.
func checkKept(t *testing.T, what string, old, now any, mayChange ...string) {
	t.Helper()
	found := losses("", old, now, mayChange)
	slices.Sort(found)
	assert.Zero(t, len(found), "%s:\n%s", what, strings.Join(found[:min(len(found), 20)], "\n"))
}

// movingFields follow the clock.
var movingFields = []string{"as_of", "mint_expiry", "expiry"}

func TestLossesFindsEachKindOfBreak(t *testing.T) {
	old := decode(t, `{"same": "1", "changed": "1", "gone": null, "list": [1], "rows": [{"a": 1}], "as_of": "1"}`)
	now := decode(t, `{"same": "1", "changed": 1, "list": [1, 2], "rows": [{"a": 2, "new": 0}], "as_of": "2"}`)
	require.ElementsMatch(t, []string{
		".changed was 1, and is 1", ".gone is gone", ".list was [1], and is [1 2]", ".rows[0].a was 1, and is 2",
	}, losses("", old, now, []string{"as_of"}))
}
