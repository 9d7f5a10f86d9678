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
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/timebucket/ephemeral/internal/loopback"
)

// patience bounds every wait that should end at once. It is long because a
// loaded machine is slow, and only a fault ever uses it up.
const patience = 2 * time.Minute

// Node is a home directory, the ports chosen for it, and at most one process.
type Node struct {
	Binary string
	Home   string
	Ports  loopback.Ports
	RPC    string // http://127.0.0.1:port
	API    string // http://127.0.0.1:port
	GRPC   string // 127.0.0.1:port

	process *os.Process
	exited  chan struct{}
	exitErr error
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
		_ = n.Signal(syscall.SIGKILL) // err says what went wrong
		return fmt.Errorf("starting the node: %w", err)
	}
	return nil
}

// Spawn is Launch without the wait, for a node that needs others to make a block.
func (n *Node) Spawn(args ...string) error {
	if n.process != nil {
		return errors.New("the node is already running")
	}
	if err := os.MkdirAll(n.Home, 0o700); err != nil {
		return err
	}
	log, err := os.Create(n.logFile())
	if err != nil {
		return err
	}
	defer log.Close()

	cmd := n.Command(context.Background(), args...)
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	n.process, n.exited = cmd.Process, make(chan struct{})
	go func() {
		n.exitErr = cmd.Wait()
		close(n.exited)
	}()
	return nil
}

// Await returns once done is true. It fails, with the node's log, if the process
// exits or a fault keeps it waiting.
func (n *Node) Await(ctx context.Context, done func() bool) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return n.poll(ctx, done)
}

// Kill ends the process with SIGKILL, and fails if it had already exited.
func (n *Node) Kill() error {
	err := n.Signal(syscall.SIGKILL)
	if exit := new(exec.ExitError); errors.As(err, &exit) && !exit.Exited() {
		return nil
	}
	return errors.Join(errors.New("the node was not running"), err)
}

// answers goes through REST, which goes through gRPC, which needs a block.
func (n *Node) answers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, patience)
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
	if n == nil || n.process == nil {
		return nil
	}
	process := n.process
	n.process = nil
	if err := process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	select {
	case <-n.exited:
	case <-time.After(patience):
		_ = process.Kill() // Wait reports it
		<-n.exited
	}
	if n.exitErr != nil {
		return fmt.Errorf("the node ended with %w:\n%s", n.exitErr, n.Log())
	}
	return nil
}

// Pid returns the id of the running process.
func (n *Node) Pid() int { return n.process.Pid }

// Log returns what the latest process has printed.
func (n *Node) Log() string {
	log, err := os.ReadFile(n.logFile())
	if err != nil {
		return err.Error()
	}
	return strings.TrimSpace(string(log))
}

func (n *Node) logFile() string { return filepath.Join(n.Home, "node.log") }

func (n *Node) poll(ctx context.Context, done func() bool) error {
	for !done() {
		select {
		case <-n.exited:
			return fmt.Errorf("the node has exited:\n%s", n.Log())
		case <-ctx.Done():
			return fmt.Errorf("%w; the node printed:\n%s", ctx.Err(), n.Log())
		case <-time.After(50 * time.Millisecond):
		}
	}
	return nil
}
