// Package billing is the ephemeral-billing command. To charge for requests
// inside a Go server, use package meter below it.
package billing

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/timebucket/ephemeral/billing/internal/cli"
)

// Main runs the command that os.Args name and returns its exit code. The first
// interrupt asks it to finish its work, and a second one ends the process.
func Main() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)
	if err := cli.NewRoot().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		return 1
	}
	return 0
}
