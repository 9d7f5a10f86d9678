//go:build e2e

// Package postgres runs a real PostgreSQL server for a test.
package postgres

import (
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// Start runs a new server on loopback until the test ends, and returns its URL.
func Start(t testing.TB) string {
	t.Helper()
	// The test's own directory is closed to the user that the server may run as.
	dir, err := os.MkdirTemp("", "postgres")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, os.RemoveAll(dir)) })
	owner := unprivileged(t, dir)
	command := func(name string, args ...string) *exec.Cmd {
		cmd := exec.Command(program(t, name), append(args, "-D", dir)...)
		cmd.Dir, cmd.SysProcAttr = dir, owner
		return cmd
	}
	out, err := command("initdb", "--no-sync", "--auth=trust", "--username=billing", "--encoding=UTF8", "--locale=C").CombinedOutput()
	require.NoError(t, err, string(out))

	ports, err := loopback.FreePorts()
	require.NoError(t, err)
	server := process.StartFor(t, command("postgres", "-h", "127.0.0.1", "-p", strconv.Itoa(int(ports.API)), "-k", "", "-F"))
	t.Cleanup(func() { require.NoError(t, server.Signal(syscall.SIGINT)) }) // SIGTERM would wait for every client.

	url := "postgres://billing@" + loopback.Address(ports.API) + "/postgres?sslmode=disable"
	require.NoError(t, server.Await(t.Context(), func() bool {
		connection, err := pgx.Connect(t.Context(), url)
		return err == nil && connection.Close(t.Context()) == nil
	}))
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

// program also looks where Debian keeps the server's programs, off the PATH.
func program(t testing.TB, name string) string {
	t.Helper()
	if path, err := exec.LookPath(name); err == nil {
		return path
	}
	found, err := filepath.Glob("/usr/lib/postgresql/*/bin/" + name)
	require.NoError(t, err)
	require.NotEmpty(t, found, "install PostgreSQL, as the make targets that need it do")
	return found[len(found)-1]
}
