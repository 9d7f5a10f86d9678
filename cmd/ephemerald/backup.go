package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/cmd/ephemerald/internal/backup"
)

func newBackupCmd() *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Save the running node of a solo chain in one file",
		Long: `Save the running node in --home, which init --solo made, while it goes on making
blocks. FILE is replaced only once the new archive is whole and on disk. It holds
the node's keys, so keep it as secret as the home.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			archive, err := backup.Request(cmd.Context(), homeOf(cmd))
			if err != nil {
				return err
			}
			defer archive.Close()
			manifest, err := saveArchive(archive, args[0])
			if err != nil {
				return fmt.Errorf("saving %s: %w", args[0], err)
			}
			cmd.Printf("Saved %s in %s\n", describeBackup(manifest), args[0])
			return nil
		},
	}
}

func saveArchive(archive io.Reader, name string) (manifest backup.Manifest, err error) {
	if info, err := os.Lstat(name); err == nil && !info.Mode().IsRegular() {
		return manifest, errors.New("it is not a plain file")
	}
	file, err := os.CreateTemp(filepath.Dir(name), filepath.Base(name)+".unfinished-")
	if err != nil {
		return manifest, err
	}
	defer os.Remove(file.Name())
	manifest, err = backup.Check(io.TeeReader(archive, file))
	if err := errors.Join(err, file.Sync(), file.Close()); err != nil {
		return manifest, err
	}
	return manifest, os.Rename(file.Name(), name)
}

func newRestoreCmd() *cobra.Command {
	return &cobra.Command{
		Use:   "restore FILE",
		Short: "Make a home from what backup saved",
		Long: `Make --home, which must hold no chain, from what backup saved. The chain goes on
from that block, and whatever came after it is lost. Never run the old node again:
the two would be different chains with one id.`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			archive, err := os.Open(args[0])
			if err != nil {
				return err
			}
			defer archive.Close()
			var manifest backup.Manifest
			err = fillNewHome(homeOf(cmd), func(dir string) (err error) {
				manifest, err = backup.Restore(archive, dir)
				return err
			})
			if err != nil {
				return fmt.Errorf("restoring %s: %w", args[0], err)
			}
			cmd.Printf("Restored %s in %s\n", describeBackup(manifest), homeOf(cmd))
			return nil
		},
	}
}

func describeBackup(m backup.Manifest) string {
	return fmt.Sprintf("chain %s at block %d of %s", printable(m.ChainID), m.Height, m.Time.Format(time.RFC3339))
}
