//go:build e2e

package storetest

import (
	"bytes"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/loopback"
)

func init() { startPostgres = Postgres }

// Postgres runs a new server on loopback until the test ends, and returns its URL.
func Postgres(t testing.TB) string {
	t.Helper()
	// The test's own directory is closed to the user that the server may run as.
	dir, err := os.MkdirTemp("", "postgres")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	owner := unprivileged(t, dir)
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(postgresProgram(t, name), append(args, "-D", dir)...)
		cmd.Dir, cmd.SysProcAttr = dir, owner
		return cmd
	}
	out, err := command("initdb", "--no-sync", "--auth=trust", "--username=billing", "--encoding=UTF8", "--locale=C").CombinedOutput()
	require.NoError(t, err, string(out))

	ports, err := loopback.FreePorts()
	require.NoError(t, err)
	var log bytes.Buffer
	server := command("postgres", "-h", "127.0.0.1", "-p", strconv.Itoa(int(ports.API)), "-k", "", "-F")
	server.Stderr = &log
	require.NoError(t, server.Start())
	t.Cleanup(func() {
		require.NoError(t, server.Process.Signal(syscall.SIGINT))
		err := server.Wait()
		require.NoError(t, err, log.String())
	})

	url := "postgres://billing@" + loopback.Address(ports.API) + "/postgres?sslmode=disable"
	require.Eventually(t, func() bool {
		connection, err := pgx.Connect(t.Context(), url)
		return err == nil && connection.Close(t.Context()) == nil
	}, 2*time.Minute, 50*time.Millisecond, "PostgreSQL did not start")
	return url
}

// unprivileged hands dir to the user nobody if this is root, whom PostgreSQL refuses.
func unprivileged(t testing.TB, dir string) *syscall.SysProcAttr {
	t.Helper()
	if os.Geteuid() != 0 {
		return nil
	}
	nobody, err := user.Lookup("nobody")
	require.NoError(t, err)
	uid, err := strconv.Atoi(nobody.Uid)
	require.NoError(t, err)
	gid, err := strconv.Atoi(nobody.Gid)
	require.NoError(t, err)
	require.NoError(t, os.Chown(dir, uid, gid))
	return &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}}
}

// postgresProgram also looks where Debian keeps the server's programs, off the PATH.
func postgresProgram(t testing.TB, name string) string {
	t.Helper()
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	found, err := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	require.NoError(t, err)
	require.NotEmpty(t, found, "install PostgreSQL, or run make test-billing")
	return found[len(found)-1]
}
