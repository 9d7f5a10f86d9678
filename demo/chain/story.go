package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// schedule is a denom's lifetime in seconds, and its number of buckets.
type schedule struct{ ttl, buckets int64 }

var (
	passes  = schedule{ttl: 30, buckets: 10}
	credits = schedule{ttl: 30 * 24 * 60 * 60, buckets: 100} // as `dev` creates it
)

const dustDeposits = 500

// expiry is worked out here, with none of the module's code, so that it checks it.
func (s schedule) expiry(minted time.Time, lifetime int64) time.Time {
	width := (s.ttl + s.buckets - 1) / s.buckets
	end := minted.Add(time.Second-time.Nanosecond).Unix() + lifetime
	return time.Unix((end+width-1)/width*width, 0).UTC()
}

func tell(t *terminal) error {
	issuer := t.address("issuer")
	denom := "ephemeral/" + issuer + "/pass"
	t.shorten(denom, "$PASS")
	for _, key := range []string{"issuer", "user1", "user2"} {
		t.shorten(t.address(key), key)
	}
	t.say("Below, a key's name stands for its address, and $PASS for the denom ephemeral/{issuer's address}/pass.")

	t.step("Create a token whose units live for %d seconds.", passes.ttl)
	t.tx("create-denom pass --ttl %ds --buckets %d --from issuer", passes.ttl, passes.buckets)

	t.step("Mint twice, a few seconds apart. Each mint has its own expiry, so user1 holds two records.")
	minted := t.tx("mint user1 100%s --from issuer", denom)
	first := passes.expiry(minted, passes.ttl)
	t.waitUntil(minted.Add(6 * time.Second))
	second := passes.expiry(t.tx("mint user1 50%s --from issuer", denom), passes.ttl)
	t.records("user1", denom, record{100, first}, record{50, second})

	t.step("Transfer 120. The oldest units go first, and each keeps its expiry.")
	t.tx("transfer user2 120%s --from user1", denom)
	t.records("user2", denom, record{100, first}, record{20, second})
	t.records("user1", denom, record{30, second})

	t.step("Burn 10, as when paying for a service. Again the oldest go first.")
	t.tx("burn 10%s --from user2", denom)
	held := []record{{90, first}, {20, second}}
	t.records("user2", denom, held...)

	t.step("Wait. Nobody sends anything, and the balance falls as block time passes each expiry.")
	for _, r := range held {
		t.say("... until %s", r.Expiry.Format(time.RFC3339))
		t.waitUntil(r.Expiry)
		t.records("user2", denom, held...)
	}

	t.step("Expired units cannot be spent, and the supply accounts for every unit.")
	t.refused("insufficient funds", "burn 1%s --from user2", denom)
	t.supply(denom, supply{Minted: 150, Live: 0, Burned: 10, Expired: 140})

	dust(t)
	return t.err
}

func dust(t *terminal) {
	t.step("Try to bloat an account: %d deposits of one unit, each with a different lifetime.\n"+
		"   The denom credits has 30 days in %d buckets, so an account holds at most %d records.",
		dustDeposits, credits.buckets, credits.buckets+1)
	lifetime := func(deposit int64) int64 { return (deposit + 1) * credits.ttl / dustDeposits }

	victim := t.address("user1")
	var csv strings.Builder
	csv.WriteString("address,amount,expiry\n")
	for deposit := range int64(dustDeposits) {
		fmt.Fprintf(&csv, "%s,1,%ds\n", victim, lifetime(deposit))
	}
	file := filepath.Join(t.node.Home, "dust.csv")
	t.shorten(file, "dust.csv")
	t.check(os.WriteFile(file, []byte(csv.String()), 0o600))
	t.quietly("tx", "ephemeral", "mint-batch", file, "credits", "--from", "issuer", "-y")

	t.show("query ephemeral records user1 credits")
	got := t.readRecords("user1", "credits")
	if sum(got) != dustDeposits || int64(len(got)) < credits.buckets || int64(len(got)) > credits.buckets+1 {
		t.check(fmt.Errorf("user1 holds %d credits in %d records, but should hold %d in %d or %d",
			sum(got), len(got), dustDeposits, credits.buckets, credits.buckets+1))
	}
	t.say("%d deposits left %d records.", dustDeposits, len(got))
}
