package journal

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"os"
	"runtime"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"
)

const (
	// A line is the CRC-32 of its text in hex, a space, the text and a newline.
	checksumLength = 2*crc32.Size + len(" ")
	// lockPatience lets a process that was just killed let go of its lock.
	lockPatience = 3 * time.Second
)

func appendChecksum(line, text []byte) []byte {
	var sum [crc32.Size]byte
	binary.BigEndian.PutUint32(sum[:], crc32.ChecksumIEEE(text))
	return append(hex.AppendEncode(line, sum[:]), ' ')
}

func appendLine(line, text []byte) []byte {
	line = appendChecksum(line, text)
	line = append(line, text...)
	return append(line, '\n')
}

// readLines gives a file's texts up to its first line that is not whole, as a
// power cut or a full disk leaves one, and counts the bytes from there on.
func readLines(path string) (texts [][]byte, dropped int, err error) {
	data, err := os.ReadFile(path)
	data = bytes.TrimRight(data, "\x00") // That is room which no line has taken.
	for {
		line, rest, whole := bytes.Cut(data, []byte("\n"))
		if !whole || len(line) <= checksumLength || !bytes.HasPrefix(line, appendChecksum(nil, line[checksumLength:])) {
			return texts, len(data), err
		}
		texts, data = append(texts, line[checksumLength:]), rest
	}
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

// Lock takes a lock on a journal's path, which dies with the process.
func Lock(path string) (unlock func(), err error) {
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
		return nil, errors.New("another meter is using " + path + "; give each replica a key or a journal directory of its own")
	}
}
