// Package process runs a program in the background for a test, a benchmark or a
// demo, and keeps what it prints.
package process

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

// Patience bounds every wait that should end at once. It is long because a
// loaded machine is slow, and only a fault ever uses it up.
const Patience = 2 * time.Minute

// Process is a program that was started. Whoever started it must end it.
type Process struct {
	Cmd *exec.Cmd

	log     *os.File
	exited  chan struct{}
	exitErr error
}

// Start runs cmd, with its stdout and stderr going to Log.
func Start(cmd *exec.Cmd) (*Process, error) {
	// A pipe would keep Wait from returning while the program's own children live.
	log, err := os.CreateTemp("", "process-log")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(log.Name()); err != nil {
		return nil, errors.Join(err, log.Close())
	}
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return nil, errors.Join(err, log.Close())
	}
	p := &Process{Cmd: cmd, log: log, exited: make(chan struct{})}
	go func() {
		p.exitErr = cmd.Wait()
		close(p.exited)
	}()
	return p, nil
}

// Await returns once done is true. It fails, with the log, if the process exits
// or ctx ends first. A ctx with no deadline is given Patience.
func (p *Process) Await(ctx context.Context, done func() bool) error {
	if _, bounded := ctx.Deadline(); !bounded {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, Patience)
		defer cancel()
	}
	for !done() {
		select {
		case <-p.exited:
			return p.withLog(fmt.Errorf("has exited (%s)", p.Cmd.ProcessState))
		case <-ctx.Done():
			return p.withLog(fmt.Errorf("kept us waiting: %w", ctx.Err()))
		case <-time.After(50 * time.Millisecond):
		}
	}
	return nil
}

// AwaitListening returns once HOST:PORT accepts connections.
func (p *Process) AwaitListening(ctx context.Context, address string) error {
	return p.Await(ctx, func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})
}

// Wait returns once the process has exited, and fails, with the log, unless it did
// so cleanly. One that outlasts Patience is killed.
func (p *Process) Wait() error {
	select {
	case <-p.exited:
	case <-time.After(Patience):
		_ = p.Cmd.Process.Kill() // It fails only if the process has exited.
		<-p.exited
		return p.withLog(errors.New("did not exit"))
	}
	if p.exitErr != nil {
		return p.withLog(fmt.Errorf("ended with %w", p.exitErr))
	}
	return nil
}

// Signal sends a signal, unless the process has exited, and then does as Wait.
func (p *Process) Signal(signal os.Signal) error {
	if err := p.Cmd.Process.Signal(signal); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	return p.Wait()
}

// Stop is Signal with SIGTERM.
func (p *Process) Stop() error { return p.Signal(syscall.SIGTERM) }

// Kill ends the process with SIGKILL, and fails if it had exited by itself.
func (p *Process) Kill() error {
	_ = p.Cmd.Process.Kill() // It fails only if the process has exited.
	<-p.exited
	if p.Cmd.ProcessState.Exited() {
		return p.withLog(fmt.Errorf("had already exited (%s)", p.Cmd.ProcessState))
	}
	return nil
}

// Log returns what the process has printed so far.
func (p *Process) Log() string {
	log, err := io.ReadAll(io.NewSectionReader(p.log, 0, math.MaxInt64))
	if err != nil {
		return err.Error()
	}
	return string(log)
}

func (p *Process) withLog(err error) error {
	return fmt.Errorf("%s %w, and printed:\n%s", filepath.Base(p.Cmd.Path), err, strings.TrimSpace(p.Log()))
}
