// Command smoke checks a daemon as one who has just installed it would: from an
// empty directory, it must report its version, run `dev` and mint.
//
//	go run ./e2e/smoke PATH_TO_EPHEMERALD VERSION
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

func main() {
	if len(os.Args) != 3 {
		fmt.Fprintln(os.Stderr, "usage: smoke PATH_TO_EPHEMERALD VERSION")
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx, os.Args[1], os.Args[2]); err != nil {
		fmt.Fprintln(os.Stderr, "smoke:", err)
		os.Exit(1)
	}
	fmt.Printf("%s is %s, runs dev from another directory, and mints\n", filepath.Base(os.Args[1]), os.Args[2])
}

func run(ctx context.Context, binary, version string) (err error) {
	dir, err := os.MkdirTemp("", "ephemeral-smoke-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	node, err := devnode.New(binary, "chain")
	if err != nil {
		return err
	}
	if err := os.Chdir(dir); err != nil {
		return err
	}

	out, err := node.Run(ctx, "version")
	if err != nil {
		return err
	}
	if got := strings.TrimSpace(out.Stdout); got != version {
		return fmt.Errorf("the version is %q, but should be %q", got, version)
	}

	if err := node.Dev(ctx, "--block-time=200ms"); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, node.Stop()) }()
	return mint(ctx, node)
}

func mint(ctx context.Context, node *devnode.Node) error {
	tx, err := node.Tx(ctx, "ephemeral", "mint", "user1", "5credits", "--from", "issuer")
	if err != nil {
		return err
	}
	if tx.Code != 0 {
		return errors.New(tx.RawLog)
	}
	if _, err := node.WaitForHeight(ctx, tx.Height); err != nil {
		return err
	}
	var answer struct{ Balance struct{ Amount string } }
	if err := node.JSON(ctx, &answer, "query", "ephemeral", "balance", "user1", "credits"); err != nil {
		return err
	}
	if answer.Balance.Amount != "5" {
		return fmt.Errorf("the balance is %q after a mint of 5", answer.Balance.Amount)
	}
	return nil
}
