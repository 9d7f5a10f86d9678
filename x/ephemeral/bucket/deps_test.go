package bucket_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const project = "github.com/timebucket/ephemeral/"

// imports lists a package and all that it compiles, less the standard library.
func imports(t *testing.T, pkg string) []string {
	t.Helper()
	var stderr strings.Builder
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f", "{{if not .Standard}}{{.ImportPath}}{{end}}", project+pkg)
	list.Stderr = &stderr
	out, err := list.Output()
	require.NoError(t, err, stderr.String())
	return strings.Fields(string(out))
}

func TestBucketImportsOnlyItsIntegers(t *testing.T) {
	require.ElementsMatch(t, []string{"github.com/holiman/uint256", project + "x/ephemeral/bucket"}, imports(t, "x/ephemeral/bucket"))
}

func TestTheModuleImportsNeitherTheAppNorIBC(t *testing.T) {
	all := imports(t, "x/ephemeral")
	require.Contains(t, all, project+"x/ephemeral/keeper", "so the keeper is checked too")
	require.Empty(t, slices.DeleteFunc(all, func(pkg string) bool {
		return !strings.HasPrefix(pkg, project+"app") && !strings.HasPrefix(pkg, "github.com/cosmos/ibc-go")
	}))
}
