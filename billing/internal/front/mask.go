package front

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// maxCheckedWhole is the longest compressed answer that is read before it passes, so that it can pass unchanged.
const maxCheckedWhole = 1 << 20

// secrets are masked with as many stars, which keeps a body's length.
type secrets []string

func (s secrets) mask(text string) string {
	for _, secret := range s {
		text = strings.ReplaceAll(text, secret, strings.Repeat("*", len(secret)))
	}
	return text
}

func (s secrets) maskHeader(h http.Header) {
	for values := range maps.Values(h) {
		for i := range values {
			values[i] = s.mask(values[i])
		}
	}
}

// askForReadableAnswer leaves out the compressions that would hide a secret. A range of one cannot be read by itself.
func (s secrets) askForReadableAnswer(request http.Header) {
	switch {
	case len(s) == 0:
	case request["Range"] != nil:
		request.Set("Accept-Encoding", "identity")
	default:
		wire.AskForReadableAnswer(request)
	}
}

// maskAnswer masks the header, and the body and the trailer as they pass.
func (s secrets) maskAnswer(res *http.Response) error {
	if len(s) == 0 {
		return nil
	}
	s.maskHeader(res.Header)
	if res.Body == http.NoBody || res.StatusCode == http.StatusSwitchingProtocols {
		return nil
	}
	decompress, readable := wire.FindDecompressor(strings.Join(res.Header["Content-Encoding"], ","))
	switch {
	case !readable:
		return errors.New("the answer has a Content-Encoding that was not asked for, and could hide a secret")
	case decompress == nil:
		res.Body = s.masked(res, res.Body)
		return nil
	}
	if res.ContentLength >= 0 && res.ContentLength <= maxCheckedWhole {
		whole, err := io.ReadAll(res.Body)
		if err != nil {
			return err
		}
		res.Body = io.NopCloser(bytes.NewReader(whole)) // Its end has freed the connection.
		if s.isAbsentFrom(res, whole, decompress) {
			return nil
		}
	}
	plain, err := decompress(res.Body)
	if errors.Is(err, io.EOF) {
		plain, err = http.NoBody, nil
	}
	res.Body, res.ContentLength = s.masked(res, plain), -1
	res.Header.Del("Content-Encoding")
	res.Header.Del("Content-Length")
	return err
}

func (s secrets) isAbsentFrom(res *http.Response, compressed []byte, decompress wire.Decompressor) bool {
	plain, err := decompress(bytes.NewReader(compressed))
	if err != nil {
		return false
	}
	body := s.masked(res, plain)
	_, err = io.Copy(io.Discard, body)
	return err == nil && !body.found
}

func (s secrets) masked(res *http.Response, plain io.Reader) *maskedBody {
	return &maskedBody{Closer: res.Body, secrets: s, res: res, plain: plain}
}

// maskedBody passes bytes on as they come, but for those at the end of a read that could begin a secret.
type maskedBody struct {
	io.Closer
	secrets
	res   *http.Response
	plain io.Reader

	// Of the bytes that have been read, ready may pass, and held wait for what follows.
	ready, held []byte
	found       bool
	err         error
}

func (b *maskedBody) Read(buffer []byte) (int, error) {
	for len(buffer) > 0 && len(b.ready) == 0 && b.err == nil {
		var n int
		n, b.err = b.plain.Read(buffer)
		read := buffer[:n]
		if len(b.held) > 0 {
			read = slices.Concat(b.held, read)
		}
		b.maskInPlace(read)
		end := len(read)
		if errors.Is(b.err, io.EOF) {
			b.maskHeader(b.res.Trailer)
		} else {
			end -= b.openingLength(read)
		}
		b.ready, b.held = read[:end], slices.Clone(read[end:])
	}
	n := copy(buffer, b.ready)
	b.ready = b.ready[n:]
	if len(b.ready) > 0 {
		return n, nil
	}
	return n, b.err
}

func (b *maskedBody) maskInPlace(text []byte) {
	for _, secret := range b.secrets {
		if bytes.Contains(text, []byte(secret)) {
			copy(text, b.mask(string(text)))
			b.found = true
		}
	}
}

// openingLength is that of the longest end of a text with which a secret begins.
func (s secrets) openingLength(text []byte) (longest int) {
	for _, secret := range s {
		for length := min(len(text), len(secret)-1); length > longest; length-- {
			if string(text[len(text)-length:]) == secret[:length] {
				longest = length
			}
		}
	}
	return longest
}
