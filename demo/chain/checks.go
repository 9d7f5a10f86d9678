package main

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

type record struct {
	Amount int64     `json:"amount,string"`
	Expiry time.Time `json:"expires_at"`
}

type supply struct {
	Minted  int64 `json:"minted,string"`
	Live    int64 `json:"live,string"`
	Burned  int64 `json:"burned,string"`
	Expired int64 `json:"expired,string"`
}

func sum(records []record) (total int64) {
	for _, r := range records {
		total += r.Amount
	}
	return total
}

// records shows a holder's timeline, which must be those of held that are still
// live. Both queries name the latest block, so they agree however slow they are.
func (t *terminal) records(holder, denom string, held ...record) {
	block, err := t.node.Latest(t.ctx)
	t.check(err)
	height := fmt.Sprintf("--height=%d", block.Height)
	want := slices.DeleteFunc(slices.Clone(held), func(r record) bool { return !r.Expiry.After(block.Time) })

	shown := t.show("query ephemeral records "+holder+" "+denom, height)
	if total := fmt.Sprintf("%d %s in %d record", sum(want), denom, len(want)); !strings.HasPrefix(shown, total) {
		t.check(fmt.Errorf("the timeline should begin %q", total))
	}
	same := func(a, b record) bool { return a.Amount == b.Amount && a.Expiry.Equal(b.Expiry) }
	if got := t.readRecords(holder, denom, height); !slices.EqualFunc(got, want, same) {
		t.check(fmt.Errorf("at %s, %s holds %v, but should hold %v", block.Time, holder, got, want))
	}
}

func (t *terminal) readRecords(holder, denom string, flags ...string) []record {
	var answer struct{ Records []record }
	t.read(&answer, append([]string{"records", holder, denom}, flags...)...)
	return answer.Records
}

func (t *terminal) supply(denom string, want supply) {
	t.show("query ephemeral supply " + denom)
	var answer struct{ Supply supply }
	t.read(&answer, "supply", denom)
	if answer.Supply != want {
		t.check(fmt.Errorf("the supply is %+v, but should be %+v", answer.Supply, want))
	}
}

// read decodes a query's JSON, and shows nothing.
func (t *terminal) read(into any, args ...string) {
	if t.err == nil {
		t.err = t.node.JSON(t.ctx, into, append([]string{"query", "ephemeral"}, args...)...)
	}
}
