package front

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/meter"
)

func parseFile(t *testing.T, text string) (checked, error) {
	path := filepath.Join(t.TempDir(), "meter.yaml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	settings := Settings{Upstream: "http://127.0.0.1:8080"}
	if err := ReadYAML(path, &settings); err != nil {
		return checked{}, err
	}
	return settings.parse()
}

func TestBadSettingsAreRefusedWithTheirCause(t *testing.T) {
	t.Setenv("TWO_LINES", "the secret\nin two lines")
	for text, cause := range map[string]string{
		"":                            "is empty",
		"\ufeff\r\n# price: 2\r\n":    "is empty",
		"---\n":                       "is empty",
		strings.Repeat("\n", 1<<20+1): "larger than 1 MiB",
		"price: [":                    "line 1",
		"price: 0x10":                 `the price "0x10"`,
		"drain: 0s":                   "must be positive",
		"upstream: http://a:secret@b": "--upstream is not like",
		"trusted_proxies: [nginx]":    `"nginx" is not like`,
		"forward_auth: true":          "the other proxy's to set",

		"upstream_headers: {A: '${NOT_SET}'}":    "A needs ${NOT_SET}",
		"upstream_headers: {A: '${TWO_LINES}'}":  "control character",
		"upstream_headers: {Credits-Key: other}": "the meter's own",

		"routes: [{path: /a, tokens: {m: {input: 1}}}]":                                  `route "/a": model "m": the output ""`,
		"routes: [{path: /a, tokens: {m: {input: 0.15, output: 1}}}]":                    `the input "0.15"`,
		"routes: [{path: /a, tokens: {m: {input: 1, output: 1, cached: 1}}}]":            "field cached not found",
		"routes: [{path: /a, price: 0, tokens: {m: {input: 1, output: 1}}}]":             "not both",
		"{forward_auth: true, routes: [{path: /a, tokens: {m: {input: 1, output: 1}}}]}": "cannot price by tokens",
	} {
		_, err := parseFile(t, text)
		require.ErrorContains(t, err, cause, "%.80s", text)
		require.NotContains(t, err.Error(), "secret")
	}
}

func TestWhatSettingsLeaveOut(t *testing.T) {
	c, err := parseFile(t, `
free_statuses: []
routes:
  - {path: /v1/embeddings, tokens: {e: {input: 010}}}
  - {path: /v1/messages, tokens: {m: {input: 3, cached_input: 0, output: 15, max_output: 100}}}
`)
	require.NoError(t, err)
	zero, three, ten := uint64(0), uint64(3), uint64(10)
	require.Equal(t, meter.Config{FreeStatuses: []int{}, Routes: []meter.Route{
		{Path: "/v1/embeddings", Tokens: map[string]meter.TokenPrice{"e": {Input: 10, CachedInput: &ten, CacheWrite: &ten}}},
		{Path: "/v1/messages", Tokens: map[string]meter.TokenPrice{
			"m": {Input: 3, CachedInput: &zero, CacheWrite: &three, Output: 15, MaxOutput: 100},
		}},
	}}, c.config)
}
