package batch

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const stepsBucket = "steps"

// journal keeps each step of a round under the mark that it leads to. It never says
// whether a step landed, so it cannot be wrong, on whatever chain it is used. The
// database gives it atomic, synced writes and a lock that dies with the process.
type journal struct {
	db *bbolt.DB // nil in a dry run that found no journal
}

func (j *Job) journalDir() string { return filepath.Join(j.Home, "mint-batch") }

// openJournal waits if another process has the journal. In a dry run it writes nothing.
func (j *Job) openJournal(name string) (journal, error) {
	path := filepath.Join(j.journalDir(), name)
	if j.DryRun {
		if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
			return journal{}, nil
		}
	} else if err := os.MkdirAll(j.journalDir(), 0o700); err != nil {
		return journal{}, err
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: j.DryRun, Timeout: 100 * time.Millisecond})
	if errors.Is(err, bolterrors.ErrTimeout) {
		j.say("Waiting for another mint-batch to end.")
		db, err = bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: j.DryRun})
	}
	if err != nil {
		return journal{}, fmt.Errorf("cannot open the journal %s: %w", path, err)
	}
	return journal{db}, nil
}

func (j journal) close() error {
	if j.db == nil {
		return nil
	}
	return j.db.Close()
}

// view reads a bucket, if there is one.
func (j journal) view(bucket string, read func(*bbolt.Bucket) error) error {
	if j.db == nil {
		return nil
	}
	err := j.db.View(func(tx *bbolt.Tx) error {
		if b := tx.Bucket([]byte(bucket)); b != nil {
			return read(b)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("cannot read the journal %s: %w", j.db.Path(), err)
	}
	return nil
}

// get leaves value as it is if the key is missing.
func (j journal) get(bucket, key string, value any) error {
	return j.view(bucket, func(b *bbolt.Bucket) error {
		if data := b.Get([]byte(key)); data != nil {
			return json.Unmarshal(data, value)
		}
		return nil
	})
}

func (j journal) put(bucket string, values map[string]any) error {
	if j.db == nil || j.db.IsReadOnly() {
		return nil
	}
	err := j.db.Update(func(tx *bbolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists([]byte(bucket))
		if err != nil {
			return err
		}
		for key, value := range values {
			data, err := json.Marshal(value)
			if err != nil {
				return err
			}
			if err := b.Put([]byte(key), data); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("cannot write the journal %s: %w", j.db.Path(), err)
	}
	return nil
}

func (j journal) saveSteps(steps []step) error {
	values := map[string]any{}
	for _, s := range steps {
		values[s.After] = s
	}
	return j.put(stepsBucket, values)
}
