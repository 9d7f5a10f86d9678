package devnode

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// Output is what a command printed.
type Output struct{ Stdout, Stderr string }

// TxResult is the part of the CLI's JSON for a transaction that callers check.
type TxResult struct {
	Hash      string    `json:"txhash"`
	Height    int64     `json:"height,string"`
	Code      uint32    `json:"code"`
	Codespace string    `json:"codespace"`
	RawLog    string    `json:"raw_log"`
	Data      string    `json:"data"`
	GasUsed   int64     `json:"gas_used,string"`
	Events    []Event   `json:"events"`
	Time      time.Time `json:"-"`
}

// Event is one event of a transaction.
type Event struct {
	Type       string `json:"type"`
	Attributes []struct {
		Key   string `json:"key"`
		Value string `json:"value"`
	} `json:"attributes"`
}

// Command prepares `ephemerald ARGS --home HOME`.
func (n *Node) Command(ctx context.Context, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, n.Binary, slices.Concat(args, []string{"--home", n.Home})...)
}

// Run runs a command to its end. The error of one that fails includes its stderr.
func (n *Node) Run(ctx context.Context, args ...string) (Output, error) {
	var stdout, stderr bytes.Buffer
	cmd := n.Command(ctx, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	if err != nil {
		err = fmt.Errorf("ephemerald %s: %w: %s", strings.Join(args, " "), err, strings.TrimSpace(stderr.String()))
	}
	return Output{Stdout: stdout.String(), Stderr: stderr.String()}, err
}

// JSON runs a command with `--output json` and decodes its stdout, which must be
// exactly one document.
func (n *Node) JSON(ctx context.Context, into any, args ...string) error {
	out, err := n.Run(ctx, slices.Concat(args, []string{"--output", "json"})...)
	if err != nil {
		return err
	}
	if err := json.Unmarshal([]byte(out.Stdout), into); err != nil {
		return fmt.Errorf("ephemerald %s: %w in %q", strings.Join(args, " "), err, out.Stdout)
	}
	return nil
}

// Tx runs `tx ARGS -y` and waits for its block. A transaction that the node
// refuses or that fails is no error: its Code and RawLog say why.
func (n *Node) Tx(ctx context.Context, args ...string) (TxResult, error) {
	var sent TxResult
	if err := n.JSON(ctx, &sent, slices.Concat([]string{"tx"}, args, []string{"-y"})...); err != nil || sent.Code != 0 {
		return sent, err
	}
	return n.WaitTx(ctx, sent.Hash)
}

// WaitTx waits until a transaction is in a block.
func (n *Node) WaitTx(ctx context.Context, hash string) (TxResult, error) {
	var landed struct {
		TxResult
		Timestamp time.Time `json:"timestamp"`
	}
	err := n.JSON(ctx, &landed, "query", "wait-tx", hash, "--timeout", process.Patience.String())
	landed.Time = landed.Timestamp
	return landed.TxResult, err
}

// Address returns the address of a key in the home's keyring.
func (n *Node) Address(ctx context.Context, key string) (string, error) {
	out, err := n.Run(ctx, "keys", "show", key, "--address")
	return strings.TrimSpace(out.Stdout), err
}
