package tokens

import (
	"errors"
	"io"
	"iter"

	"github.com/timebucket/ephemeral/billing/internal/wire"
)

// inflater decompresses bytes that are pushed to it. Decompressors pull their
// input, so one runs as a coroutine, which yields nil when it needs more.
type inflater struct {
	input []byte
	ended bool
	err   error
	yield func([]byte) bool
	next  func() ([]byte, bool)
	stop  func()
}

func newInflater(decompress wire.Decompressor) *inflater {
	f := new(inflater)
	f.next, f.stop = iter.Pull(func(yield func([]byte) bool) {
		f.yield = yield
		plain, err := decompress(f)
		buffer := make([]byte, 16<<10)
		for err == nil {
			var n int
			n, err = plain.Read(buffer)
			if n > 0 && !yield(buffer[:n]) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			f.err = err
		}
	})
	return f
}

// Read is for the decompressor.
func (f *inflater) Read(buffer []byte) (int, error) {
	for len(f.input) == 0 {
		if f.ended || !f.yield(nil) {
			f.ended = true
			return 0, io.EOF
		}
	}
	n := copy(buffer, f.input)
	f.input = f.input[n:]
	return n, nil
}

// inflate gives use all that can be decompressed so far, and returns its first error. The decompressor's is left in err.
func (f *inflater) inflate(compressed []byte, use func([]byte) error) error {
	f.input = compressed
	defer func() { f.input = nil }()
	for {
		plain, _ := f.next()
		if plain == nil {
			return nil
		}
		if err := use(plain); err != nil {
			return err
		}
	}
}
