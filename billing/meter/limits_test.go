package meter_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"testing"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/baseapp"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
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
	newApp := func(logger log.Logger, db dbm.DB, opts servertypes.AppOptions, options ...func(*baseapp.BaseApp)) network.Application {
		return smallBlocks{app.New(logger, db, nil, true, opts, options...)}
	}
	s := newShopOn(t, network.Config{NewApp: newApp})
	customers := s.crowd(60)
	m := s.middleware(hello)
	require.Equal(t, map[int]int{200: 60}, atOnce(60, func(i int) (reply, error) { return m.try(customers[i], "GET", "/") }))
	m.stop()
	s.requireSettled(60)
}
