package journal

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func start(t *testing.T) (*Journal, string) {
	path := filepath.Join(t.TempDir(), "key")
	j, err := Start(path, "RUN", "DB")
	require.NoError(t, err)
	return j, path
}

func readOne(t *testing.T, path string) *Run {
	runs, err := Read(path)
	require.NoError(t, err)
	require.Len(t, runs, 1)
	return runs[0]
}

func TestTheLastLineOfAChargeCountsAcrossFiles(t *testing.T) {
	j, path := start(t)
	stream := Charge{Number: 1, Lease: 9, Amount: 1<<64 - 1, At: 5, Address: "ada", Key: "k", Item: "POST /a \"b\"\n\xff模型"}
	other := Charge{Number: 2, Amount: 3, At: 6, Address: "bob"}
	require.NoError(t, j.Write(&stream))
	require.NoError(t, j.Write(&other))
	require.NoError(t, j.Rotate())
	stream.Amount = 4
	require.NoError(t, j.Write(&stream))
	require.Equal(t, map[uint64]Charge{1: stream, 2: other}, readOne(t, path).Charges)

	require.NoError(t, j.DropOlder())
	require.NoError(t, j.Close())
	run := readOne(t, path)
	require.Equal(t, map[uint64]Charge{1: stream}, run.Charges)
	require.Equal(t, Header{Version: 2, Run: "RUN", Database: "DB"}, run.Header)
	require.ErrorIs(t, j.Write(&other), errClosed)
}

func TestAFileThatIsCutAnywhereGivesItsWholeLines(t *testing.T) {
	j, path := start(t)
	for number := range uint64(3) {
		require.NoError(t, j.Write(&Charge{Number: number, Amount: 1, Address: "ada"}))
	}
	require.NoError(t, j.Close())
	file := readOne(t, path).Files[0]
	whole, err := os.ReadFile(file)
	require.NoError(t, err)
	whole = bytes.TrimRight(whole, "\x00")
	lines := 0
	for size := range len(whole) + 1 {
		if size > 0 && whole[size-1] == '\n' {
			lines++
		}
		require.NoError(t, os.WriteFile(file, whole[:size], 0o600))
		require.Len(t, readOne(t, path).Charges, max(0, lines-1))
	}
}

func TestALongJournalIsWholeBeforeAnySync(t *testing.T) {
	j, path := start(t)
	want := map[uint64]Charge{}
	for number := range uint64(1000) {
		charge := Charge{Number: number, Amount: 1, Item: strings.Repeat("i", int(number))}
		want[number] = charge
		require.NoError(t, j.Write(&charge))
	}
	run := readOne(t, path)
	require.Equal(t, want, run.Charges)
	require.Zero(t, run.Dropped)
	require.NoError(t, j.Close())
}

func TestAFailedWriteStopsTheJournalUntilItHasANewFile(t *testing.T) {
	j, path := start(t)
	require.NoError(t, j.file.Close())
	require.Error(t, j.Write(&Charge{Number: 1}))
	require.Error(t, j.Sync())
	require.NoError(t, j.Rotate())
	require.NoError(t, j.Write(&Charge{Number: 2}))
	require.NoError(t, j.Sync())
	require.NoError(t, j.Close())
	require.Equal(t, map[uint64]Charge{2: {Number: 2}}, readOne(t, path).Charges)
}

func TestANewerFormatIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	require.NoError(t, os.WriteFile(path+".RUN.1.journal", appendLine(nil, []byte(`{"version":3}`)), 0o600))
	_, err := Read(path)
	require.ErrorIs(t, err, errUnreadable)
}

func TestRelease2sEntriesAddUp(t *testing.T) {
	var file []byte
	for _, line := range []string{
		`{"version":1,"id":"ID","batches":4,"holds":{"a":{"holder":"ada","owed":"5@100"}}}`,
		`{"op":"open","hold":"b","holder":"bob"}`,
		`{"op":"charge","hold":"b","units":"3@100,9@never"}`,
		`{"op":"lower","hold":"b","units":"2@never"}`,
		`{"op":"send","batch":{"rows":[{"hold":"a","units":"5@100","close":true},{"hold":"b","units":"3@100"}],"ticket":{}}}`,
		`{"op":"landed","short":{"b":"1@100"}}`,
		`{"op":"send","batch":{"rows":[{"hold":"b","units":"1@100","debit":true}],"ticket":{"txhash":"AB"}}}`,
	} {
		file = appendLine(file, []byte(line))
	}
	dir := t.TempDir()
	path := Release2Path(dir, "key", "chain", "credits")
	require.NoError(t, os.WriteFile(path, append(file, "0000"...), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "key-00.RUN.1.journal"), nil, 0o600))
	paths, err := ListRelease2(dir, "key")
	require.NoError(t, err)
	require.Equal(t, []string{path}, paths)

	j, err := ReadRelease2(path)
	require.NoError(t, err)
	require.Len(t, j.Holds, 1)
	require.Equal(t, "1@100,7@never", j.Holds["b"].Owed.String())
	require.Equal(t, "meter-ID-6", j.NextReference())
	require.True(t, j.Pending.Charges())
}
