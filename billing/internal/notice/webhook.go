package notice

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

const (
	postTimeout    = 15 * time.Second
	minSecretBytes = 24
)

// Endpoint is the operator's server.
type Endpoint struct {
	url    string
	signer *webhooks.Webhook
	client *http.Client
}

// NewEndpoint checks a URL and a secret. No error or log quotes either, since a URL can hold a token too.
func NewEndpoint(address, secret string) (*Endpoint, error) {
	parsed, err := url.Parse(address)
	if err != nil || parsed.Scheme != "http" && parsed.Scheme != "https" || parsed.Hostname() == "" {
		return nil, errors.New("the webhook's URL is not like https://HOST/PATH")
	}
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(strings.Trim(secret, "\ufeff \t\r\n"), "whsec_"))
	if err != nil || len(key) < minSecretBytes {
		return nil, fmt.Errorf("the webhook's secret must be whsec_ and at least %d bytes in base64, "+
			"as from: echo whsec_$(openssl rand -base64 32)", minSecretBytes)
	}
	signer, err := webhooks.NewWebhookRaw(key)
	return &Endpoint{url: address, signer: signer, client: &http.Client{
		Timeout: postTimeout,
		// Following a redirect would turn the POST into a GET, or give a notice to another host.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, err
}

// post succeeds on a 2xx. retryAfter is the seconds that a refusal asked for, if any.
func (e *Endpoint) post(ctx context.Context, id, body string, now time.Time) (retryAfter int64, err error) {
	signature, err := e.signer.Sign(id, now, []byte(body))
	if err != nil {
		return 0, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, strings.NewReader(body))
	if err != nil {
		return 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set(webhooks.HeaderWebhookID, id)
	request.Header.Set(webhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	request.Header.Set(webhooks.HeaderWebhookSignature, signature)
	response, err := e.client.Do(request)
	if err != nil {
		var withURL *url.Error
		if errors.As(err, &withURL) {
			err = withURL.Err
		}
		return 0, err
	}
	// Reading a short answer lets the connection be used again. The status alone is the verdict.
	_, _ = io.CopyN(io.Discard, response.Body, 4096)
	_ = response.Body.Close()
	if response.StatusCode/100 == 2 {
		return 0, nil
	}
	retryAfter, _ = strconv.ParseInt(response.Header.Get("Retry-After"), 10, 64) // Any other form leaves the usual pause.
	return retryAfter, fmt.Errorf("the server answered %d", response.StatusCode)
}
