package wire

import (
	"compress/gzip"
	"compress/zlib"
	"io"
	"net/http"
	"strings"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/zstd"
)

// maxZstdWindow is what RFC 9659 allows in HTTP.
const maxZstdWindow = 8 << 20

// Decompressor opens a compressed body. It starts no goroutine, and needs no closing.
type Decompressor func(io.Reader) (io.Reader, error)

// FindDecompressor reports whether the meter can read a Content-Encoding. One that compresses nothing has no Decompressor.
func FindDecompressor(coding string) (_ Decompressor, readable bool) {
	switch strings.ToLower(strings.TrimSpace(coding)) {
	case "", "identity":
		return nil, true
	case "gzip", "x-gzip":
		return func(r io.Reader) (io.Reader, error) { return gzip.NewReader(r) }, true
	case "deflate":
		return func(r io.Reader) (io.Reader, error) { return zlib.NewReader(r) }, true
	case "br":
		return func(r io.Reader) (io.Reader, error) { return brotli.NewReader(r), nil }, true
	case "zstd":
		return func(r io.Reader) (io.Reader, error) {
			return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		}, true
	}
	return nil, false
}

// AskForReadableAnswer keeps a caller from choosing a compression that the meter cannot read.
func AskForReadableAnswer(request http.Header) {
	dropped := DropFromList(request, "Accept-Encoding", func(choice string) bool {
		coding, _, _ := strings.Cut(choice, ";")
		_, readable := FindDecompressor(coding)
		return !readable
	})
	if dropped && len(request["Accept-Encoding"]) == 0 {
		request.Set("Accept-Encoding", "identity")
	}
}
