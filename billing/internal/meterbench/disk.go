package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

const (
	steadyCustomers = 200
	callEvery       = 2 * time.Second
	quarterHour     = 15 * time.Minute
)

// steady is the meter's core on a clock that runs as fast as its customers can call.
type steady struct {
	ahead  atomic.Int64
	ledger *tab.Ledger
	pool   *tab.Pool
	payers []tab.Payer
}

func (s *steady) now() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) }

// disk measures what steady customers add to a node of their own and to the
// database, beside a node that makes blocks with nothing in them.
func (out figures) disk(ctx context.Context, build string, span time.Duration) (err error) {
	r, s := new(rig), new(steady)
	defer func() { err = errors.Join(err, r.close()) }()
	if err := r.open(ctx, build, steadyCustomers); err != nil {
		return err
	}
	idle, err := devnode.Start(ctx, r.node.Binary, filepath.Join(r.dir, "idle"), "--block-time", blockTime.String())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, idle.Stop()) }()
	if err := s.open(ctx, r); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.pool.Close(ctx), s.ledger.Close(ctx), s.ledger.DB.Close()) }()

	// A customer's first rows and first debit are not a day's growth.
	var sizes [2]struct{ node, idle, database int64 }
	for i, span := range []time.Duration{min(span, quarterHour) / 2, span} {
		if err := s.call(ctx, span); err != nil {
			return err
		}
		sizes[i].node, sizes[i].idle = sizeOf(filepath.Join(r.dir, "data")), sizeOf(filepath.Join(idle.Home, "data"))
		const databaseBytes = `SELECT page_count * page_size FROM pragma_page_count, pragma_page_size`
		if err := s.ledger.DB.QueryRowContext(ctx, databaseBytes).Scan(&sizes[i].database); err != nil {
			return err
		}
	}
	perCustomerDay := func(bytes int64) float64 { return float64(bytes) / steadyCustomers * 24 / span.Hours() }
	node := perCustomerDay(sizes[1].node - sizes[0].node - (sizes[1].idle - sizes[0].idle))
	database := perCustomerDay(sizes[1].database - sizes[0].database)
	out["bytes_per_customer_day"] = node + database
	fmt.Printf("\nEach of %d customers who call every %s adds %.0f kB a day to the node and %.0f kB to the database, over %s simulated.\n",
		steadyCustomers, callEvery, node/1000, database/1000, span)
	return nil
}

func (s *steady) open(ctx context.Context, r *rig) error {
	chain, err := client.Open(ctx, r.dir, "issuer")
	if err != nil {
		return err
	}
	dir := filepath.Join(r.dir, "billing")
	db, err := store.Open(ctx, dir, "")
	if err != nil {
		return err
	}
	keys, err := apikey.ListAll(ctx, db)
	if err != nil {
		return err
	}
	for _, key := range keys {
		s.payers = append(s.payers, tab.Payer{Address: key.Address, Keyless: true, Key: key.ID})
	}
	s.ledger, err = tab.Open(ctx, tab.Config{DB: db, Chain: chain, Denom: denom, Now: s.now, Log: slog.Default()})
	if err != nil {
		return err
	}
	s.pool, err = s.ledger.OpenPool(ctx, dir, false)
	return err
}

// call has every customer call throughout a span. The clock waits for each debit.
func (s *steady) call(ctx context.Context, span time.Duration) error {
	for range span / callEvery {
		s.ahead.Add(int64(callEvery))
		var calls errgroup.Group
		for _, payer := range s.payers {
			calls.Go(func() error {
				charge, err := s.pool.Reserve(ctx, tab.Request{Payer: payer, Item: "GET /v1/answer", Price: 1})
				if err == nil {
					err = charge.Record(1)
					charge.Finish(1)
				}
				return err
			})
		}
		if err := errors.Join(calls.Wait(), s.ledger.SettleDue(ctx)); err != nil {
			return err
		}
	}
	return nil
}

// sizeOf leaves out files that go while it counts.
func sizeOf(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, walkErr error) error {
		if walkErr == nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				bytes += info.Size()
			}
		}
		return nil
	})
	return bytes
}
