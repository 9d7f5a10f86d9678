package batch_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// sorted is a job that takes a small file for a large one. A plain job then stands
// for a sender that knows only the file's order.
func (o *operator) sorted(file string, l *link) job {
	j := o.job(file, l)
	j.SortFrom = 2
	return j
}

// level is a file in which every batch of one size has the same total.
func level(amount int) (file string, balances map[string]int64) {
	file, balances = "address,amount\n", map[string]int64{}
	for _, number := range upTo(6) {
		file, balances[holder(number)] = file+fmt.Sprintf("%s,%d\n", holder(number), amount), int64(amount)
	}
	return file, balances
}

func (o *operator) rowsSent(l *link) (rows []types.MintRow) {
	for _, signed := range l.transactions() {
		decoded, err := o.Client.TxConfig.TxDecoder()(signed)
		require.NoError(o.t, err)
		for _, msg := range decoded.GetMsgs() {
			rows = append(rows, msg.(*types.MsgMintBatch).Rows...)
		}
	}
	return rows
}

// roomForAClaim makes transactions of a few rows, and fits the two messages of a split.
func roomForAClaim(l *link) *link {
	l.block = &cmttypes.BlockParams{MaxBytes: twoRowBytes + 500}
	return l
}

func TestLargeFilesGoInOrderOfAddress(t *testing.T) {
	const stops = "matches no batch of this file"
	many := upTo(20)
	cases{
		"after a claim that no running total has": func(t *testing.T, o *operator) {
			rows, l := []int{1, 1, 2, 3, 9, 4, 5, 6}, roomForAClaim(&link{})
			require.Equal(t, 8, o.run(o.sorted(grants(rows...), l)).Minted)
			sent := o.rowsSent(l)
			require.Equal(t, []types.MintRow{{Recipient: holder(9), Amount: "3"}, {Recipient: holder(9), Amount: "6"}}, sent[:2])
			require.True(t, slices.IsSortedFunc(sent[2:], func(a, b types.MintRow) int { return strings.Compare(a.Recipient, b.Recipient) }))
			o.home = t.TempDir()
			o.fail(o.job(grants(rows...), &link{}), stops)
			require.Equal(t, 8, o.run(o.sorted(grants(rows...), &link{})).AlreadyMinted)
			o.requireHeld(rows...)
		},
		"equal amounts, stopped and met by another machine": func(t *testing.T, o *operator) {
			file, want := level(100)
			l := roomForAClaim(cutAtBroadcast(2, false))
			o.fail(o.sorted(file, l), "Run the same command to resume")
			o.home = t.TempDir()
			o.fail(o.job(file, &link{}), stops)
			result := o.run(o.sorted(file, roomForAClaim(with(faulty.NoIndex))))
			require.Positive(t, result.AlreadyMinted*result.Minted)
			require.Equal(t, want, o.balances())
		},
		"unless no row can be split": func(t *testing.T, o *operator) {
			file, want := level(1)
			o.run(o.sorted(file, &link{}))
			o.home = t.TempDir()
			require.Equal(t, 6, o.mint(file).AlreadyMinted)
			require.Equal(t, want, o.balances())
		},
		"unless it was begun in its own order": func(t *testing.T, o *operator) {
			o.stop(grants(many...), 2, true)
			o.home = t.TempDir()
			require.Equal(t, 4, o.run(o.sorted(grants(many...), roomForAClaim(&link{}))).AlreadyMinted)
			o.requireHeld(many...)
		},
		"or is, before the claim lands": func(t *testing.T, o *operator) {
			l := roomForAClaim(cutAtBroadcast(1, false))
			o.fail(o.sorted(grants(many...), l), "Run the same command to resume")
			home := o.home
			o.home = t.TempDir()
			o.stop(grants(many...), 2, true)
			o.home = home
			require.Equal(t, 4, o.run(o.sorted(grants(many...), roomForAClaim(&link{}))).AlreadyMinted)
			o.requireHeld(many...)
		},
		"while another machine sends it in either order": func(t *testing.T, o *operator) {
			done := make(chan error)
			for _, j := range []job{o.sorted(grants(many...), roomForAClaim(&link{})), o.sorted(grants(many...), roomForAClaim(&link{})), o.job(grants(many...), &link{})} {
				j.Home, j.Log = t.TempDir(), &strings.Builder{}
				go func() {
					_, err := j.Run(t.Context())
					done <- err
				}()
			}
			require.Error(t, errors.Join(<-done, <-done, <-done), "one order must lose")
			o.requireHeld(many...)
		},
		"with rows added later": func(t *testing.T, o *operator) {
			o.run(o.sorted(grants(5, 6, 7), roomForAClaim(&link{})))
			j := o.sorted(grants(many...), roomForAClaim(&link{}))
			j.SkipMinted = true
			require.Equal(t, 17, o.run(j).Minted)
			require.Equal(t, 20, o.mint(grants(many...)).AlreadyMinted)
			o.requireHeld(many...)
		},
	}.start(t, month)
}

func TestAClaimOutlivesItsReference(t *testing.T) {
	cases{"in the index": func(t *testing.T, o *operator) {
		o.run(o.sorted(grants(six...), roomForAClaim(&link{})))
		o.outliveReferences()
		o.home = t.TempDir()
		o.fail(o.job(grants(six...), &link{}), "matches no batch of this file")
		require.Equal(t, 6, o.run(o.sorted(grants(six...), &link{})).AlreadyMinted)
		o.requireHeld(six...)
	}}.start(t, briefPeriod)
}
