package tokens

import (
	"bytes"
	"encoding/json"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// In the model m, a cost's digits are its tokens: three each for the cache's writes, its reads, the output and the input.
var models = map[string]Model{
	"m":     {Input: 1e6, Output: 1e9, CachedInput: 1e12, CacheWrite: 1e15, MaxOutput: 500},
	"small": {Input: 150_000, CachedInput: 75_000, CacheWrite: 150_000, Output: 600_000},
	"dear":  {Output: math.MaxUint64},
}

const chat = "/v1/chat/completions"

func read(t testing.TB, path, body string) *Call {
	t.Helper()
	call, err := ReadRequest(models, path, []byte(body))
	require.NoError(t, err, body)
	return call
}

func TestTheReservationFollowsSizeAndLimit(t *testing.T) {
	image := strings.Repeat("iVBOR/w0+", 100_000)
	for _, c := range []struct {
		path, body string
		want       uint64
	}{
		{chat, `{"model":"m"}`, 500_004},
		{chat, `{"model":"m","max_tokens":null}`, 500_008},
		{chat, `{"model":"m","max_tokens":0}`, 500_007},
		{chat, `{"model":"m","max_tokens":2e1}`, 20_008},
		{chat, `{"model":"m","max_tokens":7,"max_completion_tokens":9,"n":3}`, 27_015},
		{"/v1/responses", `{"max_output_tokens":16,"m\u006fdel":"\u006d"}`, 16_012},
		{"/v1/embeddings", `{"model":"m"}`, 4},
		{chat, `{"model":"small"}`, 2459}, // 5 × 0.15 + 4,096 × 0.6 is 2,458.35.
		{chat, `{"model":"dear","max_tokens":4000000000}`, math.MaxUint64},
		{chat, `{"model":"m","max_tokens":1,"url":"data:image/png;base64,` + image + `"}`, 1_000 + 1_615},
		{chat, `{"model":"m","max_tokens":1,"data":"` + strings.ReplaceAll(image, "/", `\/`) + `"}`, 1_000 + 1_610},
		{chat, `{"model":"m","max_tokens":1,"text":"` + strings.Repeat(`\u4e2d`, 10_000) + `"}`, 1_000 + 15_010},
	} {
		require.Equal(t, c.want, read(t, c.path, c.body).Reservation(), "%.80s", c.body)
	}
}

var refusals = map[string]string{
	``:                         "not a JSON object",
	`[{"model":"m"}]`:          "not a JSON object",
	"\ufeff" + `{"model":"m"}`: "not a JSON object",
	`{"model":"m"`:             "ends inside",
	`{"model":"m",}`:           "not valid JSON at byte 12",
	`{"model":"m"/**/}`:        "not valid JSON",
	"{\"model\":\"m\",\"mo\xffdel\":\"dear\"}": "invalid UTF-8",
	`{"model":"m"}{"model":"dear"}`:            "goes on after",
	`{}`:                                       `must name its "model"`,
	`{"model":["m"]}`:                          `must name its "model"`,
	`{"model":"M"}`:                            `"M" has no price here; use one of dear, m, small`,
	`{"model":"m","model":"dear"}`:             `"model" twice`,
	`{"model":"m","m\u006fdel":"dear"}`:        `"model" twice`,
	`{"model":"m","Model":"dear"}`:             `"Model" could be read as "model"`,
	`{"model\u0000":"dear","model":"m"}`:       "control character",
	`{"model":"m","ſtream":true}`:              `could be read as "stream"`,
	`{"model":"m","stream":"true"}`:            "true or false",
	`{"model":"m","max_tokens":-1}`:            "whole number",
	`{"model":"m","max_tokens":1.5}`:           "whole number",
	`{"model":"m","max_tokens":"5"}`:           "whole number",
	`{"model":"m","n":1e30}`:                   "whole number",
	`{"model":"m","background":true}`:          "does not say how many",
	`{"model":"m","fallbacks":"default"}`:      "another price",

	`{"model":"m","stream":true,"stream_options":[]}`:                                           "must be an object",
	`{"model":"m","stream":true,"stream_options":{"include_usage":1}}`:                          "true or false",
	`{"model":"m","stream":true,"stream_options":{"include_usage":true,"include_usage":false}}`: "twice",
	`{"model":"m","stream":true,"stream_options":{"include_usage":true,"Include_Usage":false}}`: "could be read as",
}

func TestARequestThatCannotBePricedIsRefusedWithItsCause(t *testing.T) {
	for body, cause := range refusals {
		_, err := ReadRequest(models, chat, []byte(body))
		require.ErrorContains(t, err, cause, body)
	}
	_, err := ReadRequest(models, chat, []byte(`{"model":"m","a":`+strings.Repeat("[", 1<<20)))
	require.ErrorContains(t, err, "depth")
}

// rewrites has what follows {"model":"m","stream":true in a request, and in what the upstream gets.
var rewrites = map[string]string{
	" }\n":                      ` ,"stream_options":{"include_usage":true}}` + "\n",
	`,"stream_options": null }`: `,"stream_options": {"include_usage":true} }`,
	`,"stream_options":{ }}`:    `,"stream_options":{"include_usage":true }}`,
	`,"stream_options":{"include_obfuscation":false}}`: `,"stream_options":{"include_usage":true,"include_obfuscation":false}}`,
	`,"stream_options":{"include_usage" : false}}`:     `,"stream_options":{"include_usage" : true}}`,
	`,"stream_options":{"include_usage":true}}`:        `,"stream_options":{"include_usage":true}}`,
}

const streamed = `{"model":"m","stream":true`

func TestOnlyAChatStreamIsAskedForItsUsage(t *testing.T) {
	for sent, want := range rewrites {
		call := read(t, chat, streamed+sent)
		require.Equal(t, streamed+want, string(bytes.Join(call.Body, nil)))
		require.Equal(t, sent != want, call.hidesUsage)
	}
	for path, body := range map[string]string{chat: `{"model":"m"}`, "/v1/messages": streamed + "}", "/v1/responses": streamed + "}"} {
		require.Equal(t, body, string(bytes.Join(read(t, path, body).Body, nil)))
	}
}

// FuzzReadRequest checks that an upstream reads what was priced, whether its parser minds case or not.
func FuzzReadRequest(f *testing.F) {
	for body := range refusals {
		f.Add([]byte(body))
	}
	for rest := range rewrites {
		f.Add([]byte(streamed + rest))
	}
	f.Add([]byte(`{"model":"small","max_tokens":5,"n":2,"messages":[{"role":"user","content":"a \"b\" \ud83d\ude00"}]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		call, err := ReadRequest(models, chat, bytes.Clone(body))
		if err != nil {
			return
		}
		sent := bytes.Join(call.Body, nil)
		var lenient struct {
			Model     string
			Stream    bool
			MaxTokens float64 `json:"max_tokens"`
		}
		require.NoError(t, json.Unmarshal(sent, &lenient))
		require.Equal(t, call.Model, lenient.Model)
		require.Equal(t, call.stream, lenient.Stream)
		require.LessOrEqual(t, lenient.MaxTokens, float64(call.maxOutput))

		want, got := decodeObject(t, body), decodeObject(t, sent)
		require.Equal(t, call.Model, got["model"])
		if call.stream {
			options, _ := want["stream_options"].(map[string]any)
			require.Equal(t, options["include_usage"] != true, call.hidesUsage)
			if options == nil {
				options = map[string]any{}
			}
			options["include_usage"] = true
			want["stream_options"] = options
		}
		require.Equal(t, want, got)
		require.True(t, call.hidesUsage || bytes.Equal(body, sent))
	})
}

func decodeObject(t *testing.T, text []byte) (object map[string]any) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	require.NoError(t, decoder.Decode(&object))
	return object
}

func BenchmarkReadRequest(b *testing.B) {
	prose := strings.Repeat(`Say \"hello\" to the world, and then stop there.\n`, 2000)
	body := []byte(streamed + `,"messages":[{"content":"` + prose + `"}]}`)
	b.SetBytes(int64(len(body)))
	for b.Loop() {
		_, _ = ReadRequest(models, chat, body)
	}
}
