package batch_test

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cosmossdk.io/math"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// leaveAsRelease1 does what release 1 did with grants(1, 2, 3, 4, 5) if the file
// was edited after row 1, and it was killed while it sent rows 3 and 4.
func (o *operator) leaveAsRelease1(period int64, delivered bool) {
	const id = "0123456789abcdef0123456789abcdef"
	mint := func(reference string, numbers ...int) {
		msg := &types.MsgMintBatch{Sender: o.address.String(), Denom: o.denom, Reference: reference}
		for _, number := range numbers {
			msg.Rows = append(msg.Rows, types.MintRow{Recipient: holder(number), Amount: fmt.Sprint(number)})
		}
		o.send(msg)
	}
	mint("batch-first-0", 1)
	mint("batch-"+id+"-0", 2)
	header, err := o.WaitForHeight(0)
	require.NoError(o.t, err)
	_, sequence, err := o.Client.AccountRetriever.GetAccountNumberSequence(o.Client, o.address)
	require.NoError(o.t, err)
	if delivered {
		mint("batch-"+id+"-1", 3, 4)
	}

	grant := func(number int) string { return fmt.Sprintf(`"%s %d 0 0 false"`, holder(number), number) }
	scope := sha256.Sum256(fmt.Appendf(nil, `"%s" "%s" "%s" ""`, o.Client.ChainID, o.address, o.denom))
	require.NoError(o.t, os.Mkdir(filepath.Join(o.home, "mint-batch"), 0o700))
	db, err := bbolt.Open(filepath.Join(o.home, "mint-batch", fmt.Sprintf("%x.db", scope[:16])), 0o600, nil)
	require.NoError(o.t, err)
	for name, value := range map[string]string{
		"plans": fmt.Sprintf(`{"ID":"%s","Path":"/grants.csv","Grants":[%s,%s,%s,%s],"Earlier":[%s]}`, id, grant(2), grant(3), grant(4), grant(5), grant(1)),
		"progress": fmt.Sprintf(`{"Done":1,"Pending":{"TxHash":"%s","Sequence":%d,"Since":"%s","Period":%d,"Rows":2,"TimeoutHeight":%d},"Last":null}`,
			strings.Repeat("AB", 32), sequence, header.Time.Format(time.RFC3339Nano), period, header.Height+20),
	} {
		err = errors.Join(err, db.Update(func(tx *bbolt.Tx) error {
			bucket, err := tx.CreateBucket([]byte(name))
			if err != nil {
				return err
			}
			return bucket.Put([]byte("first"), []byte(value))
		}))
	}
	require.NoError(o.t, errors.Join(err, db.Close()))
}

func TestRelease1JournalsResume(t *testing.T) {
	five := upTo(5)
	for _, period := range []int64{month, briefPeriod} {
		all := cases{}
		for delivered, already := range map[bool]int{true: 4, false: 2} {
			all[fmt.Sprint("delivered ", delivered)] = func(t *testing.T, o *operator) {
				o.leaveAsRelease1(period, delivered)
				if period == briefPeriod {
					o.outliveReferences()
				}
				if period == briefPeriod && delivered {
					o.fail(o.job(grants(five...), with(faulty.NoIndex)), "cannot prove whether a batch landed")
				}
				require.Equal(t, already, o.mint(grants(five...)).AlreadyMinted)
				o.requireHeld(five...)
			}
		}
		t.Run(fmt.Sprint("period ", period), func(t *testing.T) { all.start(t, period) })
	}
}

// Release 1 gave this file this reference, by which a machine with no journal
// knows it.
func TestReferencesStay(t *testing.T) {
	const address = "cosmos1qypqxpq9qcrsszg2pvxq6rs0zqg3yyc5lzv7xu"
	row := sheet.Row{Recipient: address, Amount: math.NewInt(5)}
	row.Lifetime.TTLSeconds = 3600
	job := batch.Job{Sender: address, Denom: "credits", Label: "june", Sheet: &sheet.Sheet{Rows: []sheet.Row{row}}}
	msg, err := job.Message()
	require.NoError(t, err)
	require.Equal(t, "batch-f20f3f5e004ad593c697e88914310289-0", msg.Reference)
}
