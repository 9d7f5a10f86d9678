package journal

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
)

func units(t *testing.T, text string) (u Units) {
	require.NoError(t, u.UnmarshalText([]byte(text)))
	return u
}

func open(t *testing.T) *Journal {
	j, _, err := Open(filepath.Join(t.TempDir(), "journal"))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, j.Close()) })
	return j
}

// requireOnDisk compares the file, as a killed process would leave it, with a state.
func requireOnDisk(t *testing.T, path string, want State) (dropped int) {
	t.Helper()
	got, dropped, err := replay(path)
	require.NoError(t, err)
	wantLine, err := encode(want)
	require.NoError(t, err)
	gotLine, err := encode(got)
	require.NoError(t, err)
	require.Equal(t, string(wantLine), string(gotLine))
	return dropped
}

func TestAJournalCutAtAnyByteGivesItsLastWholeState(t *testing.T) {
	j := open(t)
	batch := Batch{Ticket: client.Ticket{TxHash: "AB"}, Rows: []Row{{Hold: "a", Units: units(t, "5@100,1@never"), Close: true}, {Hold: "b", Close: true}}}
	states := map[int]State{}
	for _, step := range []func() error{
		func() error { return nil },
		func() error { return j.OpenHold("a", "ada") },
		func() error { return j.OpenHold("b", "bob") },
		func() error { return j.Charge("a", bucket.Book(units(t, "5@100,3@never"))) },
		func() error { j.Lower("a", bucket.Book(units(t, "2@never"))); return nil },
		func() error { return j.Send(batch) },
		func() error { j.Refused(); return nil },
		func() error { return j.Send(batch) },
		func() error { j.Landed(map[string]Units{"a": units(t, "2@100")}); return nil },
	} {
		require.NoError(t, step())
		info, err := os.Stat(j.path)
		require.NoError(t, err)
		states[int(info.Size())] = j.State()
	}
	require.Equal(t, State{Version: 1, ID: j.State().ID, Batches: 1, Holds: map[string]*Hold{"a": {Holder: "ada", Owed: units(t, "2@100"), Gone: true}}}, j.State())

	data, err := os.ReadFile(j.path)
	require.NoError(t, err)
	cut, whole := filepath.Join(t.TempDir(), "cut"), 0
	for size := range len(data) + 1 {
		if _, ok := states[size]; ok {
			whole = size
		}
		require.NoError(t, os.WriteFile(cut, data[:size], 0o600))
		if whole == 0 {
			_, _, err := replay(cut)
			require.ErrorContains(t, err, "damaged")
		} else {
			require.Equal(t, size-whole, requireOnDisk(t, cut, states[whole]))
		}
	}
}

func TestTheFormatIsPinnedAndAWrongChecksumEndsIt(t *testing.T) {
	path := filepath.Join(t.TempDir(), "journal")
	require.NoError(t, os.WriteFile(path, []byte(`fc398064 {"version":1,"id":"X","batches":7,"holds":{"a":{"holder":"ada","owed":"2@100"}}}
e60f088a {"op":"charge","hold":"a","units":"1@100,1@never"}
e60f088a {"op":"charge","hold":"a","units":"9@100,1@never"}
`), 0o600))
	state, dropped, err := replay(path)
	require.NoError(t, err)
	require.Positive(t, dropped)
	require.Equal(t, State{Version: 1, ID: "X", Batches: 7, Holds: map[string]*Hold{"a": {Holder: "ada", Owed: units(t, "3@100,1@never")}}}, state)
}

func TestAFailedWriteRecordsNothingAndIsRepaired(t *testing.T) {
	j := open(t)
	require.NoError(t, j.OpenHold("a", "ada"))
	require.NoError(t, j.Charge("a", bucket.Book(units(t, "5@100"))))
	require.NoError(t, j.Sync())
	// A directory in the new file's place keeps the repair from working.
	require.NoError(t, os.Mkdir(j.path+".new", 0o700))
	require.NoError(t, j.file.Close())

	require.Error(t, j.Charge("a", bucket.Book(units(t, "1@100"))))
	require.Error(t, j.Sync())
	j.Lower("a", bucket.Book(units(t, "2@100")))

	require.NoError(t, os.Remove(j.path+".new"))
	require.Eventually(t, func() bool { return j.Err() == nil }, time.Minute, 10*time.Millisecond)
	require.Equal(t, units(t, "3@100"), j.State().Holds["a"].Owed)
	requireOnDisk(t, j.path, j.State())
}

func TestALongJournalIsRewritten(t *testing.T) {
	j := open(t)
	require.NoError(t, j.OpenHold("a", "ada"))
	for range 100 {
		require.NoError(t, j.Charge("a", bucket.Book(units(t, "1@100"))))
	}
	j.mu.Lock()
	j.appended = rewriteAfterBytes
	j.mu.Unlock()
	require.NoError(t, j.Sync())
	require.NoError(t, j.Charge("a", bucket.Book(units(t, "1@100"))))
	info, err := os.Stat(j.path)
	require.NoError(t, err)
	require.Less(t, info.Size(), int64(200))
	require.Equal(t, units(t, "101@100"), j.State().Holds["a"].Owed)
	requireOnDisk(t, j.path, j.State())
}

func TestAJournalHasOneUser(t *testing.T) {
	_, _, err := Open(open(t).path)
	require.ErrorContains(t, err, "another meter is using it")
}
