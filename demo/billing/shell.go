package main

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// shell makes calls and shows them with their answers. After the first error it
// does nothing more, so that the story reads straight through.
type shell struct {
	ctx               context.Context
	api, meter, token string
	err               error
}

func (s *shell) check(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *shell) say(text string) {
	if s.err == nil {
		fmt.Println(text)
	}
}

func (s *shell) indent(output string) {
	s.say("  " + strings.ReplaceAll(strings.TrimSpace(output), "\n", "\n  "))
}

// serve starts the service before an upstream, and returns what stops it.
func (s *shell) serve(billing, home, upstream string) (stop func() error, _ error) {
	ports, err := loopback.FreePorts()
	if err != nil {
		return nil, err
	}
	s.api, s.meter, s.token = loopback.Address(ports.API), loopback.Address(ports.RPC), rand.Text()
	settings := fmt.Sprintf(`denom: credits
from: issuer
api: {listen: %q}
meter: {listen: %q, upstream: %q, price: 2, top_up_url: "https://example.com/buy"}
`, s.api, s.meter, upstream)
	file := filepath.Join(home, "billing.yaml")
	if err := os.WriteFile(file, []byte(settings), 0o600); err != nil {
		return nil, err
	}
	s.say("\n$ cat billing.yaml")
	s.indent(settings)
	s.say("$ ephemeral-billing serve --config billing.yaml &")

	cmd := exec.Command(billing, "serve", "--config", file, "--home", home)
	cmd.Env = append(os.Environ(), "EPHEMERAL_BILLING_API_TOKEN="+s.token, "EPHEMERAL_BILLING_DB=")
	service, err := process.Start(cmd)
	if err != nil {
		return nil, err
	}
	s.check(service.AwaitListening(s.ctx, s.api))
	s.check(service.AwaitListening(s.ctx, s.meter))
	return service.Stop, nil
}

type reply struct {
	status int
	header http.Header
	body   []byte
}

// send returns nil after an error.
func (s *shell) send(method, url, bearer, body string) *reply {
	request, err := http.NewRequestWithContext(s.ctx, method, url, strings.NewReader(body))
	s.check(err)
	if s.err != nil {
		return nil
	}
	request.Header.Set("Authorization", "Bearer "+bearer)
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	s.check(err)
	if err != nil {
		return nil
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	s.check(err)
	return &reply{response.StatusCode, response.Header, answer}
}

// call makes one of the billing API's, which must succeed.
func (s *shell) call(method, path, body string) (decoded map[string]any) {
	s.say(strings.TrimSpace(method + " " + path + " " + body))
	answer := s.send(method, "http://"+s.api+path, s.token, body)
	if answer == nil {
		return nil
	}
	// Each list and object of a long answer gets a line.
	s.indent(strings.NewReplacer(`},"`, "},\n \"", `],"`, "],\n \"", `},{`, "},\n  {", `:[{`, ":[\n  {").Replace(string(answer.body)))
	if answer.status != http.StatusOK {
		s.check(fmt.Errorf("that was a %d", answer.status))
	}
	s.check(json.Unmarshal(answer.body, &decoded))
	return decoded
}

// use sends the metered API a request that must get this status and leave so many credits.
func (s *shell) use(path, key string, status int, remaining string) {
	url := "http://" + s.meter + path
	s.say(`$ curl -i -H "Authorization: Bearer $KEY" ` + url)
	answer := s.send(http.MethodGet, url, key, "")
	if answer == nil {
		return
	}
	s.indent(fmt.Sprint(answer.status, " ", http.StatusText(answer.status)))
	for _, name := range []string{"Credits-Charged", "Credits-Remaining"} {
		if value := answer.header.Get(name); value != "" {
			s.indent(name + ": " + value)
		}
	}
	s.indent(string(answer.body))
	if answer.status != status || answer.header.Get("Credits-Remaining") != remaining {
		s.check(fmt.Errorf("that should have been a %d with %s credits remaining", status, remaining))
	}
}

// expect requires some of a JSON object's fields.
func (s *shell) expect(object any, want map[string]any) {
	got, _ := object.(map[string]any)
	for name, value := range want {
		if got[name] != value {
			s.check(fmt.Errorf("%s is %v, not %v", name, got[name], value))
		}
	}
}
