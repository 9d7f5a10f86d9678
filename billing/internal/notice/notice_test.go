package notice

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/holiman/uint256"
	webhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/billing/internal/books"
	"github.com/timebucket/ephemeral/billing/internal/store"
	"github.com/timebucket/ephemeral/billing/internal/store/storetest"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	secret = "whsec_YSB0ZXN0IHNlY3JldCBvZiAyNCBieXRlcw=="
	origin = 1_800_000_000
)

// receiver is an operator's server, which checks each signature.
type receiver struct {
	*httptest.Server
	mu     sync.Mutex
	answer func(http.ResponseWriter)
	ids    []string
	bodies []string
}

func newReceiver(t *testing.T) *receiver {
	verifier, err := webhooks.NewWebhook(secret)
	require.NoError(t, err)
	r := new(receiver)
	r.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, err := io.ReadAll(request.Body)
		if err != nil {
			return // The sender was killed.
		}
		assert.NoError(t, verifier.VerifyIgnoringTimestamp(body, request.Header))
		assert.Equal(t, "/hook", request.URL.Path)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.ids, r.bodies = append(r.ids, request.Header.Get("webhook-id")), append(r.bodies, string(body))
		if r.answer != nil {
			r.answer(w)
		}
	}))
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) answerWith(answer func(http.ResponseWriter)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

// take returns what has come since it was last called.
func (r *receiver) take() (ids, bodies []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	ids, bodies, r.ids, r.bodies = r.ids, r.bodies, nil, nil
	return ids, bodies
}

// world is books that the test writes, at seconds from origin.
type world struct {
	*receiver
	t      *testing.T
	db     *store.DB
	rules  Rules
	cursor books.Cursor
	// wall is the senders' clock.
	wall time.Time
}

func newWorld(t *testing.T, db *store.DB, denom string) *world {
	w := &world{receiver: newReceiver(t), t: t, db: db, wall: time.Now()}
	w.rules = Rules{Denom: denom, Kinds: Kinds, Within: 100, Low: *uint256.NewInt(10)}
	_, err := db.Exec(`DELETE FROM follower`)
	require.NoError(t, err)
	require.NoError(t, books.Start(t.Context(), db, books.Cursor{}, books.Snapshot{Block: books.Block{Time: time.Unix(origin, 0)}}))
	w.cursor, err = books.ReadCursor(t.Context(), db)
	require.NoError(t, err)
	return w
}

func (w *world) change(kind books.Kind, address string, amount uint64, expiry int64) books.Change {
	records := bucket.Book{{Amount: *uint256.NewInt(amount), Expiry: origin + expiry}}
	return books.Change{Kind: kind, Denom: w.rules.Denom, Address: address, Records: records}
}

func (w *world) block(at int64, changes ...books.Change) {
	var err error
	block := books.Block{Height: w.cursor.Height + 1, Time: time.Unix(origin+at, 0), Changes: changes}
	w.cursor, err = books.Apply(w.t.Context(), w.db, w.cursor, []books.Block{block})
	require.NoError(w.t, err)
}

// sender is as new as one that has just been started.
func (w *world) sender() *Sender {
	endpoint, err := NewEndpoint(w.URL+"/hook?token=private", secret+"\r\n")
	require.NoError(w.t, err)
	s := NewSender(w.db, w.rules, endpoint, slog.New(slog.DiscardHandler))
	s.now = func() time.Time { return w.wall }
	return s
}

// expect runs two senders at once, and requires notices like "credits.low ann 7".
func (w *world) expect(want ...string) (ids []string) {
	w.t.Helper()
	var senders sync.WaitGroup
	for _, s := range []*Sender{w.sender(), w.sender()} {
		senders.Go(func() {
			assert.NoError(w.t, s.queue(w.t.Context()))
			assert.NoError(w.t, s.deliver(w.t.Context()))
		})
	}
	senders.Wait()
	ids, bodies := w.take()
	var got []string
	for _, body := range bodies {
		var event struct {
			Type string
			Data Notice
		}
		require.NoError(w.t, json.Unmarshal([]byte(body), &event))
		got = append(got, fmt.Sprint(event.Type, " ", event.Data.Address, " ", event.Data.Amount.Dec()))
	}
	require.ElementsMatch(w.t, want, got)
	return ids
}

// subscribe gives an address a plan with a cap, and a grant of 100 for the period from start to second 50.
func (w *world) subscribe(address, rolloverCap string, start int64) {
	const end = 50
	w.exec(`INSERT INTO plans VALUES ($1, $2, '100', 'day', 'UTC', FALSE, $3, 1)`, address, w.rules.Denom, rolloverCap)
	w.exec(`INSERT INTO subscriptions VALUES ($1, $1, 'UTC', 0, 0, $2, $2, '')`, address, origin+end)
	w.exec(`INSERT INTO grants (reference, denom, address, name, label, amount, plan, period_start, period_end,
			expiry, awaits_expiry, state)
		VALUES ($1, $2, $1, $1, '', '100', $1, $3, $4, $4, $5,
 'landed')`, address, w.rules.Denom, origin+start, origin+end, rolloverCap != "0")
	w.block(1, w.change(books.Grant, address, 100, end))
}

func (w *world) rollOver(address, amount string, from int64) {
	w.exec(`UPDATE grants SET awaits_expiry = FALSE WHERE address = $1`, address)
	w.exec(`INSERT INTO grants (reference, denom, address, name, label, amount, plan, period_end, rolled_from, state)
		VALUES ($1, $2, $3, $1, '', $4, $3, $5, $6,
 'pending')`, "rolled-"+address, w.rules.Denom, address, amount, origin+9000, origin+from)
}

func (w *world) exec(query string, args ...any) {
	_, err := w.db.Exec(query, args...)
	require.NoError(w.t, err)
}

func TestNotices(t *testing.T) {
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		t.Run("each is raised once", func(t *testing.T) {
			w := newWorld(t, db, "once")
			w.block(1, w.change(books.Grant, "ann", 50, 200), w.change(books.Grant, "bob", 50, 9000))
			w.block(99, w.change(books.Charge, "bob", 39, 9000))
			w.expect()
			w.block(100, w.change(books.Charge, "bob", 1, 9000))
			sent := w.expect("credits.expiring ann 50", "credits.low bob 10")
			w.block(101, w.change(books.Charge, "bob", 3, 9000), w.change(books.Charge, "ann", 5, 200))
			w.expect()
			listed, err := List(t.Context(), db, w.rules)
			require.NoError(t, err)
			require.Len(t, listed, 2)
			require.ElementsMatch(t, sent, []string{listed[0].ID, listed[1].ID})

			w.block(200, w.change(books.Charge, "bob", 7, 9000))
			w.expect("credits.lapsed ann 45", "credits.exhausted ann 0", "credits.exhausted bob 0")
			w.block(201, w.change(books.Purchase, "bob", 20, 9000))
			w.expect()
			w.block(202, w.change(books.Charge, "bob", 20, 9000))
			w.expect("credits.exhausted bob 0")
		})
		t.Run("a lapse outlasts downtime and holds", func(t *testing.T) {
			w := newWorld(t, db, "late")
			w.rules.Kinds = []Kind{Lapsed}
			w.block(1, w.change(books.Grant, "ann", 50, 200), w.change(books.Held, "ann", 20, 200), w.change(books.Grant, "bob", 9, 300))
			w.expect()
			w.block(5000)
			w.expect("credits.lapsed bob 9")
			w.block(9000, w.change(books.Covered, "ann", 15, 200), w.change(books.Unheld, "ann", 20, 200))
			w.expect("credits.lapsed ann 35")
			w.expect()
		})
		t.Run("the first search sends nothing that is past", func(t *testing.T) {
			w := newWorld(t, db, "first")
			w.block(1, w.change(books.Grant, "gone", 50, 10), w.change(books.Grant, "ann", 50, 60))
			w.block(20)
			w.expect("credits.expiring ann 50")
			w.block(60)
			w.expect("credits.lapsed ann 50", "credits.exhausted ann 0")
		})
		t.Run("a notice that is overtaken is dropped", func(t *testing.T) {
			w := newWorld(t, db, "overtaken")
			w.block(1, w.change(books.Grant, "ann", 50, 9000), w.change(books.Grant, "bob", 50, 150))
			w.expect()
			w.block(50, w.change(books.Charge, "ann", 50, 9000))
			require.NoError(t, w.sender().queue(t.Context()))
			w.block(51, w.change(books.Purchase, "ann", 20, 9000), w.change(books.Charge, "bob", 50, 150))
			w.expect("credits.exhausted bob 0")
		})
		t.Run("what a plan gives again is no loss", func(t *testing.T) {
			w := newWorld(t, db, "planned")
			w.rules.Kinds = []Kind{Expiring, Lapsed}
			w.subscribe("daily", "0", 0)
			w.subscribe("left", "0", 0)
			w.exec(`UPDATE subscriptions SET due_at = NULL WHERE address = 'left'`)
			w.subscribe("whole", "100", -500)
			w.subscribe("capped", "30", -500)
			w.expect("credits.expiring left 100", "credits.expiring capped 70")
			w.block(50)
			w.expect("credits.lapsed daily 100", "credits.lapsed left 100")
			w.rollOver("whole", "100", 50)
			w.rollOver("capped", "30", 50)
			w.block(500)
			w.expect("credits.lapsed capped 70")
		})
		t.Run("retries send the same", func(t *testing.T) {
			w := newWorld(t, db, "retry")
			require.NoError(t, store.RememberCustomer(t.Context(), db, "cy", `<"4711">`))
			w.block(1, w.change(books.Grant, "cy", 50, 60))
			want := `{"type": "credits.expiring", "timestamp": "2027-01-15T08:00:01Z", "data": {"id": "ID", "kind": "expiring",
				"denom": "retry", "address": "cy", "customer": "id:<\"4711\">", "amount": "50", "expires_at": "2027-01-15T08:01:00Z"}}`
			var all []string
			for _, step := range []struct {
				answer func(http.ResponseWriter)
				pause  time.Duration
			}{
				{func(w http.ResponseWriter) { w.WriteHeader(500) }, 2},
				{func(w http.ResponseWriter) { w.Header().Set("Location", "/elsewhere"); w.WriteHeader(307) }, 4},
				{func(http.ResponseWriter) { panic(http.ErrAbortHandler) }, 8},
				{func(w http.ResponseWriter) { w.Header().Set("Retry-After", "600"); w.WriteHeader(429) }, 600},
			} {
				w.answerWith(step.answer)
				err := w.sender().Once(t.Context())
				require.ErrorContains(t, err, "another try")
				require.NotContains(t, err.Error(), "private")
				w.block(2, w.change(books.Charge, "cy", 1, 60))
				w.wall = w.wall.Add((step.pause - 1) * time.Second)
				require.Error(t, w.sender().Once(t.Context()))
				ids, bodies := w.take()
				require.Len(t, ids, 1)
				require.JSONEq(t, strings.Replace(want, "ID", ids[0], 1), bodies[0])
				all, w.wall = append(all, ids...), w.wall.Add(time.Second)
			}
			w.answerWith(nil)
			require.Len(t, slices.Compact(append(all, w.expect("credits.expiring cy 50")...)), 1)
		})
		t.Run("a killed sender's claim runs out", func(t *testing.T) {
			w := newWorld(t, db, "killed")
			w.block(1, w.change(books.Grant, "ann", 5, 9000))
			killed := w.sender()
			require.NoError(t, killed.queue(t.Context()))
			_, err := killed.claim(t.Context(), w.wall.Unix())
			require.NoError(t, err)
			w.expect()
			w.wall = w.wall.Add(2 * postTimeout)
			w.expect("credits.low ann 5")
		})
		t.Run("it gives up after three days", func(t *testing.T) {
			w := newWorld(t, db, "gone")
			w.block(1, w.change(books.Grant, "ann", 5, 9000))
			w.answerWith(func(w http.ResponseWriter) { w.WriteHeader(404) })
			s := w.sender()
			for range maxAttempts + 2 {
				_ = s.Once(t.Context()) // It fails while the notice is left.
				w.wall = w.wall.Add(time.Hour)
			}
			require.NoError(t, s.Once(t.Context()))
			ids, _ := w.take()
			require.Len(t, ids, maxAttempts)
		})
	})
}

func TestNewEndpointRefuses(t *testing.T) {
	for _, tc := range [][3]string{
		{"127.0.0.1/private", secret, "URL"}, {"ftp://127.0.0.1/private", secret, "URL"}, {"http:///private", secret, "URL"},
		{"http://127.0.0.1", "whsec_private1", "24 bytes"},
		{"http://127.0.0.1", "a private phrase that is long enough, but no base64", "base64"},
	} {
		_, err := NewEndpoint(tc[0], tc[1])
		require.ErrorContains(t, err, tc[2])
		require.NotContains(t, err.Error(), "private")
	}
}
