// Command ephemeral-billing meters an HTTP API against expiring credits, and
// keeps statements, plans and a portal for any chain that has x/ephemeral.
package main

import (
	"os"

	"github.com/timebucket/ephemeral/billing"
)

func main() { os.Exit(billing.Main()) }
