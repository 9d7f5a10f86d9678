package front

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

const (
	// minSecretBytes keeps a value such as "1" from being masked in every answer.
	minSecretBytes = 8
	maxErrorBytes  = 1 << 20
)

var variable = regexp.MustCompile(`\$\{[^}]*\}`)

// upstreamHeaders are set on each request. Their secrets are the parts that came from the environment.
type upstreamHeaders struct {
	header  http.Header
	host    string
	secrets []string
}

// newUpstreamHeaders fills in each ${NAME}. No error shows a value.
func newUpstreamHeaders(templates map[string]string) (upstreamHeaders, error) {
	u := upstreamHeaders{header: http.Header{}}
	for name, template := range templates {
		if !httpguts.ValidHeaderFieldName(name) || wire.IsOurs(name) || len(u.header.Values(name)) > 0 {
			return u, fmt.Errorf("upstream_headers: %q is repeated, is the meter's own, or is not a header's name", name)
		}
		for _, reference := range variable.FindAllString(template, -1) {
			value := lookUp(reference)
			if value == "" {
				return u, fmt.Errorf("upstream_headers: %s needs %s, which the environment lacks", name, reference)
			}
			if len(value) >= minSecretBytes {
				u.secrets = append(u.secrets, value)
			}
		}
		value := variable.ReplaceAllStringFunc(template, lookUp)
		if !httpguts.ValidHeaderFieldValue(value) {
			return u, fmt.Errorf("upstream_headers: the value of %s has a control character", name)
		}
		u.header.Set(name, value)
	}
	u.host = u.header.Get("Host")
	u.header.Del("Host")
	return u, nil
}

func lookUp(reference string) string {
	return strings.TrimSpace(os.Getenv(strings.Trim(reference, "${}")))
}

func (u upstreamHeaders) mask(text string) string {
	for _, secret := range u.secrets {
		text = strings.ReplaceAll(text, secret, "[secret]")
	}
	return text
}

// hideSecrets masks them in an answer's header, and in the body of an error, which may quote what the upstream refused.
func (u upstreamHeaders) hideSecrets(res *http.Response) error {
	if len(u.secrets) == 0 {
		return nil
	}
	for _, values := range res.Header {
		for i := range values {
			values[i] = u.mask(values[i])
		}
	}
	if res.StatusCode < http.StatusBadRequest || res.Body == http.NoBody {
		return nil
	}
	body, err := io.ReadAll(io.LimitReader(res.Body, maxErrorBytes+1))
	if err != nil {
		return err
	}
	_ = res.Body.Close() // All that is wanted of it has been read.
	text, readable := decompress(body, strings.Join(res.Header["Content-Encoding"], ","))
	masked := u.mask(text)
	if !readable {
		masked = "The API's error was too long to pass on, or could not be read.\n"
		res.Header.Set("Content-Type", "text/plain")
	}
	if masked != text {
		body = []byte(masked)
		res.ContentLength, res.Trailer = int64(len(body)), nil
		res.Header.Set("Content-Length", strconv.Itoa(len(body)))
		res.Header.Del("Content-Encoding")
	}
	res.Body = io.NopCloser(bytes.NewReader(body))
	return nil
}

// decompress reports false unless it has read all of a body, within maxErrorBytes.
func decompress(body []byte, coding string) (text string, readable bool) {
	open, readable := wire.FindDecompressor(coding)
	if !readable || len(body) > maxErrorBytes {
		return "", false
	}
	if open == nil || len(body) == 0 {
		return string(body), true
	}
	plain, err := open(bytes.NewReader(body))
	if err == nil {
		body, err = io.ReadAll(io.LimitReader(plain, maxErrorBytes+1))
	}
	return string(body), err == nil && len(body) <= maxErrorBytes
}
