package main

import (
	"context"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

// maxLines is the most of a command's output that is shown.
const maxLines = 8

// terminal runs commands and shows them with their output. After the first
// error it does nothing more, so that the story reads straight through.
type terminal struct {
	ctx   context.Context
	node  *devnode.Node
	err   error
	steps int
	// short alternates a long text and the name shown for it.
	short []string
}

func (t *terminal) check(err error) {
	if t.err == nil {
		t.err = err
	}
}

func (t *terminal) shorten(long, name string) { t.short = append(t.short, long, name) }

func (t *terminal) say(format string, args ...any) {
	if t.err == nil {
		fmt.Println(strings.NewReplacer(t.short...).Replace(fmt.Sprintf(format, args...)))
	}
}

func (t *terminal) step(format string, args ...any) {
	t.steps++
	t.say("\n%d. %s\n", t.steps, fmt.Sprintf(format, args...))
}

// try shows a command and what it prints. It runs with --home and the unshown
// flags too.
func (t *terminal) try(command string, unshown ...string) (string, error) {
	if t.err != nil {
		return "", t.err
	}
	t.say("$ ephemerald %s", command)
	output, err := t.node.Command(t.ctx, append(strings.Fields(command), unshown...)...).CombinedOutput()

	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	if len(lines) > maxLines && err == nil {
		lines = append(lines[:maxLines-1], fmt.Sprintf("... and %d more lines", len(lines)-maxLines+1))
	}
	for _, line := range lines {
		t.say("  %s", txHash.ReplaceAllString(line, "$1…"))
	}
	return string(output), err
}

var (
	txHash   = regexp.MustCompile(`\b([0-9A-F]{8})[0-9A-F]{56}\b`)
	txHeight = regexp.MustCompile(`(?m)^height (\d+)`)
)

// show is try for a command that must succeed.
func (t *terminal) show(command string, unshown ...string) string {
	output, err := t.try(command, unshown...)
	if err != nil {
		t.check(fmt.Errorf("ephemerald %s: %w", command, err))
	}
	return output
}

// quietly is show without the output, unless the command fails.
func (t *terminal) quietly(args ...string) {
	t.say("$ ephemerald %s", strings.Join(args, " "))
	if t.err == nil {
		_, t.err = t.node.Run(t.ctx, args...)
	}
}

func txCommand(format string, args ...any) string {
	return "tx ephemeral " + fmt.Sprintf(format, args...) + " -y --wait"
}

// tx sends a transaction that must succeed, and returns its block's time.
func (t *terminal) tx(format string, args ...any) time.Time {
	output := t.show(txCommand(format, args...))
	match := txHeight.FindStringSubmatch(output)
	if match == nil {
		t.check(fmt.Errorf("no height in %q", output))
		return time.Time{}
	}
	height, err := strconv.ParseInt(match[1], 10, 64)
	t.check(err)
	_, err = t.node.WaitForHeight(t.ctx, height)
	t.check(err)
	block, err := t.node.BlockAt(t.ctx, height)
	t.check(err)
	return block.Time
}

// refused sends a transaction that must fail for this reason.
func (t *terminal) refused(reason, format string, args ...any) {
	if output, err := t.try(txCommand(format, args...)); err == nil || !strings.Contains(output, reason) {
		t.check(fmt.Errorf("that should have failed with %q", reason))
	}
}

func (t *terminal) waitUntil(blockTime time.Time) {
	if t.err == nil {
		_, t.err = t.node.WaitForTime(t.ctx, blockTime)
	}
}

func (t *terminal) address(key string) string {
	address, err := t.node.Address(t.ctx, key)
	t.check(err)
	return address
}
