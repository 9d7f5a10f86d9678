// Package tokens prices a call to a model by its tokens. It reads the requests
// and answers of OpenAI's chat, responses and embeddings, and of Anthropic's
// messages. It does not route, translate or retry.
package tokens

import (
	"encoding/json"
	"math"

	"github.com/holiman/uint256"
)

const (
	// defaultMaxOutput is the output that is reserved when neither the request nor its model gives a limit.
	defaultMaxOutput = 4096

	// bytesPerToken is the rule for every estimate. English text comes close to it.
	bytesPerToken = 4
	pricedTokens  = 1_000_000
)

// Model is what one model costs, in units for a million tokens.
type Model struct {
	Input, CachedInput, CacheWrite, Output uint64
	// MaxOutput is the output tokens to reserve for a request that gives no limit. Zero means defaultMaxOutput.
	MaxOutput uint64
}

// usage is a call's tokens by price. No token is in two fields.
type usage struct{ input, cachedInput, cacheWrite, output uint64 }

// cost rounds up once: 10 tokens in at 150,000 and 3 out at 600,000 come to 3.3, and cost 4.
func (m Model) cost(u usage) uint64 {
	sum := uint256.NewInt(pricedTokens - 1)
	for _, term := range [...]struct{ tokens, price uint64 }{
		{u.input, m.Input}, {u.cachedInput, m.CachedInput}, {u.cacheWrite, m.CacheWrite}, {u.output, m.Output},
	} {
		product := uint256.NewInt(term.tokens)
		sum.Add(sum, product.Mul(product, uint256.NewInt(term.price)))
	}
	sum.Div(sum, uint256.NewInt(pricedTokens))
	if !sum.IsUint64() {
		return math.MaxUint64
	}
	return sum.Uint64()
}

func tokensIn(bytes uint64) uint64 { return (bytes + bytesPerToken - 1) / bytesPerToken }

// report is an answer's "usage" member, in any of the four APIs. A nil count was not given.
type report struct {
	// OpenAI's chat and embeddings.
	PromptTokens     *uint32     `json:"prompt_tokens"`
	PromptDetails    *cacheCount `json:"prompt_tokens_details"`
	CompletionTokens *uint32     `json:"completion_tokens"`
	// OpenAI's responses, and Anthropic's messages.
	InputTokens  *uint32 `json:"input_tokens"`
	OutputTokens *uint32 `json:"output_tokens"`
	// OpenAI's responses.
	InputDetails *cacheCount `json:"input_tokens_details"`
	// Anthropic's messages. Iterations are reports too, each with a type.
	CacheRead     *uint32  `json:"cache_read_input_tokens"`
	CacheCreation *uint32  `json:"cache_creation_input_tokens"`
	Iterations    []report `json:"iterations"`
	Type          string   `json:"type"`
}

type cacheCount struct {
	Read    uint32 `json:"cached_tokens"`
	Written uint32 `json:"cache_write_tokens"`
}

// update takes the counts that a later report gives, which are totals, and keeps the
// others. It returns false, and changes nothing, if the text has no count or a bad one.
func (r *report) update(text []byte) bool {
	var later report
	if json.Unmarshal(text, &later) != nil {
		return false
	}
	if later.PromptTokens == nil && later.CompletionTokens == nil && later.InputTokens == nil && later.OutputTokens == nil {
		return false
	}
	overwrite(&r.PromptTokens, later.PromptTokens)
	overwrite(&r.PromptDetails, later.PromptDetails)
	overwrite(&r.CompletionTokens, later.CompletionTokens)
	overwrite(&r.InputTokens, later.InputTokens)
	overwrite(&r.OutputTokens, later.OutputTokens)
	overwrite(&r.InputDetails, later.InputDetails)
	overwrite(&r.CacheRead, later.CacheRead)
	overwrite(&r.CacheCreation, later.CacheCreation)
	if later.Iterations != nil {
		r.Iterations = later.Iterations
	}
	return true
}

func overwrite[T any](field **T, later *T) {
	if later != nil {
		*field = later
	}
}

func (r *report) hasInput() bool { return r.PromptTokens != nil || r.InputTokens != nil }

// usage sorts the counts by price. OpenAI counts cached tokens inside the input, and Anthropic beside it.
func (r *report) usage() usage {
	var u usage
	switch {
	case r.PromptTokens != nil:
		u = splitInput(count(r.PromptTokens), r.PromptDetails)
	case r.InputDetails != nil:
		u = splitInput(count(r.InputTokens), r.InputDetails)
	default:
		u = usage{input: count(r.InputTokens), cachedInput: count(r.CacheRead), cacheWrite: count(r.CacheCreation)}
	}
	u.output = max(count(r.CompletionTokens), count(r.OutputTokens))
	for _, iteration := range r.Iterations {
		// Anthropic leaves the tokens that summarize a long context out of the totals.
		if iteration.Type == "compaction" {
			more := iteration.usage()
			u = usage{u.input + more.input, u.cachedInput + more.cachedInput, u.cacheWrite + more.cacheWrite, u.output + more.output}
		}
	}
	return u
}

func splitInput(total uint64, cache *cacheCount) usage {
	if cache == nil {
		return usage{input: total}
	}
	read := min(uint64(cache.Read), total)
	written := min(uint64(cache.Written), total-read)
	return usage{input: total - read - written, cachedInput: read, cacheWrite: written}
}

func count(given *uint32) uint64 {
	if given == nil {
		return 0
	}
	return uint64(*given)
}
