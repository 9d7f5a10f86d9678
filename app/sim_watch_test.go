//go:build sims

package app_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math/big"
	"slices"
	"testing"

	storetypes "cosmossdk.io/store/types"
	abci "github.com/cometbft/cometbft/abci/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// watcher checks the whole state twice a block. The simulator calls
// FinalizeBlock with no transactions, then delivers its operations, then
// commits. So from a commit to the next FinalizeBlock, only time passes.
//
// It fails the test itself, because baseapp only logs a listener's error.
type watcher struct {
	t      *testing.T
	keeper *keeper.Keeper
	tally  *tally

	last        *types.GenesisState
	changed     bool // a message has been delivered since last
	rescheduled map[string]bool
	hashes      []string
}

func (w *watcher) saw(report simtypes.OperationMsg) {
	w.changed = w.changed || report.OK
	var msg types.MsgSetSchedule
	if report.OK && report.Name == sdk.MsgTypeURL(&msg) {
		require.NoError(w.t, msg.Unmarshal(report.Msg))
		w.rescheduled[msg.Denom] = true
	}
}

func (w *watcher) ListenFinalizeBlock(ctx context.Context, req abci.RequestFinalizeBlock, res abci.ResponseFinalizeBlock) error {
	before := w.last
	w.inspect(ctx)
	require.True(w.t, w.last.Clock.Equal(req.Time), "the clock is %s in the block of %s", w.last.Clock, req.Time)
	for i, d := range before.GetDenoms() {
		w.checkAgeing(d, w.last.Denoms[i], req.Time.Unix())
	}
	w.hashes = append(w.hashes, fmt.Sprintf("%X", res.AppHash))
	w.tally.blocks++
	return nil
}

func (w *watcher) ListenCommit(ctx context.Context, _ abci.ResponseCommit, _ []*storetypes.StoreKVPair) error {
	if w.changed {
		w.inspect(ctx)
	}
	return nil
}

func (w *watcher) inspect(ctx context.Context) {
	unmetered := sdk.UnwrapSDKContext(ctx).WithGasMeter(storetypes.NewInfiniteGasMeter())
	w.last, w.changed = w.export(unmetered), false
	for _, d := range w.last.Denoms {
		w.checkSupply(d)
		w.checkBound(d)
	}
	w.audit(unmetered)
}

func (w *watcher) export(ctx sdk.Context) *types.GenesisState {
	state, err := w.keeper.ExportGenesis(ctx)
	require.NoError(w.t, err)
	return state
}

func (w *watcher) audit(ctx sdk.Context) {
	faults, err := w.keeper.Audit(ctx)
	require.NoError(w.t, err)
	require.Empty(w.t, faults, "the audit at height %d", ctx.BlockHeight())
}

// checkSupply sums the books themselves. The module derives expired from its
// supply pages, so this also ties the pages to the books.
func (w *watcher) checkSupply(d types.GenesisDenom) {
	sum := new(big.Int).Add(w.number(d.Burned), w.number(d.Expired))
	for _, amount := range w.owned(d) {
		sum.Add(sum, amount)
	}
	require.Equal(w.t, d.Minted, sum.String(), "%s: minted is not balances + held + escrowed + burned + expired", d.Denom.Name)
}

// position is an account or a channel, and an expiry.
type position struct {
	owner  string
	record types.UnixRecord // with no amount
}

// owned counts held units as their holder's, so that a release changes nothing.
func (w *watcher) owned(d types.GenesisDenom) map[position]*big.Int {
	owned := map[position]*big.Int{}
	add := func(owner string, records []types.UnixRecord) {
		require.LessOrEqual(w.t, len(records), int(d.Denom.MaxRecords), "%s of %s", d.Denom.Name, owner)
		for _, r := range records {
			at := position{owner, types.UnixRecord{ExpiresAt: r.ExpiresAt, Permanent: r.Permanent}}
			owned[at] = new(big.Int).Add(cmp.Or(owned[at], new(big.Int)), w.number(r.Amount))
		}
	}
	for _, b := range d.Books {
		add(b.Address, b.Records)
	}
	for _, h := range d.Holds {
		add(h.Holder, h.Records)
	}
	for _, e := range d.Escrows {
		add(e.Channel, e.Records)
	}
	return owned
}

func (w *watcher) checkBound(d types.GenesisDenom) {
	for _, b := range d.Books {
		expiring := len(b.Records)
		if b.Records[expiring-1].Permanent {
			expiring--
		}
		if bound := int(d.Denom.Buckets) + 1; d.Denom.Buckets > 0 && !d.Denom.Adaptive &&
			!w.rescheduled[d.Denom.Name] && expiring >= bound {
			require.Equal(w.t, bound, expiring, "%s of %s has more than k+1 records", d.Denom.Name, b.Address)
			w.tally.full++
		}
		w.tally.longest = max(w.tally.longest, len(b.Records))
	}
}

// checkAgeing requires that time took exactly the records that were due, and
// counted them as expired.
func (w *watcher) checkAgeing(before, after types.GenesisDenom, now int64) {
	expired := w.number(before.Expired)
	want := w.owned(before)
	for at, amount := range want {
		if !at.record.Permanent && at.record.ExpiresAt <= now {
			expired.Add(expired, amount)
			delete(want, at)
			w.tally.lapsed++
		}
	}
	if got := w.owned(after); !maps.EqualFunc(want, got, func(a, b *big.Int) bool { return a.Cmp(b) == 0 }) {
		require.Equal(w.t, want, got, "the units of %s at %d", before.Denom.Name, now)
	}
	w.checkHolds(before, after, now)
	require.Equal(w.t, []string{before.Denom.Name, before.Minted, before.Burned, expired.String()},
		[]string{after.Denom.Name, after.Minted, after.Burned, after.Expired}, "name, minted, burned and expired at %d", now)
}

// checkHolds requires that time closed only overdue holds, and all of them if the
// budget was ample.
func (w *watcher) checkHolds(before, after types.GenesisDenom, now int64) {
	const ampleBudget = 100_000
	for _, h := range before.Holds {
		overdue := h.Deadline <= now || !before.Denom.Controls.Burnable
		open := slices.ContainsFunc(after.Holds, func(o types.GenesisHold) bool {
			return o.Captor == h.Captor && o.Id == h.Id && o.Deadline == h.Deadline
		})
		if !overdue || w.last.Params.SweepRecords == ampleBudget {
			require.Equal(w.t, !overdue, open, "the hold %s of %s at %d", h.Id, before.Denom.Name, now)
		}
	}
	require.LessOrEqual(w.t, len(after.Holds), len(before.Holds))
}

func (w *watcher) number(digits string) *big.Int {
	n, ok := new(big.Int).SetString(digits, 10)
	if !ok || n.Sign() < 0 {
		w.t.Fatalf("%q is not an amount", digits)
	}
	return n
}
