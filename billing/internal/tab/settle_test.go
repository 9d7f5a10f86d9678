package tab_test

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/billing/internal/tab"
	"github.com/timebucket/ephemeral/billing/internal/tab/rules"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// regular is a customer with 1,000 who has just been debited 1, so that the next debit waits for the quarter hour.
func (w *world) regular(r *replica) tab.Payer {
	p := w.id("ada")
	w.mint(p, 1001, tomorrow)
	r.pay(p, 1, 1)
	w.skip(5 * time.Second)
	w.awaitBurned(1)
	return p
}

func TestANewcomerIsDebitedAtOnceAndOthersOnTheQuarterHour(t *testing.T) {
	w := newWorld(t)
	r := w.start("cat")
	p := w.regular(r)
	r.pay(p, 10, 1)
	w.skipTo(epoch.Add(14 * time.Minute))
	require.EqualValues(t, 1000, w.onChain(p))
	w.skipTo(epoch.Add(15 * time.Minute))
	w.awaitBurned(11)
	require.EqualValues(t, 1, w.number(`SELECT COUNT(*) FROM usage`))
	require.EqualValues(t, 11, w.number(`SELECT requests FROM usage`))
}

func TestTheChainsOwnCommandsReachAllOfACallingCustomersUnits(t *testing.T) {
	t.Run("burn-from", func(t *testing.T) {
		w := newWorld(t)
		r := w.start("cat")
		p := w.regular(r)
		r.pay(p, 300, 1)
		w.takeBack(p, 700)
		require.False(t, r.call(p, 1))
		r.stop()
		require.EqualValues(t, 1001, w.supply().Burned.Int64())
		require.Zero(t, r.settled("shortfall"))
	})
	t.Run("extend", func(t *testing.T) {
		w := newWorld(t)
		r := w.start("cat")
		p := w.regular(r)
		r.pay(p, 300, 1)
		rows := []types.ExtendRow{{Holder: p.Address, ExpiresAt: nextWeek.Unix(), Exact: true}}
		w.send(&types.MsgExtend{Sender: w.issuer.Address(), Denom: denom, Rows: rows})
		require.Equal(t, units(700, nextWeek), rules.Units(r.records(p)))
		r.stop()
		require.EqualValues(t, 700, w.onChain(p))
	})
	t.Run("a debit that a grant with the same expiry hides", func(t *testing.T) {
		w := newWorld(t)
		r := w.start("cat")
		p := w.regular(r)
		r.pay(p, 300, 1)
		r.balance(p)
		again := followertest.Mint(p.Address, 500, 0, "")
		again.ExpiresAt, again.Exact = tomorrow.Unix(), true
		rows := []types.BurnRow{{Holder: p.Address, Amount: "800"}}
		w.send(&types.MsgBurnFrom{Sender: w.issuer.Address(), Denom: denom, Rows: rows}, again)
		r.stop()
		require.EqualValues(t, 500, w.onChain(p))
		require.EqualValues(t, 100, w.sum("short", "usage", p))
	})
	t.Run("a debit and a grant that look like an extension", func(t *testing.T) {
		w := newWorld(t)
		r := w.start("cat")
		p := w.regular(r)
		r.pay(p, 300, 1)
		w.send(&types.MsgBurnFrom{Sender: w.issuer.Address(), Denom: denom, Rows: []types.BurnRow{{Holder: p.Address, Amount: "1000"}}},
			&types.MsgMint{Sender: w.issuer.Address(), Recipient: p.Address, Amount: followertest.Credits(1000)})
		r.stop()
		require.EqualValues(t, 1000, w.onChain(p), "newer credits never pay")
		require.EqualValues(t, 300, w.sum("short", "usage", p))
		require.EqualValues(t, 1, w.sum("amount", "usage", p))
	})
}

// killAtBroadcast kills a replica as its next debit leaves, which then lands or is lost.
func (w *world) killAtBroadcast(r *replica, lands bool) {
	var sent atomic.Pointer[cmttypes.Tx]
	w.setIntercept(func(tx cmttypes.Tx) *coretypes.ResultBroadcastTx {
		sent.Store(&tx)
		return &coretypes.ResultBroadcastTx{}
	})
	w.offset.Add(int64(15 * time.Minute))
	w.commit()
	w.await("a debit", func() bool { return sent.Load() != nil })
	r.kill()
	w.setIntercept(nil)
	if lands {
		w.commit(*sent.Load())
	}
	for range 25 {
		w.commit()
	}
}

func TestADebitThatAKillInterruptsLandsOnce(t *testing.T) {
	for name, change := range map[string]func(*world){
		"blocks kept":   func(*world) {},
		"blocks pruned": func(w *world) { w.SetFaults(followertest.Faults{FirstBlock: w.Height()}) },
	} {
		for _, lands := range []bool{true, false} {
			t.Run(fmt.Sprintf("%s, landed %t", name, lands), func(t *testing.T) {
				w := newWorld(t)
				r := w.start("cat")
				p := w.regular(r)
				r.pay(p, 10, 1)
				w.killAtBroadcast(r, lands)
				change(w)
				other := w.start("dan")
				w.awaitBurned(11)
				require.EqualValues(t, 990, other.balance(p))
				other.stop()
				require.EqualValues(t, 990, w.onChain(p))
			})
		}
	}
}

func TestTheSizeOfABatchRecovers(t *testing.T) {
	w := newWorld(t)
	r := w.start("cat")
	var crowd []tab.Payer
	var mints []sdk.Msg
	for i := range 8 {
		crowd = append(crowd, w.id(strconv.Itoa(i)))
		mints = append(mints, followertest.Mint(crowd[i].Address, 100, 0, ""))
	}
	w.send(mints...)
	round := func(burned int64) (debits int64) {
		before := w.number(`SELECT landed FROM settling`)
		for _, p := range crowd {
			r.pay(p, 1, 1)
			r.balance(p)
		}
		w.skip(15 * time.Minute)
		w.awaitBurned(burned)
		return w.number(`SELECT landed FROM settling`) - before
	}
	round(8)
	var refusals atomic.Int64
	w.setIntercept(func(cmttypes.Tx) *coretypes.ResultBroadcastTx {
		if refusals.Add(1) <= 3 {
			return refuseWith(sdkerrors.ErrOutOfGas)
		}
		return nil
	})
	round(16)
	round(24)
	require.LessOrEqual(t, round(32), int64(2))
}

func TestReadinessNamesWhyNoDebitWouldLand(t *testing.T) {
	w := newWorld(t)
	w.setIntercept(func(cmttypes.Tx) *coretypes.ResultBroadcastTx { return refuseWith(sdkerrors.ErrInsufficientFee) })
	r := w.start("cat")
	w.await("the fee to be missed", func() bool { return r.pool.Ready() != nil })
	require.ErrorContains(t, r.pool.Ready(), "--gas-prices")
	w.setIntercept(nil)
	w.await("readiness", func() bool { return r.pool.Ready() == nil })

	w.send(&types.MsgSetPaused{Sender: w.issuer.Address(), Denom: denom, Paused: true})
	w.await("the pause to show", func() bool { return r.pool.Ready() != nil })
	require.ErrorIs(t, r.pool.Ready(), types.ErrPaused)
}

func TestARestoredDatabaseChargesNothingTwice(t *testing.T) {
	w := newWorld(t)
	r, backup := w.start("cat"), t.TempDir()
	p := w.regular(r)
	r.pay(p, 10, 1)
	r.balance(p)
	_, err := w.db.ExecContext(t.Context(), `VACUUM INTO $1`, filepath.Join(backup, "billing.db"))
	require.NoError(t, err)
	r.pay(p, 5, 1)
	w.skip(15 * time.Minute)
	w.awaitBurned(16)
	r.pay(p, 3, 1)
	r.stop()

	w.db = storetest.Open(t, backup, "")
	w.skip(20 * time.Minute)
	r = w.start("dan")
	w.await("settling to stop", func() bool { return r.Ready() != nil })
	require.ErrorContains(t, r.Ready(), "ephemeral-billing recover")
	r.pay(p, 2, 1)
	r.balance(p)
	require.EqualValues(t, 19, w.supply().Burned.Int64())

	done, err := r.Recover(t.Context())
	require.NoError(t, err)
	require.Equal(t, tab.Recovery{Learned: 2, Offset: rules.Amount(10), Unlisted: rules.Amount(8)}, done)

	// Of those 8, a report repeats 5 with their time, and another the rest with none. Then 1 and 4 are new.
	report := func(amount uint64, at time.Time, dated, isNew bool) {
		charged, _, err := r.Report(t.Context(), tab.Report{
			Address: p.Address, Keyless: true, Item: "gpu", Amount: rules.Amount(amount), At: at, Dated: dated,
			Record: func(store.Querier, uint256.Int, uint256.Int) (bool, error) { return isNew, nil },
		})
		require.NoError(t, err)
		require.Equal(t, amount, charged.Uint64())
	}
	before := r.balance(p)
	report(5, epoch.Add(time.Minute), true, false)
	report(5, epoch.Add(time.Minute), true, true)
	require.Equal(t, before, r.balance(p))
	report(1, r.Now(), true, true)
	require.Equal(t, before-1, r.balance(p))
	report(3, r.Now(), false, true)
	require.Equal(t, before-1, r.balance(p))
	report(4, r.Now(), false, true)
	r.stop()
	require.EqualValues(t, 26, w.supply().Burned.Int64())
	require.EqualValues(t, 26, w.sum("amount", "usage", p))
}

func TestAJournalThatOutlivesARestoreChargesNothingTwice(t *testing.T) {
	w := newWorld(t)
	r, backup := w.start("cat"), t.TempDir()
	_, err := w.db.ExecContext(t.Context(), `VACUUM INTO $1`, filepath.Join(backup, "billing.db"))
	require.NoError(t, err)
	p := w.regular(r) // The backup has heard of neither this usage nor the key that debits it.
	r.kill()

	w.db = storetest.Open(t, backup, "")
	w.skip(time.Minute)
	other := w.start("dan")
	done, err := other.Recover(t.Context())
	require.NoError(t, err)
	require.Equal(t, 1, done.Learned)
	r.restart().stop()
	require.EqualValues(t, 1000, w.onChain(p))
}

func TestARestoreOverALapseTakesUsageOffTheRolloverOnce(t *testing.T) {
	w := newWorld(t)
	r, backup := w.start("cat"), t.TempDir()
	p := w.regular(r)
	r.pay(p, 300, 1)
	r.balance(p)
	_, err := w.db.ExecContext(t.Context(), `VACUUM INTO $1`, filepath.Join(backup, "billing.db"))
	require.NoError(t, err)
	r.stop()

	w.db = storetest.Open(t, backup, "")
	w.skipTo(tomorrow.Add(time.Hour))
	r = w.start("cat")
	require.False(t, r.call(p, 1))
	lapsed := func() (lapse books.Lapse) {
		require.NoError(t, follower.New(w.db, w.issuer, r.Log).CatchUp(t.Context()))
		require.NoError(t, books.Read(t.Context(), w.db, func(v *books.View) (err error) {
			lapse, err = v.Lapsed(t.Context(), denom, p.Address, tomorrow.Unix())
			return err
		}))
		return lapse
	}
	require.False(t, lapsed().Settled)
	_, err = r.Recover(t.Context())
	require.NoError(t, err)
	require.Equal(t, books.Lapse{Address: p.Address, Expiry: tomorrow.Unix(), Amount: rules.Amount(700), Settled: true}, lapsed())
	require.EqualValues(t, 301, w.sum("amount", "usage", p))
}

func TestAHoldWhoseUnitsHaveAllLapsedIsReleased(t *testing.T) {
	w := newWorld(t)
	p, r, expiry := wallet("ann"), w.start("cat"), epoch.Add(time.Minute)
	w.mint(p, 1000, expiry)
	r.pay(p, 1, 1)
	w.skipTo(expiry.Add(time.Second))
	w.await("the hold to go", func() bool {
		res, err := w.issuer.Query().Holds(t.Context(), &types.QueryHoldsRequest{Denom: denom})
		require.NoError(t, err)
		return len(res.Holds) == 0
	})
}

func TestAHoldThatLandsJustAfterADebitsLookIsReleased(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	ann := wallet("ann")
	w.mint(ann, 1000, epoch.Add(time.Hour))
	before := w.Height()
	captor, other := w.start("cat"), w.start("dan")
	w.await("each replica's trial transaction", func() bool { return w.Height() == before+2 })
	resume := captor.PauseSettling()

	// The caller goes away while their hold is on its way.
	call, goAway := context.WithCancel(t.Context())
	land := make(chan struct{})
	w.setIntercept(func(cmttypes.Tx) *coretypes.ResultBroadcastTx {
		w.setIntercept(nil)
		goAway()
		<-land
		return nil
	})
	_, err := captor.pool.Reserve(call, tab.Request{Payer: ann, Price: 1})
	require.ErrorIs(t, err, context.Canceled)

	// The answer to the debit's look comes only after the captor has seen its hold.
	debitHeight, holdSeen := w.Height()+1, make(chan struct{})
	startLanding, noteSeen := sync.OnceFunc(func() { close(land) }), sync.OnceFunc(func() { close(holdSeen) })
	delay := func(path string, height int64) {
		switch {
		case strings.HasSuffix(path, "/Wallet") && height == debitHeight:
			startLanding()
			<-holdSeen
			time.Sleep(200 * time.Millisecond)
		case strings.HasSuffix(path, "/Holds"):
			noteSeen()
		}
	}
	w.afterQuery.Store(&delay)
	require.Equal(t, [2]uint64{5, 0}, other.report(ann, 5, w.now(), tab.Past{}, true))
	w.awaitBurned(5)
	require.True(t, w.supply().Held.IsPositive())

	resume()
	w.skip(2 * time.Minute)
	w.await("the hold to be released", func() bool { return w.supply().Held.IsZero() })
}

func TestADebitThatARestoredNodeHasLostIsMadeAgain(t *testing.T) {
	w := newWorld(t)
	r := w.start("cat")
	p := w.regular(r)
	r.pay(p, 10, 1)
	r.stop()

	restored := newWorldOn(t, w.db)
	restored.mint(p, 1001, tomorrow)
	restored.skip(time.Hour)
	r = restored.start("cat")
	var mismatch *tab.Mismatch
	require.ErrorAs(t, r.Check(t.Context()), &mismatch)
	require.False(t, mismatch.OnChain)
	done, err := r.Recover(t.Context())
	require.NoError(t, err)
	require.Equal(t, rules.Amount(11), done.OwedAgain)
	r.stop()
	require.EqualValues(t, 990, restored.onChain(p))
}

func (r *replica) report(p tab.Payer, amount uint64, at time.Time, past tab.Past, isNew bool) [2]uint64 {
	r.w.t.Helper()
	ctx, cancel := context.WithTimeout(r.w.t.Context(), patience)
	defer cancel()
	charged, short, err := r.Report(ctx, tab.Report{
		Address: p.Address, Keyless: p.Keyless, Amount: rules.Amount(amount), At: at, Past: past,
		Record: func(store.Querier, uint256.Int, uint256.Int) (bool, error) { return isNew, nil },
	})
	require.NoError(r.w.t, err)
	return [2]uint64{charged.Uint64(), short.Uint64()}
}

func TestReportedUsageIsShortOnlyOnceLeasesHaveDrained(t *testing.T) {
	eachKind(t, func(t *testing.T, w *world, p tab.Payer) {
		first, second := w.start("cat"), w.start("dan")
		w.mint(p, 100, tomorrow)
		require.Equal(t, [2]uint64{10, 0}, first.report(p, 10, w.now(), tab.Past{}, true))
		first.report(p, 10, w.now(), tab.Past{}, false)
		second.pay(p, 1, 1)
		require.Equal(t, [2]uint64{89, 11}, first.report(p, 100, w.now(), tab.Past{}, true))
		first.stop()
		second.stop()
		require.Zero(t, w.onChain(p))
		require.EqualValues(t, 100, w.sum("amount", "usage", p))
	})
}

func TestUsageReportedForALapsedPeriodTakesOnlyWhatDidNotRollOver(t *testing.T) {
	w := newWorld(t)
	p, r := w.id("ada"), w.start("cat")
	w.mint(p, 100, tomorrow)
	w.skipTo(tomorrow.Add(time.Hour))
	w.mint(p, 500, nextWeek)
	past := tab.Past{
		Lapsed: bucket.Book(units(100, tomorrow)), Rolled: bucket.Book(units(70, tomorrow)), Gained: bucket.Book(units(500, nextWeek)),
	}
	require.Equal(t, [2]uint64{20, 0}, r.report(p, 20, epoch.Add(time.Hour), past, true))
	require.Equal(t, [2]uint64{10, 190}, r.report(p, 200, epoch.Add(time.Hour), past, true))
	require.EqualValues(t, 500, r.balance(p))
	require.EqualValues(t, 30, w.sum("amount", "covers", p))
}
