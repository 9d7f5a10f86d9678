//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/loopback"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

const (
	price   = 3
	granted = 1000
)

// meterSettings has every setting that release 2's docs show. Holds outlast the slowest run.
var meterSettings = fmt.Sprintf(`
price: %d
top_up_url: https://example.com/buy?for={address}
routes:
  - {method: GET, path: /docs/*, price: 0}
  - {method: POST, path: "/v1/models/{name}/run", price: 50}
sync: false
hold_for: 1h
idle: 10m
settle_every: 1s
wait: 2m
upstream_timeout: 10m
drain: 1m
settle_on_stop: 1m
`, price)

// payer is a customer of the meter, and what they have been served.
type payer struct {
	customer, key string
	spent         int
}

func (p *payer) left() string { return strconv.Itoa(granted - p.spent) }

// storeMeter kills a meter with a hold open for an id: customer and for one with a
// key. Each has usage that is captured, and usage that only the journal has, part of
// which is in a transaction that the meter was cut off in.
func (b *billing) storeMeter() (check func()) {
	payers := []*payer{{customer: "id:ada"}, {customer: b.address("user1")}}
	for _, p := range payers {
		b.tx("ephemeral mint %s %dcredits --from issuer", p.customer, granted)
		_, p.key = b.createKey(p.customer)
	}
	id, revoked := b.createKey("id:ada")
	b.runBilling("api-key revoke %s", id)

	way := b.newCut(b.fate)
	old, url := b.startMeter(way.url)
	b.call(url, payers, 7)
	b.await("the first captures", func() bool { return b.spentOnChain(payers[0]) == 7*price && b.spentOnChain(payers[1]) == 7*price })
	way.at(1)
	b.call(url, payers, 5)
	way.await(old)
	b.call(url, payers, 2)
	way.kill(old)
	require.Len(b.t, b.holds(), len(payers))

	return func() {
		meter, url := b.startMeter(b.RPC)
		b.await("what release 2 served to be charged", func() bool {
			return b.spentOnChain(payers[0]) >= payers[0].spent && b.spentOnChain(payers[1]) >= payers[1].spent
		})
		require.Equal(b.t, http.StatusUnauthorized, b.request(url, revoked), "a revoked key")
		b.call(url, payers, 4)
		require.NoError(b.t, meter.Stop())
		b.waitForHeight(b.latest().Height + 1)
		require.Empty(b.t, b.holds())
		for _, p := range payers {
			require.Equal(b.t, p.left(), b.balance(p.customer, "credits"), p.customer)
			var statement struct {
				Total struct{ Spent, Closing string }
			}
			b.billingJSON(&statement, statementUntil(afterEverything)+" --holder %s", p.customer)
			require.Equal(b.t, strconv.Itoa(p.spent), statement.Total.Spent, p.customer)
			require.Equal(b.t, p.left(), statement.Total.Closing, p.customer)
		}
	}
}

func (b *billing) createKey(customer string) (id, secret string) {
	var made struct{ ID, Key string }
	b.billingJSON(&made, "api-key create %s --denom credits --label %s", customer, "Ada's laptop")
	return made.ID, made.Key
}

func (b *billing) startMeter(node string) (meter *process.Process, url string) {
	upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "{}") }))
	b.t.Cleanup(upstream.Close)
	address := freeAddress()
	meter = b.start("meter --denom credits --from issuer --config %s --upstream %s --listen %s --node %s",
		b.write("meter.yaml", meterSettings), upstream.URL, address, node)
	require.NoError(b.t, meter.AwaitListening(b.t.Context(), address))
	return meter, "http://" + address
}

func freeAddress() string { return loopback.Address(must(loopback.FreePorts()).API) }

// call has each payer make some requests, which must be served.
func (b *billing) call(url string, payers []*payer, times int) {
	for range times {
		for _, p := range payers {
			require.Equal(b.t, http.StatusOK, b.request(url, p.key), p.customer)
			p.spent += price
		}
	}
}

func (b *billing) request(url, key string) (status any) {
	return b.fetch(url, http.Header{"Authorization": {"Bearer " + key}})["status"]
}

// spentOnChain is what a payer has neither in their account nor in a hold.
func (b *billing) spentOnChain(p *payer) int {
	var wallet struct {
		Holdings []struct {
			Amount, Held int `json:",string"`
		}
	}
	b.json(&wallet, "query ephemeral wallet %s --denoms credits", p.customer)
	require.Len(b.t, wallet.Holdings, 1)
	return granted - wallet.Holdings[0].Amount - wallet.Holdings[0].Held
}

func (b *billing) holds() []any {
	return dig(b.get("/timebucket/ephemeral/v1/holds?denom=credits", 0), "body", "holds").([]any)
}
