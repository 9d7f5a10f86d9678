//go:build e2e

package api_test

import (
	"database/sql"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
)

// rateOf has callers share some calls, each waiting for its last, and gives the calls a second.
func rateOf(b *testing.B, callers, calls int, call func(n int) error) float64 {
	var next atomic.Int64
	var group errgroup.Group
	began := time.Now()
	for range callers {
		group.Go(func() error {
			for n := next.Add(1); n <= int64(calls); n = next.Add(1) {
				if err := call(int(n - 1)); err != nil {
					return err
				}
			}
			return nil
		})
	}
	require.NoError(b, group.Wait())
	return float64(calls) / time.Since(began).Seconds()
}

// cpuTime is what a process has used, or zero where there is no /proc.
func cpuTime(pid int) time.Duration {
	const userTicks, tick = 13, 10 * time.Millisecond
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	var user, system time.Duration
	if fields := strings.Fields(string(stat)); len(fields) > userTicks+1 {
		_, _ = fmt.Sscan(fields[userTicks]+" "+fields[userTicks+1], &user, &system)
	}
	return (user + system) * tick
}

func (r *replica) succeed(call, body string) error {
	answer, err := r.try(call, body)
	for err == nil && answer.status == http.StatusServiceUnavailable {
		answer, err = r.try(call, body)
	}
	if err == nil && answer.status != http.StatusOK {
		return fmt.Errorf("%s: %s", call, answer.body)
	}
	return err
}

// BenchmarkAPI drives one `serve` and one node with blocks of a second, from this
// process. Run it with -benchtime 1x; -short leaves out 100,000 customers.
//
// Each customer is made by a grant, and the last 10,000 of those are timed. Usage
// goes to 10,000 customers spread over all: first an event each, which has to ask
// the node about them, and then three more.
func BenchmarkAPI(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchmarkAPI(b, "") })
	b.Run("postgres", func(b *testing.B) { benchmarkAPI(b, storetest.Postgres(b)) })
}

func benchmarkAPI(b *testing.B, url string) {
	const timed = 10_000
	r := newReplica(billingtest.New(b, url, "--block-time", "1s"), "issuer")
	require.NoError(b, os.WriteFile(r.file, fmt.Appendf(nil, "denom: credits\nfrom: issuer\napi: {listen: %q}", r.api), 0o600))
	r.spawn().AwaitListening(r.api)
	r.ok("GET id:0", "") // It waits for the books to begin.
	// measure reports a rate, and the CPU time that the service and the node took for each call.
	measure := func(name string, size, callers, calls int, call func(n int) error) {
		r.Await("the books and the debits", r.isIdle)
		service, node := cpuTime(r.Cmd.Process.Pid), cpuTime(r.env.Node.Pid())
		b.ReportMetric(rateOf(b, callers, calls, call), fmt.Sprintf("%ss/s@%d", name, size))
		service, node = cpuTime(r.Cmd.Process.Pid)-service, cpuTime(r.env.Node.Pid())-node
		b.ReportMetric(float64(service.Microseconds())/float64(calls), fmt.Sprintf("service-µs/%s@%d", name, size))
		b.ReportMetric(float64(node.Microseconds())/float64(calls), fmt.Sprintf("node-µs/%s@%d", name, size))
	}
	var customers atomic.Int64
	grant := func(int) error {
		const body = `{"amount": "1000", "paid": {"amount": "500", "currency": "usd"}}`
		return r.succeed(fmt.Sprintf("PUT id:%d/grants/pack", customers.Add(1)-1), body)
	}
	for _, size := range []int{10_000, 100_000} {
		if testing.Short() && size > timed {
			break
		}
		older := int(customers.Load())
		rateOf(b, 2000, size-timed-older, grant)
		measure("grant", size, 2000, timed, grant)
		use := func(name string) func(int) error {
			return func(n int) error {
				customer := older + n%timed*(size-older)/timed
				return r.succeed(fmt.Sprintf("PUT id:%d/usage/%s-%d", customer, name, n), `{"amount": "1", "item": "job"}`)
			}
		}
		measure("first-event", size, 64, timed, use("first"))
		measure("event", size, 64, 3*timed, use("later"))
	}
	b.ReportMetric(bareInserts(b, r), "bare-inserts/s")
	day, year := balanceTimes(b, r)
	b.ReportMetric(day, "balance-µs@day")
	b.ReportMetric(year, "balance-µs@year")
	b.ReportMetric(0, "ns/op")
}

// isIdle reports whether no debit is due and the books have the chain's last block but one.
func (r *replica) isIdle() bool {
	db := r.env.Store()
	defer db.Close()
	var due, height int64
	err := db.QueryRow(`SELECT (SELECT COUNT(*) FROM tabs WHERE due_at <= $1), height FROM follower`, time.Now().Unix()).Scan(&due, &height)
	require.NoError(r.t, err)
	latest, err := r.env.Node.Latest(r.t.Context())
	require.NoError(r.t, err)
	return due == 0 && height >= latest.Height-1
}

// bareInserts has 64 callers each commit one small row at a time, with the service's own settings for the database.
func bareInserts(b *testing.B, r *replica) float64 {
	db := r.env.Store()
	_, err := db.Exec(`CREATE TABLE bare (name TEXT PRIMARY KEY, amount TEXT NOT NULL)`)
	require.NoError(b, err)
	return rateOf(b, 64, 10_000, func(n int) error {
		return db.WriteRows(b.Context(), func(tx *sql.Tx) error {
			_, err := tx.Exec(`INSERT INTO bare VALUES ($1, '1')`, fmt.Sprint("event-", n))
			return err
		})
	})
}

// balanceTimes gives the median microseconds of GET for two customers, in turn. One
// has a usage row and a debit for each quarter hour of a day, and the other of a year.
func balanceTimes(b *testing.B, r *replica) (day, year float64) {
	db := r.env.Store()
	for customer, quarters := range map[string]int64{"id:0": 96, "id:1": 365 * 96} {
		address := r.ok("GET "+customer, "").get("address")
		require.NoError(b, db.WriteRows(b.Context(), func(tx *sql.Tx) error {
			for slot := (time.Now().Unix()/900 - quarters - 2) * 900; slot < time.Now().Unix()-3600; slot += 900 {
				_, err := tx.Exec(`INSERT INTO usage VALUES ('credits', $1, $2, 'key', 'item', 1, $3, 1, '1', '0')`, address, slot,
					slot*1e9)
				require.NoError(b, err)
				_, err = tx.Exec(`INSERT INTO entries SELECT id, $2, 0, 'debit', '1', '1', '', '', '', '1@1' FROM accounts
					WHERE denom = 'credits' AND address = $1`, address, slot*1e9)
				require.NoError(b, err)
			}
			return nil
		}))
	}
	var times [2][]float64
	for n := range 1000 {
		began := time.Now()
		r.ok(fmt.Sprint("GET id:", n%2), "")
		times[n%2] = append(times[n%2], float64(time.Since(began).Microseconds()))
	}
	slices.Sort(times[0])
	slices.Sort(times[1])
	return times[0][len(times[0])/2], times[1][len(times[1])/2]
}
