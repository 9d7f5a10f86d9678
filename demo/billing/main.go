// Command demo-billing puts an API behind credits on a throwaway chain. It types
// what an operator would, checks every answer, and cleans up however it ends.
//
//	go run ./demo/billing build/ephemerald build/ephemeral-billing
package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: demo-billing PATH_TO_EPHEMERALD PATH_TO_EPHEMERAL_BILLING")
		os.Exit(2)
	}
	// Under `make demo-billing | head`, a closed pipe must not end it before it cleans up.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()

	switch err := run(ctx, os.Args[1], os.Args[2]); {
	case err == nil:
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "\nInterrupted.")
		os.Exit(130)
	default:
		fmt.Fprintln(os.Stderr, "\nThe demo failed:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, daemon, billing string) (err error) {
	home, err := os.MkdirTemp("", "ephemeral-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(home)) }()

	fmt.Println("Starting a throwaway chain, and an API that says hello. Every result below is checked.")
	began := time.Now()
	node, err := devnode.Start(ctx, daemon, home, "--block-time=500ms")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Stop()) }()
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/broken" {
			http.Error(w, "Something went wrong.", http.StatusInternalServerError)
			return
		}
		fmt.Fprintf(w, "Hello, %s\n", r.Header.Get("Credits-Customer"))
	}))
	defer api.Close()

	s := &shell{ctx: ctx, node: node, programs: map[string]string{"ephemerald": node.Binary, "ephemeral-billing": billing}}
	tell(s, api.URL, began)
	return s.err
}

func tell(s *shell, api string, began time.Time) {
	s.say("\n1. Give a customer with no wallet 5 credits, which last 30 days, and an API key.\n")
	s.show("ephemerald tx ephemeral mint id:ada 5credits --from issuer -y --wait")
	key := strings.TrimSpace(s.show("ephemeral-billing api-key create id:ada --denom credits"))

	s.say("\n2. Put the API behind the meter, at 2 credits a request.\n")
	url, stop := s.serve("ephemeral-billing meter --denom credits --from issuer --price 2 --top-up-url https://example.com/buy --upstream " + api)
	defer stop()
	s.curl(url+"/hello", key, http.StatusOK, "3")

	s.say("\n3. A failure costs nothing. A customer who cannot pay is told so.\n")
	s.curl(url+"/broken", key, http.StatusInternalServerError, "3")
	s.curl(url+"/hello", key, http.StatusOK, "1")
	s.curl(url+"/hello", key, http.StatusPaymentRequired, "1")

	s.say("\n4. Stop the meter. The chain has burned what was served, and holds nothing back.\n")
	stop()
	s.show("ephemerald query ephemeral supply credits")
	var chain struct{ Supply map[string]string }
	s.decode(&chain, "ephemerald query ephemeral supply credits")
	s.expect(chain.Supply, map[string]string{"burned": "4", "live": "1", "held": "0"})

	s.say("\n5. Ask for the customer's statement.\n")
	statement := fmt.Sprintf("ephemeral-billing statement credits --holder id:ada --since %s --until %s",
		began.Add(-time.Minute).UTC().Format(time.RFC3339), time.Now().Add(time.Second).UTC().Format(time.RFC3339))
	s.show(statement)
	var period struct{ Total map[string]string }
	s.decode(&period, statement)
	s.expect(period.Total, map[string]string{"opening": "0", "granted": "5", "spent": "4", "closing": "1"})
}

// decode runs a command unseen, for its JSON.
func (s *shell) decode(into any, line string) {
	if out, _ := s.run(line + " -o json"); s.err == nil {
		s.err = json.Unmarshal([]byte(out), into)
	}
}

func (s *shell) expect(got, want map[string]string) {
	for name, value := range want {
		if got[name] != value {
			s.check(fmt.Errorf("%s is %q, not %s", name, got[name], value))
		}
	}
}
