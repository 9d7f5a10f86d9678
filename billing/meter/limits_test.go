package meter_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/billing/internal/journal"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// withClient gives a meter a client of the burner's that differs from the usual.
func (s *shop) withClient(edit func(*client.Config)) func(*meter.Config) {
	config := s.settings("user2")
	edit(&config)
	chain, err := client.New(s.t.Context(), config)
	require.NoError(s.t, err)
	return func(c *meter.Config) { c.Chain = chain }
}

func TestOneCustomerCannotFillTheQueue(t *testing.T) {
	s := newShop(t)
	c, broke, giveUp := s.customer("id:ada", 10), s.customer("id:broke", 0), make(chan struct{})
	m := s.middleware(hello, s.withClient(func(c *client.Config) {
		c.Sign = func(context.Context, client.Draft) ([]byte, error) {
			<-giveUp
			return nil, errors.New("the signer is stuck")
		}
	}), func(config *meter.Config) {
		config.Customer = func(r *http.Request) (string, error) { return r.URL.Path[1:], nil }
	})
	statuses := make(chan map[int]int)
	go func() {
		statuses <- atOnce(1000, func(int) (reply, error) {
			w, r := httptest.NewRecorder(), httptest.NewRequest("GET", "/"+c.address, nil)
			m.Handler(hello).ServeHTTP(w, r)
			return reply{status: w.Code}, nil
		})
	}()
	await(t, "the requests to wait", func() bool { return m.metric("meter_waiting_requests") == 1000 })
	require.Equal(t, 503, m.get(c, "/"+c.address).status)
	require.Equal(t, 402, m.get(broke, "/"+broke.address).status)
	close(giveUp)
	require.Equal(t, map[int]int{503: 1000}, <-statuses)
}

// smallBlocks is the app on a chain whose blocks take only a few rows.
type smallBlocks struct{ network.Application }

func (a smallBlocks) InitChain(req *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	req.ConsensusParams.Block.MaxGas = 1_000_000
	return a.Application.InitChain(req)
}

func TestTransactionsShrinkToFitTheChainsBlocks(t *testing.T) {
	s := newShopOn(t, network.Config{NewApp: func(logger log.Logger, db dbm.DB, opts servertypes.AppOptions, options ...func(*baseapp.BaseApp)) network.Application {
		return smallBlocks{app.New(logger, db, nil, true, opts, options...)}
	}})
	customers := s.crowd(60)
	m := s.middleware(hello)
	require.Equal(t, map[int]int{200: 60}, atOnce(60, func(i int) (reply, error) { return m.try(customers[i], "GET", "/") }))
	m.stop()
	s.requireSettled(60)
	require.Positive(t, m.metric("meter_transactions_total", "hold", "refused")+m.metric("meter_transactions_total", "settle", "refused"))
}

// pruned passes calls to a node, but answers as if it had dropped its first blocks.
func pruned(node string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		var call struct{ ID, Method json.RawMessage }
		if json.Unmarshal(body, &call) == nil && string(call.Method) == `"block"` {
			fmt.Fprintf(w, `{"jsonrpc":"2.0","id":%s,"error":{"code":-32603,"data":"height 2 is not available, lowest height is 3"}}`, call.ID)
			return
		}
		res, err := http.Post(strings.Replace(node, "tcp:", "http:", 1), "application/json", bytes.NewReader(body))
		if err != nil {
			http.Error(w, err.Error(), http.StatusBadGateway)
			return
		}
		defer res.Body.Close()
		body, _ = io.ReadAll(res.Body)
		_, _ = w.Write(bytes.Replace(body, []byte(`"earliest_block_height":"1"`), []byte(`"earliest_block_height":"3"`), 1))
	}
}

func TestABatchThatNeverLeftIsSentAgainOnlyWithProof(t *testing.T) {
	for name, want := range map[string]struct{ burned, unproved int64 }{"blocks kept": {4, 0}, "blocks pruned": {0, 4}} {
		t.Run(name, func(t *testing.T) {
			s := newShop(t)
			c, dir := s.customer("id:ada", 0), t.TempDir()
			inDir := func(c *meter.Config) { c.JournalDir = dir }
			mint := s.mint(c, 10)
			mint.Permanent = true
			s.send(mint)
			_, err := s.burner.Send(t.Context(), &types.MsgHold{
				Sender: s.burner.Address(), Denom: s.denom, Rows: []types.HoldRow{{Holder: c.address, Id: "old", Amount: "10", TimeoutSeconds: 3600}},
			})
			require.NoError(t, err)

			// This is what a kill between recording a batch and broadcasting it leaves.
			s.middleware(hello, inDir).stop()
			paths, err := filepath.Glob(filepath.Join(dir, "*.journal"))
			require.NoError(t, err)
			j, _, err := journal.Open(paths[0])
			require.NoError(t, err)
			owed := bucket.Book{{Amount: *uint256.NewInt(4), Expiry: bucket.Never}}
			require.NoError(t, errors.Join(j.OpenHold("old", c.address), j.Charge("old", owed), j.Send(journal.Batch{
				Rows:   []journal.Row{{Hold: "old", Units: journal.Units(owed)}},
				Ticket: client.Ticket{ChainID: s.burner.ChainID(), TxHash: strings.Repeat("AB", 32), Since: 1, TimeoutHeight: 3, Count: 1},
			}), j.Close()))

			m := s.middleware(hello, inDir, s.withClient(func(c *client.Config) {
				if want.unproved > 0 {
					c.Node = serve(t, pruned(c.Node))
				}
			}))
			m.stop()
			s.requireSettled(want.burned)
			require.Equal(t, want.unproved, m.metric("meter_settled_units_total", "unproved"))
		})
	}
}
