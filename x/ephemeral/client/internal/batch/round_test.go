package batch_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"cosmossdk.io/math"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/input/sheet"
	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const cannotShow = "cannot show who has had this round's grant"

var (
	shuffled = []int{5, 3, 1, 4, 1, 2}
	inserted = []int{7, 1, 2, 3, 4, 1, 5}
	appended = []int{1, 2, 3, 4, 1, 5, 7}
)

// In each case the journal is lost and the references have lapsed.
func TestARoundNeedsNoJournal(t *testing.T) {
	all := cases{}
	for node, rule := range map[string]faulty.Rule{"no index": pruned, "a pruned index": emptyIndex} {
		start := func(o *operator, numbers ...int) job {
			return o.job(grants(numbers...), with(rule)).labelled("2027-01")
		}
		finished := func(o *operator) {
			o.run(o.job(grants(six...), &link{}).labelled("2027-01"))
			o.loseJournal()
			o.outliveReferences()
		}
		all[node+", the rows in another order"] = func(t *testing.T, o *operator) {
			finished(o)
			require.Equal(t, 6, o.run(start(o, shuffled...)).AlreadyMinted)
			o.requireHeld(six...)
		}
		all[node+", the units gone"] = func(t *testing.T, o *operator) {
			finished(o)
			burn := &types.MsgBurnFrom{Sender: o.address.String(), Denom: o.denom}
			for _, number := range six {
				burn.Rows = append(burn.Rows, types.BurnRow{Holder: holder(number), Amount: fmt.Sprint(number)})
			}
			o.send(burn)
			require.Zero(t, o.run(start(o, shuffled...)).Minted)
			o.requireHeld()
		}
		all[node+", another minter"] = func(t *testing.T, o *operator) {
			finished(o)
			require.Zero(t, o.run(start(o.colleague(), six...)).Minted)
			o.requireHeld(six...)
		}
		all[node+", an edited file"] = func(t *testing.T, o *operator) {
			finished(o)
			for _, numbers := range [][]int{inserted, {1, 2}, {8}} {
				o.fail(start(o, numbers...).skippingMinted(), cannotShow)
			}
			o.fail(start(o, appended...), "add --skip-minted")
			require.Equal(t, 1, o.run(start(o, appended...).skippingMinted()).Minted)
			o.requireHeld(appended...)
		}
		all[node+", an unfinished file"] = func(t *testing.T, o *operator) {
			o.stop(grants(six...), 2, true)
			o.loseJournal()
			o.outliveReferences()
			o.fail(o.job(grants(shuffled...), with(rule)), cannotShow)
			require.Equal(t, 4, o.run(o.job(grants(six...), with(rule))).AlreadyMinted)
			o.requireHeld(six...)
		}
		all[node+", an unfinished large file in another order"] = func(t *testing.T, o *operator) {
			o.fail(o.sorted(grants(six...), cutAtBroadcast(2, false)), "Run the same command to resume")
			o.loseJournal()
			o.outliveReferences()
			require.Equal(t, 2, o.run(o.sorted(grants(shuffled...), with(rule))).AlreadyMinted)
			o.requireHeld(six...)
		}
		all[node+", the next round"] = func(_ *testing.T, o *operator) {
			finished(o)
			o.run(start(o, six...).labelled("2027-02"))
			o.requireHeld(slices.Concat(six, six)...)
		}
	}
	all["the index lists what other files minted, if it answers"] = func(t *testing.T, o *operator) {
		o.mint(grants(six...))
		o.mint(grants(8))
		o.loseJournal()
		o.outliveReferences()
		o.fail(o.job(grants(inserted...), with(func(r *faulty.Request) {
			if r.Method == "tx_search" {
				r.Fail("context deadline exceeded")
			}
		})).skippingMinted(), "did not answer a search")
		o.fail(o.job(grants(inserted...), &link{}), "has 6 rows already minted")
		require.Equal(t, 1, o.run(o.job(grants(inserted...), &link{}).skippingMinted()).Minted)
		o.requireHeld(append(inserted, 8)...)
	}
	all["the journal lists them with no index"] = func(t *testing.T, o *operator) {
		o.stop(grants(six...), 2, true)
		o.outliveReferences()
		require.Equal(t, 3, o.run(o.job(grants(inserted...), with(pruned)).skippingMinted()).Minted)
		o.requireHeld(inserted...)
	}
	all["a mark that mint-batch did not make"] = func(_ *testing.T, o *operator) {
		msg, err := o.job(grants(1), &link{}).Message(t.Context())
		require.NoError(o.t, err)
		msg.MarkAfter = "mine"
		o.send(msg)
		o.fail(o.job(grants(1), &link{}), "was not made by mint-batch")
		o.requireHeld(1)
	}
	all["others have used its reference first"] = testOthersUseTheReference
	all.start(t, briefPeriod)
}

func testOthersUseTheReference(t *testing.T, o *operator) {
	msg, err := o.job(grants(1, 2), &link{}).Message(t.Context())
	require.NoError(t, err)
	other, err := client.New(t.Context(), client.Config{Node: o.Client.NodeURI, Keyring: o.Client.Keyring, Key: "issuer"})
	require.NoError(t, err)
	var senders sync.WaitGroup
	for i := range 12 {
		senders.Go(func() {
			name := fmt.Sprint("d", i)
			copied := *msg
			copied.Sender, copied.Denom, copied.Rows = other.Address(), types.FullDenom(other.Address(), name), msg.Rows[:1]
			_, err := other.Do(t.Context(), client.Operation{Gas: 1_000_000, Msgs: []sdk.Msg{
				&types.MsgCreateDenom{Sender: other.Address(), Subdenom: name, TtlSeconds: 1000}, &copied,
			}})
			assert.NoError(t, err)
		})
	}
	senders.Wait()
	require.Equal(t, 2, o.mint(grants(1, 2)).Minted)
	o.loseJournal()
	require.Equal(t, 1, o.run(o.job(grants(3, 2, 1), &link{}).skippingMinted()).Minted)
	o.requireHeld(1, 2, 3)
}

func TestRunsAtOnce(t *testing.T) {
	together := func(jobs ...job) (errs []error) {
		done := make(chan error)
		for _, j := range jobs {
			j.Log = &strings.Builder{}
			go func() {
				_, err := j.Run(j.ctx)
				done <- err
			}()
		}
		for range jobs {
			if err := <-done; err != nil {
				errs = append(errs, err)
			}
		}
		return errs
	}
	cases{
		"two minters send the same rows in different orders": func(t *testing.T, o *operator) {
			for _, err := range together(o.job(grants(six...), &link{}), o.colleague().job(grants(shuffled...), &link{})) {
				require.ErrorContains(t, err, cannotShow, "only an index that lags stops one")
			}
			o.requireHeld(six...)
		},
		"two minters send overlapping files": func(t *testing.T, o *operator) {
			require.Len(t, together(o.job(grants(1, 2), &link{}), o.colleague().job(grants(2, 3), &link{})), 1)
			require.Len(t, o.balances(), 2)
			require.EqualValues(t, 2, o.balances()[holder(2)])
		},
		"a transaction arrives late, after another minter has sent its rows": func(t *testing.T, o *operator) {
			other := o.colleague()
			l := &link{broadcast: func(count int, _ *faulty.Request) {
				if count == 1 {
					assert.Empty(t, together(other.job(grants(shuffled...), &link{})))
				}
			}}
			require.Zero(t, o.run(o.job(grants(six...), l)).Minted)
			o.requireHeld(six...)
		},
	}.start(t, month)
}

// Marks stay on chains for good, so a later release must make the same ones.
func TestMarksStay(t *testing.T) {
	const address = "cosmos1qypqxpq9qcrsszg2pvxq6rs0zqg3yyc5lzv7xu"
	row := sheet.Row{Recipient: address, Amount: math.NewInt(5)}
	row.Lifetime.TTLSeconds = 3600
	job := batch.Job{Home: t.TempDir(), Sender: address, Denom: "credits", Label: "june", Sheet: &sheet.Sheet{Rows: []sheet.Row{row}}}
	msg, err := job.Message(t.Context())
	require.NoError(t, err)
	require.Equal(t, "batch-c0fa1ef864788c455b22e34d6b11eb28", msg.Round)
	require.Equal(t, "1-32e55ad9e4f430a4-d188c30650131534-32e55ad9e4f430a4", msg.MarkAfter)
	require.Equal(t, "batch-8ccd470beb19ee2df8d94be048e36dc4-1", msg.Reference)
}
