// Command ephemerald is the node and the CLI of a chain that has x/ephemeral.
// `ephemerald dev` runs a ready-made local one.
package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	servercmd "github.com/cosmos/cosmos-sdk/server/cmd"
)

func main() {
	setVersion()
	home := defaultHome()
	if err := servercmd.Execute(newRootCmd(home), "EPHEMERALD", home); err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

func defaultHome() string {
	userHome, _ := os.UserHomeDir() // without one, the working directory serves
	return cmp.Or(os.Getenv("EPHEMERALD_HOME"), filepath.Join(userHome, ".ephemerald"))
}
