package meter_test

import (
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestTwoReplicasNeverServeMoreThanThereIs(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 300)
	replicas := []*replica{s.middleware(hello), s.middleware(hello)}
	statuses := atOnce(400, func(i int) (reply, error) { return replicas[i%2].try(c, "GET", "/") })
	require.Equal(t, 400, statuses[200]+statuses[402])
	// One may have refused while the other still had some in its lease.
	require.EqualValues(t, 300, int64(statuses[200])+replicas[0].payUntil(c, 402)+replicas[1].payUntil(c, 402))
	replicas[0].stop()
	replicas[1].stop()
	s.requireSettled(300)
}

func TestUnitsThatAreSentAwayAreNotServed(t *testing.T) {
	s := newShop(t)
	owner := s.as("user1")
	c := s.customer(owner.Address(), 1000)
	m := s.middleware(hello)
	m.pay(c, 1)
	require.EqualValues(t, 900, s.balance(c), "the lease is a hundred requests")
	_, err := owner.Send(t.Context(), &types.MsgTransfer{Sender: c.address, Recipient: s.issuer.Address(), Amount: sdk.NewInt64Coin(s.denom, 900)})
	require.NoError(t, err)
	require.EqualValues(t, 99, m.payUntil(c, 402))
	m.stop()
	s.requireSettled(100)
}

func TestALeaseIsToppedUpBeforeItRunsOut(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 100_000)
	m := s.middleware(hello)
	m.pay(c, 60)
	await(t, "a top-up", func() bool { return s.balance(c) < 99_900 })
	require.Len(t, s.holds(), 1)
}

func TestABurstOfNewCustomersSharesTransactions(t *testing.T) {
	s := newShop(t)
	customers := s.crowd(60)
	m := s.middleware(hello)
	require.Equal(t, map[int]int{200: 60}, atOnce(60, func(i int) (reply, error) { return m.try(customers[i], "GET", "/") }))
	require.Less(t, m.metric("meter_transactions_total", "hold", "landed"), int64(30))
	m.stop()
	s.requireSettled(60)
}

func TestAUnitPaysUntilItsExpiryAndNotAfter(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	c := s.customer("id:ada", 0)
	expiry := time.Now().Add(12 * time.Second).Truncate(time.Second)
	finish := make(chan struct{})
	m := s.middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/long" {
			w.Header().Set("Trailer", wire.Used)
			w.(http.Flusher).Flush()
			select {
			case <-finish:
			case <-r.Context().Done():
			}
			w.Header().Set(wire.Used, "4")
		}
	}), priced(10), settlingOften)
	s.send(s.mintUntil(c, 1_000_000, expiry))
	long, err := m.open(t.Context(), c, "GET", "/long")
	require.NoError(t, err)
	defer long.Body.Close()
	require.Equal(t, 200, long.StatusCode)

	paid := int64(4)
	for sent := time.Now(); m.get(c, "/").status == 200; sent = time.Now() {
		require.True(t, sent.Before(expiry), "served after the expiry")
		paid += 10
		time.Sleep(20 * time.Millisecond)
	}
	require.False(t, time.Now().Before(expiry), "refused before the expiry")
	await(t, "the chain to see the expiry", func() bool { return s.supply().Live.IsZero() })

	s.send(s.mint(c, 50))
	close(finish)
	_, err = io.Copy(io.Discard, long.Body)
	require.NoError(t, err)
	m.stop()
	covered := m.metric("meter_settled_units_total", "covered")
	require.GreaterOrEqual(t, covered, int64(4))
	s.requireSettled(paid - covered)
	require.EqualValues(t, 50, s.balance(c), "late usage never falls on newer credits")
}

func TestUnitsThatLapseSoonerAreSpentFirst(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	c := s.customer("id:ada", 1000)
	m := s.middleware(hello)
	m.pay(c, 1)
	s.send(s.mintUntil(c, 5, time.Now().Add(time.Hour)), s.mintUntil(c, 7, time.Now().Add(2*time.Hour)))
	await(t, "the lease to take them", func() bool { return s.balance(c) == 900 && m.metric("meter_transactions_total", "hold", "landed") == 3 })
	m.pay(c, 12)
	m.stop()
	records, err := s.issuer.Query().Records(t.Context(), &types.QueryRecordsRequest{Address: c.address, Denom: s.denom})
	require.NoError(t, err)
	require.Len(t, records.Records, 1)
	require.EqualValues(t, 999, s.balance(c))
}

func TestALeaseIsRenewedWhileUsedAndGivenBackWhenIdle(t *testing.T) {
	t.Parallel()
	s := newShop(t)
	c := s.customer("id:ada", 1000)
	m := s.middleware(costly, settlingOften, func(c *meter.Config) { c.HoldFor, c.Idle = 8*time.Second, time.Second })
	m.pay(c, 1)
	deadlines := map[string]time.Time{}
	await(t, "a deadline to move", func() bool {
		require.Equal(t, 500, m.get(c, "/status/500").status)
		return slices.ContainsFunc(s.holds(), func(hold types.Hold) bool {
			before, seen := deadlines[hold.Id]
			deadlines[hold.Id] = hold.Deadline
			return seen && hold.Deadline.After(before)
		})
	})
	await(t, "the customer to be forgotten", func() bool { return m.metric("meter_customers") == 0 })
	s.requireSettled(1)
}

func TestAFrozenCustomerPaysForWhatWasServedAndGetsNoMore(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 1000)
	m := s.middleware(hello)
	m.pay(c, 3)
	freeze := &types.MsgSetFrozen{Sender: s.issuer.Address(), Denom: s.denom, Holder: c.address, Frozen: true}
	s.send(freeze)
	paid := m.payUntil(c, 402)
	require.Less(t, paid, int64(98))
	require.Equal(t, "The account is frozen.", m.get(c, "/").problem(t).Detail)
	freeze.Frozen = false
	s.send(freeze)
	m.pay(c, 1)
	m.stop()
	s.requireSettled(4 + paid)
}

func TestAMeterThatCannotChargeStopsServingAndLaterSettles(t *testing.T) {
	for name, messages := range map[string]func(*shop) (block, unblock sdk.Msg){
		"revoked role": func(s *shop) (sdk.Msg, sdk.Msg) {
			return &types.MsgRevokeRole{Sender: s.issuer.Address(), Denom: s.denom, Role: types.RoleBurner, Address: s.burner.Address()}, s.grantRole()
		},
		"pause": func(s *shop) (sdk.Msg, sdk.Msg) {
			return &types.MsgSetPaused{Sender: s.issuer.Address(), Denom: s.denom, Paused: true}, &types.MsgSetPaused{Sender: s.issuer.Address(), Denom: s.denom}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newShop(t)
			c := s.customer("id:ada", 1000)
			m := s.middleware(hello, settlingOften)
			block, unblock := messages(s)
			m.pay(c, 1)
			s.send(block)
			paid := m.payUntil(c, 503)
			await(t, "readiness to fail", func() bool { return m.Ready() != nil })
			require.Equal(t, 503, m.get(c, "/").status)
			s.send(unblock)
			await(t, "readiness", func() bool { return m.Ready() == nil })
			m.pay(c, 1)
			m.stop()
			s.requireSettled(paid + 2)
		})
	}
}

func TestWhenAHoldIsGoneItsUsageIsDebitedAndTheRestIsAShortfall(t *testing.T) {
	s := newShop(t)
	owner := s.as("user1")
	c := s.customer(owner.Address(), 1000)
	m := s.middleware(hello, func(c *meter.Config) { c.SettleEvery, c.HoldFor, c.Idle = time.Hour, 4*time.Hour, time.Hour })
	m.pay(c, 10)
	s.send(&types.MsgRelease{Sender: s.issuer.Address(), Denom: s.denom, Rows: []types.ReleaseRow{{Id: s.holds()[0].Id, Captor: s.burner.Address()}}})
	_, err := owner.Send(t.Context(), &types.MsgTransfer{Sender: c.address, Recipient: s.issuer.Address(), Amount: sdk.NewInt64Coin(s.denom, 994)})
	require.NoError(t, err)
	s.send(s.mintUntil(c, 50, time.Now().Add(time.Hour)))
	m.stop()
	s.requireSettled(6)
	require.EqualValues(t, 4, m.metric("meter_settled_units_total", "shortfall"))
	require.EqualValues(t, 50, s.balance(c), "only the expiry that was served is debited")
}

func TestARestoredJournalIsRefused(t *testing.T) {
	s := newShop(t)
	c, live, backup := s.customer("id:ada", 1000), t.TempDir(), filepath.Join(t.TempDir(), "backup")
	m := s.middleware(hello, func(c *meter.Config) { c.JournalDir, c.SettleEvery, c.HoldFor = live, time.Hour, 4*time.Hour })
	m.pay(c, 10)
	require.NoError(t, os.CopyFS(backup, os.DirFS(live)))
	m.stop()
	_, err := meter.New(t.Context(), s.config(func(c *meter.Config) { c.JournalDir = backup }))
	require.ErrorContains(t, err, "would charge twice")

	m = s.middleware(hello, func(c *meter.Config) { c.JournalDir, c.Sync = live, true })
	m.pay(c, 1)
	m.stop()
	s.requireSettled(11)
}
