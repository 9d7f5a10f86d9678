package meter_test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/wire"
	"github.com/timebucket/ephemeral/billing/meter"
)

func bodyTimeout(d time.Duration) func(*meter.Config) {
	return func(c *meter.Config) { c.BodyTimeout = d }
}

// reader answers with how its request's body ended.
var reader = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
	}
})

func TestUploadsThatStallGiveBackTheirPrice(t *testing.T) {
	s := newShop(t)
	for name, start := range map[string]func(http.Handler, ...func(*meter.Config)) *replica{"middleware": s.middleware, "proxy": s.proxy} {
		c := s.customer("id:"+name, 30)
		m := start(reader, priced(10), bodyTimeout(300*time.Millisecond))
		silent, chunked, trickling := dial(t, m.url), dial(t, m.url), dial(t, m.url)
		silent.begin(c, "POST", "/", "Content-Length: 10")
		chunked.begin(c, "POST", "/", "Transfer-Encoding: chunked")
		chunked.sendChunk("the start")
		trickling.begin(c, "POST", "/", "Content-Length: 100000")
		go func() {
			for range time.Tick(50 * time.Millisecond) {
				if _, err := io.WriteString(trickling, "a"); err != nil {
					return
				}
			}
		}()
		for _, line := range []socket{silent, chunked, trickling} {
			require.Contains(t, line.reply(t).problem(t).Detail, "body stalled for 300ms")
			_, err := line.answers.ReadByte()
			require.Error(t, err, "the connection is closed")
		}
		m.pay(c, 3)
		m.stop()
	}
	s.requireSettled(60)
}

func TestASlowHandlerDoesNotUseUpTheBodysTime(t *testing.T) {
	s := newShop(t)
	m := s.middleware(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		time.Sleep(1200 * time.Millisecond)
		reader(w, r)
	}), bodyTimeout(time.Second))
	line := dial(t, m.url)
	line.begin(s.customer("id:ada", 1), "POST", "/", "Content-Length: 20000")
	line.send(strings.Repeat("a", 20_000))
	require.Equal(t, 200, line.reply(t).status)
}

func TestTheRestOfABodyIsNeverTakenForARequest(t *testing.T) {
	s := newShop(t)
	c := s.customer("id:ada", 10)
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Connection", "close")
		_, _ = io.WriteString(w, "enough")
	}))
	for _, who := range []customer{c, {}} {
		line := dial(t, m.url)
		line.begin(who, "POST", "/", "Transfer-Encoding: chunked")
		line.sendChunk("the start")
		require.Equal(t, who == c, line.reply(t).body == "enough")
		line.begin(c, "GET", "/")
		rest, _ := io.ReadAll(line.answers)
		require.Empty(t, rest)
	}
	m.stop()
	s.requireSettled(1)
}

func TestATrailerCannotSpeakForTheMeter(t *testing.T) {
	s := newShop(t)
	trailers := make(chan http.Header, 1)
	m := s.proxy(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		reader(w, r)
		trailers <- r.Trailer
		w.(http.Flusher).Flush()
		w.Header().Set(http.TrailerPrefix+wire.Charged, "forged")
	}))
	line := dial(t, m.url)
	line.begin(s.customer("id:ada", 1), "POST", "/", "Transfer-Encoding: chunked", "Trailer: Credits-Customer, Digest")
	line.send("0\r\nCredits-Customer: eve\r\nCredits-Key: eve's\r\nDigest: kept\r\n\r\n")
	require.Equal(t, http.Header{wire.Charged: {"1"}}, line.reply(t).trailer)
	require.Equal(t, http.Header{"Digest": {"kept"}}, <-trailers)
}
