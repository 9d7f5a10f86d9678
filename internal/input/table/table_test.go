package table_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/parse"
	"github.com/timebucket/ephemeral/internal/input/table"
)

// The sheet package tests tables of grants. A list of accounts has no amount to
// tell its rows by.
func TestAListOfAccounts(t *testing.T) {
	options := table.Options{Fields: []table.Field{table.Address, {Name: "plan", Words: []string{"tier"}}}}
	for file, want := range map[string]string{
		"address,plan\nid:1,pro\nid:2,\n":         "2 id:1 pro, 3 id:2 ",
		"Members\n\nTier;Customer\npro;id:1\n":    "4 id:1 pro",
		"Wallet\nid:1\nid:2\n":                    "2 id:1 , 3 id:2 ",
		"id:1\nid:2\n":                            "1 id:1 , 2 id:2 ",
		"Kunde,Tarif\nid:1,pro\n":                 "2 id:1 ",
		"address;note\nid:a,b;x\n":                "2 id:a,b ",
		"mistyped\nid:1\n":                        "1 mistyped , 2 id:1 ",
		"address\n# left in May\nid:1\n(1 row)\n": "3 id:1 ",
	} {
		list, err := table.Read(strings.NewReader(file), options)
		require.NoError(t, err, file)
		var rows []string
		for row := range list.Rows() {
			rows = append(rows, fmt.Sprint(row.Line, " ", row.Cell("address"), " ", row.Cell("plan")))
		}
		require.Empty(t, list.Problems, file)
		require.Equal(t, want, strings.Join(rows, ", "), file)
	}
}

func TestProblemsAreGroupedByCause(t *testing.T) {
	var problems table.Problems
	for line := range 30 {
		_, err := parse.Amount(fmt.Sprintf([]string{"-%d", "%d.5", "x%d"}[line%3], line))
		problems = append(problems, table.NewProblem(line, "amount", err), table.NewProblem(line, "address", fmt.Errorf("fault %d", line)))
	}
	require.Equal(t, 3, strings.Count(problems.Error(), "and 5 more like these"))
	require.Equal(t, 1, strings.Count(problems.Error(), "and 25 more like these"))
}
