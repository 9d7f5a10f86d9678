package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"strings"
	"sync"
	"syscall"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

// shell runs commands and shows them with their output. After the first error
// it does nothing more, so that the story reads straight through.
type shell struct {
	ctx      context.Context
	node     *devnode.Node
	programs map[string]string
	err      error
}

func (s *shell) check(err error) {
	if s.err == nil {
		s.err = err
	}
}

func (s *shell) say(text string) {
	if s.err == nil {
		fmt.Println(text)
	}
}

func (s *shell) indent(output string) {
	s.say("  " + strings.ReplaceAll(strings.TrimSpace(output), "\n", "\n  "))
}

func (s *shell) command(line string) *exec.Cmd {
	words := strings.Fields(line)
	return exec.CommandContext(s.ctx, s.programs[words[0]], append(words[1:], "--home", s.node.Home)...)
}

func (s *shell) run(line string) (stdout, stderr string) {
	if s.err != nil {
		return "", ""
	}
	var problems strings.Builder
	cmd := s.command(line)
	cmd.Stderr = &problems
	out, err := cmd.Output()
	if err != nil {
		s.err = fmt.Errorf("%s: %w: %s", line, err, &problems)
	}
	return string(out), problems.String()
}

// show runs a command that must succeed, and returns its stdout.
func (s *shell) show(line string) string {
	s.say("$ " + line)
	stdout, stderr := s.run(line)
	s.indent(stderr + stdout)
	return stdout
}

// serve starts a command that listens, and returns its URL and what stops it.
func (s *shell) serve(line string) (url string, stop func()) {
	ports, err := loopback.FreePorts()
	if s.check(err); s.err != nil {
		return "", func() {}
	}
	address := loopback.Address(ports.API)
	line += " --listen " + address
	s.say("$ " + line + " &")
	var log strings.Builder
	cmd := s.command(line)
	cmd.Stderr = &log
	if s.err = cmd.Start(); s.err != nil {
		return "", func() {}
	}
	running, exited := context.WithCancel(s.ctx)
	exit := make(chan error, 1)
	go func() {
		exit <- cmd.Wait()
		exited()
	}()
	listening := s.node.Await(running, func() bool {
		connection, err := net.Dial("tcp", address)
		return err == nil && connection.Close() == nil
	})
	stop = sync.OnceFunc(func() {
		_ = cmd.Process.Signal(syscall.SIGTERM) // It fails only if the process has exited.
		if err := <-exit; err != nil {
			s.check(fmt.Errorf("%s: %w: %s", line, err, &log))
		}
	})
	if listening != nil {
		stop()
		s.check(listening)
	}
	return "http://" + address, stop
}

// curl sends a request that must get this status and leave so many credits.
func (s *shell) curl(url, key string, status int, remaining string) {
	request, err := http.NewRequestWithContext(s.ctx, http.MethodGet, url, nil)
	if s.check(err); s.err != nil {
		return
	}
	s.say(`$ curl -i -H "Authorization: Bearer $KEY" ` + url)
	request.Header.Set("Authorization", "Bearer "+key)
	res, err := http.DefaultClient.Do(request)
	if s.check(err); err != nil {
		return
	}
	defer res.Body.Close()
	body, err := io.ReadAll(res.Body)
	s.check(err)
	s.indent(res.Proto + " " + res.Status)
	for _, name := range []string{"Credits-Charged", "Credits-Remaining"} {
		if value := res.Header.Get(name); value != "" {
			s.indent(name + ": " + value)
		}
	}
	s.indent(string(body))
	if res.StatusCode != status || res.Header.Get("Credits-Remaining") != remaining {
		s.check(fmt.Errorf("that should have been a %d with %s credits remaining", status, remaining))
	}
}
