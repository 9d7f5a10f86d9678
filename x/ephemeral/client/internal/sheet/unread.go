package sheet

import (
	"strings"
	"time"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/parse"
)

// unreadColumn is watched for what should have been read: expiries under an
// unknown name, and rows swallowed by a pair of stray quotes.
type unreadColumn struct {
	index            int
	expiries, others bool // the kinds of value seen in it
}

func (t *table) watchUnreadColumns(line int, cells []string) {
	for i := range t.unread {
		column := &t.unread[i]
		if column.index >= len(cells) || cells[column.index] == "" {
			continue
		}
		cell := cells[column.index]
		if _, rest, multiline := strings.Cut(cell, "\n"); multiline && addressLike.MatchString(rest) {
			t.refuse(line, "a quoted cell runs on over lines that look like grants; close its quote on this line")
		}
		if !column.others && t.couldBeExpiry(cell) {
			column.expiries = true
		} else {
			column.others = true
		}
	}
}

func (t *table) couldBeExpiry(cell string) bool {
	if day, err := time.Parse(time.DateOnly, cell[:min(len(cell), len(time.DateOnly))]); err == nil {
		return day.After(t.now)
	}
	_, err := readExpiry(cell)
	return err == nil
}

func (t *table) reportUnreadColumns() {
	for _, column := range t.unread {
		name := t.names[column.index]
		suspect := column.expiries && !column.others || likeExpiry(name) && (column.expiries || column.others)
		if suspect && !t.has(columnExpiry) {
			t.refuse(t.line, `column %d, %s, looks like an expiry; name it "expiry", or add an empty "expiry" column to have it ignored`,
				column.index+1, parse.Quote(name))
		} else {
			t.note("Ignoring column %d, %s.", column.index+1, parse.Quote(name))
		}
	}
}
