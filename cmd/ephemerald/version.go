package main

import (
	"cmp"
	"runtime/debug"

	"github.com/cosmos/cosmos-sdk/client/flags"
	"github.com/cosmos/cosmos-sdk/version"
	"github.com/spf13/cobra"
)

// setVersion fills in from Go's build information whatever the linker did not
// set, which is everything under a plain `go install`.
func setVersion() {
	version.Name, version.AppName = "ephemeral", "ephemerald"
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return
	}
	version.Version = cmp.Or(version.Version, info.Main.Version)
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			version.Commit = cmp.Or(version.Commit, setting.Value)
		case "-tags":
			version.BuildTags = setting.Value
		}
	}
}

func newVersionCmd() *cobra.Command {
	// The SDK prints a bare string, even for -o json, unless --long is set.
	return before(version.NewVersionCommand(), func(cmd *cobra.Command, _ []string) error {
		if output, _ := cmd.Flags().GetString(flags.FlagOutput); output == flags.OutputFormatJSON {
			return cmd.Flags().Set("long", "true")
		}
		return nil
	})
}
