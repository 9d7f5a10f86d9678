//go:build e2e

package e2e

import (
	"encoding/json"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/internal/testkit/postgres"
	"github.com/timebucket/ephemeral/internal/testkit/process"
)

// billing is a release's ephemeral-billing, with a chain and a database.
type billing struct {
	*node
	release release
	db      string // What --db is given.
	fate    fate   // Of the transactions that release 2 is killed in.
}

// Each step has release 2 store one kind of data, and returns the check that this build has it.
func TestBillingOfRelease2IsTakenOver(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		db   func(testing.TB) string
		fate fate
	}{
		{"SQLite", func(testing.TB) string { return "" }, delivered},
		{"PostgreSQL", postgres.Start, lost},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			b := &billing{node: startNode(t, release2, devChainID), release: release2, db: c.db(t), fate: c.fate}
			b.tx("ephemeral set-schedule credits --adaptive --from issuer")
			checkNotices := b.storeNotices()
			checkPlans := b.storePlans()
			checkHistory := b.storeHistory()
			checkMeter := b.storeMeter()
			checkLists := b.storeLists()

			b.upgradeDev()
			b.release = thisBuild
			checkHistory()
			checkLists()
			checkMeter()
			checkPlans()
			checkNotices()

			b.runBilling(statementUntil(afterEverything)) // It fails unless it reconciles with the chain.
			b.stop()
			b.checkAudit("")
		})
	}
}

var afterEverything = time.Now().Add(time.Hour)

func statementUntil(until time.Time) string {
	return "statement credits --since 2020-01-01T00:00:00Z --until " + until.UTC().Format(time.RFC3339)
}

func (b *billing) command(line string, values ...any) *exec.Cmd {
	cmd := exec.Command(b.release.path(b.t, "ephemeral-billing"), append(words(line, values...), "--home", b.Home, "--db", b.db)...)
	cmd.Env = append(cmd.Environ(), "EPHEMERAL_BILLING_WEBHOOK_SECRET="+webhookSecret)
	return cmd
}

func (b *billing) start(line string, values ...any) *process.Process {
	return process.StartFor(b.t, b.command(line, values...))
}

// runBilling returns the stdout of a command that must succeed.
func (b *billing) runBilling(line string, values ...any) string {
	b.t.Helper()
	var stderr strings.Builder
	cmd := b.command(line, values...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	require.NoError(b.t, err, "%s: %s", cmd, &stderr)
	return string(stdout)
}

func (b *billing) billingJSON(into any, line string, values ...any) {
	b.t.Helper()
	stdout := b.runBilling(line+" -o json", values...)
	require.NoError(b.t, json.Unmarshal([]byte(stdout), into), stdout)
}

// keep runs commands that only show what is stored, and returns the check that they still show it.
func (b *billing) keep(mayChange []string, lines ...string) (check func(moreFlags string)) {
	shown := map[string]any{}
	for _, line := range lines {
		shown[line] = decode(b.t, b.runBilling(line+" -o json"))
	}
	return func(moreFlags string) {
		for line, old := range shown {
			checkKept(b.t, line, old, decode(b.t, b.runBilling(line+" -o json "+moreFlags)), mayChange...)
		}
	}
}

// storeLists covers the keys, customers, plans and subscriptions that the other steps made.
func (b *billing) storeLists() (check func()) {
	kept := b.keep(nil, "api-key list", "plan list", "plan show pro", "plan show pro id:pending")
	return func() { kept("") }
}

// storeHistory is checked against a node that has pruned the blocks which release 2
// read, so that only the database has them.
func (b *billing) storeHistory() (check func()) {
	b.tx("ephemeral mint user2 500credits --reference order-8 --from issuer")
	b.tx("ephemeral transfer issuer 120credits --from user2")
	b.tx("ephemeral burn-from credits user2=30 --reference inv-17 --from issuer")
	until := b.latest().Time.Add(time.Second).Truncate(time.Second)
	b.waitForTime(until)
	read := b.latest().Height

	statement := statementUntil(until)
	var one struct {
		Entries []struct{ Kind, Balance string }
	}
	b.billingJSON(&one, statement+" --holder "+b.address("user2"))
	require.Equal(b.t, "350", one.Entries[len(one.Entries)-1].Balance)
	kept := b.keep([]string{"height", "as_of", "notes"}, statement, statement+" --holder "+b.address("user2"))

	pruned := faulty.Proxy(b.t, b.RPC, func(r *faulty.Request) {
		if height, _ := r.Params.Height.Int64(); r.Method == "block_results" && height <= read {
			r.Fail("height " + r.Params.Height.String() + " is not available")
		}
	})
	return func() { kept("--node " + pruned) }
}
