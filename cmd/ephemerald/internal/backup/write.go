// Package backup copies a running node of a one-validator chain, and restores it.
//
// An archive is a gzipped tar. It holds backup.json, then the home's settings and
// keys as they are, and then each database as members data/NAME.db/1, 2 and so on.
// Such a member is keys and values in turn, each after its length as a varint.
package backup

import (
	"archive/tar"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"time"

	dbm "github.com/cosmos/cosmos-db"
	"google.golang.org/protobuf/encoding/protowire"
)

const (
	// AppDB is the name of the app's database. The others are CometBFT's.
	AppDB = "application"

	manifestName = "backup.json"
	// partBytes is where a database's member ends, after the entry that passes it.
	partBytes = 4 << 20
)

// folders are those of a home's that hold its settings and keys.
var folders = []string{"config", "keyring-file", "keyring-test", "admin"}

// Manifest says what an archive holds.
type Manifest struct {
	ChainID      string    `json:"chain_id"`
	Height       int64     `json:"height,string"`
	Time         time.Time `json:"time"`
	AppBackend   string    `json:"app_db_backend"`
	CometBackend string    `json:"db_backend"`
}

// Snapshot is a node's databases at one instant.
type Snapshot struct {
	Manifest  Manifest
	databases []database
}

type database struct {
	name    string
	entries dbm.Iterator
}

// Add takes over an iterator, until Close.
func (s *Snapshot) Add(name string, entries dbm.Iterator) {
	s.databases = append(s.databases, database{name, entries})
}

// Close lets the databases free what the snapshot still reads.
func (s *Snapshot) Close() {
	for _, db := range s.databases {
		_ = db.entries.Close() // Write has reported any failure to read.
	}
}

// Write writes the archive, with the files that home has now.
func (s *Snapshot) Write(out io.Writer, home string) error {
	zipped, err := gzip.NewWriterLevel(out, gzip.BestSpeed)
	if err != nil {
		return err
	}
	archive := writer{tar.NewWriter(zipped), s.Manifest.Time}
	manifest, err := json.Marshal(s.Manifest)
	if err != nil {
		return err
	}
	if err := archive.add(manifestName, manifest); err != nil {
		return err
	}
	if err := archive.addFolders(os.DirFS(home)); err != nil {
		return err
	}
	for _, db := range s.databases {
		if err := archive.addDatabase(db); err != nil {
			return fmt.Errorf("%s.db: %w", db.name, err)
		}
	}
	return errors.Join(archive.Close(), zipped.Close())
}

type writer struct {
	*tar.Writer
	time time.Time
}

func (w writer) add(name string, content []byte) error {
	if err := w.WriteHeader(&tar.Header{Name: name, Mode: 0o600, Size: int64(len(content)), ModTime: w.time}); err != nil {
		return err
	}
	_, err := w.Write(content)
	return err
}

func (w writer) addFolders(home fs.FS) error {
	for _, folder := range folders {
		err := fs.WalkDir(home, folder, func(name string, entry fs.DirEntry, err error) error {
			if errors.Is(err, fs.ErrNotExist) && slices.Contains(folders, name) {
				return nil
			}
			if err != nil || entry.IsDir() {
				return err
			}
			content, err := fs.ReadFile(home, name)
			if errors.Is(err, fs.ErrNotExist) { // CometBFT saves its address book through a passing file.
				return nil
			}
			if err != nil {
				return err
			}
			return w.add(name, content)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (w writer) addDatabase(db database) error {
	var part []byte
	for number := 1; db.entries.Valid(); number++ {
		part = part[:0]
		for ; db.entries.Valid() && len(part) < partBytes; db.entries.Next() {
			part = protowire.AppendBytes(part, db.entries.Key())
			part = protowire.AppendBytes(part, db.entries.Value())
		}
		if err := w.add(fmt.Sprintf("data/%s.db/%d", db.name, number), part); err != nil {
			return err
		}
	}
	return db.entries.Error()
}
