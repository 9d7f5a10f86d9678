package batch

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
)

// A plan is megabytes and progress is saved often, so they are kept apart.
var (
	plansBucket    = []byte("plans")
	progressBucket = []byte("progress")
)

// journal keeps the runs of one chain, signer, denom and label. The database
// gives it atomic, synced writes and a lock that dies with the process.
type journal struct {
	db       *bbolt.DB // nil in a dry run that found no journal
	readOnly bool
}

// openJournal calls waiting if another process has the journal, then waits.
func openJournal(dir, scope string, readOnly bool, waiting func()) (*journal, error) {
	sum := sha256.Sum256([]byte(scope))
	path := filepath.Join(dir, fmt.Sprintf("%x.db", sum[:16]))
	if readOnly {
		if info, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) || err == nil && info.Size() == 0 {
			return &journal{readOnly: true}, nil
		}
	} else if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: readOnly, Timeout: 100 * time.Millisecond})
	if errors.Is(err, bbolt.ErrTimeout) { //nolint:staticcheck // The name that every version of bbolt has.
		waiting()
		db, err = bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: readOnly})
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the journal %s: %w", path, err)
	}
	return &journal{db: db, readOnly: readOnly}, nil
}

func (j *journal) close() error {
	if j.db == nil {
		return nil
	}
	return j.db.Close()
}

func (j *journal) runs() (runs []*run, err error) {
	if j.db == nil {
		return nil, nil
	}
	err = j.db.View(func(tx *bbolt.Tx) error {
		plans, progress := tx.Bucket(plansBucket), tx.Bucket(progressBucket)
		if plans == nil || progress == nil {
			return nil
		}
		return plans.ForEach(func(key, value []byte) error {
			r := &run{key: string(key), stored: true}
			runs = append(runs, r)
			return errors.Join(json.Unmarshal(value, &r.plan), json.Unmarshal(progress.Get(key), &r.progress))
		})
	})
	if err != nil {
		return nil, fmt.Errorf("cannot read the journal %s: %w", j.db.Path(), err)
	}
	return runs, nil
}

// save writes a run's progress, together with its plan if that is new.
func (j *journal) save(r *run) error {
	if j.readOnly {
		return nil
	}
	if err := j.db.Update(func(tx *bbolt.Tx) error { return r.write(tx) }); err != nil {
		return fmt.Errorf("cannot write the journal %s: %w", j.db.Path(), err)
	}
	r.stored, r.replaces = true, nil
	return nil
}

func (r *run) write(tx *bbolt.Tx) error {
	for _, replaced := range r.replaces {
		if err := replaced.write(tx); err != nil {
			return err
		}
	}
	if r.key == "" {
		// A run that was cut short may have had the same ID.
		r.key = r.ID + "-" + rand.Text()
	}
	if !r.stored {
		if err := put(tx, plansBucket, r.key, r.plan); err != nil {
			return err
		}
	}
	return put(tx, progressBucket, r.key, r.progress)
}

func put(tx *bbolt.Tx, bucket []byte, key string, value any) error {
	data, err := json.Marshal(value)
	if err != nil {
		return err
	}
	b, err := tx.CreateBucketIfNotExists(bucket)
	if err != nil {
		return err
	}
	return b.Put([]byte(key), data)
}
