package tab_test

import (
	"context"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/apikey"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var tomorrow, nextWeek = epoch.Add(24 * time.Hour), epoch.Add(7 * 24 * time.Hour)

func eachKind(t *testing.T, test func(t *testing.T, w *world, p tab.Payer)) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		w := newWorldOn(t, db)
		t.Run("id", func(t *testing.T) {
			w.t = t
			test(t, w, w.id("ada"))
		})
		t.Run("key", func(t *testing.T) {
			w.t = t
			test(t, w, wallet("ann"))
		})
	})
}

// rush makes requests at both replicas at once, until each is refused.
func rush(p tab.Payer, price uint64, replicas ...*replica) int64 {
	var served atomic.Int64
	var callers sync.WaitGroup
	for i := range 8 {
		callers.Go(func() {
			for replicas[i%len(replicas)].call(p, price) {
				served.Add(1)
			}
		})
	}
	callers.Wait()
	return served.Load()
}

func TestReplicasServeAllThatACustomerHasAndNoMore(t *testing.T) {
	eachKind(t, func(t *testing.T, w *world, p tab.Payer) {
		first, second := w.start("cat"), w.start("dan")
		w.mint(p, 100_000, tomorrow)
		first.pay(p, 27, 1000)
		for range 20 {
			second.pay(p, 1, 1000)
			first.pay(p, 1, 1000)
		}
		require.EqualValues(t, 33, rush(p, 1000, first, second))
		first.stop()
		second.stop()
		require.Zero(t, w.onChain(p))
		require.Zero(t, w.sum("short", "usage", p))
	})
}

func TestAKeysLimitHoldsAcrossReplicas(t *testing.T) {
	eachKind(t, func(t *testing.T, w *world, p tab.Payer) {
		first, second := w.start("cat"), w.start("dan")
		w.mint(p, 1000, tomorrow)
		key, _, err := apikey.CreateWith(t.Context(), w.db, apikey.Key{Denom: denom, Address: p.Address, Limit: uint256.NewInt(100)})
		require.NoError(t, err)
		limited := p
		limited.Key, limited.Limited = key.ID, true
		require.EqualValues(t, 33, rush(limited, 3, first, second))
		_, err = first.reserve(limited, 3)
		require.Equal(t, &tab.Shortage{Balance: rules.Amount(1), KeyLimit: true}, err)
		first.pay(p, 1, 3)

		// A cost beyond the limit is the operator's.
		charge, err := first.reserve(limited, 1)
		require.NoError(t, err)
		require.NoError(t, charge.Record(5))
		require.EqualValues(t, 1, charge.Finish(5))
		require.EqualValues(t, 1000-100-3, first.balance(p))
		require.EqualValues(t, 4, w.sum("short", "usage", p))
		key, err = apikey.Get(t.Context(), w.db, key.ID)
		require.NoError(t, err)
		require.EqualValues(t, 100, key.Spent.Uint64())
		require.WithinDuration(t, w.now(), key.LastUsed, patience)
	})
}

func TestTheOldestUnitsPayWhicheverReplicaLeasedThem(t *testing.T) {
	w := newWorld(t)
	p, first, second := w.id("ada"), w.start("cat"), w.start("dan")
	w.mint(p, 10, tomorrow)
	w.mint(p, 1000, nextWeek)
	first.pay(p, 1, 1) // It leases nine of the trial.
	second.pay(p, 12, 1)
	second.balance(p)
	require.Equal(t, units(997, nextWeek), rules.Units(first.records(p)))
}

func TestRequestsWaitTheirTurnForUnitsThatAreOnlyReserved(t *testing.T) {
	eachKind(t, func(t *testing.T, w *world, p tab.Payer) {
		r := w.start("cat")
		w.mint(p, 5000, tomorrow)
		var callers sync.WaitGroup
		for range 40 {
			callers.Go(func() {
				charge, err := r.reserve(p, 1000)
				require.NoError(t, err)
				time.Sleep(5 * time.Millisecond)
				require.NoError(t, charge.Record(1))
				charge.Finish(1)
			})
		}
		callers.Wait()
		require.EqualValues(t, 4960, r.balance(p))
		r.stop()
	})
}

func TestARequestThatWaitsTooLongIsNotToldToPay(t *testing.T) {
	w := newWorld(t)
	p, r := w.id("ada"), w.start("cat")
	w.mint(p, 10, tomorrow)
	_, err := r.reserve(p, 10)
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	_, err = r.pool.Reserve(ctx, tab.Request{Payer: p, Price: 1})
	require.ErrorContains(t, err, "set aside for other requests")
}

func TestACostBeyondTheBalanceIsAShortfallAndNoDebt(t *testing.T) {
	w := newWorld(t)
	p, r := w.id("ada"), w.start("cat")
	w.mint(p, 100, tomorrow)
	for _, c := range []struct{ cost, charged uint64 }{{60, 60}, {70, 40}} {
		charge, err := r.reserve(p, 10)
		require.NoError(t, err)
		require.NoError(t, charge.Record(c.cost))
		require.Equal(t, c.charged, charge.Finish(c.cost))
	}
	require.Zero(t, r.balance(p))
	w.mint(p, 50, nextWeek)
	r.stop()
	require.EqualValues(t, 50, w.onChain(p))
	require.EqualValues(t, 30, r.settled("shortfall"))
}

func TestAUnitPaysUntilItsExpiryAndLateUsageIsCovered(t *testing.T) {
	eachKind(t, func(t *testing.T, w *world, p tab.Payer) {
		r, expiry := w.start("cat"), w.now().Add(time.Hour).Truncate(time.Second)
		w.mint(p, 1000, expiry)
		w.skipTo(expiry.Add(-time.Minute))
		stream, err := r.reserve(p, 10)
		require.NoError(t, err)
		require.NoError(t, stream.Record(10))
		w.skipTo(expiry)
		require.False(t, r.call(p, 1))
		w.mint(p, 50, tomorrow)
		stream.Finish(4)
		r.stop()
		require.EqualValues(t, 50, w.onChain(p))
		require.EqualValues(t, 4, w.sum("amount", "covers", p))
		require.EqualValues(t, 4, r.settled("covered"))
	})
}

func TestUnitsThatAreSentAwayAreNotServed(t *testing.T) {
	w := newWorld(t)
	p, r, owner := wallet("ann"), w.start("cat"), w.as("ann")
	transfer := func(amount int64) {
		away := &types.MsgTransfer{Sender: p.Address, Recipient: w.issuer.Address(), Amount: followertest.Credits(amount)}
		_, err := owner.Send(t.Context(), away)
		require.NoError(t, err)
	}
	w.mint(p, 1000, nextWeek)
	r.pay(p, 1, 1)
	require.EqualValues(t, 900, w.onChain(p), "a first hold is for a hundred requests")

	// The trial pays, though the hold has newer units. Once it has gone, the hold pays in its place.
	w.mint(p, 30, tomorrow)
	r.pay(p, 20, 1)
	require.Equal(t, units(10, tomorrow).Plus(units(999, nextWeek)), rules.Units(r.records(p)))
	moved := w.onChain(p)
	transfer(moved)
	require.Equal(t, 1030-moved-21, rush(p, 1, r))
	r.stop()
	require.Equal(t, 1030-moved, w.supply().Burned.Int64())
	require.Zero(t, r.settled("shortfall"))
}

func TestAHolderWithAKeyCanMoveMostOfWhatTheyHave(t *testing.T) {
	w := newWorld(t)
	p, r := wallet("ann"), w.start("cat")
	w.mint(p, 100, tomorrow)
	r.pay(p, 50, 1)
	require.EqualValues(t, 50, r.balance(p))
	require.Greater(t, w.onChain(p), int64(25))
	w.skip(2 * time.Minute)
	w.await("the hold to go back", func() bool { return w.onChain(p) == 50 })
}

func TestAKilledRunIsDrainedOnceByTheNext(t *testing.T) {
	eachKind(t, func(t *testing.T, w *world, p tab.Payer) {
		r := w.start("cat")
		w.mint(p, 1000, tomorrow)
		stream, err := r.reserve(p, 100)
		require.NoError(t, err)
		require.NoError(t, stream.Record(30))
		r.pay(p, 5, 1)
		require.NoError(t, r.pool.RotateNow())
		r.pay(p, 5, 1)
		r.balance(p)
		r.pay(p, 5, 1)
		_, err = r.reserve(p, 200) // Its answer never starts.
		require.NoError(t, err)
		r.kill()
		backup := filepath.Join(t.TempDir(), "backup")
		require.NoError(t, os.CopyFS(backup, os.DirFS(r.dir)))

		r = r.restart()
		require.EqualValues(t, 955, r.balance(p))
		r.pay(p, 1, 955)
		r.stop()
		w.mint(p, 100, tomorrow)
		r, err = w.tryStart("cat", backup)
		require.NoError(t, err)
		r.stop()
		require.EqualValues(t, 100, w.onChain(p), "a restored journal charges nothing again")
	})
}

func TestARunThatIsKilledBeforeItsFirstDrainIsCharged(t *testing.T) {
	w := newWorld(t)
	p, r := w.id("ada"), w.start("cat")
	w.mint(p, 1000, tomorrow)
	r.pay(p, 4, 1)
	require.EqualValues(t, 996, r.restart().balance(p))
}

func TestALostJournalCostsOnlyItsLease(t *testing.T) {
	w := newWorld(t)
	p, r := w.id("ada"), w.start("cat")
	w.mint(p, 1000, tomorrow)
	r.pay(p, 1, 1)
	r.kill()
	r = w.start("cat")
	r.pay(p, 1, 990)
	w.skip(11 * time.Minute)
	require.Equal(t, r.balance(p), rush(p, 1, r), "the lease has come back")
	require.Zero(t, r.balance(p))
}

func TestAJournalOfAnotherDatabaseIsRefused(t *testing.T) {
	w := newWorld(t)
	p, r := w.id("ada"), w.start("cat")
	w.mint(p, 1000, tomorrow)
	r.pay(p, 1, 1)
	r.kill()
	w.db = storetest.Open(t, t.TempDir(), "")
	_, err := w.tryStart("cat", r.dir)
	require.ErrorContains(t, err, "is of another database")
}

func TestKnownCustomersAreServedWhileTheNodeIsAwayForAnHour(t *testing.T) {
	w := newWorld(t)
	known, stranger, r := w.id("ada"), w.id("new"), w.start("cat")
	w.mint(known, 100, tomorrow)
	w.mint(stranger, 100, tomorrow)
	r.pay(known, 1, 1)
	w.skip(time.Minute)
	w.awaitBurned(1)

	w.SetFaults(followertest.Faults{Away: true})
	w.await("the meter to notice", func() bool { return r.pool.Ready() != nil })
	for range 12 {
		w.offset.Add(int64(5 * time.Minute))
		r.pay(known, 8, 1)
	}
	for _, p := range []tab.Payer{known, stranger} {
		_, err := r.reserve(p, 4)
		require.ErrorIs(t, err, followertest.ErrAway, "without a look there is no 402")
	}
	w.commit()
	w.SetFaults(followertest.Faults{})
	w.await("the meter to notice", func() bool { return r.pool.Ready() == nil })
	w.skip(time.Minute)
	w.awaitBurned(97)
}
