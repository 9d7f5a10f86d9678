package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/timebucket/ephemeral/billing/internal/store"
)

func init() { commands = append(commands, newBackupCmd) }

func newBackupCmd(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "backup FILE",
		Short: "Copy the SQLite database while it is in use",
		Long: `Copy the SQLite database while it is in use. FILE is replaced only once the copy is whole.

Back the node up afterwards, so that it is the newer. To restore, put FILE in an empty HOME/billing as billing.db.`,
		Args: cobra.ExactArgs(1),
		PreRunE: func(_ *cobra.Command, args []string) error {
			if e.postgresURL() != "" {
				return errors.New("back PostgreSQL up with pg_dump")
			}
			// A mistyped home would otherwise give a copy of a new and empty database.
			live, err := os.Stat(filepath.Join(e.dir(), "billing.db"))
			if err != nil {
				return fmt.Errorf("there is no database to back up: %w", err)
			}
			if target, err := os.Stat(args[0]); err == nil && os.SameFile(live, target) {
				return errors.New("that is the database itself")
			}
			return nil
		},
		RunE: e.withStore(func(cmd *cobra.Command, args []string, db *store.DB) error {
			draft, err := os.CreateTemp(filepath.Dir(args[0]), filepath.Base(args[0])+".part")
			if err != nil {
				return err
			}
			defer func() { _ = os.Remove(draft.Name()) }() // It is gone if all went well.
			_, err = db.ExecContext(cmd.Context(), `VACUUM INTO $1`, draft.Name())
			if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
				return err
			}
			return os.Rename(draft.Name(), args[0])
		}),
	}
}
