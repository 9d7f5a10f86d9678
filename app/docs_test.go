package app_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Each Go sample must be lines of the Go file linked last above it, in order.
func TestGuidesShowRealCode(t *testing.T) {
	for _, name := range []string{"integration.md", "contracts.md", "evm.md"} {
		t.Run(name, func(t *testing.T) { requireRealCode(t, name) })
	}
}

func requireRealCode(t *testing.T, name string) {
	const docs = "../docs"
	page, err := os.ReadFile(filepath.Join(docs, name))
	require.NoError(t, err)
	squeeze := regexp.MustCompile(`[ \t]+`)

	var file string
	var samples int
	for _, match := range regexp.MustCompile("(?s)\\]\\(([^)]+\\.go)\\)|```go\n(.*?)```").FindAllStringSubmatch(string(page), -1) {
		if match[1] != "" {
			file = match[1]
			continue
		}
		source, err := os.ReadFile(filepath.Join(docs, file))
		require.NoError(t, err)
		rest := squeeze.ReplaceAllString(string(source), "")
		for line := range strings.Lines(match[2]) {
			var found bool
			_, rest, found = strings.Cut(rest, strings.TrimSpace(squeeze.ReplaceAllString(line, "")))
			require.True(t, found, "%s has no such line: %s", file, line)
		}
		samples++
	}
	require.NotZero(t, samples)
}
