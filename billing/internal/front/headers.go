package front

import (
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"

	"golang.org/x/net/http/httpguts"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// minSecretBytes keeps a value such as "1" from being masked in every answer.
const minSecretBytes = 8

var variable = regexp.MustCompile(`\$\{[^}]*\}`)

// upstreamHeaders are set on each request. Their secrets are the parts that came from the environment.
type upstreamHeaders struct {
	header  http.Header
	host    string
	secrets secrets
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
