//go:build sims

package app_test

import (
	"context"
	"fmt"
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
	for _, b := range d.Books {
		for _, record := range b.Records {
			sum.Add(sum, w.number(record.Amount))
		}
	}
	require.Equal(w.t, d.Minted, sum.String(), "%s: minted is not live + burned + expired", d.Denom.Name)
}

func (w *watcher) checkBound(d types.GenesisDenom) {
	for _, b := range d.Books {
		expiring := len(b.Records)
		if b.Records[expiring-1].Permanent {
			expiring--
		}
		require.LessOrEqual(w.t, len(b.Records), int(d.Denom.MaxRecords), "%s of %s", d.Denom.Name, b.Address)
		if bound := int(d.Denom.Buckets) + 1; !w.rescheduled[d.Denom.Name] && expiring >= bound {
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
	var books []types.GenesisBook
	for _, b := range before.Books {
		for len(b.Records) > 0 && !b.Records[0].Permanent && b.Records[0].ExpiresAt <= now {
			expired.Add(expired, w.number(b.Records[0].Amount))
			b.Records = b.Records[1:]
			w.tally.lapsed++
		}
		if len(b.Records) > 0 {
			books = append(books, b)
		}
	}
	same := func(a, b types.GenesisBook) bool { return a.Address == b.Address && slices.Equal(a.Records, b.Records) }
	if !slices.EqualFunc(books, after.Books, same) {
		require.Equal(w.t, books, after.Books, "the books of %s at %d", before.Denom.Name, now)
	}
	require.Equal(w.t, []string{before.Denom.Name, before.Minted, before.Burned, expired.String()},
		[]string{after.Denom.Name, after.Minted, after.Burned, after.Expired}, "name, minted, burned and expired at %d", now)
}

func (w *watcher) number(digits string) *big.Int {
	n, ok := new(big.Int).SetString(digits, 10)
	if !ok || n.Sign() < 0 {
		w.t.Fatalf("%q is not an amount", digits)
	}
	return n
}
