// Command meterbench times the meter beside a plain Go reverse proxy, nginx, and
// nginx with Lua and Redis. Each is a process of its own before one upstream, and the
// meter has a real node and its journal on the disk of BUILD_DIR, which holds the binaries.
//
//	meterbench [-short] BUILD_DIR
package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

const (
	connections   = 64
	warmCustomers = 100
)

// size is how much is measured.
type size struct {
	rounds, seconds, cold int
	crowds                []int
	// span is the simulated time over which the disk's growth is measured.
	span time.Duration
}

type figures map[string]float64

func main() {
	short := flag.Bool("short", false, "measure little, only to show that it works")
	plain := flag.String("plain-proxy", "", "be the plain proxy, on this address, for the upstream in the argument")
	middleware := flag.String("middleware", "", "be the upstream behind the middleware, on this address, with the home in the argument")
	admin := flag.String("admin", "", "where the middleware serves its metrics")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()

	var err error
	switch {
	case flag.NArg() != 1:
		err = errors.New("usage: meterbench [-short] BUILD_DIR")
	case *plain != "":
		err = servePlainProxy(ctx, *plain, flag.Arg(0))
	case *middleware != "":
		err = serveMiddleware(ctx, *middleware, *admin, flag.Arg(0))
	case *short:
		err = run(ctx, flag.Arg(0), size{rounds: 1, seconds: 1, cold: 2, crowds: []int{200}, span: 20 * time.Second})
	default:
		err = run(ctx, flag.Arg(0), size{rounds: 11, seconds: 2, cold: 41, crowds: []int{1_000, 10_000}, span: 2 * time.Hour})
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "Error:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, build string, size size) error {
	out := figures{}
	if err := out.speedAndMemory(ctx, build, size); err != nil {
		return err
	}
	if err := out.disk(ctx, build, size.span); err != nil {
		return err
	}
	data, err := json.MarshalIndent(out, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(build, "meter.json"), append(data, '\n'), 0o644)
}

func (out figures) speedAndMemory(ctx context.Context, build string, size size) (err error) {
	r := new(rig)
	defer func() { err = errors.Join(err, r.close()) }()
	if err := r.open(ctx, build, warmCustomers+size.cold+slices.Max(size.crowds)); err != nil {
		return err
	}
	if err := out.compare(ctx, r, size); err != nil {
		return err
	}
	return out.crowd(ctx, r, size)
}
