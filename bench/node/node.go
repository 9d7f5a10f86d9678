package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	denom = "credits"
	grant = 100
)

// bench is a stopped dev chain, and the accounts that a trial pays.
type bench struct {
	*devnode.Node
	startArgs []string
	holders   []string
}

// figures are what one trial cost. CPU and memory are the node's alone.
type figures struct {
	Holders    int     `json:"holders"`
	Seconds    float64 `json:"seconds"`
	CPUSeconds float64 `json:"cpu_seconds"`
	PeakMB     float64 `json:"peak_mb"`
}

func measure(ctx context.Context, t trial, binary, dir, profiles string) (_ figures, err error) {
	home, err := os.MkdirTemp(dir, "bench-node-")
	if err != nil {
		return figures{}, err
	}
	defer os.RemoveAll(home)
	b := bench{startArgs: []string{"start", "--log_level", "error"}, holders: addresses(t.size)}
	if profiles != "" {
		b.startArgs = append(b.startArgs, "--cpu-profile", filepath.Join(profiles, t.name+".pprof"))
	}
	b.Node, err = devnode.Start(ctx, binary, home, "--block-time", "300ms")
	if err != nil {
		return figures{}, err
	}
	if err := b.Stop(); err != nil {
		return figures{}, err
	}
	defer func() { err = errors.Join(err, b.Stop()) }()
	return t.run(&b, ctx)
}

// addresses are spread evenly, as real ones are, and are the same in every run.
func addresses(count int) []string {
	random := rand.NewChaCha8([32]byte{})
	holders := make([]string, count)
	for i := range holders {
		address := make(sdk.AccAddress, 20)
		_, _ = random.Read(address) // It never fails.
		holders[i] = address.String()
	}
	return holders
}

// timed measures work on a node that is already running.
func (b *bench) timed(work func() error) (figures, error) {
	began := time.Now()
	before, err := b.usage(began)
	if err != nil {
		return figures{}, err
	}
	if err := work(); err != nil {
		return figures{}, err
	}
	after, err := b.usage(began)
	after.CPUSeconds -= before.CPUSeconds
	return after, err
}

// usage asks Linux what the node has used since it started.
func (b *bench) usage(began time.Time) (figures, error) {
	const ticksPerSecond = 100 // Linux's fixed unit for programs
	stat, statErr := os.ReadFile(fmt.Sprintf("/proc/%d/stat", b.Pid()))
	status, statusErr := os.ReadFile(fmt.Sprintf("/proc/%d/status", b.Pid()))
	_, peak, alive := strings.Cut(string(status), "VmHWM:")
	if !alive {
		return figures{}, errors.Join(errors.New("/proc has no figures for the node"), statErr, statusErr)
	}
	fields := strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))
	user, userErr := strconv.ParseFloat(fields[11], 64)
	system, systemErr := strconv.ParseFloat(fields[12], 64)
	peakKB, peakErr := strconv.ParseFloat(strings.Fields(peak)[0], 64)
	return figures{
		Holders: len(b.holders), Seconds: time.Since(began).Seconds(),
		CPUSeconds: (user + system) / ticksPerSecond, PeakMB: peakKB / 1024,
	}, errors.Join(userErr, systemErr, peakErr)
}

// checkSupply makes sure that the work which was timed was done.
func (b *bench) checkSupply(ctx context.Context) error {
	var response struct{ Supply struct{ Live string } }
	if err := b.JSON(ctx, &response, "query", types.ModuleName, "supply", denom); err != nil {
		return err
	}
	if want := strconv.Itoa(grant * len(b.holders)); response.Supply.Live != want {
		return fmt.Errorf("%s units are live, not %s", response.Supply.Live, want)
	}
	return nil
}
