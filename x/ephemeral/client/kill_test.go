package client_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/cosmos/cosmos-sdk/codec"
	codectypes "github.com/cosmos/cosmos-sdk/codec/types"
	cryptocodec "github.com/cosmos/cosmos-sdk/crypto/codec"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	workers     = 2
	workerLanes = 5
	laneMints   = 6
	workerKills = 6
)

// Processes with one key mint through a faulty proxy, and are killed as their
// transactions leave. The mints have no references, so that nothing but the
// sender's own proofs keeps one from landing twice. $EPHEMERAL_SEED picks other faults.
func TestExactlyOnceThroughFaultsAndKills(t *testing.T) {
	seed, _ := strconv.ParseUint(os.Getenv("EPHEMERAL_SEED"), 10, 64) // The default is zero.
	onBothChains(t, func(t *testing.T, n *network.Network, _ bool) {
		c := open(t, n)
		minter := open(t, n, func(cfg *client.Config) { cfg.Keyring, cfg.Key = workerKeyring(t), "worker" }).Address()
		_, err := c.Send(t.Context(), mint(c, minter, 1, ""),
			&types.MsgGrantRole{Sender: c.Address(), Denom: "credits", Role: types.RoleMinter, Address: minter})
		require.NoError(t, err)

		want := map[string]int64{minter: 1}
		var running sync.WaitGroup
		for worker := range uint64(workers) {
			rules := []faulty.Rule{faulty.Seeded(seed*workers+worker, 0.15)}
			if worker%2 == 1 {
				rules = append(rules, faulty.NoIndex)
			}
			node, dir := faulty.Proxy(t, n.Client.NodeURI, rules...), t.TempDir()
			for i := range workerLanes * laneMints {
				address, err := c.Holder(t.Context(), "credits", fmt.Sprint("id:", dir, i))
				require.NoError(t, err)
				want[address] = 1
			}
			running.Go(func() { superviseWorker(t, node, dir, rand.New(rand.NewPCG(seed, worker))) })
		}
		running.Wait()
		// Whatever the proxy still holds must have its chance to land.
		_, err = n.WaitForTime(time.Now().Add(time.Second))
		require.NoError(t, err)
		require.Equal(t, want, holders(t, c))
	})
}

func superviseWorker(t *testing.T, node, dir string, random *rand.Rand) {
	for life := 0; life <= workerKills; life++ {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestWorker$", "-test.timeout=5m")
		cmd.Env = append(os.Environ(), "WORKER_NODE="+node, "WORKER_DIR="+dir)
		stderr, err := cmd.StderrPipe()
		var stdout bytes.Buffer
		cmd.Stdout = &stdout
		if !assert.NoError(t, err) || !assert.NoError(t, cmd.Start()) {
			return
		}
		killed, tickets := false, 1+random.IntN(workerLanes)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			tickets--
			if tickets == 0 && life < workerKills {
				time.Sleep(time.Duration(random.IntN(3)*random.IntN(40)) * time.Millisecond)
				killed = cmd.Process.Kill() == nil
			}
		}
		if err := cmd.Wait(); !killed {
			assert.NoError(t, err, stdout.String())
			t.Logf("a worker was killed %d times", life)
			return
		}
	}
}

func workerKeyring(t *testing.T) keyring.Keyring {
	registry := codectypes.NewInterfaceRegistry()
	cryptocodec.RegisterInterfaces(registry)
	keys := keyring.NewInMemory(codec.NewProtoCodec(registry))
	require.NoError(t, keys.ImportPrivKeyHex("worker", fmt.Sprintf("%064x", 4711), "secp256k1"))
	return keys
}

// TestWorker is the process that the test above kills.
func TestWorker(t *testing.T) {
	dir := os.Getenv("WORKER_DIR")
	if dir == "" {
		t.Skip("it runs as a child of TestExactlyOnceThroughFaultsAndKills")
	}
	// The client must go by the chain's prefix, and not by the program's.
	sdk.GetConfig().SetBech32PrefixForAccount("other", "otherpub")
	cfg := client.Config{
		Node: os.Getenv("WORKER_NODE"), Keyring: workerKeyring(t), Key: "worker",
		TimeoutBlocks: 8, Timeout: 5 * time.Second, RequestTimeout: 300 * time.Millisecond,
	}
	c, err := client.New(t.Context(), cfg)
	for err != nil {
		c, err = client.New(t.Context(), cfg)
	}
	var lanes sync.WaitGroup
	for lane := range workerLanes {
		lanes.Go(func() {
			for i := lane * laneMints; i < (lane+1)*laneMints; i++ {
				for !mintOnce(t, c, fmt.Sprint("id:", dir, i), filepath.Join(dir, strconv.Itoa(i))) && !t.Failed() {
					time.Sleep(10 * time.Millisecond)
				}
			}
		})
	}
	lanes.Wait()
}

// mintOnce keeps a ticket in a file, and reports whether the mint has landed.
func mintOnce(t *testing.T, c *client.Client, customer, file string) bool {
	ctx, done := context.Background(), file+".done"
	if _, err := os.Stat(done); err == nil {
		return true
	}
	res := client.Result{Status: client.Refused}
	if saved, err := os.ReadFile(file); !errors.Is(err, fs.ErrNotExist) {
		var ticket client.Ticket
		assert.NoError(t, errors.Join(err, json.Unmarshal(saved, &ticket)))
		res, _ = c.Settle(ctx, ticket)
	}
	if res.Status == client.Refused {
		to, err := c.Holder(ctx, "credits", customer)
		if err != nil {
			return false
		}
		res, _ = c.Do(ctx, client.Operation{Msgs: []sdk.Msg{mint(c, to, 1, "")}, Record: func(ticket client.Ticket) error {
			defer fmt.Fprintln(os.Stderr, ticket.TxHash)
			data, err := json.Marshal(ticket)
			return errors.Join(err, os.WriteFile(file+".new", data, 0o600), os.Rename(file+".new", file))
		}})
	}
	return res.Status == client.Landed && assert.NoError(t, os.WriteFile(done, nil, 0o600))
}
