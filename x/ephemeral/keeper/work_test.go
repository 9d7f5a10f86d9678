package keeper_test

import (
	"bytes"
	"slices"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// docs/security.md states these.
const (
	gasPerOutputByte       = 10
	eventsPerSweptRecord   = 2
	bytesPerSweptRecord    = 1000
	gasOfTheBeginBlocker   = 4000
	booksInAStepOfTheSweep = 6 // an account, and a hold that counts twice, with its two sums and its holder's account
)

// work is what a message or a block hook did, as seen from outside the module.
type work struct {
	gas                     uint64
	events                  int
	eventBytes, resultBytes int
	books                   map[string]int // the records in each book that it fetched
}

func (w work) records() (n int) {
	for _, records := range w.books {
		n += records
	}
	return n
}

func (w work) note(key, value []byte) {
	if bytes.Contains(bookPrefixes, key[:1]) {
		records, _ := bucket.Count(value)
		w.books[string(key)] = max(w.books[string(key)], records)
	}
}

var bookPrefixes = slices.Concat(state.BooksPrefix, state.PagesPrefix, state.EscrowsPrefix, state.EscrowTotalsPrefix,
	state.HoldsPrefix, state.HoldTotalsPrefix, state.HeldForPrefix)

type (
	branch = storetypes.CacheMultiStore
	// watchedStores passes what is read from the module's store to a work.
	watchedStores struct {
		branch
		work work
	}
	watchedStore struct {
		storetypes.KVStore
		work work
	}
	watchedIterator struct {
		storetypes.Iterator
		work work
	}
)

func (s watchedStores) CacheMultiStore() storetypes.CacheMultiStore {
	return watchedStores{s.branch.CacheMultiStore(), s.work}
}

func (s watchedStores) GetKVStore(key storetypes.StoreKey) storetypes.KVStore {
	if key.Name() != types.StoreKey {
		return s.branch.GetKVStore(key)
	}
	return watchedStore{s.branch.GetKVStore(key), s.work}
}

func (s watchedStore) Get(key []byte) []byte {
	value := s.KVStore.Get(key)
	s.work.note(key, value)
	return value
}

func (s watchedStore) Iterator(start, end []byte) storetypes.Iterator {
	return watchedIterator{s.KVStore.Iterator(start, end), s.work}
}

func (i watchedIterator) Value() []byte {
	i.work.note(i.Key(), i.Iterator.Value())
	return i.Iterator.Value()
}

// workOf runs do on a branch. It measures events as baseapp sends them to the node.
func workOf(ctx sdk.Context, do func(sdk.Context) (any, error)) (work, error) {
	w := work{books: map[string]int{}}
	ctx = ctx.WithMultiStore(watchedStores{ctx.MultiStore().CacheMultiStore(), w}).
		WithGasMeter(storetypes.NewInfiniteGasMeter()).WithEventManager(sdk.NewEventManager())
	res, err := do(ctx)
	w.gas = ctx.GasMeter().GasConsumed()
	if err != nil {
		return w, err
	}
	var sent abci.ExecTxResult
	for _, event := range ctx.EventManager().Events() {
		sent.Events = append(sent.Events, abci.Event(event.AppendAttributes(sdk.NewAttribute("msg_index", "0"))))
	}
	sent.Events = sdk.MarkEventsToIndex(sent.Events, nil)
	w.events, w.eventBytes = len(sent.Events), sent.Size()
	if res, ok := res.(interface{ Size() int }); ok {
		w.resultBytes = res.Size()
	}
	return w, nil
}

// requirePaid holds a message to its gas, whether or not it succeeds.
func (c *chain) requirePaid(ctx sdk.Context, msg sdk.Msg) (work, error) {
	c.t.Helper()
	w, err := workOf(ctx, func(ctx sdk.Context) (any, error) { return invoke(ctx, c.Msg, msg) })
	require.LessOrEqual(c.t, uint64(w.records())*types.GasPerRecord, w.gas, "the records that %T %[1]v read", msg)
	require.LessOrEqual(c.t, uint64(w.eventBytes)*gasPerOutputByte, w.gas, "the events of %T %[1]v", msg)
	require.LessOrEqual(c.t, uint64(w.resultBytes)*gasPerOutputByte, w.gas, "the result of %T %[1]v", msg)
	return w, err
}

func TestEveryMessagePaysForItsWork(t *testing.T) {
	eachMessage(t, func(t *testing.T, _ string, build func() sdk.Msg) {
		c := busyChain(t)
		w, err := c.requirePaid(c.Ctx, build())
		require.NoError(t, err)
		require.Positive(t, w.eventBytes)
	})
}

func TestRowsThatOnlyMoveADeadlinePayForWhatTheyList(t *testing.T) {
	c := emptyChain(t)
	c.create(credits, 2540, 254, everyPower)
	for i := range int64(254) {
		c.do(with(mintFor(alice, 1, 10+10*i), func(m *types.MsgMint) { m.Amount.Amount = pow2(120) }))
	}
	c.do(from(admin, hold(alice, "job", pow2(120).MulRaw(254).String(), 60)))
	moves := &types.MsgHold{Sender: admin, Denom: credits, Rows: slices.Repeat(hold(alice, "job", "", 90).Rows, types.MaxRows)}
	w, err := c.requirePaid(c.Ctx, moves)
	require.NoError(t, err)
	require.Greater(t, w.resultBytes, 11_000_000)
	require.Less(t, w.gas, uint64(w.resultBytes)*gasPerOutputByte*11/10, "it pays for little more")
}

func TestWorkIsPaidForInAnyHistory(t *testing.T) {
	const steps = 40
	boundByOutput, overBudget := map[string]bool{}, 0
	for seed := range *gasSeeds {
		w := newGasWalk(t, seed)
		for range steps {
			w.nextBlock()
			msg := w.message()
			// Later, with no sweep between, there is the most to prune and announce.
			later := w.Ctx.WithBlockTime(w.Ctx.BlockTime().Add(time.Duration(w.Int64N(int64(w.lifetime())))))
			_, _ = w.requirePaid(later, msg)
			if w.requireBlockHooksKeepToTheirBudget(later) > w.budget {
				overBudget++
			}
			if did, err := w.requirePaid(w.Ctx, msg); err == nil {
				if uint64(max(did.eventBytes, did.resultBytes))*gasPerOutputByte > did.gas*2/3 {
					boundByOutput[messageName(msg)] = true
				}
				w.apply(msg)
			}
		}
	}
	require.Positive(t, overBudget, "no first step was larger than its budget, so the walk does not test that")
	for _, name := range []string{"MsgBurnFrom", "MsgHold", "MsgCapture"} {
		require.True(t, boundByOutput[name], "output never neared the gas of a %s, so the walk does not test it", name)
	}
}

// requireBlockHooksKeepToTheirBudget returns how many records the end blocker read.
func (w *gasWalk) requireBlockHooksKeepToTheirBudget(ctx sdk.Context) int {
	begun, err := workOf(ctx, func(ctx sdk.Context) (any, error) { return nil, w.Keeper.BeginBlock(ctx) })
	require.NoError(w.t, err)
	require.Zero(w.t, begun.records()+begun.events)
	require.LessOrEqual(w.t, begun.gas, uint64(gasOfTheBeginBlocker))

	ended, err := workOf(ctx.WithKVGasConfig(storetypes.GasConfig{}), func(ctx sdk.Context) (any, error) {
		return nil, w.Keeper.EndBlock(ctx)
	})
	require.NoError(w.t, err)
	read, longest, pages := int(ended.gas/types.GasPerRecord), 1, 0
	for key, records := range ended.books {
		if key[0] == state.PagesPrefix[0] {
			pages += records
		} else {
			longest = max(longest, records)
		}
	}
	step := pages + booksInAStepOfTheSweep*longest
	require.LessOrEqual(w.t, read, max(w.budget, step))
	require.LessOrEqual(w.t, ended.records(), read+step, "it looks at the size of one step more than it takes")
	require.LessOrEqual(w.t, ended.events, eventsPerSweptRecord*max(w.budget, read))
	require.LessOrEqual(w.t, ended.eventBytes, bytesPerSweptRecord*max(w.budget, read))
	return read
}
