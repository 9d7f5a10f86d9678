package bucket_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const project = "github.com/timebucket/ephemeral/"

func goList(t *testing.T, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	list := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	list.Stderr = &stderr
	out, err := list.Output()
	require.NoError(t, err, stderr.String())
	return string(out)
}

// imports lists a package and all that it compiles, less the standard library.
func imports(t *testing.T, pkg string) []string {
	t.Helper()
	return strings.Fields(goList(t, "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", project+pkg))
}

func TestBucketImportsOnlyItsIntegers(t *testing.T) {
	require.ElementsMatch(t, []string{"github.com/holiman/uint256", project + "x/ephemeral/bucket"}, imports(t, "x/ephemeral/bucket"))
}

// CONTRIBUTING.md draws these layers.
func TestImportsPointDownOnly(t *testing.T) {
	const module = project + "x/ephemeral/"
	above := []string{project + "app", project + "cmd", project + "billing"}
	optional := []string{module + "ante", module + "bankface"}
	heavy := []string{"github.com/cosmos/ibc-go", "github.com/CosmWasm"}
	databases := []string{"modernc.org/sqlite", "github.com/jackc/pgx"}
	for pkg, banned := range map[string][]string{
		"x/ephemeral/internal/ledger": slices.Concat(above, optional, heavy, databases, []string{module + "keeper", module + "client"}),
		"x/ephemeral/keeper":          slices.Concat(above, optional, heavy, databases, []string{module + "client"}),
		"x/ephemeral":                 slices.Concat(above, optional, heavy, databases),
		"x/ephemeral/bankface":        slices.Concat(above, heavy, databases),
		"x/ephemeral/client":          slices.Concat(above, optional, heavy, databases, []string{module + "keeper"}),
		"cmd/ephemerald":              slices.Concat(databases, []string{project + "billing"}),
		"cmd/ephemeral-billing": slices.Concat(optional, heavy, []string{
			project + "app", module + "keeper", module + "internal/ledger",
		}),
	} {
		all := imports(t, pkg)
		require.Contains(t, all, module+"bucket", "the list of %s is not empty", pkg)
		require.Empty(t, slices.DeleteFunc(all, func(imported string) bool {
			return !slices.ContainsFunc(banned, func(prefix string) bool { return strings.HasPrefix(imported, prefix) })
		}), "%s imports these", pkg)
	}
}

// A host that imports the module must not get the reference chain or the service
// with it, and consensus code must not come to depend on how a file is read.
func TestTheModuleImportsOnlyTheInputReadersAndOnlyInItsClient(t *testing.T) {
	const module = project + "x/ephemeral"
	readers := 0
	for line := range strings.Lines(goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"/...")) {
		words := strings.Fields(line)
		for _, imported := range words[1:] {
			if !strings.HasPrefix(imported, project) || strings.HasPrefix(imported, module) {
				continue
			}
			require.True(t, strings.HasPrefix(words[0], module+"/client") && strings.HasPrefix(imported, project+"internal/input/"),
				"%s imports %s", words[0], imported)
			readers++
		}
	}
	require.Positive(t, readers, "the list is not empty")

	// Nothing else of the project comes in through the readers.
	for imported := range strings.FieldsSeq(goList(t, "-deps", module+"/...")) {
		if strings.HasPrefix(imported, project) {
			require.Regexp(t, `^(x/ephemeral|internal/input/)`, strings.TrimPrefix(imported, project))
		}
	}
}
