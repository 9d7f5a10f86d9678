//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type cliRecord struct {
	Amount    string
	ExpiresAt time.Time `json:"expires_at"`
	Permanent bool
}

func (n *node) cliRecords(holder, denom string) []cliRecord {
	n.t.Helper()
	var response struct{ Records []cliRecord }
	n.query(&response, "ephemeral", "records", holder, denom)
	return response.Records
}

// cliTx is `tx ephemeral` and the words of a line.
func cliTx(format string, args ...any) []string {
	return strings.Fields("tx ephemeral " + fmt.Sprintf(format, args...))
}

// cliJSON runs a command that must succeed and print one JSON document, and
// returns its stderr.
func (n *node) cliJSON(into any, args ...string) string {
	n.t.Helper()
	out, err := n.Run(n.t.Context(), args...)
	require.NoError(n.t, err)
	require.NoError(n.t, json.Unmarshal([]byte(out.Stdout), into), out.Stdout)
	return out.Stderr
}

// cliSend sends a line with --wait, and returns its result and its stderr.
func (n *node) cliSend(format string, args ...any) (result devnode.TxResult, stderr string) {
	n.t.Helper()
	stderr = n.cliJSON(&result, cliTx(format+" --wait -y -o json", args...)...)
	require.NotZero(n.t, result.Height)
	return result, stderr
}

// cliRefuse requires a line to fail with this cause, in plain words.
func (n *node) cliRefuse(cause, format string, args ...any) {
	n.t.Helper()
	stderr := n.fail(cliTx(format, args...)...)
	require.Contains(n.t, stderr, cause)
	require.NotRegexp(n.t, `rpc error|\.go:\d|message index`, stderr)
}

func (n *node) cliFile(text string) string {
	n.t.Helper()
	path := filepath.Join(n.t.TempDir(), "file")
	require.NoError(n.t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestCLISignsEveryMessageInAminoJSON(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	issuer, user2 := n.address("issuer"), n.address("user2")
	tomorrow := time.Now().Add(24 * time.Hour).UTC().Format(time.RFC3339)
	file := n.cliFile("address,amount,expiry\n" + user2 + ",1,\n" + user2 + ",2,1d\n" + user2 + ",3,never\n" + user2 + ",4," + tomorrow)
	expand := strings.NewReplacer("$D", types.FullDenom(issuer, "api"), "$T", tomorrow).Replace

	for line := range strings.Lines(expand(`create-denom plain --ttl 30d --adaptive --from issuer
		create-denom api --ttl 30d --buckets 30 --allow-permanent --burnable --freezable --pausable --name <Café&> --from issuer
		mint user1 100$D --from issuer
		mint user1 20$D --ttl 7d --reference <a&b> --from issuer
		mint user1 3$D --expires-at $T --from issuer
		mint user1 50$D --permanent --from issuer
		transfer user2 5$D --min-expires-at $T --skip-expiring --from user1
		burn 4$D --reference b --from user1
		burn-from $D user1=1 user1=2@never user2=99 --up-to --from issuer
		refund user1 $D 1@1000,2@never --from issuer
		hold user1 9$D --id <a&b> --timeout 1h --min-expires-at $T --skip-expiring --from issuer
		capture $D <a&b> 2 --keep-open --from issuer
		release $D <a&b> --captor issuer --from issuer
		extend user1 $D --ttl 20d --from issuer
		set-sale $D 5stake --per-units 10 --treasury issuer --from issuer
		buy 10$D --max-payment 5stake --recipient user1 --min-expires-at $T --from user2
		close-sale $D --from issuer
		set-schedule $D --ttl 10d --adaptive --from issuer
		set-metadata $D --symbol API --decimals 2 --from issuer
		grant-role $D freezer user2 --from issuer
		freeze $D user1 --from user2
		unfreeze $D user1 --from user2
		pause $D --from user2
		unpause $D --from user2
		revoke-role $D freezer user2 --from issuer
		grant-burn user2 9$D --expires-at $T --from user1
		burn 1$D --on-behalf-of user1 --from user2
		revoke-burn user2 --from user1
		grant-transfer user2 9$D --allow-list issuer --from user1
		revoke-transfer user2 --from user1
		renounce-controls $D --freezable --from issuer
		propose-admin $D user2 --from issuer
		cancel-handover $D --from issuer
		propose-admin $D user1 --from issuer
		accept-admin $D --from user1`)) {
		n.cliSend("%s --sign-mode amino-json", line)
	}
	// The sweep leaves nothing to prune, so only a transaction that is signed apart gets sent.
	prune := n.cliFile(n.run(cliTx("%s", expand("prune $D user1 user2 --generate-only --from user2"))...))
	n.tx("broadcast", n.cliFile(n.run("tx", "sign", prune, "--sign-mode", "amino-json", "--from", "user2")))
	n.run(cliTx(expand("mint-batch %s $D --from user1 -y --sign-mode amino-json"), file)...)
	n.cliSend(expand("renounce-admin $D --from user1 --sign-mode amino-json"))

	require.Equal(t, "170", n.balance("user1", expand("$D")))
	require.Equal(t, "10", n.balance("user2", expand("$D")))
	var denom struct{ Denom map[string]any }
	n.query(&denom, "ephemeral", "denom", expand("$D"))
	require.Subset(t, denom.Denom, map[string]any{"admin": "", "ttl_seconds": "864000", "buckets": 30.0, "paused": false})

	landed := n.run("query", "txs", "--query", "tx.height>0", "--limit", "100", "-o", "json")
	require.NotContains(t, landed, "SIGN_MODE_DIRECT")
	for _, method := range types.Msg_serviceDesc.Methods {
		if method.MethodName != "UpdateParams" { // only the authority, which has no key, sends it
			require.Contains(t, landed, `"/timebucket.ephemeral.v1.Msg`+method.MethodName+`"`)
		}
	}
}

func TestCLIOutput(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	issuer := n.address("issuer")

	_, stderr := n.cliSend("create-denom api --ttl 1d12h --buckets 36 --from issuer")
	require.Contains(t, stderr, "at least 1d12h. Buckets are 1h wide, so a unit gets less than 1h of extra lifetime.")
	require.Contains(t, stderr, "at most 37 records")

	at := time.Now().Add(48 * time.Hour).UTC().Format(time.RFC3339)
	minted, stderr := n.cliSend("mint user1 100credits --expires-at %s --from issuer", at)
	expiry := n.cliRecords("user1", "credits")[0].ExpiresAt.Format(time.RFC3339)
	require.Contains(t, stderr, "100credits minted now will expire at "+expiry)
	require.Regexp(t, `\n +100  `+expiry+` +\w+  █{20}\n$`, n.run("query", "ephemeral", "records", "user1", "credits"))

	var dry struct {
		Gas uint64 `json:"gas_estimate"`
	}
	for _, from := range []string{"issuer", issuer} {
		n.cliJSON(&dry, cliTx("mint user1 5credits --dry-run -o json --from %s", from)...)
		require.Greater(t, dry.Gas, uint64(10_000))
	}
	require.Contains(t, n.run(cliTx("burn 5credits --dry-run --from user1")...), "ephemeral_burn denom=credits amount=5 ")

	// An address is enough to build and estimate what its key signs elsewhere.
	unsigned := n.cliFile(n.run(cliTx("mint user2 7credits --generate-only --gas auto --from %s", issuer)...))
	signed := n.cliFile(n.run("tx", "sign", unsigned, "--from", "issuer"))
	n.tx("broadcast", signed)
	require.Equal(t, "7", n.balance("user2", "credits"))

	for answer, code := range map[string]int{"y\n": 0, "n\n": 1, "": 1} {
		cmd := n.Command(t.Context(), cliTx("burn 1credits --from user1 --wait -o json")...)
		cmd.Stdin = strings.NewReader(answer)
		stdout, _ := cmd.Output()
		require.Equal(t, code, cmd.ProcessState.ExitCode(), "%q", answer)
		require.Equal(t, code == 0, json.Valid(stdout), "%q gave %s", answer, stdout)
	}
	require.Equal(t, "99", n.balance("user1", "credits"))

	height := strconv.FormatInt(minted.Height, 10)
	for route, args := range map[string]string{
		"balances/$U/by_denom?denom=credits":              "balance user1 credits",
		"balances/$U/by_denom?denom=credits&at=" + expiry: "balance user1 credits --at " + expiry,
		"balances/$U":                            "balances user1",
		"records/$U?denom=credits":               "records user1 credits",
		"supply?denom=credits":                   "supply credits",
		"holders?denom=credits":                  "holders credits",
		"holds?denom=credits":                    "holds credits",
		"preview?denom=credits&ttl_seconds=3600": "preview credits --ttl 1h",
		"denom?denom=credits":                    "denom credits",
		"denoms?pagination.limit=1":              "denoms --limit 1",
		"params":                                 "params",
	} {
		printed := n.run(strings.Fields("query ephemeral -o json --height " + height + " " + args)...)
		require.JSONEq(t, n.cliREST(strings.Replace(route, "$U", n.address("user1"), 1), height), printed, args)
	}

	var page struct {
		Denoms     []struct{ Name string }
		Pagination struct {
			Next string `json:"next_key"`
		}
	}
	n.query(&page, "ephemeral", "denoms", "--admin", "issuer", "--limit", "1")
	n.query(&page, "ephemeral", "denoms", "--admin", "issuer", "--limit", "1", "--page-key", page.Pagination.Next)
	require.Equal(t, types.FullDenom(issuer, "api"), page.Denoms[0].Name)
}

func (n *node) cliREST(route, height string) string {
	n.t.Helper()
	request, err := http.NewRequestWithContext(n.t.Context(), http.MethodGet, n.API+"/timebucket/ephemeral/v1/"+route, nil)
	require.NoError(n.t, err)
	request.Header.Set("x-cosmos-block-height", height)
	response, err := http.DefaultClient.Do(request)
	require.NoError(n.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(n.t, err)
	return string(body)
}

func TestCLIRefusals(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.cliSend("mint user1 10credits --from issuer")
	for line, cause := range map[string]string{
		"burn 1.5credits --from user1":                           `"1.5" has a fraction`,
		"transfer user2 0.9credits --from user1":                 `"0.9" has a fraction`,
		"burn 1credits --fees 1.5credits --from user1":           "fraction",
		"burn -1credits --from user1":                            "is negative",
		"burn --from user1":                                      "Usage: ephemerald tx ephemeral burn COIN",
		"burn 1credits --sign-mode amino --from user1":           `"amino" is not one of`,
		"burn 1credits --gas-adjustment=-1 --from user1":         "must be above zero",
		"burn 1credits":                                          "--from is required",
		"burn 1credits --from nobody":                            `"nobody" is not a key`,
		"burn 11credits --gas auto --from user1":                 "10credits is live, and 11credits was asked for",
		"burn 1credits --reference= --from user1":                "empty reference",
		"transfer nobody 1credits --from user1":                  "neither a key name nor a valid address",
		"mint user1 1nope --from issuer":                         "denom not found",
		"mint user1 1credits --ttl 31d --from issuer":            "longer than the denom's 30d",
		"mint user1 1credits --ttl 1d --permanent --from issuer": "none of the others",
		"create-denom x --ttl 500ms --from issuer":               "sub-second",
		"create-denom x --ttl 1d --buckets 256 --from issuer":    "fewer than max_records (256)",
		"create-denom a/b --ttl 1d --from issuer":                "a subdenom is 1 to 44",
	} {
		out, err := n.Run(t.Context(), cliTx("%s -y -o json", line)...)
		require.Error(t, err, line)
		require.Contains(t, out.Stderr, cause)
		require.NotRegexp(t, `rpc error|\.go:\d`, out.Stderr)
		require.Empty(t, out.Stdout, line)
	}

	// A retry after a lost reply is credited once, and learns of the first try.
	first, _ := n.cliSend("mint user1 5credits --reference inv-1 --from issuer")
	landed := fmt.Sprintf("landed at height %d", first.Height)
	retry := n.tryTx("ephemeral", "mint", "user1", "5credits", "--reference", "inv-1", "--from", "issuer")
	require.Equal(t, types.ErrDuplicateReference.ABCICode(), retry.Code)
	n.cliRefuse(landed, "mint user1 5credits --reference inv-1 --gas auto -y --from issuer")
	n.cliRefuse(landed, "mint user1 5credits --reference inv-1 --wait -y --from issuer")
	n.cliRefuse("a different mint used this reference", "mint user2 5credits --reference inv-1 --wait -y --from issuer")
	require.Equal(t, "15", n.balance("user1", "credits"))

	// The allow list also binds the spend that would use the grant up.
	n.newKey("shop")
	n.cliSend("grant-transfer user2 10credits --allow-list shop --from user1")
	grants := n.run("query", "ephemeral", "grants", "user1", "user2")
	require.Contains(t, grants, `amount: "10"`)
	n.cliRefuse("unauthorized", "transfer issuer 10credits --on-behalf-of user1 --wait -y --from user2")
	require.Equal(t, grants, n.run("query", "ephemeral", "grants", "user1", "user2"))
	n.cliSend("transfer shop 10credits --on-behalf-of user1 --from user2")
	n.cliSend("burn 1credits --from shop")
	require.Equal(t, "9", n.balance("shop", "credits"))
}

// Each mint is signed on an estimate from an earlier bucket, so a simulated merge
// becomes a new record, and the loop runs long enough to open a new supply page.
func TestCLIGasAutoOutlastsTheBucket(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	denom := types.FullDenom(n.address("issuer"), "quick")
	n.cliSend("create-denom quick --ttl 100s --from issuer")
	n.cliSend("mint user1 1%s --from issuer", denom)
	minted := 1
	for start := n.latest().Time; n.latest().Time.Sub(start) < 17*time.Second; minted++ {
		estimate := n.run(cliTx("mint user1 1%s --gas auto --generate-only --from issuer", denom)...)
		n.waitForTime(n.latest().Time.Add(time.Second))
		n.cliSend("mint user1 1%s --gas %s --from issuer", denom, regexp.MustCompile(`"gas_limit":"(\d+)"`).FindStringSubmatch(estimate)[1])
	}
	n.cliSend("mint user1 1%s --gas auto --from issuer", denom)
	require.Equal(t, strconv.Itoa(minted+1), n.balance("user1", denom))

	// The estimate includes the paying of a fee that depends on it.
	n.cliSend("mint user2 1000000credits --gas auto --gas-prices 0.01stake --from issuer")
	n.cliSend("transfer user1 1credits --gas auto --gas-prices 0.01credits --from user2")
}

func TestCLIWithoutANode(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	require.NoError(t, n.Stop())
	silent := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body) // or the server would not see the client leave
		<-r.Context().Done()
	}))
	defer silent.Close()
	user1 := n.address("user1")

	for _, node := range [][]string{nil, {"--node", silent.URL}} {
		var unsigned struct {
			Body struct{ Messages []map[string]any }
			Auth struct{ Fee struct{ Granter string } } `json:"auth_info"`
		}
		stderr := n.cliJSON(&unsigned,
			slices.Concat(cliTx("mint user1 5credits --ttl 1d12h --fee-granter user1 --generate-only --from issuer"), node)...)
		require.Empty(t, stderr)
		require.Subset(t, unsigned.Body.Messages[0], map[string]any{"recipient": user1, "ttl_seconds": "129600"})
		require.Equal(t, user1, unsigned.Auth.Fee.Granter)
	}

	var checked map[string]any
	stderr := n.cliJSON(&checked,
		cliTx("mint-batch %s credits --dry-run -o json --from issuer", n.cliFile("address,amount\n"+user1+",600"))...)
	require.Subset(t, checked, map[string]any{"rows": 1.0, "total": "600", "chain_checked": false})
	require.Contains(t, stderr, "No node answered")
}

func TestCLINamesTheSettingsOfANodeThatKeepsNoResults(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	require.NoError(t, n.Stop())
	path := filepath.Join(n.Home, "config", "config.toml")
	config, err := os.ReadFile(path)
	require.NoError(t, err)
	forgetful := strings.NewReplacer(`indexer = "kv"`, `indexer = "null"`,
		"discard_abci_responses = false", "discard_abci_responses = true")
	require.NoError(t, os.WriteFile(path, []byte(forgetful.Replace(string(config))), 0o600))
	require.NoError(t, n.Launch(t.Context(), "start"))
	n.waitForHeight(n.latest().Height + 2)

	n.cliRefuse("discard_abci_responses", "mint user1 5credits --wait -y --from issuer")
	n.waitForHeight(n.latest().Height + 2)
	require.Equal(t, "0", n.balance("user1", "credits"))
}
