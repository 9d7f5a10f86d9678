package tokens

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json/jsontext"
)

const (
	// mediaTokens is the estimate for an image or other base64 data, whose size says little about its tokens.
	mediaTokens = 1600
	maxMembers  = 256
	maxChoices  = 1024
)

// Call is a request that has been read and priced.
type Call struct {
	// Model is the name that the request gave.
	Model string
	// Body is what the upstream must get, in pieces.
	Body [][]byte

	price  Model
	stream bool
	// input is estimated from the request's size. maxOutput is what to reserve, for all its choices.
	input, maxOutput uint64
	// hasLimit is set if maxOutput is the request's own, which the upstream will keep to.
	hasLimit bool
	// hidesUsage is set when Body asks for a usage chunk that the caller did not.
	hidesUsage bool
}

// ReadRequest prices the JSON body of a request for a decoded path. Its errors are for the caller to read.
func ReadRequest(models map[string]Model, path string, body []byte) (*Call, error) {
	members, err := readMembers(body, 0, requestMembers)
	if err != nil {
		return nil, err
	}
	call := &Call{Body: [][]byte{body}, input: tokensIn(weight(body))}
	call.Model, call.price, err = findModel(models, members["model"].value)
	if err != nil {
		return nil, err
	}
	call.stream, err = members.boolean("stream")
	if err != nil {
		return nil, err
	}
	if err := members.checkCostIsVisible(); err != nil {
		return nil, err
	}
	if err := call.readLimit(members); err != nil {
		return nil, err
	}
	if IsEmbeddings(path) {
		call.maxOutput, call.hasLimit = 0, true
	}
	if call.stream && isChat(path) {
		if err := call.askForUsage(body, members); err != nil {
			return nil, err
		}
	}
	return call, nil
}

// Reservation is the estimated cost of the input, and of the most output that the request allows.
func (c *Call) Reservation() uint64 { return c.price.cost(usage{input: c.input, output: c.maxOutput}) }

// IsEmbeddings reports whether a path is that of an API with no output tokens.
func IsEmbeddings(path string) bool {
	return strings.HasSuffix(strings.TrimRight(path, "/"), "/embeddings")
}

// isChat takes every path for OpenAI's chat but those of the two APIs whose streams always have a usage.
func isChat(path string) bool {
	path = strings.ToLower(path)
	return strings.Contains(path, "/completions") || !strings.Contains(path, "/messages") && !strings.Contains(path, "/responses")
}

// The members that are read, of a request and of its stream_options.
var (
	limitMembers   = []string{"max_tokens", "max_completion_tokens", "max_output_tokens"}
	requestMembers = append([]string{"model", "stream", "stream_options", "n", "background", "fallbacks", "models"}, limitMembers...)
	optionMembers  = []string{"include_usage"}
)

// member is a value in the body, and where it starts. One that is absent has no value.
type member struct {
	value jsontext.Value
	start int
}

func (m member) isGiven() bool { return m.value != nil && m.value.Kind() != 'n' }

type members map[string]member

// readMembers reads a JSON object that starts at an offset in the body. Parsers differ on repeated
// names, on case and on a NUL in a name, so it refuses an object in which any of these could matter.
func readMembers(object []byte, offset int, wanted []string) (members, error) {
	// The decoder reads a bytes.Buffer in place. Only this object's names need be unique, and the loop checks those.
	decoder := jsontext.NewDecoder(bytes.NewBuffer(object), jsontext.AllowDuplicateNames(true))
	if token, err := decoder.ReadToken(); err != nil || token.Kind() != '{' {
		return nil, errors.New("the body is not a JSON object")
	}
	found := members{}
	for {
		token, err := decoder.ReadToken()
		if err != nil {
			return nil, malformed(err)
		}
		if token.Kind() == '}' {
			break
		}
		name := token.String()
		if err := found.checkName(name, wanted); err != nil {
			return nil, err
		}
		value, err := decoder.ReadValue()
		if err != nil {
			return nil, malformed(err)
		}
		end := int(decoder.InputOffset())
		start := end - len(value)
		found[name] = member{value: object[start:end], start: offset + start}
	}
	if len(bytes.TrimLeft(object[decoder.InputOffset():], " \t\r\n")) > 0 {
		return nil, errors.New("the body goes on after its JSON object")
	}
	return found, nil
}

func malformed(err error) error {
	var syntax *jsontext.SyntacticError
	if errors.As(err, &syntax) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the body is not valid JSON at byte %d: %w", syntax.ByteOffset, syntax.Err)
	}
	return errors.New("the body ends inside its JSON object")
}

func (m members) checkName(name string, wanted []string) error {
	_, repeated := m[name]
	switch {
	case repeated:
		return fmt.Errorf("the body has %.64q twice", name)
	case len(m) == maxMembers:
		return fmt.Errorf("the body has more than %d members in one object", maxMembers)
	case strings.ContainsFunc(name, unicode.IsControl):
		return fmt.Errorf("the name %.64q has a control character", name)
	}
	for _, other := range wanted {
		if name != other && strings.EqualFold(name, other) {
			return fmt.Errorf("the name %q could be read as %q", name, other)
		}
	}
	return nil
}

func findModel(models map[string]Model, value jsontext.Value) (string, Model, error) {
	if value.Kind() != '"' {
		return "", Model{}, errors.New(`the body must name its "model" as a string`)
	}
	name, _ := jsontext.AppendUnquote(nil, value) // The decoder has checked it.
	price, listed := models[string(name)]
	if !listed {
		names := strings.Join(slices.Sorted(maps.Keys(models)), ", ")
		return "", Model{}, fmt.Errorf("the model %.128q has no price here; use one of %s", name, names)
	}
	return string(name), price, nil
}

// boolean refuses "true" and 1, which only some servers take for true.
func (m members) boolean(name string) (bool, error) {
	kind := m[name].value.Kind()
	if m[name].isGiven() && kind != 't' && kind != 'f' {
		return false, fmt.Errorf("%q must be true or false", name)
	}
	return kind == 't', nil
}

// number is 0 for a member that is not given.
func (m members) number(name string, most uint64) (uint64, error) {
	if !m[name].isGiven() {
		return 0, nil
	}
	number, err := strconv.ParseFloat(string(m[name].value), 64)
	if err != nil || number < 0 || number > float64(most) || number != math.Trunc(number) {
		return 0, fmt.Errorf("%q must be a whole number from 0 to %d", name, most)
	}
	return uint64(number), nil
}

// checkCostIsVisible refuses a request whose answer would not tell what it cost.
func (m members) checkCostIsVisible() error {
	for _, name := range []string{"fallbacks", "models"} {
		if m[name].isGiven() {
			return fmt.Errorf("%q lets a model answer that may have another price", name)
		}
	}
	background, err := m.boolean("background")
	if background {
		return errors.New(`with "background", the answer does not say how many tokens it took`)
	}
	return err
}

func (c *Call) readLimit(request members) error {
	var limit uint64
	for _, name := range limitMembers {
		given, err := request.number(name, math.MaxUint32)
		if err != nil {
			return err
		}
		limit = max(limit, given)
	}
	choices, err := request.number("n", maxChoices)
	c.maxOutput = cmp.Or(limit, min(c.price.MaxOutput, math.MaxUint32), defaultMaxOutput) * max(choices, 1)
	c.hasLimit = limit > 0
	return err
}

// askForUsage sets stream_options.include_usage, without which OpenAI's chat stream has no usage. No other byte changes.
func (c *Call) askForUsage(body []byte, request members) error {
	replace := func(start, length int, text string) {
		c.Body = [][]byte{body[:start], []byte(text), body[start+length:]}
		c.hidesUsage = true
	}
	options := request["stream_options"]
	switch options.value.Kind() {
	case 0:
		replace(bytes.LastIndexByte(body, '}'), 0, `,"stream_options":{"include_usage":true}`)
		return nil
	case 'n':
		replace(options.start, len(options.value), `{"include_usage":true}`)
		return nil
	case '{':
	default:
		return errors.New(`"stream_options" must be an object`)
	}
	given, err := readMembers(options.value, options.start, optionMembers)
	if err != nil {
		return err
	}
	asked, err := given.boolean("include_usage")
	flag := given["include_usage"]
	switch {
	case asked || err != nil:
		return err
	case flag.value != nil:
		replace(flag.start, len(flag.value), "true")
	case len(given) == 0:
		replace(options.start+1, 0, `"include_usage":true`)
	default:
		replace(options.start+1, 0, `"include_usage":true,`)
	}
	return nil
}

// weight is a body's size, with each long run of base64 counted as mediaTokens.
func weight(body []byte) uint64 {
	const mediaBytes = mediaTokens * bytesPerToken
	size := len(body)
	// A run that long covers one of these probes, so ordinary text is hardly read.
	for probe := mediaBytes; probe < len(body); probe += mediaBytes {
		start, end := probe, probe
		for start > 0 && isBase64(body, start-1) {
			start--
		}
		for end < len(body) && isBase64(body, end) {
			end++
		}
		size -= max(0, end-start-mediaBytes)
		probe = end
	}
	return uint64(size)
}

// isBase64 allows the \/ with which some encoders write a slash.
func isBase64(body []byte, i int) bool {
	return base64Alphabet[body[i]] || body[i] == '\\' && i+1 < len(body) && body[i+1] == '/'
}

var base64Alphabet = func() (alphabet [256]bool) {
	for _, c := range "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/" {
		alphabet[c] = true
	}
	return alphabet
}()
