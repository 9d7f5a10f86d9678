package backup

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

// socketDir holds the socket. Only the node's own user can enter it, since an
// archive has the keys.
func socketDir(home string) string { return filepath.Join(home, "data", "backup") }

// Listen opens a home's socket. The caller holds the home's databases, so a socket
// that is already there is a dead node's.
func Listen(home string) (listener net.Listener, err error) {
	if err := os.RemoveAll(socketDir(home)); err != nil {
		return nil, err
	}
	if err := os.Mkdir(socketDir(home), 0o700); err != nil {
		return nil, err
	}
	err = withSocketPath(home, func(path string) (err error) {
		listener, err = net.Listen("unix", path)
		return err
	})
	return listener, err
}

// Request asks the node that runs in home for an archive.
func Request(ctx context.Context, home string) (io.ReadCloser, error) {
	dial := func(ctx context.Context, _, _ string) (conn net.Conn, err error) {
		err = withSocketPath(home, func(path string) (err error) {
			conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
			return err
		})
		return conn, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://node/", nil)
	if err != nil {
		return nil, err
	}
	response, err := (&http.Transport{DialContext: dial, DisableKeepAlives: true}).RoundTrip(request)
	if errors.Is(err, os.ErrNotExist) || errors.Is(err, syscall.ECONNREFUSED) {
		return nil, fmt.Errorf("no node from `init --solo` is running in %s: start it, or copy the home while it is stopped", home)
	}
	if err != nil {
		return nil, fmt.Errorf("asking the node in %s: %w", home, err)
	}
	if response.StatusCode != http.StatusOK {
		defer response.Body.Close()
		cause, err := io.ReadAll(response.Body)
		return nil, errors.Join(errors.New(strings.TrimSpace(string(cause))), err)
	}
	return response.Body, nil
}

// withSocketPath calls use with a name for the socket. Systems allow such a name
// about 100 bytes, so a deep home is reached through a passing link.
func withSocketPath(home string, use func(path string) error) error {
	const name, maxPathBytes = "socket", 100
	dir, err := filepath.Abs(socketDir(home))
	if err != nil {
		return err
	}
	if path := filepath.Join(dir, name); len(path) <= maxPathBytes {
		return use(path)
	}
	links, err := os.MkdirTemp("", "")
	if err != nil {
		return err
	}
	defer os.RemoveAll(links)
	link := filepath.Join(links, "d")
	if err := os.Symlink(dir, link); err != nil {
		return err
	}
	return use(filepath.Join(link, name))
}
