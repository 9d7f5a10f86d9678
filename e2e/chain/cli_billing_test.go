//go:build e2e

package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The usual course of a hold, a refund and an extension is in docs/credits.md,
// which TestDocuments runs. These are their other forms, and their refusals.
func TestCLIHoldsAndCustomers(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	var customer struct{ Address string }
	n.query(&customer, "ephemeral", "customer", "credits", "a=b")
	n.cliSend("mint id:a=b 100credits --ttl 1d --from issuer")
	n.cliSend("mint user1 50credits --ttl 2d --from issuer")
	n.cliSend("burn-from credits id:a=b=10 --from issuer")
	require.Equal(t, "90", n.balance(customer.Address, "credits"))

	n.cliSend("hold id:a=b 500credits --up-to --id big --timeout 1h --from issuer")
	n.cliSend("hold user1 20credits --id small --timeout 1h --from issuer")
	n.cliSend("hold id:a=b credits --id big --timeout 9d --from issuer")
	var listed struct {
		Holds []struct {
			ID, Amount string
			Deadline   time.Time
		}
	}
	n.query(&listed, "ephemeral", "holds", "credits", "--holder", "id:a=b", "--captor", "issuer")
	require.Len(t, listed.Holds, 1)
	require.Equal(t, "90", listed.Holds[0].Amount)
	require.WithinDuration(t, time.Now().Add(9*24*time.Hour), listed.Holds[0].Deadline, time.Hour)
	require.Contains(t, n.run("query", "ephemeral", "wallet", "id:a=b", "--denoms", "credits"), `held: "90"`)
	require.Contains(t, n.fail("query", "ephemeral", "wallet", "id:a=b"), "differs in each denom")

	n.cliSend("create-denom plain --ttl 1d --from issuer")
	plain := types.FullDenom(n.address("issuer"), "plain")
	for line, cause := range map[string]string{
		"capture credits big 91 --from issuer":                   types.ErrHoldExceeded.Error(),
		"capture credits none 1 --from issuer":                   types.ErrHoldNotFound.Error(),
		"release credits big --captor issuer --from user1":       "unauthorized",
		"hold user1 credits --id small --from issuer":            "give an amount to hold",
		"mint id:7 1" + plain + " --from issuer":                 "is not burnable",
		"grant-role credits minter id:7 --from issuer":           "can hold units but sign nothing",
		"mint user1 100plain --from issuer":                      "yours is spelled " + plain,
		"extend user1 credits --until 7d --from issuer":          "use --ttl",
		"transfer user2 1credits --skip-expiring --from user1":   "needs --min-expires-at",
		"mint user1 1credits --expires-at 2030-1-9 --from user1": "--tz",
	} {
		n.cliRefuse(cause, "%s -y", line)
	}
	require.Contains(t, n.fail("query", "ephemeral", "supply", "plain"), "ephemeral/CREATOR/SUBDENOM")
	require.Contains(t, n.fail("tx", "bank", "send", "user1", "user2", "1stake", "--wait"), "| ephemerald query wait-tx")

	n.cliSend("release credits big gone small --up-to --from issuer")
	n.cliSend("extend user1 credits --ttl 5d --records 20@%d --from issuer", n.cliRecords("user1", "credits")[0].ExpiresAt.Unix())
	require.Len(t, n.cliRecords("user1", "credits"), 2)
	n.cliSend("extend user1 id:a=b credits --ttl 20d --from issuer")
	for holder, want := range map[string]string{"user1": "50", "id:a=b": "90"} {
		var later struct{ Balance struct{ Amount string } }
		n.query(&later, "ephemeral", "balance", holder, "credits", "--at", "19d")
		require.Equal(t, want, later.Balance.Amount)
		n.query(&later, "ephemeral", "balance", holder, "credits", "--at", "21d")
		require.Equal(t, "0", later.Balance.Amount)
	}

	// One unit of dust blocks a payment, unless it is skipped.
	n.cliSend("mint user1 1credits --ttl 1d --from issuer")
	pay := fmt.Sprintf("transfer user2 5credits --min-expires-at %s --tz UTC --from user1",
		time.Now().AddDate(0, 0, 10).Format(time.DateOnly))
	n.cliRefuse(types.ErrExpiresTooSoon.Error(), "%s --wait -y", pay)
	n.cliSend("%s --skip-expiring", pay)
	require.Equal(t, "1", n.cliRecords("user1", "credits")[0].Amount)

	// A fee is no part of a charge.
	charge, _ := n.cliSend("burn 6credits --fees 10credits --from user1")
	n.cliRefuse("6 is left", "refund-charge %s user1 7 -y --from issuer", charge.Hash)
	n.cliSend("refund-charge %s user1 --reference r --from issuer", charge.Hash)
	n.cliRefuse("landed at height", "refund-charge %s user1 --reference r -y --from issuer", charge.Hash)
	require.Equal(t, "36", n.balance("user1", "credits"))
}

func TestCLIAdaptiveDenomsAndFiles(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	// India's midnights are never on the grid of credits, whose edges are 7h12m apart.
	zone, err := parse.Zone("Asia/Kolkata")
	require.NoError(t, err)
	day := time.Now().In(zone).AddDate(0, 0, 10)
	midnight := func(after int) time.Time { return parse.Midnight(day.Year(), day.Month(), day.Day()+after, zone).UTC() }
	exact := fmt.Sprintf("mint user1 5credits --expires-at %s --tz Asia/Kolkata --exact --from issuer", day.Format(time.DateOnly))
	n.cliRefuse("the denom is not adaptive", "%s -y", exact)

	_, stderr := n.cliSend("set-schedule credits --adaptive --from issuer")
	require.Contains(t, stderr, "at least 30d")
	require.Contains(t, stderr, "154 spare slots")
	_, stderr = n.cliSend("%s", exact)
	require.Contains(t, stderr, "will expire at "+midnight(1).Format(time.RFC3339))
	require.Contains(t, stderr, "153 free slots")
	require.Equal(t, midnight(1), n.cliRecords("user1", "credits")[0].ExpiresAt)
	var preview struct {
		Expiry time.Time
		Free   int `json:"free_slots"`
	}
	n.query(&preview, "ephemeral", "preview", "credits", "--expires-at", midnight(1).Add(-time.Millisecond).Format(time.RFC3339Nano))
	require.Equal(t, midnight(1), preview.Expiry)
	require.Equal(t, 153, preview.Free)

	file := n.cliFile(fmt.Sprintf("Wallet Address;Credits;Valid Till\r\nid:Zoë;3 200;%s\r\n%s;0;\r\n",
		day.AddDate(0, 0, 1).Format("2 Jan 2006"), n.address("user2")))
	stderr = n.fail(cliTx("mint-batch %s credits -y --from issuer", file)...)
	require.Contains(t, stderr, "--tz")
	require.Contains(t, stderr, "--skip-zero")
	n.run(cliTx("mint-batch %s credits --tz Asia/Kolkata --skip-zero --exact -y --from issuer", file)...)
	require.Equal(t, []cliRecord{{Amount: "3200", ExpiresAt: midnight(2)}}, n.cliRecords("id:Zoë", "credits"))

	var shown struct {
		Denom map[string]any
		Free  int `json:"free_slots"`
	}
	n.cliSend("set-schedule credits --buckets 50 --from issuer")
	n.query(&shown, "ephemeral", "denom", "credits")
	require.Subset(t, shown.Denom, map[string]any{"adaptive": true, "ttl_seconds": "2592000", "buckets": 50.0})
	require.Equal(t, 256-51-1-2, shown.Free)
	n.cliSend("set-schedule credits --adaptive=false --from issuer")
	n.query(&shown, "ephemeral", "denom", "credits")
	require.Subset(t, shown.Denom, map[string]any{"adaptive": false, "ttl_seconds": "2592000", "buckets": 50.0})

	n.cliSend("set-metadata credits --name Credits --decimals 6 --from issuer")
	_, stderr = n.cliSend("set-metadata credits --description X --from issuer")
	require.Contains(t, stderr, `clears the name, now "Credits"`)
	require.Contains(t, stderr, `clears the decimals, now "6"`)
	require.NotContains(t, stderr, "symbol")
}

func TestCLIDraftsAProposalFromTheCurrentParams(t *testing.T) {
	t.Parallel()
	n := startNode(t)
	n.cliRefuse("would change nothing", "update-params --max-records 256")
	n.cliRefuse("max_records", "update-params --max-records 1")
	n.cliRefuse("has a fraction", "update-params --fee-rates 10credits=0.5stake")
	for _, rates := range []string{"7credits=2stake", "none"} {
		out, err := n.Run(t.Context(), cliTx("update-params --fee-rates %s", rates)...)
		require.NoError(t, err)
		require.Regexp(t, "^fee_rates goes from .*credits=.* to "+rates+`\.`, out.Stderr)
	}
	var current struct{ Params map[string]any }
	n.query(&current, "ephemeral", "params")

	out, err := n.Run(t.Context(), cliTx("update-params --creation-fee 100stake --reference-seconds 90d")...)
	require.NoError(t, err)
	require.Equal(t, "creation_fee goes from none to 100stake.\nreference_seconds goes from 2592000 to 7776000.",
		strings.TrimSpace(out.Stderr))
	require.True(t, json.Valid([]byte(out.Stdout)))
	n.tx("gov", "submit-proposal", n.cliFile(out.Stdout), "--gas", "500000", "--from", "issuer")

	var submitted struct {
		Proposal struct {
			Status   string
			Messages []struct{ Params map[string]any }
		}
	}
	n.query(&submitted, "gov", "proposal", "1")
	require.NotEqual(t, "PROPOSAL_STATUS_DEPOSIT_PERIOD", submitted.Proposal.Status)
	require.NotEmpty(t, current.Params["fee_rates"])
	current.Params["creation_fee"] = []any{map[string]any{"denom": "stake", "amount": "100"}}
	current.Params["reference_seconds"] = "7776000"
	require.Equal(t, current.Params, submitted.Proposal.Messages[0].Params)
}
