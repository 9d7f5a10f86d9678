package main

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	denom     = "credits"
	blockTime = time.Second
	// credits is what each customer starts with.
	credits = "1000000000"
	// Each meter signs with a key of its own, and the first with the issuer's.
	syncKey, middlewareKey = "user1", "user2"
)

// rig is a chain with funded customers, an upstream, and the servers before it.
type rig struct {
	build, dir string
	node       *devnode.Node
	upstream   *httptest.Server
	// keys are the warm customers', and then those that takeKeys has yet to give.
	keys    []string
	servers []*server
}

func (r *rig) open(ctx context.Context, build string, customers int) (err error) {
	r.build, err = filepath.Abs(build)
	if err != nil {
		return err
	}
	// The system's own temporary directory may be in memory.
	r.dir, err = os.MkdirTemp(r.build, "meterbench")
	if err != nil {
		return err
	}
	r.node, err = devnode.Start(ctx, filepath.Join(r.build, "ephemerald"), r.dir, "--block-time", blockTime.String())
	if err != nil {
		return err
	}
	r.upstream = httptest.NewServer(http.HandlerFunc(api))
	return r.fund(ctx, customers)
}

func (r *rig) warmKeys() []string { return r.keys[:warmCustomers] }

// takeKeys returns the keys of customers who have not called yet.
func (r *rig) takeKeys(count int) []string {
	rest := len(r.keys) - count
	taken := r.keys[rest:]
	r.keys = r.keys[:rest]
	return taken
}

// write puts a file in the rig's directory, and returns its path.
func (r *rig) write(name, content string) (string, error) {
	path := filepath.Join(r.dir, name)
	return path, os.WriteFile(path, []byte(content), 0o600)
}

func (r *rig) fund(ctx context.Context, customers int) (err error) {
	chain, err := client.Open(ctx, r.dir, "issuer")
	if err != nil {
		return err
	}
	db, err := store.Open(ctx, filepath.Join(r.dir, "billing"), "")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	var rows []types.MintRow
	for i := range customers {
		address, err := chain.Customer(denom, strconv.Itoa(i))
		if err != nil {
			return err
		}
		if err := store.RememberCustomer(ctx, db, address, strconv.Itoa(i)); err != nil {
			return err
		}
		_, key, err := apikey.Create(ctx, db, denom, address, "")
		if err != nil {
			return err
		}
		r.keys, rows = append(r.keys, key), append(rows, types.MintRow{Recipient: address, Amount: credits})
	}
	for rows := range slices.Chunk(rows, 1000) {
		if _, err := chain.Send(ctx, &types.MsgMintBatch{Sender: chain.Address(), Denom: denom, Rows: rows}); err != nil {
			return err
		}
	}
	for _, key := range []string{syncKey, middlewareKey} {
		burner, err := r.node.Address(ctx, key)
		if err != nil {
			return err
		}
		grant := &types.MsgGrantRole{Sender: chain.Address(), Denom: denom, Role: types.RoleBurner, Address: burner}
		if _, err := chain.Send(ctx, grant); err != nil {
			return err
		}
	}
	return nil
}

func (r *rig) stopServers() (err error) {
	for _, s := range r.servers {
		err = errors.Join(err, s.stop())
	}
	r.servers = nil
	return err
}

func (r *rig) close() error {
	err := r.stopServers()
	if r.upstream != nil {
		r.upstream.Close()
	}
	return errors.Join(err, r.node.Stop(), os.RemoveAll(r.dir))
}
