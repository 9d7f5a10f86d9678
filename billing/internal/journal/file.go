package journal

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
)

const (
	version = 1
	// A line is the CRC-32 of its JSON in hex, a space, the JSON and a newline.
	// The first line is a State, and each of the rest an entry.
	checksumLength = 2*crc32.Size + len(" ")
	// lockPatience lets a process that was just killed let go of its lock.
	lockPatience = 3 * time.Second
)

func checksum(line, payload []byte) []byte {
	var sum [crc32.Size]byte
	binary.BigEndian.PutUint32(sum[:], crc32.ChecksumIEEE(payload))
	return append(hex.AppendEncode(line, sum[:]), ' ')
}

func encode(value any) ([]byte, error) {
	payload, err := json.Marshal(value)
	line := checksum(make([]byte, 0, checksumLength+len(payload)+1), payload)
	return append(append(line, payload...), '\n'), err
}

// encodeCharge is encode for the entry that every request writes, without
// reflection, and in a buffer that it overwrites. A hold's id needs no escaping.
func encodeCharge(buffer []byte, hold string, units bucket.Book) []byte {
	line := append(buffer[:0], "00000000 "+`{"op":"`+opCharge+`","hold":"`...)
	line = append(append(line, hold...), `","units":"`...)
	line = append(booktext.Append(line, units), `"}`...)
	checksum(line[:0], line[checksumLength:])
	return append(line, '\n')
}

// nextLine returns the JSON of data's first line, or nil if the line is not whole.
func nextLine(data []byte) (payload, rest []byte) {
	line, rest, whole := bytes.Cut(data, []byte("\n"))
	if !whole || len(line) <= checksumLength || !bytes.HasPrefix(line, checksum(nil, line[checksumLength:])) {
		return nil, data
	}
	return line[checksumLength:], rest
}

// replay reads a journal up to its first line that is not whole, as a power cut
// or a full disk leaves one, and counts the bytes from there on.
func replay(path string) (state State, dropped int, err error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return State{Version: version, ID: rand.Text()[:16], Holds: map[string]*Hold{}}, 0, nil
	}
	if err != nil {
		return state, 0, err
	}
	payload, data := nextLine(data)
	if err := json.Unmarshal(payload, &state); err != nil || state.Version != version || state.Holds == nil {
		return state, 0, errors.New("it is damaged, or was written by a newer meter")
	}
	for number := 2; ; number++ {
		if payload, data = nextLine(data); payload == nil {
			return state, len(data), nil
		}
		var e entry
		if err = json.Unmarshal(payload, &e); err == nil {
			err = state.apply(&e)
		}
		if err != nil {
			return state, 0, fmt.Errorf("line %d: %w", number, err)
		}
	}
}

// replace puts a file with this content at path, whole or not at all, and
// returns it open at its end.
func replace(path string, content []byte) (*os.File, error) {
	file, err := os.OpenFile(path+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return nil, err
	}
	if _, err = file.Write(content); err == nil {
		err = file.Sync()
	}
	if err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err == nil {
		err = syncDir(filepath.Dir(path))
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil // It cannot sync a directory.
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// lock takes a lock that dies with the process.
func lock(path string) (unlock func(), err error) {
	type outcome struct {
		unlock func()
		err    error
	}
	locked, gaveUp := make(chan outcome), make(chan struct{})
	go func() {
		unlock, err := lockedfile.MutexAt(path + ".lock").Lock()
		select {
		case locked <- outcome{unlock, err}:
		case <-gaveUp:
			if err == nil {
				unlock()
			}
		}
	}()
	select {
	case got := <-locked:
		return got.unlock, got.err
	case <-time.After(lockPatience):
		close(gaveUp)
		return nil, errors.New("another meter is using it; give each replica a key or a journal directory of its own")
	}
}
