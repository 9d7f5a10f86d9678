//go:build e2e

package e2e

import (
	"fmt"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
)

// reference is what each operation of the story is filed under.
const reference = "order 1/é"

// openHold is the id of the hold that the story leaves open.
const openHold = "job-1"

// story types a release's transaction commands, on denoms of its own.
type story struct {
	*node
	release release

	main, brief, badge, orphan, adaptive string

	// charge is the hash of a transaction that was refunded in part.
	charge string
	// events has, for each command, each event's type, attribute names and amount.
	events map[string]any
}

// tell follows the docs of a release, with the CLI that the node now uses.
func (n *node) tell(r release, name string) story {
	prefix := "ephemeral/" + n.address("issuer") + "/" + name
	s := story{
		node: n, release: r, events: map[string]any{},
		main: prefix, brief: prefix + ".brief", badge: prefix + ".badge", orphan: prefix + ".orphan", adaptive: prefix + ".adaptive",
	}
	s.createDenoms(name)
	s.moveUnits()
	s.leaveLapsedRecords()
	s.administer()
	if r != release1 {
		s.holdAndAmend(name)
	}
	return s
}

func (s story) denoms() []string { return []string{s.main, s.brief, s.badge, s.orphan, s.adaptive} }

func (s story) do(key, line string, values ...any) devnode.TxResult {
	s.t.Helper()
	result := s.tx("ephemeral "+line+" --gas 1000000 --from "+key, values...)
	// The docs give a shortfall no place among the other events.
	var events, shortfalls []any
	for _, event := range result.Events {
		if !strings.HasPrefix(event.Type, "ephemeral_") {
			continue
		}
		shape := map[string]any{"type": event.Type}
		for _, attribute := range event.Attributes {
			shape[attribute.Key] = true
			if attribute.Key == "amount" {
				shape[attribute.Key] = attribute.Value
			}
		}
		if event.Type == "ephemeral_shortfall" {
			shortfalls = append(shortfalls, shape)
		} else {
			events = append(events, shape)
		}
	}
	s.events[fmt.Sprintf("%d: %s", len(s.events), line)] = append(events, shortfalls...)
	return result
}

func attribute(result devnode.TxResult, eventType, key string) string {
	for _, event := range result.Events {
		for _, attribute := range event.Attributes {
			if event.Type == eventType && attribute.Key == key {
				return attribute.Value
			}
		}
	}
	return ""
}

func (s story) createDenoms(name string) {
	s.do("issuer", "create-denom %s --ttl 30d --freezable --pausable --burnable --allow-permanent "+
		"--name Gold --symbol AU --decimals 2", name)
	s.do("issuer", "create-denom %s.brief --ttl 30d --buckets 10", name)
	s.do("issuer", "create-denom %s.badge --ttl 365d --non-transferable --freezable --pausable", name)
	s.do("issuer", "create-denom %s.orphan --ttl 7d", name)
}

func (s story) moveUnits() {
	inTenDays := time.Now().Add(240 * time.Hour).UTC().Format(time.RFC3339)
	s.do("issuer", "mint user1 100%s --ttl 2d", s.main)
	s.do("issuer", "mint user1 200%s --expires-at %s", s.main, inTenDays)
	s.do("issuer", "mint user1 3000%s --reference %s", s.main, reference)
	s.do("issuer", "mint user1 400%s --permanent", s.main)
	s.do("user1", "transfer user2 150%s --min-expires-at %s", s.main, time.Now().UTC().Format(time.RFC3339))
	burned := s.do("user1", "burn 200%s --reference %s", s.main, reference)
	s.do("issuer", "burn-from %s user1=10 user2=500 user1=5@never --up-to", s.main)
	s.do("issuer", "refund user1 %s %s --reference %s", s.main, attribute(burned, "ephemeral_burn", "records"), reference)
	s.do("issuer", "set-sale %s 3stake --per-units 10 --treasury issuer", s.main)
	s.do("user2", "buy 50%s --max-payment 15stake --reference %s", s.main, reference)

	s.do("user1", "grant-burn user2 30%s", s.main)
	s.do("user1", "grant-transfer user2 30%s --allow-list issuer", s.main)
	s.do("user2", "burn 10%s --on-behalf-of user1", s.main)
	s.do("user2", "transfer issuer 5%s --on-behalf-of user1", s.main)
	s.do("user1", "revoke-burn user2")
	require.Equal(s.t, []string{"3520", "50"}, []string{s.balance("user1", s.main), s.balance("user2", s.main)})
}

// A book is not swept before its last expiry, so user2's keeps a lapsed record.
func (s story) leaveLapsedRecords() {
	s.do("issuer", "mint user1 20%s", s.brief)
	s.do("issuer", "mint user2 20%s", s.brief)
	s.do("issuer", "set-schedule %s --ttl 1s --buckets 1", s.brief)
	s.do("issuer", "mint user1 7%s", s.brief)
	s.do("issuer", "mint user2 8%s", s.brief)
	s.waitForTime(s.latest().Time.Add(2 * time.Second))
	s.do("user1", "prune %s user1", s.brief)
}

func (s story) administer() {
	s.do("issuer", "mint user1 1%s", s.badge)
	s.do("issuer", "set-metadata %s --name Badge --description %s --uri /badge", s.badge, "A year's <pass>")
	s.do("issuer", "grant-role %s minter user2", s.main)
	s.do("issuer", "grant-role %s burner user2", s.main)
	s.do("issuer", "grant-role %s freezer user2", s.badge)
	s.do("issuer", "revoke-role %s burner user2", s.main)
	s.do("user2", "freeze %s user1", s.badge)
	s.do("user2", "pause %s", s.badge)
	s.do("issuer", "renounce-controls %s --pausable", s.main)
	s.do("issuer", "propose-admin %s user1", s.main)
	s.do("issuer", "propose-admin %s user1", s.orphan)
	s.do("user1", "accept-admin %s", s.orphan)
	s.do("user1", "renounce-admin %s", s.orphan)
}

// holdAndAmend uses what release 2 added, and leaves two holds open.
func (s *story) holdAndAmend(name string) {
	s.do("issuer", "create-denom %s.adaptive --ttl 30d --adaptive --burnable", name)
	s.do("issuer", "mint id:ada 200%s --ttl 7d --exact", s.adaptive)
	s.do("issuer", "mint id:ada 1000%s", s.adaptive)
	s.do("issuer", "hold id:ada 500%s --id %s --timeout 1d --reference %s", s.adaptive, openHold, reference)
	charge := s.do("issuer", "capture %s %s 220 --keep-open --reference %s", s.adaptive, openHold, reference)
	s.do("issuer", "refund-charge %s id:ada 50", charge.Hash)
	s.do("issuer", "hold id:ada 10%s --id job-2 --timeout 1h", s.adaptive)
	s.do("issuer", "release %s job-2 --reference %s", s.adaptive, reference)
	s.do("issuer", "extend id:ada %s --ttl 20d --reference %s", s.adaptive, reference)
	s.do("issuer", "hold id:ada 5%s --id job-3 --timeout 2d", s.adaptive)
	s.charge = charge.Hash
	require.Equal(s.t, "745", s.balance("id:ada", s.adaptive))
}

// settleWhatWasOpen goes on, after the upgrade, from where holdAndAmend stopped.
func (s story) settleWhatWasOpen() {
	s.tx("ephemeral capture %s %s 80 --from issuer", s.adaptive, openHold)
	require.Equal(s.t, "945", s.balance("id:ada", s.adaptive))
	require.Contains(s.t, s.refuse("tx ephemeral refund-charge "+s.charge+" id:ada 171 --from issuer -y"), "50 has been refunded")
}

// queries are the release's query commands, about this story.
func (s story) queries() (lines []string) {
	for _, line := range []string{
		"balance user1 $D", "balances user1", "wallet user1 --denoms $D", "records user1 $D", "expiries $D", "supply $D",
		"holders $D --limit 1", "denom $D", "denoms --admin issuer", "roles $D", "frozen " + s.badge, "sale $D",
		"reference issuer $D mint none", "grants user1 user2", "gas-ceiling $D", "params",
	} {
		lines = append(lines, "query ephemeral "+strings.ReplaceAll(line, "$D", s.main))
	}
	if s.release != release1 {
		lines = append(lines, "query ephemeral holds "+s.adaptive, "query ephemeral customer "+s.adaptive+" ada",
			"query ephemeral preview "+s.adaptive+" --ttl 1h", "query ephemeral reference id:ada "+s.adaptive+" charge "+s.charge)
	}
	return append(lines, "query ephemeral-ibc vouchers", "query ephemeral-ibc escrows "+s.main, "query ephemeral-ibc exportable "+s.main)
}
