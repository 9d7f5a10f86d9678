// Package devnode runs an ephemerald binary as a child process on free loopback
// ports, and runs CLI commands against it. The demo and the end-to-end tests
// share it.
package devnode

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// Node is a home directory, the ports chosen for it, and at most one process.
type Node struct {
	Binary string
	Home   string
	Ports  loopback.Ports
	RPC    string // http://127.0.0.1:port
	API    string // http://127.0.0.1:port
	GRPC   string // 127.0.0.1:port

	latest  *process.Process
	running bool
}

// New chooses ports for a node and starts nothing.
func New(binary, home string) (*Node, error) {
	binary, err := filepath.Abs(binary)
	if err != nil {
		return nil, err
	}
	ports, err := loopback.FreePorts()
	if err != nil {
		return nil, err
	}
	return &Node{
		Binary: binary,
		Home:   home,
		Ports:  ports,
		RPC:    "http://" + loopback.Address(ports.RPC),
		API:    "http://" + loopback.Address(ports.API),
		GRPC:   loopback.Address(ports.GRPC),
	}, nil
}

// Start runs `dev` in home, with any further flags such as "--block-time=200ms",
// and returns once it answers queries. The caller must Stop it.
func Start(ctx context.Context, binary, home string, flags ...string) (*Node, error) {
	n, err := New(binary, home)
	if err != nil {
		return nil, err
	}
	return n, n.Dev(ctx, flags...)
}

// Dev creates or resumes the chain on the node's ports.
func (n *Node) Dev(ctx context.Context, flags ...string) error {
	return n.Launch(ctx, append(n.DevArgs(), flags...)...)
}

// DevArgs is the dev command with the node's ports.
func (n *Node) DevArgs() []string {
	port := func(p uint16) string { return strconv.Itoa(int(p)) }
	return []string{
		"dev", "--rpc-port", port(n.Ports.RPC), "--grpc-port", port(n.Ports.GRPC),
		"--api-port", port(n.Ports.API), "--p2p-port", port(n.Ports.P2P),
	}
}

// Launch runs a command that serves on the node's ports, such as `start`, and
// returns once it answers queries. On an error no process is left.
func (n *Node) Launch(ctx context.Context, args ...string) error {
	if err := n.Spawn(args...); err != nil {
		return err
	}
	if err := n.Await(ctx, func() bool { return n.answers(ctx) }); err != nil {
		_ = n.Kill() // err says what went wrong.
		return fmt.Errorf("starting the node: %w", err)
	}
	return nil
}

// Spawn is Launch without the wait, for a node that needs others to make a block.
func (n *Node) Spawn(args ...string) error {
	if n.running {
		return errors.New("the node is already running")
	}
	if err := os.MkdirAll(n.Home, 0o700); err != nil {
		return err
	}
	started, err := process.Start(n.Command(context.Background(), args...))
	if err != nil {
		return err
	}
	n.latest, n.running = started, true
	return nil
}

// Await returns once done is true. It fails, with the node's log, if the process
// exits or a fault keeps it waiting.
func (n *Node) Await(ctx context.Context, done func() bool) error {
	if n.latest == nil {
		return errors.New("the node was never started")
	}
	return n.latest.Await(ctx, done)
}

// Kill ends the process with SIGKILL, and fails if it had already exited.
func (n *Node) Kill() error {
	if !n.running {
		return errors.New("the node was not running")
	}
	n.running = false
	return n.latest.Kill()
}

// answers goes through REST, which goes through gRPC, which needs a block.
func (n *Node) answers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, process.Patience)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, n.API+"/cosmos/auth/v1beta1/params", nil)
	if err != nil {
		return false
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return false
	}
	defer response.Body.Close()
	return response.StatusCode == http.StatusOK
}

// Stop ends the process with SIGTERM, and fails unless it exits cleanly. It does
// nothing if the node is not running.
func (n *Node) Stop() error { return n.Signal(syscall.SIGTERM) }

// Signal is Stop with another signal.
func (n *Node) Signal(signal os.Signal) error {
	if n == nil || !n.running {
		return nil
	}
	n.running = false
	return n.latest.Signal(signal)
}

// Pid returns the id of the latest process.
func (n *Node) Pid() int { return n.latest.Cmd.Process.Pid }

// Log returns what the latest process has printed.
func (n *Node) Log() string {
	if n.latest == nil {
		return ""
	}
	return strings.TrimSpace(n.latest.Log())
}
