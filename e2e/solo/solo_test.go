//go:build e2e

package solo

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	money  = `api GET statement | jq -c .money`
	grants = `api GET customers/id:ada | jq -c '[.grants[] | .name + " " + .remaining]'`
	burned = `ephemerald query ephemeral supply credits -o json | jq -r '.supply | "minted \(.minted) burned \(.burned)."'`
)

func TestTheGuideAsWritten(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	headings, _ := sections(t)
	require.Equal(t, "Restore", headings[len(headings)-1])
	for _, heading := range headings[:len(headings)-1] {
		m.follow(heading)
	}
	moneyBefore, grantsBefore := m.run(money), m.run(grants)
	m.fail()
	m.follow("Restore")
	require.Equal(t, []string{moneyBefore, grantsBefore}, []string{m.run(money), m.run(grants)})
	m.await("api GET customers/id:bob | jq -r .balance", "5000")
	m.await("curl -s "+m.admin+"/readyz", "ok")

	// Ada's key still works, and her trial is still her only one.
	m.run(`api PUT customers/id:ada/grants/trial '{"amount": "100", "ttl": "14d", "label": "Free trial"}'`)
	m.run(`api PUT customers/id:ada/grants/order-2 '{"amount": "7"}'`)
	require.Contains(t, m.run(`curl -si http://127.0.0.1:8402/ -H "Authorization: Bearer $KEY"`), "Credits-Remaining: 6")
	require.Contains(t, m.run("ephemeral-billing portal link --operator --denom credits"), "/sign-in/")
}

const (
	purchase = `api PUT customers/id:ada/grants/order-1 '{"amount": "1000", "paid": {"amount": "500", "currency": "usd"}}'`
	third    = `api PUT customers/id:ada/usage/third '{"amount": "270", "time": "'$THIRD'"}'`
)

// restoreFromTwoTimes backs both up before and after some business, and restores
// the earlier copy of one file. It returns with the service running, before recover.
func restoreFromTwoTimes(t *testing.T, earlier string) *machine {
	m := newMachine(t)
	m.follow("Start")
	m.follow("Sign a customer up")
	// The first usage is settled within seconds, and the second is still owed at the backup.
	m.run(`api PUT customers/id:ada/usage/first '{"amount": "10"}'`)
	m.await(burned, "burned 10.")
	m.run(`api PUT customers/id:ada/usage/second '{"amount": "20"}'`)
	m.follow("Back up")
	m.run("mv " + earlier + " earlier")

	m.run(purchase)
	m.run(`THIRD=$(date -u +%FT%T.%NZ)`)
	m.run(third)
	m.run(`api POST customers/id:ada/grants/order-1/void '{"amount": "300"}'`)
	require.Equal(t, "minted 1100 burned 600.", m.run(burned))
	m.run(money)
	m.follow("Back up")
	m.run("mv earlier " + earlier)
	m.fail()
	m.follow("Restore", "ephemeral-billing recover")

	m.await("curl -s "+m.admin+"/readyz", "ephemeral-billing recover")
	refusal, err := m.try("ephemeral-billing reindex")
	require.Error(t, err)
	require.Contains(t, refusal, "ephemeral-billing recover")
	return m
}

// requireWhole repeats the back end's calls, and requires that each has counted once.
func requireWhole(m *machine) {
	t := m.t
	m.run(purchase)
	require.Equal(t, `{"charged":"270","short":"0"}`, m.run(third))
	require.Equal(t, `{"voided":"300"}`, m.run(`api POST customers/id:ada/grants/order-1/void '{"amount": "300"}'`))
	m.await("curl -s "+m.admin+"/readyz", "ok")
	require.Equal(t, `["trial 0","order-1 500"]`, m.run(grants))
	require.Equal(t,
		`[{"currency":"usd","opening":"0","paid":"500","earned":"100","expired":"0","voided":"150","moved":"0","deferred":"250"}]`,
		m.run(money))
	require.Equal(t, "null", m.run(`api GET statement | jq '.known_since'`))
	require.Equal(t, "The database and the node agree.", m.run("ephemeral-billing recover"))

	m.run(`api PUT customers/id:ada/usage/fourth '{"amount": "5"}'`)
	require.NoError(t, m.running[1].Stop())
	require.Equal(t, "minted 1100 burned 605.", m.run(burned))
}

func TestADatabaseThatIsOlderThanTheNode(t *testing.T) {
	t.Parallel()
	m := restoreFromTwoTimes(t, "billing.db")
	said := m.run("ephemeral-billing recover")
	for _, part := range []string{"lacked a grant of 1000", "lacked a void of 300", "paid 20 that it had as owed, and 270 is now usage"} {
		require.Contains(t, said, part)
	}
	requireWhole(m)
}

func TestANodeThatIsOlderThanTheDatabase(t *testing.T) {
	t.Parallel()
	m := restoreFromTwoTimes(t, "chain.tar.gz")
	said := m.run("ephemeral-billing recover")
	for _, part := range []string{`lacked the grant "order-1" of 1000`, "Their 290 will be debited again", "it was of 300, and is of 300"} {
		require.Contains(t, said, part)
	}
	requireWhole(m)
}

func TestSystemdTakesTheUnits(t *testing.T) {
	programs, err := filepath.Abs("../../build")
	require.NoError(t, err)
	units, err := filepath.Glob("../../deploy/*.service")
	require.NoError(t, err)
	require.Len(t, units, 2)
	dir := t.TempDir()
	for i, unit := range units {
		text, err := os.ReadFile(unit)
		require.NoError(t, err)
		units[i] = filepath.Join(dir, filepath.Base(unit))
		require.NoError(t, os.WriteFile(units[i], []byte(strings.ReplaceAll(string(text), "/usr/local/bin", programs)), 0o644))
	}
	complaints, err := exec.Command("systemd-analyze", append([]string{"verify"}, units...)...).CombinedOutput()
	require.NoError(t, err, "%s", complaints)
	require.NotContains(t, string(complaints), dir)
}
