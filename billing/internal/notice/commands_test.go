//go:build e2e

package notice

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
)

func TestCommandsOnARealNode(t *testing.T) {
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		denom, user1, user2 := "ephemeral/"+e.Address("issuer")+"/api", e.Address("user1"), e.Address("user2")
		e.Tx("create-denom", "api", "--ttl", "1000s", "--buckets", "250", "--from", "issuer")
		e.Tx("mint", user1, "7"+denom, "--from", "issuer")
		e.Tx("mint", user2, "50"+denom, "--ttl", "1s", "--from", "issuer")
		var list struct{ Notices []Notice }
		rules := []string{denom, "--low", "10"}
		require.Eventually(t, func() bool {
			e.JSON(&list, slices.Concat([]string{"notice", "list"}, rules)...)
			return len(list.Notices) == 4
		}, billingtest.Patience, time.Second/4)
		var listed, got []string
		for _, n := range list.Notices {
			listed, got = append(listed, n.ID), append(got, string(n.Kind)+" "+n.Address+" "+n.Amount.Dec())
		}
		require.Equal(t, []string{"expiring " + user1 + " 7", "low " + user1 + " 7", "exhausted " + user2 + " 0",
			"lapsed " + user2 + " 50"}, got)
		require.Equal(t, "kind,address,customer,amount,expires_at,id\nlow,"+user1+",,7,,"+listed[1]+"\n",
			e.Run("notice", "list", denom, "--kind", "low", "--low", "7", "-o", "csv"))

		server, file := newReceiver(t), filepath.Join(t.TempDir(), "secret")
		require.NoError(t, os.WriteFile(file, []byte(secret+"\n"), 0o600))
		run := slices.Concat([]string{"notice", "run", "--url", server.URL + "/hook"}, rules)
		require.Contains(t, e.Fail(run...), "--secret-file")
		require.Contains(t, e.Fail(append(run, "--secret-file", "/dev/zero")...), "longer than")
		run = append(run, "--secret-file", file)
		listed = listed[:2] // The others are past.
		server.answerWith(func(w http.ResponseWriter) { w.WriteHeader(http.StatusServiceUnavailable) })
		require.Contains(t, e.Fail(append(run, "--once")...), "503")
		refused, _ := server.take()
		require.Subset(t, refused, listed)

		server.answerWith(nil)
		var delivered []string
		await := func(p *billingtest.Process, want ...string) {
			p.Await("the notices", func() bool {
				ids, _ := server.take()
				delivered = append(delivered, ids...)
				return !slices.ContainsFunc(want, func(id string) bool { return !slices.Contains(delivered, id) })
			})
		}
		a, b := e.Start(run...), e.Start(run...)
		await(a, listed...)
		require.ElementsMatch(t, listed, delivered)
		b.Kill()
		e.Tx("burn", "7"+denom, "--from", "user1")
		e.JSON(&list, "notice", "list", denom, "--kind", "exhausted")
		require.Len(t, list.Notices, 2)
		await(a, list.Notices[slices.IndexFunc(list.Notices, func(n Notice) bool { return n.Address == user1 })].ID)
		a.Stop()
	})
}
