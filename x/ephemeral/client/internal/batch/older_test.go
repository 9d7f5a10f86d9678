package batch_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// These tests do by hand what releases 1 and 2 did. e2e/upgrade runs their binaries.

type object = map[string]any

func olderGrants(numbers ...int) (grants []string) {
	for _, number := range numbers {
		grants = append(grants, fmt.Sprintf("%s %d 0 0 false", holder(number), number))
	}
	return grants
}

func olderID(parent string, numbers ...int) string {
	hash := sha256.Sum256(fmt.Appendf(nil, "%q\n%s\n", parent, strings.Join(olderGrants(numbers...), "\n")))
	return fmt.Sprintf("%x", hash[:16])
}

func (o *operator) olderScope() string { return fmt.Sprintf(`"%s" "%s" ""`, o.address, o.denom) }

func (o *operator) hideOrigin(r *faulty.Request) {
	if o.isOld && strings.HasSuffix(r.Params.Path, "/Round") && bytes.HasSuffix(r.Params.Data, []byte(types.RoundOrigin)) {
		r.Reply(coretypes.ResultABCIQuery{})
	}
}

func (o *operator) olderBatch(reference string, numbers ...int) *types.MsgMintBatch {
	o.isOld = true
	msg := &types.MsgMintBatch{Sender: o.address.String(), Denom: o.denom, Reference: reference}
	for _, number := range numbers {
		msg.Rows = append(msg.Rows, types.MintRow{Recipient: holder(number), Amount: fmt.Sprint(number)})
	}
	return msg
}

func (o *operator) writeOlderJournal(chainID string, plan, progress object) {
	name := sha256.Sum256(fmt.Appendf(nil, `"%s" %s`, chainID, o.olderScope()))
	require.NoError(o.t, os.MkdirAll(filepath.Join(o.home, "mint-batch"), 0o700))
	db, err := bbolt.Open(filepath.Join(o.home, "mint-batch", fmt.Sprintf("%x.db", name[:16])), 0o600, nil)
	require.NoError(o.t, err)
	plan["Path"] = "/grants.csv"
	for bucket, value := range map[string]object{"plans": plan, "progress": progress} {
		require.NoError(o.t, db.Update(func(tx *bbolt.Tx) error {
			b, err := tx.CreateBucket([]byte(bucket))
			require.NoError(o.t, err)
			data, err := json.Marshal(value)
			return errors.Join(err, b.Put([]byte("first"), data))
		}))
	}
	require.NoError(o.t, db.Close())
}

// leavePending is grants(1, 2, 3, 4, 5), edited after row 1, and killed while it sent rows 3 and 4.
func (o *operator) leavePending(release int, period int64, delivered bool) {
	const id = "0123456789abcdef0123456789abcdef"
	o.send(o.olderBatch("batch-first-0", 1))
	o.send(o.olderBatch("batch-"+id+"-0", 2))
	header, err := o.WaitForHeight(0)
	require.NoError(o.t, err)
	l := &link{}
	if !delivered {
		l = cutAtBroadcast(1, false)
	}
	sending := o.job(grants(1), l)
	res, _ := sending.Client.Do(sending.ctx, client.Operation{Gas: 1_000_000, Msgs: []sdk.Msg{o.olderBatch("batch-"+id+"-1", 3, 4)}})
	ticket := res.Ticket
	require.Equal(o.t, delivered, res.Status == client.Landed)
	ticket.Receipts = nil
	pending := object{
		"TxHash": ticket.TxHash, "Sequence": ticket.Sequence, "Since": header.Time, "Period": period, "Rows": 2,
		"TimeoutHeight": ticket.TimeoutHeight, "Ticket": ticket,
	}
	if release == 1 {
		// What landed was another signature of the batch.
		pending["TxHash"], pending["Ticket"] = strings.Repeat("AB", 32), nil
	}
	plan := object{"ID": id, "Grants": olderGrants(2, 3, 4, 5), "Earlier": olderGrants(1)}
	o.writeOlderJournal(o.Client.ChainID, plan, object{"Done": 1, "Pending": pending})
}

func TestOlderJournalsResume(t *testing.T) {
	five := upTo(5)
	for _, period := range []int64{month, briefPeriod} {
		all := cases{}
		for _, release := range []int{1, 2} {
			for delivered, already := range map[bool]int{true: 4, false: 2} {
				all[fmt.Sprint("release ", release, ", delivered ", delivered)] = func(t *testing.T, o *operator) {
					o.leavePending(release, period, delivered)
					if period == briefPeriod {
						o.outliveReferences()
					}
					if period == briefPeriod && delivered {
						o.fail(o.job(grants(five...), with(pruned)), "cannot show whether a batch")
					}
					require.Equal(t, already, o.mint(grants(five...)).AlreadyMinted)
					require.Equal(t, 5, o.run(o.job(grants(five...), with(pruned))).AlreadyMinted)
					o.loseJournal()
					require.Equal(t, 5, o.run(o.job(grants(5, 4, 3, 2, 1), with(pruned))).AlreadyMinted)
					o.requireHeld(five...)
				}
			}
		}
		t.Run(fmt.Sprint("period ", period), func(t *testing.T) { all.start(t, period) })
	}
}

// leaveSorted is grants(six...) as release 2 sorted it, with three rows minted. Its
// claim is 2 units of the first row of more, which is 3.
func (o *operator) leaveSorted() (plan, progress object) {
	claim := "batch-" + olderID(o.olderScope(), six...) + "-0"
	order := []int{3, 2, 1, 4, 1, 5}
	slices.SortStableFunc(order[1:], func(a, b int) int { return strings.Compare(holder(a), holder(b)) })
	id := olderID(claim, order...)
	claimed, rest := o.olderBatch(claim, 3), o.olderBatch("batch-"+id+"-0", 3)
	claimed.Rows[0].Amount, rest.Rows[0].Amount = "2", "1"
	_, err := o.Send(o.key, claimed, rest, o.olderBatch("batch-"+id+"-1", order[1:3]...))
	require.NoError(o.t, err)
	return object{"ID": id, "Grants": olderGrants(order...), "Claim": object{"Reference": claim, "Units": "2"}},
		object{"Done": 3, "Last": object{"Reference": "batch-" + id + "-1"}}
}

func TestOlderRunsAreKnown(t *testing.T) {
	cases{
		"a claim, by its journal": func(t *testing.T, o *operator) {
			plan, _ := o.leaveSorted()
			o.writeOlderJournal(o.Client.ChainID, plan, object{})
			require.Equal(t, 3, o.mint(grants(shuffled...)).AlreadyMinted)
			o.requireHeld(six...)
		},
		"a claim, by its references": func(t *testing.T, o *operator) {
			o.leaveSorted()
			require.Equal(t, 3, o.run(o.job(grants(six...), with(pruned))).AlreadyMinted)
			o.requireHeld(six...)
		},
		"a claim, by the journal of another chain id": func(t *testing.T, o *operator) {
			plan, progress := o.leaveSorted()
			o.writeOlderJournal("old-1", plan, progress)
			o.fail(o.job(grants(inserted...), &link{}).skippingMinted(), "was of this round")
			require.Equal(t, 3, o.run(o.job(grants(appended...), &link{}).skippingMinted()).AlreadyMinted)
			o.requireHeld(appended...)
		},
		"a small file, by the journal of another chain id": func(t *testing.T, o *operator) {
			id := olderID(o.olderScope(), six...)
			progress := object{"Done": 6, "Last": object{"Reference": "batch-" + id + "-0"}}
			o.writeOlderJournal("old-1", object{"ID": id, "Grants": olderGrants(six...)}, progress)
			o.fail(o.job(grants(six...), &link{}), "or on another chain")

			o.send(o.olderBatch("batch-"+id+"-0", six...))
			o.fail(o.job(grants(inserted...), &link{}), "add --skip-minted")
			require.Equal(t, 1, o.run(o.job(grants(inserted...), &link{}).skippingMinted()).Minted)
			require.Equal(t, 1, o.run(o.job(grants(7, 8), &link{}).skippingMinted()).Minted)
			require.Equal(t, 1, o.run(o.job(grants(1), &link{}).labelled("next")).Minted)
			o.requireHeld(append(inserted, 8, 1)...)
		},
	}.start(t, month)
}

func TestOlderRunsAreKnownWithNoJournalInAnyOrder(t *testing.T) {
	const doubt = "add --new-round"
	mintWhole := func(o *operator) {
		id := olderID(o.olderScope(), six...)
		o.send(o.olderBatch("batch-"+id+"-0", six[:4]...))
		o.send(o.olderBatch("batch-"+id+"-4", six[4:]...))
	}
	cases{
		"a whole file is known by its hash": func(t *testing.T, o *operator) {
			mintWhole(o)
			require.Equal(t, 6, o.mint(grants(shuffled...)).AlreadyMinted)
			o.fail(o.job(grants(inserted...), &link{}), "add --skip-minted")
			require.Equal(t, 1, o.run(o.job(grants(inserted...), &link{}).skippingMinted()).Minted)
			o.requireHeld(inserted...)
		},
		"the same rows under another label are new": func(t *testing.T, o *operator) {
			mintWhole(o)
			require.Equal(t, 6, o.run(o.job(grants(shuffled...), &link{}).labelled("next")).Minted)
		},
		"a part of a file is in doubt": func(t *testing.T, o *operator) {
			o.send(o.olderBatch("batch-"+olderID(o.olderScope(), six...)+"-0", six[:2]...))
			o.fail(o.job(grants(shuffled...), &link{}), doubt)
			next := o.job(grants(shuffled...), &link{}).labelled("next")
			o.fail(next, doubt)
			next.NewRound = true
			require.Equal(t, 6, o.run(next).Minted)
			o.loseJournal()
			require.Equal(t, 6, o.run(o.job(grants(six...), &link{}).labelled("next")).AlreadyMinted)
			require.Equal(t, 2, o.mint(grants(7, 8)).Minted)
			o.fail(o.job(grants(shuffled...), &link{}), doubt)
		},
		"a sorted file is in doubt, but for its journal": func(t *testing.T, o *operator) {
			plan, progress := o.leaveSorted()
			o.fail(o.job(grants(shuffled...), &link{}), doubt)
			o.writeOlderJournal(o.Client.ChainID, plan, progress)
			require.Equal(t, 6, o.run(o.job(grants(shuffled...), &link{}).labelled("next")).Minted)
		},
	}.start(t, month)
}

func TestOlderRunsAreKnownAfterTheirReferences(t *testing.T) {
	cases{
		"by the index": func(t *testing.T, o *operator) {
			o.leaveSorted()
			o.outliveReferences()
			require.Equal(t, 3, o.mint(grants(six...)).AlreadyMinted)
			o.requireHeld(six...)
		},
	}.start(t, briefPeriod)
}

func TestALabelIsInDoubtWhereTheIndexHasAGap(t *testing.T) {
	cases{
		"an old denom stops, unless nobody has an account": func(t *testing.T, o *operator) {
			o.send(o.olderBatch("batch-"+olderID(o.olderScope(), 71, 72)+"-0", 71, 72))
			o.outliveReferences()
			o.fail(o.job(grants(73, 72, 71), with(faulty.NoIndex)), "the node has no index")
			next := o.job(grants(72, 71), with(faulty.NoIndex)).labelled("next")
			o.fail(next, "add --new-round")
			o.requireHeld(71, 72)

			next.NewRound = true
			require.Equal(t, 2, o.run(next).Minted)
			require.Equal(t, 2, o.run(o.job(grants(71, 72), with(faulty.NoIndex)).labelled("next")).AlreadyMinted)
			require.Equal(t, 2, o.run(o.job(grants(73, 74), with(faulty.NoIndex))).Minted)
		},
		"a new denom needs no index": func(_ *testing.T, o *operator) {
			o.run(o.job(grants(1, 2), with(pruned)))
			o.run(o.job(grants(1, 2), with(pruned)).labelled("next"))
			o.requireHeld(1, 2, 1, 2)
		},
	}.start(t, briefPeriod)
}
