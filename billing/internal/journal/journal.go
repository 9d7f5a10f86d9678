// Package journal is a meter's record of the holds it has opened, of what it
// has served from them, and of the transaction that is charging for it.
//
// Each change is one write to the end of a file, which outlives a killed
// process. Only a power cut needs a sync, so one follows behind. The journal
// also keeps its state in memory, and replaces the file with that when it grows
// long or cannot be written.
package journal

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
)

const (
	// SyncBehind is the longest that a write waits for its sync to begin.
	SyncBehind = 10 * time.Millisecond

	rewriteAfterBytes = 32 << 20
	repairEvery       = time.Second
)

var errClosed = errors.New("the journal is closed")

// Journal is safe for concurrent use.
type Journal struct {
	path   string
	unlock func()
	// dirty and hurry wake the syncer, the one goroutine that replaces the file.
	dirty, hurry, stop, stopped chan struct{}

	mu       sync.Mutex
	state    State
	file     *os.File
	appended int
	next     *flush // It will cover every write that no running sync does.
	buffer   []byte
	// While broken is set, the file may be behind the state. Every request reads it, so that needs no lock.
	broken atomic.Pointer[error]
}

// flush is one sync, which any number of writers can wait for.
type flush struct {
	done chan struct{}
	err  error
}

// Open locks and reads the journal at path, or starts one. It returns how many
// bytes at the end were not whole entries.
func Open(path string) (_ *Journal, dropped int, err error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return nil, 0, err
	}
	j := &Journal{
		path: path, next: &flush{done: make(chan struct{})},
		dirty: make(chan struct{}, 1), hurry: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	if j.unlock, err = lock(path); err == nil {
		if j.state, dropped, err = replay(path); err == nil {
			err = j.rewrite()
		}
		if err != nil {
			j.unlock()
		}
	}
	if err != nil {
		return nil, 0, fmt.Errorf("journal %s: %w", path, err)
	}
	go j.syncBehind()
	return j, dropped, nil
}

// State returns a copy of what the journal knows.
func (j *Journal) State() State {
	j.mu.Lock()
	defer j.mu.Unlock()
	state := j.state
	state.Holds = make(map[string]*Hold, len(j.state.Holds))
	for id, hold := range j.state.Holds {
		state.Holds[id] = &Hold{Holder: hold.Holder, Owed: slices.Clone(hold.Owed), Gone: hold.Gone}
	}
	return state
}

// Reference names the batch that comes so many after the next to land.
func (j *Journal) Reference(after uint64) string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return fmt.Sprintf("meter-%s-%d", j.state.ID, j.state.Batches+after+1)
}

// Err is nil unless the journal cannot be written at present.
func (j *Journal) Err() error {
	if err := j.broken.Load(); err != nil {
		return *err
	}
	return nil
}

// fail is called with the lock held. A nil error changes nothing.
func (j *Journal) fail(err error) {
	if err != nil {
		cause := err // Only a failure pays for the allocation.
		j.broken.Store(&cause)
	}
}

// OpenHold records a hold, before the transaction that opens it leaves.
func (j *Journal) OpenHold(id, holder string) error {
	return j.intend(&entry{Op: opOpen, Hold: id, Holder: holder})
}

// Charge records units as owed, before the answer that they pay for leaves.
func (j *Journal) Charge(hold string, units bucket.Book) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.buffer = encodeCharge(j.buffer, hold, units)
	return j.commit(&entry{Op: opCharge, Hold: hold, Units: Units(units)}, j.buffer, nil)
}

// Send records a batch on the disk itself, before its transaction leaves. It
// replaces any earlier one, which must be proved dead.
func (j *Journal) Send(batch Batch) error {
	if err := j.intend(&entry{Op: opSend, Batch: &batch}); err != nil {
		return err
	}
	return j.Sync()
}

// Lower takes back part of a charge.
func (j *Journal) Lower(hold string, units bucket.Book) {
	j.note(&entry{Op: opLower, Hold: hold, Units: Units(units)})
}

// Refused records that the pending batch took no effect, and never will.
func (j *Journal) Refused() { j.note(&entry{Op: opRefused}) }

// Landed records that the pending batch took effect. What its captures fell
// short by, for each hold, stays owed.
func (j *Journal) Landed(short map[string]Units) { j.note(&entry{Op: opLanded, Short: short}) }

// intend records something that will happen only if it is recorded.
func (j *Journal) intend(e *entry) error {
	line, err := encode(e)
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.commit(e, line, err)
}

func (j *Journal) commit(e *entry, line []byte, err error) error {
	if j.write(line, err); j.Err() != nil {
		return j.Err()
	}
	j.mustApply(e)
	return nil
}

// note records something that has happened. If the file cannot take it, the
// repair will.
func (j *Journal) note(e *entry) {
	line, err := encode(e)
	j.mu.Lock()
	defer j.mu.Unlock()
	j.write(line, err)
	j.mustApply(e)
}

func (j *Journal) mustApply(e *entry) {
	if err := j.state.apply(e); err != nil {
		panic(fmt.Errorf("the meter and its journal disagree: %w", err))
	}
}

func (j *Journal) write(line []byte, err error) {
	if j.Err() != nil {
		return
	}
	if err == nil {
		_, err = j.file.Write(line)
	}
	j.fail(err)
	j.appended += len(line)
	signal(j.dirty)
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}

// Sync returns once all that was recorded before would survive a power cut.
func (j *Journal) Sync() error {
	j.mu.Lock()
	next, err := j.next, j.Err()
	j.mu.Unlock()
	if err != nil {
		return err
	}
	signal(j.hurry)
	<-next.done
	return next.err
}

func (j *Journal) syncBehind() {
	defer close(j.stopped)
	for {
		delay := SyncBehind
		if j.Err() != nil {
			delay = repairEvery
			signal(j.dirty)
		}
		select {
		case <-j.stop:
			return
		case <-j.hurry:
		case <-j.dirty:
			select {
			case <-j.stop:
			case <-j.hurry:
			case <-time.After(delay):
			}
		}
		j.flush()
	}
}

func (j *Journal) flush() {
	j.mu.Lock()
	defer j.mu.Unlock()
	flushed := j.next
	j.next = &flush{done: make(chan struct{})}
	defer close(flushed.done)

	// After a failed write or sync the file's end is unknown, so only a new file can be trusted.
	if j.Err() != nil || j.appended >= rewriteAfterBytes {
		if flushed.err = j.rewrite(); flushed.err == nil {
			j.broken.Store(nil)
		}
	} else {
		j.mu.Unlock()
		flushed.err = j.file.Sync()
		j.mu.Lock()
	}
	j.fail(flushed.err)
}

func (j *Journal) rewrite() error {
	line, err := encode(j.state)
	if err != nil {
		return err
	}
	file, err := replace(j.path, line)
	if err != nil {
		return err
	}
	if old := j.file; old != nil {
		go func() { _ = old.Close() }() // Freeing its blocks is slow, and nothing in it is needed.
	}
	j.file, j.appended = file, 0
	return nil
}

// Close leaves the state on the disk, and lets another process open the journal.
func (j *Journal) Close() error {
	close(j.stop)
	<-j.stopped
	j.mu.Lock()
	defer j.mu.Unlock()
	defer j.unlock()
	j.fail(errClosed)
	j.next.err = j.rewrite()
	close(j.next.done)
	return errors.Join(j.next.err, j.file.Close())
}
