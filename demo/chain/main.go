// Command demo shows expiring tokens on a throwaway chain. It types what a user
// would, checks every answer, and removes the chain however it ends.
//
//	go run ./demo/chain build/ephemerald
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

func main() {
	if len(os.Args) != 2 {
		fmt.Fprintln(os.Stderr, "usage: demo PATH_TO_EPHEMERALD")
		os.Exit(2)
	}
	// Under `make demo | head`, a closed pipe must not end it before it cleans up.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()

	err := run(ctx, os.Args[1])
	switch {
	case err == nil:
		fmt.Println("\nEvery result was checked, and the chain is removed. To run your own: build/ephemerald dev")
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "\nInterrupted.")
		os.Exit(130)
	default:
		fmt.Fprintln(os.Stderr, "\nThe demo failed:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, binary string) (err error) {
	home, err := os.MkdirTemp("", "ephemeral-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(home)) }()

	fmt.Println("Starting a one-validator chain with the keys issuer, user1 and user2.")
	node, err := devnode.Start(ctx, binary, home, "--block-time=500ms")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Stop()) }()
	return tell(&terminal{ctx: ctx, node: node})
}
