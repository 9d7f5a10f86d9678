//go:build e2e

package e2e

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// cliReceipt gives nil if the issuer's reference in credits is free.
func (n *node) cliReceipt(operation, reference string) map[string]any {
	n.t.Helper()
	var response struct{ Receipt map[string]any }
	n.query(&response, "ephemeral", "reference", "issuer", "credits", operation, reference)
	return response.Receipt
}

func TestCLIFailsWhereItWouldDoNothing(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.cliSend("mint id:held 100credits --ttl 1d --from issuer")
	n.cliSend("hold id:held 100credits --id all --timeout 1h --from issuer")
	n.cliSend("mint user1 7credits --from issuer")
	n.cliSend("burn 1credits --from user1")
	const hold, late = "5credits --id h --timeout 1h --up-to", " --min-expires-at 2100-01-01T00:00:00Z"

	for line, cause := range map[string]string{
		"extend id:held credits --ttl 20d":                  "100credits is in holds",
		"extend user2 credits --ttl 20d":                    "no account named has any credits",
		"extend user1 credits --ttl 1d":                     "6credits lasts long enough already",
		"burn-from credits id:held=30 --up-to":              "id:held: 0 of 30 taken; 100 in holds",
		"burn-from credits user1=1@never --up-to":           "has no more with that expiry",
		"hold user2 " + hold:                                `Hold "h": 0 of 5 held; the account has no more`,
		"hold id:held " + hold:                              "100 in other holds",
		"hold user1 " + hold + late:                         "--skip-expiring would pass them over",
		"hold user1 --skip-expiring " + hold + late:         "6 would expire too soon",
		"hold user1 credits --id gone --timeout 1h --up-to": "no open hold with that id",
		"capture credits gone 5 --up-to":                    "no open hold with that id",
		"capture credits all 5@never --up-to":               "5 of 5 not captured",
		"release credits gone lost --up-to":                 `Hold "lost": not released`,
		"refund user1 credits 1@1000":                       "0 given back; 1 had lapsed",
	} {
		// With the gas given and no --wait, nothing else would look at the result.
		for _, flags := range []string{"--wait", "--gas 500000"} {
			out, err := n.Run(t.Context(), cliTx("%s %s --reference r -y -o json --from issuer", line, flags)...)
			assert.Error(t, err, "%s %s", line, flags)
			assert.Contains(t, out.Stderr, cause, line)
			assert.Empty(t, out.Stdout, line)
		}
	}
	for _, operation := range []string{"extend", "burn", "hold", "capture", "release", "refund"} {
		assert.Nil(t, n.cliReceipt(operation, "r"), operation)
	}
	n.cliRefuse("no lapsed records", "prune credits user1 -y --from user2")
	n.cliRefuse("in hold", "burn-from credits id:held=30 -y --from issuer")
	require.Contains(t, n.cliJSON(new(any), cliTx("release credits gone --up-to --generate-only --from issuer")...), "would do nothing")
}

func TestCLINamesTheRowsThatItMisses(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.cliSend("mint id:a 100credits --ttl 1d --from issuer")
	n.cliSend("mint user1 10credits --ttl 1d --from issuer")
	send := func(line string, want ...string) {
		t.Helper()
		_, stderr := n.cliSend("%s --from issuer", line)
		var sentences []string
		for sentence := range strings.Lines(stderr) {
			if strings.Contains(sentence, "; ") {
				sentences = append(sentences, strings.TrimSpace(sentence))
			}
		}
		assert.Equal(t, want, sentences, line)
	}
	send("hold id:a 70credits --id h --timeout 1h")
	send("extend id:a user1 user2 credits --ttl 20d",
		"id:a: 30 extended; 70 in holds, which must be released first.",
		"user2: 0 extended; the account has no live units that expire sooner.")
	send("burn-from credits id:a=100 user1=1 user2=3 --up-to",
		"id:a: 30 of 100 taken; 70 in holds, which must be released first.",
		"user2: 0 of 3 taken; the account has no more.")
	send("capture credits h 80 --up-to", `Hold "h": 10 of 80 not captured; the hold has no more.`)

	// The hold passes over dust that would lapse before its job ends.
	n.cliSend("mint user1 1credits --ttl 1d --from issuer")
	later := time.Now().AddDate(0, 0, 10).UTC().Format(time.RFC3339)
	send("hold user1 20credits --id j --timeout 1h --up-to --skip-expiring --min-expires-at "+later,
		`Hold "j": 9 of 20 held; 1 would expire too soon.`)
	send("release credits j h --up-to", `Hold "h": not released; its captor has no open hold with that id.`)
	require.Equal(t, "10", n.balance("user1", "credits"))
}

// raceOnConfirm runs a function when a command shows the transaction that it
// would sign, and then says yes.
type raceOnConfirm struct {
	stderr bytes.Buffer
	race   func()
}

func (r *raceOnConfirm) Write(text []byte) (int, error) {
	r.stderr.Write(text)
	if r.race != nil && strings.Contains(r.stderr.String(), `"auth_info"`) {
		r.race()
		r.race = nil
	}
	return len(text), nil
}

func TestCLIFailsIfTheUnitsLeaveBeforeItLands(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.cliSend("mint user1 10credits --from issuer")
	cmd := n.Command(t.Context(), cliTx("burn-from credits user1=10 --up-to --wait --from issuer")...)
	answer, err := cmd.StdinPipe()
	require.NoError(t, err)
	watcher := &raceOnConfirm{race: func() {
		_, err := n.Run(t.Context(), cliTx("transfer user2 10credits --wait -y --from user1")...)
		assert.NoError(t, err)
		fmt.Fprintln(answer, "y")
	}}
	cmd.Stderr = watcher
	require.Error(t, cmd.Run())
	require.Contains(t, watcher.stderr.String(), "user1: 0 of 10 taken")
	require.Contains(t, watcher.stderr.String(), "landed, but by then there was nothing for it to do")
}
