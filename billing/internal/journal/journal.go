// Package journal is a meter's record of the charges that may not be in the
// database yet.
//
// Each charge is a line at the end of a file, which outlives a killed process.
// Only a power cut needs a sync, so one follows behind. Each run of a meter has a
// series of files, and deletes the older ones once their charges are drained.
package journal

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/timebucket/ephemeral/billing/internal/loop"
)

const (
	// SyncBehind is the longest that a write waits for its sync to begin.
	SyncBehind = 10 * time.Millisecond

	version = 2
	suffix  = ".journal"
)

var errClosed = errors.New("the journal is closed")

// Header is the first line of each file, as JSON.
type Header struct {
	Version int `json:"version"`
	// Run is new at each start. Database is the id of the one that it drains into.
	Run      string `json:"run"`
	Database string `json:"database"`
}

// Charge is each later line. It replaces any earlier one with its number.
type Charge struct {
	Number, Lease, Amount uint64
	// At is in Unix nanoseconds.
	At                 int64
	Address, Key, Item string
}

const chargeFormat = "%d %d %d %d %q %q %q"

// appendTo spells a charge in chargeFormat.
func (c *Charge) appendTo(text []byte) []byte {
	for _, number := range [...]uint64{c.Number, c.Lease, c.Amount, uint64(c.At)} {
		text = append(strconv.AppendUint(text, number, 10), ' ')
	}
	text = append(appendQuoted(text, c.Address), ' ')
	text = append(appendQuoted(text, c.Key), ' ')
	return appendQuoted(text, c.Item)
}

// appendQuoted is strconv.AppendQuote, which is slow for text that needs no escapes.
func appendQuoted(text []byte, s string) []byte {
	for i := range len(s) {
		if s[i] < ' ' || s[i] > '~' || s[i] == '"' || s[i] == '\\' {
			return strconv.AppendQuote(text, s)
		}
	}
	text = append(text, '"')
	text = append(text, s...)
	return append(text, '"')
}

// Journal is safe for concurrent use, but only one goroutine may rotate or close it.
type Journal struct {
	path   string
	header Header
	// dirty and hurry wake the syncer.
	dirty, hurry, stop, stopped chan struct{}
	// syncing is held to sync the file or to replace it.
	syncing sync.Mutex
	files   int
	older   []string

	mu         sync.Mutex
	file       *tail
	written    int
	next       *flush // It will cover every write that no running sync does.
	text, line []byte
	// Once broken is set, the file's end is unknown. Every request reads it, so that needs no lock.
	broken atomic.Pointer[error]
}

// flush is one sync, which any number of writers can wait for.
type flush struct {
	done chan struct{}
	err  error
}

// Start begins a run's files, whose names start with path. The caller has its Lock.
func Start(path, run, database string) (*Journal, error) {
	j := &Journal{
		path: path, header: Header{Version: version, Run: run, Database: database}, next: &flush{done: make(chan struct{})},
		dirty: make(chan struct{}, 1), hurry: make(chan struct{}, 1), stop: make(chan struct{}), stopped: make(chan struct{}),
	}
	if err := j.Rotate(); err != nil {
		return nil, err
	}
	go j.syncBehind()
	return j, nil
}

// Err is nil unless the journal cannot be written until it is rotated.
func (j *Journal) Err() error {
	if err := j.broken.Load(); err != nil {
		return *err
	}
	return nil
}

func (j *Journal) breakWith(err error) { j.broken.CompareAndSwap(nil, &err) }

// Write records a charge.
func (j *Journal) Write(charge *Charge) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	if err := j.Err(); err != nil {
		return err
	}
	j.text = charge.appendTo(j.text[:0])
	j.line = appendLine(j.line[:0], j.text)
	if _, err := j.file.Write(j.line); err != nil {
		j.breakWith(err)
		return err
	}
	j.written += len(j.line)
	loop.Wake(j.dirty)
	return nil
}

// Written counts the bytes of charges since the last rotation.
func (j *Journal) Written() int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.written
}

// Sync returns once all that was written before would survive a power cut.
func (j *Journal) Sync() error {
	j.mu.Lock()
	next, err := j.next, j.Err()
	j.mu.Unlock()
	if err != nil {
		return err
	}
	loop.Wake(j.hurry)
	<-next.done
	return next.err
}

func (j *Journal) syncBehind() {
	defer close(j.stopped)
	for {
		select {
		case <-j.stop:
			return
		case <-j.hurry:
		case <-j.dirty:
			select {
			case <-j.hurry:
			case <-time.After(SyncBehind):
			}
		}
		j.syncing.Lock()
		j.flush(j.file)
		j.syncing.Unlock()
	}
}

// flush syncs all that has been written, and has later writes go to next.
func (j *Journal) flush(next *tail) {
	j.mu.Lock()
	flushed, file := j.next, j.file
	j.next, j.file = &flush{done: make(chan struct{})}, next
	if next != file {
		j.written = 0
		j.broken.Store(nil)
	}
	j.mu.Unlock()

	flushed.err = file.Sync()
	if flushed.err != nil && next == file {
		j.breakWith(flushed.err)
	}
	close(flushed.done)
}

// Rotate starts a new file, which also mends a broken journal.
func (j *Journal) Rotate() error {
	j.files++
	next, err := create(fmt.Sprintf("%s.%s.%09d%s", j.path, j.header.Run, j.files, suffix), j.header)
	if err != nil {
		return err
	}
	j.syncing.Lock()
	defer j.syncing.Unlock()
	old := j.file
	if old == nil {
		j.file = next
		return nil
	}
	j.flush(next)
	j.older = append(j.older, old.Name())
	_ = old.Close() // Whoever waited for its sync has heard how that went.
	return nil
}

func create(path string, header Header) (*tail, error) {
	text, err := json.Marshal(header)
	if err != nil {
		return nil, err
	}
	opened, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	file := &tail{File: opened}
	_, err = file.Write(appendLine(nil, text))
	if err == nil {
		err = errors.Join(file.Sync(), syncDir(filepath.Dir(path)))
	}
	if err != nil {
		return nil, errors.Join(err, file.Close(), os.Remove(path))
	}
	return file, nil
}

// DropOlder deletes the files from before the last rotation. Each of their
// charges must be drained, or written again since.
func (j *Journal) DropOlder() error {
	if err := j.Sync(); err != nil {
		return err
	}
	for ; len(j.older) > 0; j.older = j.older[1:] {
		if err := os.Remove(j.older[0]); err != nil {
			return err
		}
	}
	return nil
}

// Close leaves the files on the disk.
func (j *Journal) Close() error {
	close(j.stop)
	<-j.stopped
	j.mu.Lock()
	defer j.mu.Unlock()
	j.breakWith(errClosed)
	j.next.err = j.file.Sync()
	close(j.next.done)
	return errors.Join(j.next.err, j.file.Close())
}
