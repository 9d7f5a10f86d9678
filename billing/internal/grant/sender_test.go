//go:build e2e

package grant

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/billing/internal/billingtest"
	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestAGrantLandsOnceAfterEachKindOfAccident(t *testing.T) {
	billingtest.Each(t, func(t *testing.T, e *billingtest.Env) {
		ctx, db := t.Context(), e.Store()
		open := func(key string) *Sender {
			chain, err := client.Open(ctx, e.Node.Home, key)
			require.NoError(t, err)
			s := NewSender(db, chain, slog.New(slog.DiscardHandler))
			t.Cleanup(s.Close)
			return s
		}
		issuer, other := open("issuer"), open("user1")
		e.Tx("grant-role", "credits", "minter", other.chain.Address(), "--from", "issuer")
		supply := func() uint64 {
			res, err := issuer.chain.Query().Supply(ctx, &types.QuerySupplyRequest{Denom: "credits"})
			require.NoError(t, err)
			return res.Supply.Minted.Uint64()
		}
		before := supply()
		requireMinted := func(want uint64) {
			t.Helper()
			require.Equal(t, want, supply()-before)
		}
		terms := func(name string) Terms {
			return Terms{Denom: "credits", Address: testutil.Address("ann").String(), Name: name, Amount: *uint256.NewInt(1)}
		}

		// Senders with different keys share no references, and one bad grant spoils no other.
		var callers errgroup.Group
		for i := range 120 {
			callers.Go(func() error {
				_, err := []*Sender{issuer, other}[i%2].Put(ctx, terms(fmt.Sprint(i/2)), "")
				return err
			})
		}
		tooLong := terms("bad")
		tooLong.TTL = 1e9
		_, err := issuer.Put(ctx, tooLong, "")
		require.ErrorIs(t, err, ErrRefused)
		require.NotContains(t, err.Error(), "message index")
		require.NoError(t, callers.Wait())
		requireMinted(60)

		// A large group is not simulated whole, so its one bad grant fails in a block.
		jobs := make([]*job, 70)
		for i := range jobs {
			g := Grant{Terms: terms(fmt.Sprint("large", i)), Reference: fmt.Sprint("large", i), State: Pending}
			g.TTL = int64(i/69) * 1e9
			require.NoError(t, Fix(ctx, db, g.Reference, g.Terms, false))
			jobs[i] = &job{Grant: &g, done: make(chan error, 1)}
		}
		issuer.mintAll(jobs, true)
		for i, j := range jobs {
			require.NoError(t, <-j.done)
			require.Equal(t, i == 69, j.State == Missed)
		}
		before += 69
		requireMinted(60)

		// The rows of a group that its sender never heard of again share one answer, and each reads its own part.
		var group []sdk.Msg
		var rows []Grant
		for i := range 3 {
			g := Grant{Terms: terms(fmt.Sprint("orphan", i)), Reference: fmt.Sprint("orphan", i)}
			g.TTL = int64(i+1) * 24 * 3600
			require.NoError(t, Fix(ctx, db, g.Reference, g.Terms, false))
			group, rows = append(group, g.message(issuer.chain.Address())), append(rows, g)
		}
		orphaned, err := issuer.chain.Send(ctx, group...)
		require.NoError(t, err)
		for i, g := range rows {
			_, err := db.Exec(`UPDATE grants SET signer = $2, ticket = $3 WHERE reference = $1`,
				g.Reference, issuer.chain.Address(), ticketOf(orphaned.Ticket, i))
			require.NoError(t, err)
		}
		require.NoError(t, other.Flush(ctx))
		for i, g := range rows {
			g, err := get(ctx, db, g.Reference)
			require.NoError(t, err)
			require.Equal(t, orphaned.Responses[i].(*types.MsgMintResponse).Records[0].ExpiresAt, g.Expiry)
		}
		before += 3

		// A refusal leaves the name free, and a grant does not.
		first, err := issuer.Put(ctx, terms("bad"), "")
		require.NoError(t, err)
		_, err = other.Put(ctx, tooLong, "")
		require.ErrorIs(t, err, ErrConflict)
		requireMinted(61)

		// A new reference is what the chain sees once it has forgotten the old one.
		reopen := func(reference string, ticket client.Ticket) Grant {
			text, err := json.Marshal(ticket)
			require.NoError(t, err)
			_, err = db.Exec(`UPDATE grants SET state = 'pending', expiry = 0, revision = revision + 1, reference = $1, ticket = $2
				WHERE name = 'bad'`, reference, string(text))
			require.NoError(t, err)
			g, err := get(ctx, db, reference)
			require.NoError(t, err)
			return g
		}
		requireLands := func(s *Sender, g Grant, minted uint64) Grant {
			t.Helper()
			g, err := s.await(ctx, g)
			require.NoError(t, err)
			require.Equal(t, Landed, g.State)
			requireMinted(minted)
			return g
		}
		// As in release 2, these tickets name no receipts.
		sent := client.Ticket{ChainID: issuer.chain.ChainID(), TxHash: first.TxHash, Since: first.Height - 1,
			TimeoutHeight: first.Height, Count: 1}
		dead, unprovable := sent, sent
		dead.TxHash, unprovable.ChainID = strings.Repeat("AB", 32), "an-earlier-chain"

		// The sender died after its transaction left.
		require.Equal(t, first.Expiry, requireLands(other, reopen("forgotten", sent), 61).Expiry)

		// No node can settle the ticket. A receipt proves that it landed, and the lack of one proves nothing.
		_, err = issuer.await(ctx, reopen("forgotten", unprovable))
		require.ErrorIs(t, err, client.ErrUnprovable)
		require.Equal(t, first.Expiry, requireLands(other, reopen(first.Reference, unprovable), 61).Expiry)

		// The row comes from a backup, and does not know of its key's later try.
		requireLands(other, reopen(first.Reference, dead), 61)

		// A sender that read the row before another sent it sends nothing.
		stale := reopen("stale", dead)
		reopen("stale", sent)
		requireLands(issuer, stale, 61)

		// The sender died before its transaction left, and any key may try again.
		requireLands(other, reopen("unsent", dead), 62)
	})
}
