package batch_test

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"sync"
	"testing"

	cmttypes "github.com/cometbft/cometbft/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const month = 30 * 86_400

// six takes three transactions, and repeats a row on purpose.
var six = []int{1, 2, 3, 4, 1, 5}

type cases map[string]func(t *testing.T, o *operator)

func (all cases) run(t *testing.T, c *chain) {
	var running sync.WaitGroup
	for name, test := range all {
		running.Go(func() { t.Run(name, func(t *testing.T) { test(t, c.next(t)) }) })
	}
	running.Wait()
}

func (all cases) start(t *testing.T, referenceSeconds int64) {
	t.Parallel()
	all.run(t, startChain(t, len(all), referenceSeconds))
}

func TestSending(t *testing.T) {
	cases{
		"once, and again only under a new label": func(t *testing.T, o *operator) {
			require.Equal(t, batch.Result{Denom: o.denom, Rows: 6, Total: "16", Minted: 6, Transactions: 3, ChainChecked: true}, o.run(o.job(grants(six...), &link{})))
			require.Contains(t, o.log.String(), "minted 4 of 6 rows (66%)")
			require.Equal(t, batch.Result{Denom: o.denom, Rows: 6, Total: "16", AlreadyMinted: 6, ChainChecked: true}, o.run(o.job(grants(six...), &link{})))
			o.requireHeld(six...)

			job := o.job(grants(six...), &link{})
			job.Label = "june"
			o.run(job)
			o.requireHeld(append(six, six...)...)
		},
		"within the block's gas": func(t *testing.T, o *operator) {
			l := &link{block: &cmttypes.BlockParams{MaxGas: 300_000}}
			require.Greater(t, o.run(o.job(grants(six...), l)).Transactions, 1)
			for _, signed := range l.sent {
				decoded, err := o.Client.TxConfig.TxDecoder()(signed)
				require.NoError(t, err)
				require.LessOrEqual(t, decoded.(sdk.FeeTx).GetGas(), uint64(225_000))
			}
			o.requireHeld(six...)
		},
		"a row that cannot fit": func(_ *testing.T, o *operator) {
			job := o.job(grants(six...), &link{})
			job.MaxGas = 1000
			o.fail(job, "line 2 alone does not fit")
			o.requireHeld()
		},
		"a dry run or a no sends nothing": func(t *testing.T, o *operator) {
			l := &link{}
			job := o.job(grants(six...), l)
			job.DryRun = true
			require.Equal(t, batch.Result{Denom: o.denom, Rows: 6, Total: "16", DryRun: true, ChainChecked: true}, o.run(job))
			job = o.job(grants(six...), l)
			job.Confirm = func(question string) error { return errors.New("no to " + question) }
			o.fail(job, "no to Mint 16 "+o.denom+" in 6 rows?")
			require.Empty(t, l.sent)
		},
		"every bad line is named first": func(t *testing.T, o *operator) {
			o.send(&types.MsgSetFrozen{Sender: o.address.String(), Denom: o.denom, Holder: holder(2), Frozen: true})
			const half = "170141183460469231731687303715884105728" // 2^127
			l := &link{}
			said := o.fail(o.job(grants(1, 2)+strings.Join([]string{
				authtypes.NewModuleAddress(authtypes.FeeCollectorName).String() + ",1,",
				holder(3) + ",1.5,", holder(3) + ",1,2d", holder(3) + ",1,never", holder(3) + ",1,2020-01-01T00:00:00Z",
				holder(3) + "," + half + ",", holder(4) + "," + half + ",",
			}, "\n"), l), "nothing was sent; the file has 7 problems")
			for line, cause := range map[int]string{
				3: "frozen", 4: "blocked", 5: "fraction", 6: "longer than", 7: "permanent", 8: "in the past", 10: "limit of 2",
			} {
				require.Regexp(t, fmt.Sprintf("line %d: .*%s", line, cause), said)
			}
			require.Empty(t, l.sent)
		},
		"a denom that will not take it": func(_ *testing.T, o *operator) {
			for denom, cause := range map[string]string{"credits": "is not a minter of credits", "nope": "denom not found"} {
				job := o.job(grants(1), &link{})
				job.Denom = denom
				o.fail(job, cause)
			}
			o.send(&types.MsgSetPaused{Sender: o.address.String(), Denom: o.denom, Paused: true})
			o.fail(o.job(grants(1), &link{}), "is paused")
		},
		"a transaction that the mempool loses": func(t *testing.T, o *operator) {
			o.run(o.job(grants(six...), &link{broadcast: func(count int, send func() error) error {
				if count == 2 {
					return nil
				}
				return send()
			}}))
			require.Contains(t, o.log.String(), "was in no block after 20 blocks")
			o.requireHeld(six...)
		},
		"a busy node that drops an answer, then a request": func(t *testing.T, o *operator) {
			dropped := fmt.Errorf("post failed: %w", &url.Error{Op: "Post", URL: "node", Err: io.EOF})
			o.run(o.job(grants(six...), &link{broadcast: func(count int, send func() error) error {
				switch count {
				case 1:
					return errors.Join(send(), dropped)
				case 2:
					return dropped
				}
				return send()
			}}))
			require.Contains(t, o.log.String(), "Trying again: the node did not answer")
			o.requireHeld(six...)
		},
		"a freeze on the way": func(_ *testing.T, o *operator) {
			freeze := &types.MsgSetFrozen{Sender: o.address.String(), Denom: o.denom, Holder: holder(3), Frozen: true}
			o.fail(o.job(grants(six...), &link{broadcast: func(count int, send func() error) error {
				if count == 2 {
					o.send(freeze)
				}
				return send()
			}}), "Stopped with at least 2 of 6 rows minted")
			o.requireHeld(1, 2)
			freeze.Frozen = false
			o.send(freeze)
			o.run(o.job(grants(six...), &link{}))
			o.requireHeld(six...)
		},
		"a message signed elsewhere counts as the file": func(t *testing.T, o *operator) {
			msg, err := o.job(grants(six...), &link{}).Message()
			require.NoError(t, err)
			o.send(msg)
			require.Equal(t, 6, o.run(o.job(grants(six...), &link{})).AlreadyMinted)
			o.requireHeld(six...)
		},
	}.start(t, month)
}

// A run is cut off at each of its calls to the node in turn, and resumed at once
// against a node with no index, while its last transaction may be on its way.
func TestResumeFromEveryPoint(t *testing.T) {
	t.Parallel()
	const most = 60
	rows := []int{1, 2, 1, 3}
	c, whole := startChain(t, most+1, month), &link{}
	o := c.next(t)
	require.Equal(t, 2, o.run(o.job(grants(rows...), whole)).Transactions)

	all := cases{}
	for call := 1; call <= min(whole.calls, most); call++ {
		all[fmt.Sprint("call ", call)] = func(t *testing.T, o *operator) {
			// Fewer looks at a waiting transaction can end a run before its cut.
			if _, err := o.job(grants(rows...), &link{cutAt: call}).Run(t.Context()); err != nil {
				require.ErrorContains(t, err, errCut.Error())
			}
			o.run(o.job(grants(rows...), &link{noIndex: true}))
			o.requireHeld(rows...)
		}
	}
	all.run(t, c)
}

func TestResumeWithChanges(t *testing.T) {
	cases{
		"on a machine with no journal and other limits": func(t *testing.T, o *operator) {
			o.stop(grants(six...), 2, true)
			o.home = t.TempDir()
			result := o.run(o.job(grants(six...), &link{noIndex: true, block: &cmttypes.BlockParams{}}))
			require.Equal(t, []int{4, 2}, []int{result.AlreadyMinted, result.Minted})
			o.requireHeld(six...)
		},
		"while another machine sends the same file": func(t *testing.T, o *operator) {
			first, second := o.job(grants(six...), &link{}), o.job(grants(six...), &link{})
			second.Client, second.Log = second.Client.WithHomeDir(t.TempDir()), &strings.Builder{}
			done := make(chan error)
			go func() {
				_, err := second.Run(t.Context())
				done <- err
			}()
			_, err := first.Run(t.Context())
			require.NoError(t, errors.Join(err, <-done))
			o.requireHeld(six...)
		},
		"saved again in another form and place": func(_ *testing.T, o *operator) {
			o.stop(grants(six...), 2, true)
			job := o.job("\ufeff"+strings.NewReplacer(",", ";", "\n", "\r\n").Replace(grants(six...)), &link{})
			job.Path = "/copy.csv"
			o.run(job)
			o.requireHeld(six...)
		},
		"sorted": func(_ *testing.T, o *operator) {
			o.stop(grants(six...), 2, true)
			o.run(o.job(grants(5, 4, 3, 2, 1, 1), &link{}))
			o.requireHeld(six...)
		},
		"an unsent row replaced while its transaction is late": func(t *testing.T, o *operator) {
			held := cutAtBroadcast(2, false)
			o.fail(o.job(grants(six...), held), errCut.Error())
			o.run(o.job(grants(1, 2, 3, 9, 1, 5), &link{}))
			res, err := o.Client.BroadcastTxSync(held.sent[1])
			require.NoError(t, err)
			require.NotZero(t, res.Code)
			require.Contains(t, o.log.String(), "The file has changed. Waiting")
			o.requireHeld(1, 2, 3, 9, 1, 5)
		},
		"a minted row changed": func(_ *testing.T, o *operator) {
			o.stop(grants(six...), 1, true)
			o.fail(o.job(strings.Replace(grants(six...), ",2,", ",20,", 1), &link{}), "line 3: "+holder(2)+" was already minted 2")
			o.requireHeld(1, 2)
		},
		"minted rows deleted": func(_ *testing.T, o *operator) {
			o.stop(grants(1, 2, 3, 4), 1, true)
			job := o.job(grants(3, 4), &link{})
			o.fail(job, "add --skip-minted")
			job.SkipMinted = true
			o.run(job)
			o.requireHeld(1, 2, 3, 4)
		},
		"rows added to a finished file": func(t *testing.T, o *operator) {
			o.run(o.job(grants(1, 2), &link{}))
			job := o.job(grants(7, 1, 2), &link{})
			o.fail(job, "and 1 more; to mint only those, add --skip-minted")
			job.SkipMinted = true
			require.Equal(t, 1, o.run(job).Minted)
			require.Equal(t, 3, o.run(o.job(grants(7, 1, 2), &link{})).AlreadyMinted)
			o.requireHeld(1, 2, 7)
		},
		"another file that shares a row": func(t *testing.T, o *operator) {
			o.run(o.job(grants(1, 2), &link{}))
			job := o.job(grants(1, 3, 4), &link{})
			job.Path = "/other.csv"
			o.run(job)
			require.Contains(t, o.log.String(), `1 row here also appeared in "/grants.csv"`)
			o.requireHeld(1, 2, 1, 3, 4)
		},
		"against a chain that lacks what landed": func(t *testing.T, o *operator) {
			before, err := o.WaitForHeight(0)
			require.NoError(t, err)
			o.stop(grants(six...), 2, false)
			job := o.job(grants(six...), &link{noIndex: true})
			job.Client = job.Client.WithHeight(before.Height)
			o.fail(job, "it is behind, or the chain was reset")
			o.requireHeld(1, 2)
		},
	}.start(t, month)
}

func TestResumeAfterReferencesLapse(t *testing.T) {
	cases{
		"a batch that cannot be proved stops the run": func(t *testing.T, o *operator) {
			o.stop(grants(six...), 2, true)
			o.outliveReferences()
			blind := &link{noIndex: true}
			said := o.fail(o.job(grants(six...), blind), "cannot prove whether a batch landed")
			require.Contains(t, said, fmt.Sprintf("2 rows from %s to %s; the 2 before it are minted", holder(3), holder(4)))
			require.Empty(t, blind.sent)
			o.requireHeld(1, 2, 3, 4)

			require.Equal(t, 4, o.run(o.job(grants(six...), &link{})).AlreadyMinted)
			o.requireHeld(six...)
		},
		"an unused sequence proves that it did not land": func(_ *testing.T, o *operator) {
			o.stop(grants(six...), 2, false)
			o.outliveReferences()
			o.run(o.job(grants(six...), &link{}))
			o.requireHeld(six...)
		},
		"the journal alone remembers a finished file": func(t *testing.T, o *operator) {
			o.run(o.job(grants(1, 2), &link{}))
			o.outliveReferences()
			require.Equal(t, 2, o.run(o.job(grants(1, 2), &link{noIndex: true})).AlreadyMinted)
			o.requireHeld(1, 2)
		},
		"the index alone remembers a finished file": func(t *testing.T, o *operator) {
			o.run(o.job(grants(six...), &link{}))
			o.outliveReferences()
			o.home = t.TempDir()
			require.Equal(t, 6, o.run(o.job(grants(six...), &link{})).AlreadyMinted)
			o.requireHeld(six...)
		},
	}.start(t, briefPeriod)
}
