package journal

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Run is what one run of a meter left on the disk.
type Run struct {
	Header
	Charges map[uint64]Charge
	// Dropped counts the bytes at the files' ends that were not whole lines.
	Dropped int
	Files   []string
}

// Remove deletes the run's files, oldest first.
func (r *Run) Remove() error {
	for _, path := range r.Files {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return nil
}

// list gives the journals whose paths start with prefix, in order.
func list(prefix string) (paths []string, err error) {
	dir, stem := filepath.Split(prefix)
	entries, err := os.ReadDir(filepath.Clean(dir))
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), stem) && strings.HasSuffix(entry.Name(), suffix) {
			paths = append(paths, dir+entry.Name())
		}
	}
	return paths, err
}

// Read returns the runs that were started with a path. The caller has its Lock.
func Read(path string) (runs []*Run, err error) {
	files, err := list(path + ".")
	for _, file := range files {
		name, _, _ := strings.Cut(file[len(path+"."):], ".")
		if len(runs) == 0 || runs[len(runs)-1].Run != name {
			runs = append(runs, &Run{Header: Header{Run: name}, Charges: map[uint64]Charge{}})
		}
		if err := runs[len(runs)-1].read(file); err != nil {
			return nil, fmt.Errorf("journal %s: %w", file, err)
		}
	}
	return runs, err
}

var errUnreadable = errors.New("it is damaged, or was written by a newer meter")

func (r *Run) read(file string) error {
	const longestHeader = 200
	lines, dropped, err := readLines(file)
	if err != nil {
		return err
	}
	r.Files = append(r.Files, file)
	if len(lines) == 0 && dropped < longestHeader {
		return nil // The meter died as it made the file.
	}
	if len(lines) == 0 || json.Unmarshal(lines[0], &r.Header) != nil || r.Version != version {
		return errUnreadable
	}
	r.Dropped += dropped
	for i, line := range lines[1:] {
		var c Charge
		_, err := fmt.Sscanf(string(line), chargeFormat, &c.Number, &c.Lease, &c.Amount, &c.At, &c.Address, &c.Key, &c.Item)
		if err != nil {
			return fmt.Errorf("line %d: %w", i+2, err)
		}
		r.Charges[c.Number] = c
	}
	return nil
}
