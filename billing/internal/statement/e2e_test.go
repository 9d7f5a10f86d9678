//go:build e2e

package statement_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/books"
)

type printed struct {
	KnownSince time.Time           `json:"known_since"`
	Holders    []map[string]string `json:"holders"`
	Total      map[string]string   `json:"total"`
	Entries    []map[string]string `json:"entries"`
	Notes      []string            `json:"notes"`
}

var always = []string{"statement", credits, "--since", "2020-01-01", "--until", "2200-01-01", "--tz", "Asia/Tokyo"}

// restartFromGenesis begins the chain again with 500 credits for a holder, and lets it prune its blocks.
func restartFromGenesis(t *testing.T, e *billingtest.Env, holder string) {
	require.NoError(t, e.Node.Stop())
	_, err := e.Node.Run(t.Context(), "comet", "unsafe-reset-all")
	require.NoError(t, err)
	path := filepath.Join(e.Node.Home, "config", "genesis.json")
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	type object = map[string]any
	var genesis object
	require.NoError(t, json.Unmarshal(file, &genesis))
	evidence := genesis["consensus"].(object)["params"].(object)["evidence"].(object)
	evidence["max_age_num_blocks"], evidence["max_age_duration"] = "2", "1000000"
	module := genesis["app_state"].(object)["ephemeral"].(object)
	denom := module["denoms"].([]any)[0].(object)
	module["clock"], denom["minted"] = genesis["genesis_time"], "500"
	denom["books"] = []object{{"address": holder, "records": []object{{"amount": "500",
		"expires_at": fmt.Sprint(time.Now().Unix() + 86400)}}}}
	file, err = json.Marshal(genesis)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, file, 0o600))
	require.NoError(t, e.Node.Launch(t.Context(), "start"))
}

func TestTheCommandsFollowARealNodeThroughKillsAndPruning(t *testing.T) {
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		ctx, user := t.Context(), e.Address("user1")
		restartFromGenesis(t, e, user)
		e.Tx("set-schedule", credits, "--adaptive", "--from", "issuer")
		for kill := range 3 {
			follower := e.Start("portal", "--listen", "127.0.0.1:0")
			e.Tx("mint", "id:acme", "20credits", "--ttl", "1s", "--exact", "--reference", fmt.Sprint("trial-", kill), "--from", "issuer")
			follower.Await("the portal", func() bool { return strings.Contains(follower.Log(), "serving the portal") })
			follower.Kill()
		}
		failed, err := e.Node.Tx(ctx, "ephemeral", "burn", "9999credits", "--fees", "3credits", "--gas", "300000", "--from", "user1")
		require.NoError(t, err)
		require.NotZero(t, failed.Code)

		var s printed
		require.NoError(t, e.Node.Await(ctx, func() bool {
			e.JSON(&s, always...)
			return s.Total["expired"] == "60"
		}))
		require.Equal(t, map[string]string{"opening": "500", "granted": "60", "received": "0", "refunded": "0", "sent": "0",
			"spent": "3", "expired": "60", "voided": "0", "closing": "497"}, s.Total)
		require.Contains(t, e.Run(append(always, "--holder", "id:acme", "-o", "csv")...), ",grant,trial-2,,20,")
		require.Contains(t, e.Run(always...), "id:acme")
		e.JSON(&s, append(always, "--holder", user)...)
		require.Equal(t, []string{"fee", failed.Hash}, []string{s.Entries[0]["kind"], s.Entries[0]["txhash"]})
		require.Contains(t, e.Fail("statement", credits, "--since", "2020-01-01", "--until", "2020-02-01"), "--tz")

		portal, url := e.Serve("portal", "--public")
		portal.Await("the portal", func() bool { return strings.Contains(portal.Log(), "serving the portal") })
		for address, shows := range map[string]string{url + "/accounts/" + user + "?denom=credits": ">497<",
			e.Run("portal", "link", "id:acme", "--denom", credits): "This link works once"} {
			portal.Await(shows, func() bool { return strings.Contains(fetch(t, strings.TrimSpace(address)), shows) })
		}
		portal.Stop()

		db := e.Store()
		_, err = db.ExecContext(ctx, `DELETE FROM entries WHERE kind = 'fee'`)
		require.NoError(t, err)
		require.Contains(t, e.Fail(always...), "does not reconcile: burned is 3 on the chain")

		cursor, err := books.ReadCursor(ctx, db)
		require.NoError(t, err)
		require.NoError(t, e.Node.Stop())
		require.NoError(t, e.Node.Launch(ctx, "start", "--pruning", "custom", "--pruning-keep-recent", "20", "--pruning-interval",
			"10", "--min-retain-blocks", "25"))
		node, err := rpchttp.New(e.Node.RPC, "/websocket")
		require.NoError(t, err)
		require.NoError(t, e.Node.Await(ctx, func() bool {
			status, err := node.Status(ctx)
			return err == nil && status.SyncInfo.EarliestBlockHeight > cursor.Height+1
		}))
		require.Contains(t, e.Fail(always...), "the node has pruned those before")

		// The node stops pruning here, or a slow machine could fall behind it again.
		require.NoError(t, e.Node.Stop())
		require.NoError(t, e.Node.Launch(ctx, "start"))
		require.Contains(t, e.Run("reindex"), "The history is known from")
		s = printed{}
		e.JSON(&s, always...)
		require.Equal(t, []string{"497", "0", "497"}, []string{s.Total["opening"], s.Total["granted"], s.Total["closing"]})
		require.True(t, s.KnownSince.After(cursor.Time))
		require.Contains(t, s.Notes[0], "known only since")
	})
}

func fetch(t *testing.T, url string) string {
	response, err := http.Get(url)
	require.NoError(t, err)
	defer func() { require.NoError(t, response.Body.Close()) }()
	page, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(page)
}
