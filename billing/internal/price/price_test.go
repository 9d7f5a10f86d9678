package price_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/price"
	"github.com/timebucket/ephemeral/billing/internal/tokens"
)

func table(t *testing.T) *price.Table {
	table := price.NewTable(5)
	for _, route := range []struct {
		method, path string
		price        uint64
	}{
		{"OPTIONS", "/*", 0},
		{"post", "/v1/images", 50},
		{"GET", "/v1/users/{id}/export", 40},
		{"", "/v1/users/{id}", 1},
		{"", "/a/b/c", 2},
		{"", "/a/b/*", 30},
		{"", "/a/*", 2},
		{"GET", "/docs/*", 0},
		{"", "/café/", 3},
	} {
		require.NoError(t, table.Add(route.method, route.path, route.price, nil))
	}
	return table
}

func TestARequestCostsTheMostThatAnyReadingWould(t *testing.T) {
	table := table(t)
	for request, want := range map[string]uint64{
		"GET /": 5, "GET /v1/images": 5, "OPTIONS /v1/images": 0, "GET /v1/users/7": 1, "GET /v1/users/a%20b": 1, "GET /a/b/c": 2,
		"GET /docs": 0, "HEAD /docs/a/b.html": 0, "GET /docs/100%25": 0, "GET /docs//a": 0, "GET /caf%C3%A9": 3,

		"POST /v1/images": 50, "post /v1/images": 50, "POST /v1/images/": 50, "POST //v1///images//": 50, "POST /V1/Images": 50,
		"POST /v1/%69mages": 50, "POST /v1%2fimages": 50, "POST /v1%252Fimages": 50, "POST /v1;a/images;b": 50, "POST /;a/v1/images": 50,
		"POST /v1/images;a/b": 50, "POST /v1/images.": 50, "POST /v1/images%20": 50, "POST /v1/images%23a": 50, "POST /v1/images%3Fa": 50,
		"POST /v1/image%C5%BF": 50, "HEAD /v1/users/7/export": 40, "GET /v1/users/7%2Fexport": 40, "GET /V1/users/a%2Fb/export": 40,
		"GET /v1/users//export": 40, "GET /a/%62/C": 30,

		"POST /docs": 5, "GET /DOCS": 5, "GET /docs%2Fa": 5, "GET /docsx": 5, "GET //docs": 5, "GET /v1/users/a%2Fb": 5, "options /": 5,
	} {
		method, path, _ := strings.Cut(request, " ")
		got, err := table.Of(method, path)
		require.NoError(t, err, request)
		require.Equal(t, want, got.Units, request)
	}
}

func TestAPathThatCouldLeadElsewhereIsRefused(t *testing.T) {
	for _, path := range []string{
		"", "*", "/docs/../v1/images", "/docs/./a", "/docs/%2e%2E/a", "/docs/..;/a", "/docs/..%2fa", "/docs/%252e%252e/a",
		"/docs/%zz/%2e%2e", `/docs/..\a`, "/docs/%5Ca", "/v1/images%00", "/v1/images%0a", "/docs/%2525252e",
	} {
		for _, table := range []*price.Table{table(t), price.NewTable(1)} {
			_, err := table.Of("GET", path)
			require.Error(t, err, path)
		}
	}
}

func TestARouteThatWouldMisleadIsRefused(t *testing.T) {
	for _, path := range []string{
		"", "v1", "/v1*", "/*/a", "/a//b", "/x/..", "/x/%41", "/x?y=1", "/x/:id", "/x/{rest...}", "/x/{id}.json",
	} {
		require.Error(t, price.NewTable(1).Add("", path, 1, nil), path)
	}
	require.ErrorContains(t, price.NewTable(1).Add("GET, POST", "/", 1, nil), "one method")
	for _, path := range []string{"/docs/private", "/v1/users/me", "/a/b", "/a/x/*"} {
		require.ErrorContains(t, table(t).Add("GET", path, 9, nil), "would never apply", path)
	}
	require.NoError(t, table(t).Add("", "/docs/private", 9, nil))
}

func TestNoSpellingOfAPathEscapesItsTokens(t *testing.T) {
	models, table := map[string]tokens.Model{"m": {Input: 1}}, price.NewTable(5)
	require.NoError(t, table.Add("post", "/v1/chat", 0, models))
	require.NoError(t, table.Add("", "/v2/a", 0, models))
	require.NoError(t, table.Add("", "/v2/*", 0, models))
	for path, want := range map[string]price.Price{
		"/v1/chat":  {Route: "POST /v1/chat", Models: models},
		"//V1/chat": {Route: "POST /v1/chat", Models: models, Units: 5},
		"/v1/other": {Route: "/*", Units: 5},
	} {
		got, err := table.Of("POST", path)
		require.NoError(t, err)
		require.Equal(t, want, got, path)
	}
	_, err := table.Of("POST", "/v2/A")
	require.ErrorContains(t, err, `could be that of "/v2/a" or of "/v2/*"`)
}
