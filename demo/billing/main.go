// Command demo-billing puts an API behind credits on a throwaway chain. It makes the
// calls that a back end would, checks every answer, and cleans up however it ends.
//
//	go run ./demo/billing build/ephemerald build/ephemeral-billing
package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/signal"
	"syscall"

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

	err := run(ctx, os.Args[1], os.Args[2])
	switch {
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

	s := &shell{ctx: ctx}
	stop, err := s.serve(billing, home, api.URL)
	if err != nil {
		return err
	}
	tell(s)
	return errors.Join(s.err, stop())
}

func tell(s *shell) {
	const ada = "/v1/customers/id:ada"
	s.say("\n1. Ada signs up, and gets a trial and an API key. A repeat of the grant gives nothing more.\n")
	s.call("PUT", ada+"/grants/trial", `{"amount": "5", "ttl": "14d", "label": "Free trial"}`)
	s.call("PUT", ada+"/grants/trial", `{"amount": "5", "ttl": "14d", "label": "Free trial"}`)
	key, _ := s.call("POST", ada+"/keys", `{"label": "laptop"}`)["key"].(string)

	s.say("\n2. She calls the API at 2 credits a request. A failure costs nothing, and she is told when she cannot pay.\n")
	s.use("/hello", key, http.StatusOK, "3")
	s.use("/broken", key, http.StatusInternalServerError, "3")
	s.use("/hello", key, http.StatusOK, "1")
	s.use("/hello", key, http.StatusPaymentRequired, "1")

	s.say("\n3. She buys 100 credits for $10, and goes on. The back end also reports a job that no meter saw.\n")
	s.call("PUT", ada+"/grants/order-1", `{"amount": "100", "label": "Credit pack", "paid": {"amount": "1000", "currency": "usd"}}`)
	s.use("/hello", key, http.StatusOK, "99")
	s.expect(s.call("PUT", ada+"/usage/job-1", `{"amount": "79", "item": "training"}`), map[string]any{"charged": "79", "short": "0"})
	s.expect(s.call("GET", ada, ""), map[string]any{"balance": "20"})

	s.say("\n4. Her card is refunded. The void takes only what is left of that purchase.\n")
	s.expect(s.call("POST", ada+"/grants/order-1/void", ""), map[string]any{"voided": "20"})

	s.say("\n5. The statement tells usage from the void, and gives both in the money paid.\n")
	statement := s.call("GET", "/v1/statement", "")
	s.expect(statement["total"], map[string]any{"granted": "105", "spent": "85", "voided": "20", "closing": "0"})
	s.expect(statement["free"], map[string]any{"granted": "5", "spent": "5"})
	money, _ := statement["money"].([]any)
	s.expect(append(money, nil)[0], map[string]any{"paid": "1000", "earned": "800", "voided": "200", "deferred": "0"})
}
