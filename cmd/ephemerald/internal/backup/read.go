package backup

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	cmtdb "github.com/cometbft/cometbft-db"
	cmtcfg "github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/consensus"
	"github.com/cometbft/cometbft/libs/tempfile"
	"github.com/cometbft/cometbft/store"
	dbm "github.com/cosmos/cosmos-db"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/internal/localchain"
)

// maxMemberBytes is far more than a block's results, the largest entry, can reach.
const maxMemberBytes = 1 << 30

var partName = regexp.MustCompile(`^data/(application|blockstore|state|evidence|tx_index)\.db/[0-9]+$`)

// Check reads a whole archive, and fails if it is cut off or damaged.
func Check(archive io.Reader) (Manifest, error) {
	return read(archive, func(Manifest, string, []byte) error { return nil })
}

// read passes each member after the manifest to use. The checksum comes last, so
// what use was given is sound only if read succeeds.
func read(archive io.Reader, use func(manifest Manifest, name string, content []byte) error) (manifest Manifest, err error) {
	damaged := func(cause error) error { return fmt.Errorf("it is not a whole backup: %w", cause) }
	unzipped, err := gzip.NewReader(archive)
	if err != nil {
		return manifest, damaged(err)
	}
	members := tar.NewReader(unzipped)
	var content bytes.Buffer
	name, err := nextMember(members, &content)
	if err == nil && name != manifestName {
		err = fmt.Errorf("it does not begin with %s", manifestName)
	}
	if err == nil {
		err = json.Unmarshal(content.Bytes(), &manifest)
	}
	if err != nil {
		return manifest, damaged(err)
	}
	for {
		name, err := nextMember(members, &content)
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return manifest, damaged(err)
		}
		if err := use(manifest, name, content.Bytes()); err != nil {
			return manifest, fmt.Errorf("%q: %w", name, err)
		}
	}
	if _, err := io.Copy(io.Discard, unzipped); err != nil {
		return manifest, damaged(err)
	}
	return manifest, nil
}

func nextMember(members *tar.Reader, content *bytes.Buffer) (name string, err error) {
	header, err := members.Next()
	if err != nil {
		return "", err
	}
	if header.Typeflag != tar.TypeReg || header.Size > maxMemberBytes {
		return "", fmt.Errorf("%q is not a plain file of at most 1 GiB", header.Name)
	}
	content.Reset()
	_, err = content.ReadFrom(members)
	return header.Name, err
}

// Restore writes the home that an archive holds into an empty folder.
func Restore(archive io.Reader, home string) (_ Manifest, err error) {
	r := restorer{config: cmtcfg.DefaultConfig().SetRoot(home), open: map[string]io.Closer{}}
	defer func() {
		for _, db := range r.open {
			err = errors.Join(err, db.Close())
		}
	}()
	manifest, err := read(archive, r.restoreMember)
	if err != nil {
		return manifest, err
	}
	blocks, hasBlocks := r.open["blockstore"].(cmtdb.DB)
	if !hasBlocks || r.open["state"] == nil || r.open[AppDB] == nil {
		return manifest, errors.New("it is not a whole backup: a database is missing")
	}
	return manifest, r.resetSigning(store.LoadBlockStoreState(blocks).Height)
}

type restorer struct {
	config *cmtcfg.Config
	open   map[string]io.Closer // each a dbm.DB or a cmtdb.DB
}

// batch is what the app's and CometBFT's batches share.
type batch interface {
	Set(key, value []byte) error
	WriteSync() error
	Close() error
}

func (r restorer) restoreMember(manifest Manifest, name string, content []byte) error {
	if match := partName.FindStringSubmatch(name); match != nil {
		entries, err := r.newBatch(manifest, match[1])
		if err != nil {
			return err
		}
		return errors.Join(writeEntries(entries, content), entries.Close())
	}
	folder, _, _ := strings.Cut(name, "/")
	if !fs.ValidPath(name) || !slices.Contains(folders, folder) {
		return errors.New("no backup holds such a file")
	}
	return writeFile(filepath.Join(r.config.RootDir, name), content)
}

func (r restorer) newBatch(manifest Manifest, name string) (batch, error) {
	switch db := r.open[name].(type) {
	case dbm.DB:
		return db.NewBatchWithSize(partBytes), nil
	case cmtdb.DB:
		return db.NewBatch(), nil
	}
	var db io.Closer
	var err error
	if name == AppDB {
		db, err = app.OpenDB(name, dbm.BackendType(manifest.AppBackend), r.config.DBDir())
	} else {
		db, err = cmtdb.NewDB(name, cmtdb.BackendType(manifest.CometBackend), r.config.DBDir())
	}
	if err != nil {
		return nil, err
	}
	r.open[name] = db
	return r.newBatch(manifest, name)
}

func writeEntries(entries batch, part []byte) error {
	for len(part) > 0 {
		key, keyBytes := protowire.ConsumeBytes(part)
		value, valueBytes := protowire.ConsumeBytes(part[max(keyBytes, 0):])
		if keyBytes < 0 || valueBytes < 0 {
			return errors.New("an entry is damaged")
		}
		if err := entries.Set(key, value); err != nil {
			return err
		}
		part = part[keyBytes+valueBytes:]
	}
	return entries.WriteSync()
}

// resetSigning lets the validator go on after the last block of the backup.
//
// The record of what it last signed is not restored. That would bar it from the
// height that was under way, whose votes are lost, and no other validator is there
// to finish that height. The consensus log needs its mark of the last block, or a
// kill during the next one would leave the validator barred in the same way.
func (r restorer) resetSigning(height int64) error {
	var log bytes.Buffer
	mark := &consensus.TimedWALMessage{Msg: consensus.EndHeightMessage{Height: height}}
	if err := consensus.NewWALEncoder(&log).Encode(mark); err != nil {
		return err
	}
	return errors.Join(writeFile(r.config.Consensus.WalFile(), log.Bytes()), localchain.ResetSignState(r.config))
}

func writeFile(name string, content []byte) error {
	if err := os.MkdirAll(filepath.Dir(name), 0o700); err != nil {
		return err
	}
	return tempfile.WriteFileAtomic(name, content, 0o600)
}
