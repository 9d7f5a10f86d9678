//go:build e2e

package meter_test

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// account is what the test itself saw of one customer, in units.
type account struct {
	customer
	minted            int64
	answered, reached atomic.Int64
}

// The seed fixes the requests, the victims and the pauses. Where each kill
// falls among them still differs from run to run.
func TestTwentyKillsOfTwoReplicasLoseNothingAndOverspendNothing(t *testing.T) {
	const price, kills, callers = 3, 20, 8
	seed, _ := strconv.ParseUint(os.Getenv("EPHEMERAL_SEED"), 10, 64)
	s := newService(t, storetest.Postgres(t))
	var accounts []*account
	byAddress := map[string]*account{}
	for i, minted := range []int64{50, 400, 1_000_000, 1_000_000, 1_000_000} {
		name := "id:" + strconv.Itoa(i)
		if i%2 == 1 {
			name = sdk.AccAddress(strings.Repeat(strconv.Itoa(i), 20)).String() // A customer with a key, and so with holds.
		}
		a := &account{customer: s.customer(name, minted/2), minted: minted}
		s.send(s.mintUntil(a.customer, minted/2, time.Now().Add(time.Hour)))
		accounts, byAddress[a.address] = append(accounts, a), a
	}
	// Each path's most and least cost. A stream that a kill cuts off costs its full price.
	paths := []struct {
		path       string
		most, cost int64
	}{{"/plain", price, price}, {"/header/2", 2, 2}, {"/trailer/1", price, 1}, {"/status/500", 0, 0}}
	upstream := serve(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		most, _ := strconv.ParseInt(r.Header.Get("Most"), 10, 64)
		byAddress[r.Header.Get(wire.Customer)].reached.Add(most)
		costly(w, r)
	}))

	addresses := []string{billingtest.FreeAddress(t), billingtest.FreeAddress(t)}
	start := func(i int) *billingtest.Process {
		return s.Start(s.meterArgs("settle_every: 1s\nidle: 1s\nwait: 2m", "--price", strconv.Itoa(price),
			"--upstream", upstream, "--listen", addresses[i], "--from", []string{"user2", "issuer"}[i])...)
	}
	replicas := []*billingtest.Process{start(0), start(1)}

	var served [2]atomic.Int64
	var load sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	defer load.Wait()
	defer stop()
	for i := range uint64(callers) {
		random, replica := rand.New(rand.NewPCG(seed, i+1)), i%2
		load.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(2 * time.Millisecond) {
				a, p := accounts[random.IntN(len(accounts))], paths[random.IntN(len(paths))]
				res, err := caller{t, "http://" + addresses[replica]}.open(t.Context(), a.customer, "POST", p.path,
					"Most", strconv.FormatInt(p.most, 10))
				if err != nil {
					time.Sleep(20 * time.Millisecond)
					continue
				}
				if res.StatusCode == http.StatusOK {
					a.answered.Add(p.cost)
					served[replica].Add(1)
				}
				_, _ = io.Copy(io.Discard, res.Body) // A kill may cut it off.
				_ = res.Body.Close()
				// An answer that says what was charged leaves no doubt.
				if charged, err := strconv.ParseInt(res.Trailer.Get(wire.Charged), 10, 64); err == nil {
					a.reached.Add(charged - p.most)
				}
			}
		})
	}

	random := rand.New(rand.NewPCG(seed, 0))
	for kill := range kills {
		i := random.IntN(2)
		// Most kills fall under load, and the rest wherever the start or the recovery has got to.
		if before := served[i].Load(); kill%4 != 3 {
			replicas[i].Await("answers", func() bool { return served[i].Load() > before+20 })
		}
		time.Sleep(time.Duration(random.IntN(600)) * time.Millisecond)
		replicas[i].Kill()
		replicas[i] = start(i)
	}
	for i, replica := range replicas {
		before := served[i].Load()
		replica.Await("answers", func() bool { return served[i].Load() > before+20 })
	}
	stop()
	load.Wait()
	for _, replica := range replicas {
		replica.Stop()
	}

	// A hold that lands after its meter's death stays until its deadline, unspent.
	held := map[string]int64{}
	for _, hold := range s.holds() {
		held[hold.Holder] += hold.Amount.Int64()
	}
	var total, doubt int64
	for _, a := range accounts {
		charged := a.minted - s.balance(a.customer) - held[a.address]
		t.Logf("minted %d: answered %d <= charged %d <= reached %d", a.minted, a.answered.Load(), charged, a.reached.Load())
		require.Positive(t, a.answered.Load())
		require.LessOrEqual(t, a.answered.Load(), charged)
		require.LessOrEqual(t, charged, a.reached.Load())
		total, doubt = total+charged, doubt+a.reached.Load()-a.answered.Load()
	}
	require.Equal(t, total, s.supply().Burned.Int64())
	require.LessOrEqual(t, doubt, int64(kills*callers*price), "only requests under way at a kill are in doubt")
}

func TestWithoutBlocksKnownCustomersAreServedAndChargedAfterwards(t *testing.T) {
	for name, outage := range map[string]struct {
		begin func(service) error
		cause string
	}{
		"node away": {func(s service) error { return s.Node.Stop() }, "the chain is failing"},
		"chain halted": {func(s service) error {
			return errors.Join(s.Node.Stop(), s.Node.Dev(s.t.Context(), "--block-time", "1h"))
		}, "the chain is failing: no block has followed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := newService(t, "")
			known, withKey := s.customer("id:known", 1000), s.customer(s.Address("user1"), 1000)
			m := s.start("wait: 5s\nsettle_on_stop: 1s", "--upstream", serve(t, hello))
			m.pay(known, 1)
			await(t, "a newcomer's debit", func() bool { return s.balance(known) == 999 })
			require.NoError(t, outage.begin(s))
			m.awaitReadiness(outage.cause)
			m.pay(known, 500)
			require.Equal(t, 503, m.get(withKey, "/").problem(t).Status, "no hold can be made")

			// A meter that must stop during an outage says so, and leaves the rest to its next start.
			require.Error(t, m.Signal(syscall.SIGTERM))
			require.Contains(t, m.Log(), "not settled")
			require.NoError(t, s.Node.Stop())
			require.NoError(t, s.Node.Dev(t.Context(), "--block-time", "200ms"))
			s.start("", "--forward-auth").Stop()
			s.requireSettled(501)
		})
	}
}

func TestARestartAfterAHoldsDeadlineDebitsTheAccount(t *testing.T) {
	t.Parallel()
	s := newService(t, "")
	c, upstream := s.customer(s.Address("user1"), 100), serve(t, hello)
	m := s.start("hold_for: 8s\nwait: 2m", "--upstream", upstream)
	m.pay(c, 4)
	m.Kill()
	await(t, "the deadline", func() bool { return len(s.holds()) == 0 })
	m = s.start("wait: 2m", "--upstream", upstream)
	require.Equal(t, "95", m.get(c, "/").header.Get(wire.Remaining))
	m.Stop()
	s.requireSettled(5)
}

func TestUsageIsChargedAfterAnExportUnderANewChainID(t *testing.T) {
	t.Parallel()
	s := newService(t, "")
	c := s.customer("id:ada", 1000)
	m := s.start("settle_on_stop: 1s", "--upstream", serve(t, hello))
	m.pay(c, 1)
	await(t, "a newcomer's debit", func() bool { return s.balance(c) == 999 })
	require.NoError(t, s.Node.Stop())
	m.pay(c, 81)
	m.Kill()

	run := func(args ...string) {
		out, err := s.Node.Command(t.Context(), args...).CombinedOutput()
		require.NoError(t, err, "%s", out)
	}
	genesis := filepath.Join(s.Node.Home, "config", "genesis.json")
	run("export", "--for-zero-height", "--output-document", genesis+".new")
	exported, err := os.ReadFile(genesis + ".new")
	require.NoError(t, err)
	oldID := []byte(`"` + s.issuer.ChainID() + `"`)
	require.NoError(t, os.WriteFile(genesis, bytes.ReplaceAll(exported, oldID, []byte(`"ephemeral-dev-2"`)), 0o600))
	run("comet", "unsafe-reset-all")
	settings := filepath.Join(s.Node.Home, "config", "client.toml")
	old, err := os.ReadFile(settings)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(settings, bytes.ReplaceAll(old, oldID, []byte(`"ephemeral-dev-2"`)), 0o600))
	require.NoError(t, s.Node.Dev(t.Context(), "--block-time", "200ms"))

	s.start("", "--forward-auth").Stop()
	s.requireSettled(82)
}

func TestReadinessNamesAFeeThatIsTooLow(t *testing.T) {
	t.Parallel()
	s := newService(t, "")
	require.NoError(t, s.Node.Stop())
	require.NoError(t, s.Node.Launch(t.Context(), "start", "--minimum-gas-prices", "0.001stake"))
	m := s.start("settle_on_stop: 1s", "--forward-auth")
	m.awaitReadiness("sending is failing: check --gas-prices")
	m.Kill()

	m = s.start("", "--forward-auth", "--gas-prices", "0.001stake")
	m.Await("a metric of the money for fees", func() bool {
		return strings.Contains(m.admin.get(customer{}, "/metrics").body, `meter_fee_balance{denom="stake"}`)
	})
	m.awaitReadiness("ok")
}
