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

// story types every transaction command of release 1's module, on denoms of its own.
type story struct {
	*node
	main, brief, badge, orphan string

	// events has, for each command, each event's type, attribute names and amount.
	events map[string]any
}

func (n *node) tell(name string) story {
	prefix := "ephemeral/" + n.address("issuer") + "/" + name
	s := story{n, prefix, prefix + ".brief", prefix + ".badge", prefix + ".orphan", map[string]any{}}
	s.createDenoms(name)
	s.moveUnits()
	s.leaveLapsedRecords()
	s.administer()
	return s
}

func (s story) denoms() []string { return []string{s.main, s.brief, s.badge, s.orphan} }

func (s story) do(key, line string, values ...any) devnode.TxResult {
	s.t.Helper()
	result := s.tx("ephemeral "+line+" --gas 1000000 --from "+key, values...)
	events := []any{}
	for _, event := range result.Events {
		if !strings.HasPrefix(event.Type, "ephemeral_") {
			continue
		}
		shape := map[string]any{"type": event.Type}
		for _, attribute := range event.Attributes {
			if shape[attribute.Key] = true; attribute.Key == "amount" {
				shape[attribute.Key] = attribute.Value
			}
		}
		events = append(events, shape)
	}
	s.events[fmt.Sprintf("%d: %s", len(s.events), line)] = events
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
	s.do("issuer", "create-denom %s --ttl 30d --freezable --pausable --burnable --allow-permanent --name Gold --symbol AU --decimals 2", name)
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

// queries are release 1's query commands, about this story.
func (s story) queries() (lines []string) {
	for _, line := range []string{
		"balance user1 $D", "balances user1", "wallet user1 --denoms $D", "records user1 $D", "expiries $D", "supply $D",
		"holders $D --limit 1", "denom $D", "denoms --admin issuer", "roles $D", "frozen " + s.badge, "sale $D",
		"reference issuer $D mint none", "grants user1 user2", "gas-ceiling $D", "params",
	} {
		lines = append(lines, "query ephemeral "+strings.ReplaceAll(line, "$D", s.main))
	}
	return append(lines, "query ephemeral-ibc vouchers", "query ephemeral-ibc escrows "+s.main, "query ephemeral-ibc exportable "+s.main)
}
