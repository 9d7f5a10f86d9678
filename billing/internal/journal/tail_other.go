//go:build !linux

package journal

import "os"

// tail appends with a system call, since only Linux's fsync is known to cover shared memory.
type tail struct{ *os.File }
