package meter

import (
	"errors"
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

const (
	// minUploadRate is in bytes a second. Without it, a trickle could keep a price reserved for ever.
	minUploadRate = 100
	// lingerFor bounds the wait for the rest of a body that nobody wants.
	lingerFor = 2 * time.Second
)

var errStalled = errors.New("the request's body has stalled")

// upload is a request's body with a deadline. Only the time spent waiting for the
// caller counts, so a slow handler takes nothing from it. A nil one is no body.
type upload struct {
	w       http.ResponseWriter
	request *http.Request
	// trailer is the request's, without the meter's names.
	trailer http.Header
	timeout time.Duration

	// asked is done once the caller has been told to send the body, if they wait for that.
	asked sync.Once
	// reading is held for each Read, which a proxy calls from a goroutine that can outlive the handler.
	reading  sync.Mutex
	patience time.Duration
	ended    bool

	complete, stalled atomic.Bool
}

func watchUpload(w http.ResponseWriter, r *http.Request, timeout time.Duration) *upload {
	if r.Body == nil || r.Body == http.NoBody {
		return nil
	}
	u := &upload{w: w, request: r, timeout: timeout, patience: timeout}
	if r.ContentLength < 0 || r.Trailer != nil {
		u.trailer = http.Header{}
		u.copyTrailer()
	}
	return u
}

// copyTrailer takes the names at first, and their values once the body is read.
func (u *upload) copyTrailer() {
	for name, values := range u.request.Trailer {
		if u.trailer != nil && !wire.IsOurs(name) {
			u.trailer[name] = values
		}
	}
}

func (u *upload) Read(buffer []byte) (int, error) {
	u.reading.Lock()
	defer u.reading.Unlock()
	switch {
	case u.complete.Load():
		return 0, io.EOF
	case u.ended:
		return 0, http.ErrBodyReadAfterClose
	}
	u.asked.Do(func() {}) // The server asks as the first read starts.

	// A timer leaves alone any deadline that the server or the handler has set.
	interrupted, began := make(chan struct{}), time.Now()
	timer := time.AfterFunc(u.patience, func() {
		u.stalled.Store(true)
		u.setDeadline(0)
		close(interrupted)
	})
	n, err := u.request.Body.Read(buffer)
	if !timer.Stop() {
		<-interrupted
		return n, errStalled
	}
	u.patience = min(u.timeout, u.patience-time.Since(began)+time.Duration(n)*(time.Second/minUploadRate))
	if errors.Is(err, io.EOF) {
		u.copyTrailer()
		u.complete.Store(true)
	}
	return n, err
}

// Close leaves the rest of the body to the server, whose own Close would wait for it.
func (u *upload) Close() error { return nil }

func (u *upload) setDeadline(after time.Duration) {
	_ = http.NewResponseController(u.w).SetReadDeadline(time.Now().Add(after)) // A writer with no deadlines has no caller to wait for.
}

// askForBody sends "100 Continue" at most once, since some clients send their body for each.
func (u *upload) askForBody() {
	if u != nil {
		u.asked.Do(func() { u.w.WriteHeader(http.StatusContinue) })
	}
}

func (u *upload) hasStalled() bool { return u != nil && u.stalled.Load() }

// closeIfUnread makes an answer its connection's last if the body is still coming.
// The server would otherwise wait for the rest, or take it for the next request.
func (u *upload) closeIfUnread(answer http.Header) {
	if u != nil && !u.complete.Load() && u.request.ProtoMajor == 1 {
		answer.Set("Connection", "close")
	}
}

// end stops all reading as the handler returns, and bounds the server's wait for what is left.
func (u *upload) end() {
	if u == nil || u.complete.Load() {
		return
	}
	if !u.reading.TryLock() {
		_ = http.NewResponseController(u.w).Flush() // The caller may be waiting for the answer, or have gone.
		u.setDeadline(lingerFor)
		u.reading.Lock()
	}
	defer u.reading.Unlock()
	u.ended = true
	if !u.complete.Load() {
		u.setDeadline(lingerFor)
	}
}
