package journal

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"golang.org/x/sys/unix"
)

// zeros are the room by which a file grows. Their size is a multiple of every page size.
var zeros [128 << 10]byte

// tail appends to a file through shared memory, which spares each request a system call.
// The kernel keeps those pages when the process is killed, and Linux's fsync covers them.
type tail struct {
	*os.File
	// free is the end of mapped, which is the file's last room.
	mapped, free []byte
	rooms        int64
}

func (t *tail) Write(data []byte) (written int, err error) {
	// A filesystem that copies on write can find itself full only now, and says so by a fault.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("writing %s: %v", t.Name(), fault)
		}
	}()
	for written < len(data) {
		if len(t.free) == 0 {
			if err := t.grow(); err != nil {
				return written, err
			}
		}
		n := copy(t.free, data[written:])
		t.free, written = t.free[n:], written+n
	}
	return written, nil
}

// grow writes its zeros out, so that a full disk is an error here.
func (t *tail) grow() error {
	if err := t.unmap(); err != nil {
		return err
	}
	offset := t.rooms * int64(len(zeros))
	if _, err := t.WriteAt(zeros[:], offset); err != nil {
		return err
	}
	mapped, err := unix.Mmap(int(t.Fd()), offset, len(zeros), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return fmt.Errorf("mapping %s: %w", t.Name(), err)
	}
	t.mapped, t.free = mapped, mapped
	t.rooms++
	return nil
}

func (t *tail) unmap() error {
	mapped := t.mapped
	t.mapped, t.free = nil, nil
	if mapped == nil {
		return nil
	}
	return unix.Munmap(mapped)
}

// Sync leaves out the file's times, which would cost the filesystem a commit of its own.
func (t *tail) Sync() error { return os.NewSyscallError("fdatasync", unix.Fdatasync(int(t.Fd()))) }

func (t *tail) Close() error { return errors.Join(t.unmap(), t.File.Close()) }
