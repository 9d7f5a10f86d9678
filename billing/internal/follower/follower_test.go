package follower_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/follower"
	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const credits = followertest.Denom

var (
	start       = time.Unix(1_800_000_000, 0).UTC()
	issuer, ann = followertest.Address("issuer"), followertest.Address("ann")
)

func follow(db *store.DB, chain *followertest.Chain) *follower.Follower {
	return follower.New(db, followertest.Connect(chain), slog.New(slog.DiscardHandler))
}

// grantEachBlock returns a chain of that many blocks, each but the first of which gives ann one unit.
func grantEachBlock(t *testing.T, blocks int, first time.Time) *followertest.Chain {
	chain := followertest.New(t, first, nil)
	for range blocks - 1 {
		chain.Now = chain.Now.Add(time.Second)
		chain.Send("issuer", followertest.Mint(ann, 1, 0, ""))
	}
	return chain
}

func view(t *testing.T, db *store.DB, look func(*books.View)) {
	t.Helper()
	require.NoError(t, books.Read(t.Context(), db, func(v *books.View) error {
		look(v)
		return nil
	}))
}

// requireOneUnitABlock checks that the books hold exactly the blocks up to height, each once.
func requireOneUnitABlock(t *testing.T, db *store.DB, height int64) {
	t.Helper()
	view(t, db, func(v *books.View) {
		account, err := v.Account(t.Context(), credits, ann)
		require.NoError(t, err)
		entries, _, err := v.Page(t.Context(), new(books.Days), credits, ann, books.Mark{}, time.UTC, 1000)
		require.NoError(t, err)
		balance := account.Records.Sum()
		require.Equal(t, []int64{height, height - 1, height - 1}, []int64{v.Height, int64(balance.Uint64()), int64(len(entries))})
	})
}

func TestItResumesWhereItFailedAndRivalsApplyEachBlockOnce(t *testing.T) {
	chain := grantEachBlock(t, 110, start)
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		lost := errors.New("lost")
		chain.SetFaults(followertest.Faults{BeforeResults: func(_ context.Context, height int64) error {
			if height == 30 {
				return lost
			}
			return nil
		}})
		require.ErrorIs(t, follow(db, chain).CatchUp(t.Context()), lost)
		requireOneUnitABlock(t, db, 20)

		chain.SetFaults(followertest.Faults{})
		var rivals errgroup.Group
		for range 4 {
			rivals.Go(func() error { return follow(db, chain).CatchUp(t.Context()) })
		}
		require.NoError(t, rivals.Wait())
		requireOneUnitABlock(t, db, 110)
	})
}

func TestALongCatchUpReportsItsStartAndItsEnd(t *testing.T) {
	chain := followertest.New(t, start, nil)
	for range 249 {
		chain.Commit()
	}
	var reports []follower.Progress
	f := follow(storetest.Open(t, t.TempDir(), ""), chain)
	f.OnProgress = func(p follower.Progress) { reports = append(reports, p) }
	require.NoError(t, f.CatchUp(t.Context()))
	require.Equal(t, []follower.Progress{{Target: 250}, {Height: 250, Target: 250}},
		[]follower.Progress{reports[0], reports[len(reports)-1]})
}

func TestItNeverSkipsBlocksOrMixesChains(t *testing.T) {
	db, chain := storetest.Open(t, t.TempDir(), ""), grantEachBlock(t, 5, start)
	require.NoError(t, follow(db, chain).CatchUp(t.Context()))

	require.ErrorContains(t, follow(db, grantEachBlock(t, 3, start)).CatchUp(t.Context()),
		"the node is at block 3, behind the database's 5")
	require.ErrorContains(t, follow(db, grantEachBlock(t, 7, start.Add(time.Hour))).CatchUp(t.Context()),
		"does not follow the database's block 5")
	for range 5 {
		chain.Commit()
	}
	chain.SetFaults(followertest.Faults{FirstBlock: 8})
	require.ErrorContains(t, follow(db, chain).CatchUp(t.Context()), "the database ends at block 5, and the node has pruned those before 8")
	requireOneUnitABlock(t, db, 5)

	chain.SetFaults(followertest.Faults{Away: true})
	require.ErrorIs(t, follow(db, chain).Reindex(t.Context(), 0), followertest.ErrAway)
	requireOneUnitABlock(t, db, 5)

	chain.SetFaults(followertest.Faults{FirstBlock: 8})
	require.NoError(t, follow(db, chain).Reindex(t.Context(), 0))
	view(t, db, func(v *books.View) { require.EqualValues(t, 8, v.StartHeight) })
	// Books with no block of their own have nothing to lose, and begin again by themselves.
	chain.SetFaults(followertest.Faults{FirstBlock: 10})
	require.NoError(t, follow(db, chain).CatchUp(t.Context()))
	view(t, db, func(v *books.View) { require.EqualValues(t, 10, v.StartHeight) })
}

// The end blocker prunes only some of these books, and more lapse than a batch keeps in memory.
func TestEveryHoldersLapseIsDatedByItsRecord(t *testing.T) {
	const holders, expiry = 2500, 1_800_000_060
	chain := followertest.New(t, start, func(genesis *types.GenesisState) {
		genesis.Clock, genesis.Denoms[0].Minted = &start, fmt.Sprint(3*holders)
		for i := range holders {
			genesis.Denoms[0].Books = append(genesis.Denoms[0].Books, types.GenesisBook{
				Address: testutil.Address(fmt.Sprint(i)).String(), Records: []types.UnixRecord{{Amount: "3", ExpiresAt: expiry}}})
		}
	})
	chain.Send("issuer", followertest.Mint(ann, 10, time.Minute, ""),
		&types.MsgHold{Sender: issuer, Denom: credits, Rows: []types.HoldRow{{Holder: ann, Id: "h", Amount: "4", TimeoutSeconds: 7200}}})
	chain.Now = start.Add(time.Hour)
	chain.Commit()

	storetest.Each(t, func(t *testing.T, db *store.DB) {
		require.NoError(t, follow(db, chain).CatchUp(t.Context()))
		view(t, db, func(v *books.View) {
			seen := map[string]int{}
			require.NoError(t, v.Lapses(t.Context(), credits, expiry-1, expiry, func(l books.Lapse) error {
				seen[fmt.Sprint(l.Amount.Dec(), " ", l.Expiry, l.Settled)]++
				return nil
			}))
			require.Equal(t, map[string]int{"3 1800000060 true": holders, "10 1800000060 false": 1}, seen)
			require.NoError(t, v.Lapses(t.Context(), credits, expiry, expiry+3600,
				func(books.Lapse) error { return errors.New("dated too late") }))

			lapse, err := v.Lapsed(t.Context(), credits, ann, expiry)
			require.NoError(t, err)
			require.Equal(t, "10 false", fmt.Sprint(lapse.Amount.Dec(), " ", lapse.Settled))
			denom, _, err := v.Denom(t.Context(), credits)
			require.NoError(t, err)
			require.Equal(t, []int64{0, 3*holders + 10}, []int64{denom.Holders, int64(denom.Supply.Expired.Uint64())})
		})
	})
}
