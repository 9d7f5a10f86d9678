//go:build e2e

package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"

	"github.com/stretchr/testify/require"
)

const webhookSecret = "whsec_MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nzg5MDE="

// receiver keeps the notices that it gets, by customer. It fails its first one for id:unheard.
type receiver struct {
	mu      sync.Mutex
	notices map[string][]string
}

func (r *receiver) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	body, _ := io.ReadAll(request.Body) // A short one fails the comparison.
	var notice struct{ Data struct{ Customer string } }
	_ = json.Unmarshal(body, &notice)
	customer := notice.Data.Customer

	r.mu.Lock()
	defer r.mu.Unlock()
	r.notices[customer] = append(r.notices[customer], request.Header.Get("Webhook-Id")+" "+string(body))
	if customer == "id:unheard" && len(r.notices[customer]) == 1 {
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}

func (r *receiver) noticesOf(customer string) []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.notices[customer]
}

// storeNotices leaves a notice that was delivered, and one that waits for another try.
func (b *billing) storeNotices() (check func()) {
	got := &receiver{notices: map[string][]string{}}
	server := httptest.NewServer(got)
	b.t.Cleanup(server.Close)
	for _, customer := range []string{"id:told", "id:unheard"} {
		b.createKey(customer) // A notice has the id of a customer whom the database knows.
		b.tx("ephemeral mint %s 3credits --from issuer", customer)
	}
	send := "notice run credits --kind low --low 5 --url " + server.URL
	require.Error(b.t, b.command(send+" --once").Run(), "a notice should be left")
	require.Len(b.t, got.noticesOf("id:told"), 1)
	require.Len(b.t, got.noticesOf("id:unheard"), 1)

	return func() {
		b.await("the second try", func() bool { return b.command(send+" --once").Run() == nil })
		require.Len(b.t, got.noticesOf("id:told"), 1, "a notice that was delivered came again")
		first := got.noticesOf("id:unheard")[0]
		require.Equal(b.t, []string{first, first}, got.noticesOf("id:unheard"), "a notice's id and body never change")
	}
}
