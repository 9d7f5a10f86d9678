//go:build e2e

package e2e

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/stretchr/testify/require"

	sdkmath "cosmossdk.io/math"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// indexer follows the rules in docs/wallets.md as release 1 had them, so it knows
// nothing of holds or extensions. It spells out event names and uses none of the
// module's arithmetic, as an outsider's would.
type indexer struct {
	t      *testing.T
	denoms map[string]*indexedDenom
	seen   map[string]bool // a source or a mark, and a type: "failed tx ephemeral_burn"
}

type indexedDenom struct {
	books, escrows          map[string]indexedBook // by holder, and by channel
	minted, burned, expired sdkmath.Int
}

// indexedBook maps an expiry to its amount.
type indexedBook map[int64]sdkmath.Int

const indexedNever = math.MaxInt64

func (ix *indexer) applyBlock(block *coretypes.ResultBlockResults) {
	for _, tx := range block.TxsResults {
		source := "tx"
		if tx.Code != 0 {
			source = "failed tx"
		}
		for _, event := range tx.Events {
			ix.apply(source, event)
		}
	}
	for _, event := range block.FinalizeBlockEvents {
		ix.apply("block", event)
	}
}

func (ix *indexer) apply(source string, event abci.Event) {
	attributes := map[string]string{}
	for _, attribute := range event.Attributes {
		attributes[attribute.Key] = attribute.Value
	}
	ix.seen[source+" "+event.Type] = true
	for _, mark := range []string{"hold", "extension", "charge"} {
		if attributes[mark] != "" {
			ix.seen[mark+" "+event.Type] = true
		}
	}
	// The IBC application's own events describe packets, and change no book.
	if _, ok := attributes["records"]; !ok || strings.HasPrefix(event.Type, "ephemeral_ibc_") {
		return
	}
	if slices.Contains([]string{"ephemeral_hold", "ephemeral_unhold", "ephemeral_cover"}, event.Type) {
		return // Its rules say that no other event changes a book.
	}
	d, total := ix.denom(attributes["denom"]), sdkmath.ZeroInt()
	for _, record := range parseEventRecords(ix.t, attributes["records"]) {
		amount, ok := sdkmath.NewIntFromString(record.Amount)
		require.True(ix.t, ok && amount.IsPositive(), "%v", event)
		expiry := record.ExpiresAt
		if record.Permanent {
			expiry = indexedNever
		}
		ix.applyRecord(d, event.Type, attributes, expiry, amount)
		total = total.Add(amount)
	}
	require.Equal(ix.t, total.String(), attributes["amount"], "%v", event)
}

func (ix *indexer) applyRecord(d *indexedDenom, eventType string, attributes map[string]string, expiry int64, amount sdkmath.Int) {
	change := func(party string, by sdkmath.Int) {
		holder, books := attributes[party], d.books
		if party == "channel" {
			books = d.escrows
		}
		require.NotEmpty(ix.t, holder, "%s has no %s", eventType, party)
		if books[holder] == nil {
			books[holder] = indexedBook{}
		}
		require.False(ix.t, books[holder].add(expiry, by).IsNegative(), "%s takes more than %s has: %v", eventType, holder, attributes)
	}
	switch eventType {
	case "ephemeral_mint":
		change("recipient", amount)
		d.minted = d.minted.Add(amount)
	case "ephemeral_refund":
		change("recipient", amount)
		d.burned = d.burned.Sub(amount)
	case "ephemeral_transfer":
		change("sender", amount.Neg())
		change("recipient", amount)
	case "ephemeral_burn":
		if _, arrivedHome := attributes["channel"]; arrivedHome {
			change("channel", amount.Neg())
		} else {
			change("holder", amount.Neg())
		}
		d.burned = d.burned.Add(amount)
	case "ephemeral_escrow":
		change("sender", amount.Neg())
		change("channel", amount)
	case "ephemeral_release":
		change("channel", amount.Neg())
		change("recipient", amount)
	case "ephemeral_prune":
		change("holder", amount.Neg())
	case "ephemeral_expire":
		d.expired = d.expired.Add(amount)
	default:
		require.FailNow(ix.t, "no rule for an event with records: "+eventType)
	}
}

func (ix *indexer) denom(name string) *indexedDenom {
	if ix.denoms[name] == nil {
		zero := sdkmath.ZeroInt()
		ix.denoms[name] = &indexedDenom{
			books: map[string]indexedBook{}, escrows: map[string]indexedBook{}, minted: zero, burned: zero, expired: zero,
		}
	}
	return ix.denoms[name]
}

// add returns the record's new amount.
func (b indexedBook) add(expiry int64, amount sdkmath.Int) sdkmath.Int {
	if held, ok := b[expiry]; ok {
		amount = amount.Add(held)
	}
	b[expiry] = amount
	if amount.IsZero() {
		delete(b, expiry)
	}
	return amount
}

// live gives the records that have not expired by now, as a query does.
func (b indexedBook) live(now time.Time) []types.Record {
	var records []types.Record
	for _, expiry := range slices.Sorted(maps.Keys(b)) {
		if expiry == indexedNever {
			records = append(records, types.Record{Amount: b[expiry], Permanent: true})
		} else if at := time.Unix(expiry, 0).UTC(); at.After(now) {
			records = append(records, types.Record{Amount: b[expiry], ExpiresAt: &at})
		}
	}
	return records
}

func parseEventRecords(t *testing.T, text string) []types.UnixRecord {
	t.Helper()
	var records []types.UnixRecord
	for part := range strings.SplitSeq(text, ",") {
		amount, expiry, _ := strings.Cut(part, "@")
		record := types.UnixRecord{Amount: amount, Permanent: expiry == "never"}
		if !record.Permanent {
			var err error
			record.ExpiresAt, err = strconv.ParseInt(expiry, 10, 64)
			require.NoError(t, err, "records %q", text)
		}
		records = append(records, record)
	}
	return records
}
