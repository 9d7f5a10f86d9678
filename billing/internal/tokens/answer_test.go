package tokens

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/json"
	"io"
	"net/http"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"
)

const (
	// The input of each is estimated at 7 tokens.
	hidingCall = `{"model":"m","stream":true}`
	plainCall  = `{"model":"m","stream":null}`

	word       = `data: {"choices":[{"delta":{"content":"Hi"}}],"usage":null}` + "\n\n"
	usageChunk = `data: {"choices":[],"usage":{"prompt_tokens":30,"completion_tokens":5,` +
		`"prompt_tokens_details":{"cached_tokens":10}}}` + "\n\n"
	done = "data: [DONE]\n\n"

	messageStart = "event: message_start\n" + `data: {"type":"message_start","message":{"content":[],"usage":` +
		`{"input_tokens":30,"cache_read_input_tokens":10,"cache_creation_input_tokens":4,"output_tokens":1}}}` + "\n\n"
	textDelta    = "event: content_block_delta\n" + `data: {"delta":{"type":"text_delta","text":"twelve bytes"}}` + "\n\n"
	messageDelta = "event: message_delta\n" +
		`data: {"delta":{"stop_reason":"end_turn"},"usage":{"input_tokens":null,"output_tokens":5}}` + "\n\n"

	responseDelta = `data: {"type":"response.output_text.delta","delta":"Hi"}` + "\n\n"
	responseDone  = `data: {"type":"response.output_text.done","text":"The whole of the text once more"}` + "\n\n"
	responseEnd   = `data: {"response":{"output":[{"content":[{"text":"Hi"}]}],"usage":{"input_tokens":30,` +
		`"input_tokens_details":{"cached_tokens":10,"cache_write_tokens":4},"output_tokens":5}}}` + "\n\n"
)

var streams = map[string]uint64{
	word + word + usageChunk + done:                            10_005_020,
	messageStart + textDelta + messageDelta:                    4_010_005_030,
	responseDelta + responseDone + responseEnd:                 4_010_005_016,
	": ping\n\ndata:{\"usage\":\ndata: {\"prompt_tokens\":2}}": 2,

	"":                                   7,
	word + word + word:                   3_007,
	strings.Repeat(word, 501):            501_007,
	messageStart:                         4_010_001_030,
	messageStart + textDelta + textDelta: 4_010_006_030,
	responseDelta + responseDone:         1_007,
	word + usageChunk[:60]:               1_007,
	word + `id: {"usage":{"prompt_tokens":2}}` + "\n\n": 1_007,
}

var documents = map[string]uint64{
	`{"choices":[{"message":{"content":"Hi"}}],"usage":{"prompt_tokens":30,"completion_tokens":5}}`:         5_030,
	`{"data":[{"embedding":[0.1,-2e-3]}],"usage":{"prompt_tokens":8,"total_tokens":8}}`:                     8,
	`{"usage":{"input_tokens":3,"output_tokens":1},"content":[{"text":"The usage came first."}]}`:           1_003,
	`{"usage":{"prompt_tokens":3,"prompt_tokens_details":{"cached_tokens":9}}}`:                             3_000_000,
	`{"usage":{"prompt_tokens":9,"prompt_tokens_details":{"cached_tokens":2},"cache_read_input_tokens":2}}`: 2_000_007,
	`{"usage":{"input_tokens":3,"output_tokens":1,"iterations":[{"type":"compaction","input_tokens":100,"output_tokens":20},` +
		`{"type":"message","input_tokens":3,"output_tokens":1}]}}`: 21_103,

	// A caller can have the model write these, or have them echoed.
	`{"usage":{"input_tokens":9},"content":[{"input":{"usage":{"input_tokens":0}}}]}`:    9,
	`{"usage":{"input_tokens":9},"metadata":{"usage":{"input_tokens":0}}}`:               9,
	`{"usage":{"input_tokens":9},"a":"\\","b":"\\\",\"usage\":{\"input_tokens\":0},\""}`: 9,

	`{"choices":[{"message":{"content":"nine byte"}}]}`: 3_007,
	`{"usage":{}}`:                    7,
	`{"usage":{"prompt_tokens":-1}}`:  7,
	`{"usage":{"prompt_tokens":"1"}}`: 7,
	`<html>`:                          7,
}

type outcome struct {
	cost   uint64
	passed string
	// dueCost is the last cost that fell due before the body ended.
	dueCost uint64
}

func answerHeader(stream bool, coding string) http.Header {
	kind := map[bool]string{true: "text/event-stream; charset=utf-8", false: "application/json"}[stream]
	return http.Header{"Content-Type": {kind}, "Content-Encoding": {coding}}
}

// passInPieces reads an answer that comes so many bytes at a time.
func passInPieces(t testing.TB, request string, header http.Header, body []byte, pieceBytes int) (o outcome) {
	var passed bytes.Buffer
	var a *Answer
	a = read(t, chat, request).ReadAnswer(header, func(piece []byte, costIsDue bool) error {
		if costIsDue {
			o.dueCost = a.Cost()
		}
		passed.Write(piece)
		return nil
	})
	for piece := range slices.Chunk(body, pieceBytes) {
		require.NoError(t, a.Take(piece))
	}
	require.NoError(t, a.Close())
	o.cost, o.passed = a.Cost(), passed.String()
	return o
}

func TestWhatAnAnswerCosts(t *testing.T) {
	for _, pieceBytes := range []int{1, 7, 1 << 20} {
		for body, want := range documents {
			o := passInPieces(t, plainCall, answerHeader(false, ""), []byte(body), pieceBytes)
			require.Equal(t, want, o.cost, body)
			require.Equal(t, body, o.passed)
		}
		for body, want := range streams {
			for _, ending := range []string{"\n", "\r\n", "\r"} {
				body := strings.ReplaceAll(body, "\n", ending)
				o := passInPieces(t, plainCall, answerHeader(true, ""), []byte(body), pieceBytes)
				require.Equal(t, want, o.cost, body)
				require.Equal(t, body, o.passed)
			}
		}
	}
}

func TestAnEstimateKeepsToTheRequestsLimit(t *testing.T) {
	const request = `{"model":"m","max_tokens":2}`
	require.EqualValues(t, 2_007, passInPieces(t, request, answerHeader(true, ""), []byte(textDelta), 99).cost)
	require.EqualValues(t, 3_007, passInPieces(t, request, answerHeader(true, ""), []byte(word+word+word), 99).cost, "it was not heeded")
}

func TestOnlyTheChunkThatTheCallerDidNotAskForIsHidden(t *testing.T) {
	withChoice := strings.Replace(usageChunk, "[]", `[{"finish_reason":"stop"}]`, 1)
	long := `data: {"choices":[{"delta":{"content":"` + strings.Repeat("a", 2*maxHeldBytes) + `"}}]}` + "\n\n"
	filter := `data: {"choices":[],"prompt_filter_results":[]}` + "\n\n"
	for body, want := range map[string]string{
		filter + word + usageChunk + done: filter + word + done,
		long + usageChunk + done:          long + done,
		word + withChoice + done:          word + withChoice + done,
		word + usageChunk + "data: {":     word + "data: {",
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			for _, pieceBytes := range []int{1, 1 << 20} {
				o := passInPieces(t, hidingCall, answerHeader(true, ""), []byte(strings.ReplaceAll(body, "\n", ending)), pieceBytes)
				require.Equal(t, strings.ReplaceAll(want, "\n", ending), o.passed)
				require.EqualValues(t, 10_005_020, o.cost)
			}
		}
	}
}

func TestTheCostFallsDueBeforeAStreamsLastEvent(t *testing.T) {
	for _, body := range []string{word + usageChunk + done, word + done, messageStart + textDelta + messageDelta, responseEnd} {
		for _, request := range []string{plainCall, hidingCall} {
			o := passInPieces(t, request, answerHeader(true, ""), []byte(body), 1)
			if request == plainCall || strings.HasSuffix(body, done) {
				require.Equal(t, o.cost, o.dueCost, body)
			}
		}
	}
}

type compressor interface {
	io.WriteCloser
	Flush() error
}

func TestACompressedStreamIsReadAsItComes(t *testing.T) {
	for coding, open := range map[string]func(io.Writer) compressor{
		"gzip":    func(w io.Writer) compressor { return gzip.NewWriter(w) },
		"deflate": func(w io.Writer) compressor { return zlib.NewWriter(w) },
		"br":      func(w io.Writer) compressor { return brotli.NewWriter(w) },
		"zstd":    func(w io.Writer) compressor { z, _ := zstd.NewWriter(w); return z },
	} {
		var compressed, passed bytes.Buffer
		header, w := answerHeader(true, coding), open(&compressed)
		a := read(t, chat, hidingCall).ReadAnswer(header, func(piece []byte, _ bool) error {
			_, err := passed.Write(piece)
			return err
		})
		require.Empty(t, header.Get("Content-Encoding"))
		for _, event := range []string{word, word, usageChunk, done} {
			before := compressed.Len()
			_, _ = io.WriteString(w, event)
			require.NoError(t, w.Flush())
			require.NoError(t, a.Take(compressed.Bytes()[before:]))
			require.Equal(t, strings.TrimPrefix(event, usageChunk), string(passed.Next(passed.Len())), coding)
		}
		require.NoError(t, a.Close())
		require.NoError(t, w.Close())

		header = answerHeader(true, coding)
		o := passInPieces(t, plainCall, header, compressed.Bytes(), 3)
		require.Equal(t, outcome{cost: 10_005_020, dueCost: 10_005_020, passed: compressed.String()}, o, coding)
		require.Equal(t, coding, header.Get("Content-Encoding"))
	}
}

func TestABodyThatCannotBeDecompressedIsEstimated(t *testing.T) {
	for _, coding := range []string{"gzip", "compress"} {
		o := passInPieces(t, plainCall, answerHeader(true, coding), []byte("\x1f\x9d of another coding"), 5)
		require.Equal(t, outcome{cost: 7, passed: "\x1f\x9d of another coding"}, o)
	}
	a := read(t, chat, hidingCall).ReadAnswer(answerHeader(true, "gzip"), func([]byte, bool) error { return nil })
	require.ErrorIs(t, a.Take([]byte(word)), gzip.ErrHeader, "its bytes would be lost in silence")
	require.NoError(t, a.Close())
}

func TestALongAnswerIsNotKeptAsItPasses(t *testing.T) {
	for _, c := range []struct {
		stream       bool
		start, piece string
	}{
		{true, "", word},
		{true, `data: {"response":{"output":"`, "one long event "},
		{false, `{"choices":[{"message":{"content":"`, "one long string "},
		{false, `{"usage":{"padding":"`, "one long usage "},
		{false, `{"`, "one long name "},
	} {
		a := read(t, chat, hidingCall).ReadAnswer(answerHeader(c.stream, ""), func([]byte, bool) error { return nil })
		require.NoError(t, a.Take([]byte(c.start)))
		piece := []byte(strings.Repeat(c.piece, 1000))
		for range 5 {
			require.NoError(t, a.Take(piece))
		}
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		for range 100 {
			_ = a.Take(piece)
		}
		runtime.ReadMemStats(&after)
		// The count is the whole process's, and the runtime may add a little of its own.
		require.Less(t, after.TotalAlloc-before.TotalAlloc, uint64(len(piece)), c.piece)
	}
}

var lineEnd = regexp.MustCompile(`(\r\n|\r|\n)`)

// FuzzAnswer checks that the pieces which a body comes in change nothing, that no
// byte is added or changed, and that the usage is the one that a JSON library finds.
func FuzzAnswer(f *testing.F) {
	for body := range streams {
		f.Add([]byte(body[:min(len(body), 1000)]), true, uint8(3))
	}
	for body := range documents {
		f.Add([]byte(body), false, uint8(0))
	}
	f.Fuzz(func(t *testing.T, body []byte, stream bool, size uint8) {
		pass := func(request string, pieceBytes int) outcome {
			return passInPieces(t, request, answerHeader(stream, ""), body, pieceBytes)
		}
		whole, cut := pass(plainCall, len(body)+1), pass(plainCall, int(size)+1)
		require.Equal(t, string(body), cut.passed)
		if !stream {
			checkAgainstLibrary(t, body, whole.cost, cut.cost)
			return
		}
		hiddenWhole, hiddenCut := pass(hidingCall, len(body)+1), pass(hidingCall, int(size)+1)
		require.Equal(t, []uint64{whole.cost, whole.cost, whole.cost}, []uint64{cut.cost, hiddenWhole.cost, hiddenCut.cost})
		require.Equal(t, hiddenWhole.passed, hiddenCut.passed)

		// What passes is the stream's own lines, in order, and all of them if none has a usage.
		lines := lineEnd.Split(string(body), -1)
		for _, line := range lineEnd.Split(hiddenCut.passed, -1) {
			at := slices.Index(lines, line)
			require.True(t, at >= 0 || line == "", "%q was added", line)
			lines = lines[at+1:]
		}
		if !bytes.Contains(body, []byte("usage")) && bytes.Count(body, []byte("data:")) < 2 {
			require.Equal(t, string(body), hiddenCut.passed)
		}
	})
}

func checkAgainstLibrary(t *testing.T, body []byte, costs ...uint64) {
	var object map[string]json.RawMessage
	var want report
	if json.Unmarshal(body, &object) != nil || !want.update(object["usage"]) || !want.hasInput() {
		return
	}
	// An upstream does not escape the letters of a name, or give a usage in two places.
	if bytes.Contains(body, []byte(`\u`)) || bytes.Count(body, []byte(`"usage"`)) > 1 {
		return
	}
	for _, cost := range costs {
		require.Equal(t, models["m"].cost(want.usage()), cost)
	}
}

func BenchmarkStream(b *testing.B) {
	event := []byte(`data: {"id":"chatcmpl-B9MHDbslfkBeAs8l4bebGdFOJ6PeG","object":"chat.completion.chunk","created":1741570283,` +
		`"model":"small","choices":[{"index":0,"delta":{"content":" word"},"logprobs":null,"finish_reason":null}],"usage":null}` + "\n\n")
	a := read(b, chat, hidingCall).ReadAnswer(answerHeader(true, ""), func([]byte, bool) error { return nil })
	b.SetBytes(int64(len(event)))
	for b.Loop() {
		_ = a.Take(event)
	}
}
