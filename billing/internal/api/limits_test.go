package api

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/time/rate"
)

func TestPagesGiveEachItemOnce(t *testing.T) {
	all := []string{""} // Reported usage has no key.
	for i := range 2 * maxListed {
		all = append(all, fmt.Sprintf("%04d", i))
	}
	var got []string
	for after, pages := "", 0; pages == 0 || after != ""; pages++ {
		var page []string
		page, after = pageAfter(all, after, func(key string) string { return key })
		require.LessOrEqual(t, len(page), maxListed)
		got = append(got, page...)
	}
	require.Equal(t, all, got)
}

func TestCallsPastALimitAreToldToComeBack(t *testing.T) {
	g := &gate{mux: http.NewServeMux(), token: sha256.Sum256([]byte("secret")), rate: rate.NewLimiter(0, 2)}
	g.mux.HandleFunc("GET /call", func(http.ResponseWriter, *http.Request) {})
	call := func(token string) string {
		request, answer := httptest.NewRequest(http.MethodGet, "/call", nil), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+token)
		g.ServeHTTP(answer, request)
		return fmt.Sprint(answer.Code, " ", answer.Header().Get("Retry-After"))
	}
	g.underWay.Store(maxUnderWay)
	require.Equal(t, "429 1", call("secret"))
	g.underWay.Store(maxUnderWay - 1)
	// A caller with no token uses up none of the rate.
	require.Equal(t, []string{"401 ", "200 ", "200 ", "429 1"}, []string{call("wrong"), call("secret"), call("secret"), call("secret")})
}
