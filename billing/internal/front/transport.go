package front

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"
)

const bufferBytes = 32 << 10

// Transport keeps connections to one upstream until ctx ends, and passes its answers on as they are.
func Transport(ctx context.Context, timeout time.Duration) *http.Transport {
	return &http.Transport{
		DialContext:           dialUntil(ctx),
		TLSHandshakeTimeout:   10 * time.Second,
		ForceAttemptHTTP2:     true,
		ExpectContinueTimeout: time.Second,
		ResponseHeaderTimeout: timeout,
		MaxIdleConnsPerHost:   1024,
		IdleConnTimeout:       90 * time.Second,
		DisableCompression:    true,
	}
}

// dialUntil makes connections that close when ctx ends.
func dialUntil(ctx context.Context) func(context.Context, string, string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: 10 * time.Second}
	return func(_ context.Context, network, address string) (net.Conn, error) {
		plain, err := dialer.DialContext(ctx, network, address)
		if err != nil {
			return nil, err
		}
		return connection{plain.(*net.TCPConn), context.AfterFunc(ctx, func() { _ = plain.Close() })}, nil
	}
}

type connection struct {
	*net.TCPConn
	forget func() bool
}

func (c connection) Close() error {
	c.forget()
	return c.TCPConn.Close()
}

// Buffers spares a reverse proxy a large allocation for each request.
type Buffers struct{ pool sync.Pool }

// Get implements httputil.BufferPool.
func (b *Buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferBytes]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferBytes)
}

// Put implements httputil.BufferPool.
func (b *Buffers) Put(buffer []byte) { b.pool.Put((*[bufferBytes]byte)(buffer)) }
