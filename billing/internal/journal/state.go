package journal

import (
	"fmt"
	"slices"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket/booktext"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

// State is what a journal's entries add up to.
type State struct {
	Version int `json:"version"`
	// ID is random, and Batches counts those that charged anything. Together
	// they give each such batch its reference.
	ID      string `json:"id"`
	Batches uint64 `json:"batches"`
	// Holds are those that may be open, or that still owe, by id.
	Holds map[string]*Hold `json:"holds"`
	// Pending is the batch whose outcome is not known, if there is one.
	Pending *Batch `json:"pending,omitempty"`
}

// Hold is what was served from one hold and is not yet known to be charged.
type Hold struct {
	Holder string `json:"holder"`
	Owed   Units  `json:"owed,omitempty"`
	// Gone means that a capture fell short, so what is owed must be debited.
	Gone bool `json:"gone,omitempty"`
}

// Batch is a transaction that charges and closes holds.
type Batch struct {
	Rows   []Row         `json:"rows"`
	Ticket client.Ticket `json:"ticket"`
}

// Row is one hold's part in a batch.
type Row struct {
	Hold  string `json:"hold"`
	Units Units  `json:"units,omitempty"`
	// Debit takes the units from the holder's account, and not from the hold.
	Debit bool `json:"debit,omitempty"`
	Close bool `json:"close,omitempty"`
}

// Charges reports whether the batch takes any units, and so has a reference.
func (b *Batch) Charges() bool {
	return slices.ContainsFunc(b.Rows, func(row Row) bool { return len(row.Units) > 0 })
}

// Units is a book that is written as text, such as "90@1702607040,7@never".
type Units bucket.Book

// MarshalText implements encoding.TextMarshaler.
func (u Units) MarshalText() ([]byte, error) { return booktext.Append(nil, bucket.Book(u)), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (u *Units) UnmarshalText(text []byte) error {
	book, err := booktext.Parse(string(text))
	*u = Units(book)
	return err
}

func (u *Units) add(other Units) error    { return (*bucket.Book)(u).Merge(bucket.Book(other)) }
func (u *Units) remove(other Units) error { return (*bucket.Book)(u).Remove(bucket.Book(other)) }

// What an entry does.
const (
	opOpen    = "open"
	opCharge  = "charge"
	opLower   = "lower"
	opSend    = "send"
	opRefused = "refused"
	opLanded  = "landed"
)

// entry is one change to the state.
type entry struct {
	Op     string           `json:"op"`
	Hold   string           `json:"hold,omitempty"`
	Holder string           `json:"holder,omitempty"`
	Units  Units            `json:"units,omitempty"`
	Batch  *Batch           `json:"batch,omitempty"`
	Short  map[string]Units `json:"short,omitempty"`
}

// apply is the only way that a state changes, whether live or on replay.
func (s *State) apply(e *entry) error {
	switch e.Op {
	case opOpen:
		s.Holds[e.Hold] = &Hold{Holder: e.Holder}
	case opCharge:
		return s.change(e.Hold, func(h *Hold) error { return h.Owed.add(e.Units) })
	case opLower:
		return s.change(e.Hold, func(h *Hold) error { return h.Owed.remove(e.Units) })
	case opSend:
		s.Pending = e.Batch
	case opRefused:
		s.Pending = nil
	case opLanded:
		return s.land(e.Short)
	default:
		return fmt.Errorf("unknown entry %q", e.Op)
	}
	return nil
}

func (s *State) change(id string, change func(*Hold) error) error {
	hold := s.Holds[id]
	if hold == nil {
		return fmt.Errorf("hold %s is not open", id)
	}
	if err := change(hold); err != nil {
		return fmt.Errorf("hold %s: %w", id, err)
	}
	return nil
}

func (s *State) land(short map[string]Units) error {
	if s.Pending == nil {
		return fmt.Errorf("no batch follows number %d", s.Batches)
	}
	for _, row := range s.Pending.Rows {
		err := s.change(row.Hold, func(h *Hold) error {
			if err := h.Owed.remove(row.Units); err != nil {
				return err
			}
			h.Gone = h.Gone || len(short[row.Hold]) > 0
			return h.Owed.add(short[row.Hold])
		})
		if err != nil {
			return err
		}
		if row.Close && len(short[row.Hold]) == 0 {
			delete(s.Holds, row.Hold)
		}
	}
	if s.Pending.Charges() {
		s.Batches++
	}
	s.Pending = nil
	return nil
}
