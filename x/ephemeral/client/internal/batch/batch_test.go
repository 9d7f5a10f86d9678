package batch_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	cmttypes "github.com/cometbft/cometbft/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/internal/testkit/faulty"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/client/internal/batch"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const month = 30 * 86_400

// six takes three transactions, and repeats a row on purpose.
var six = []int{1, 2, 3, 4, 1, 5}

// colleagues is how many cases on one chain may ask for a second minter.
const colleagues = 3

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
	all.run(t, startChain(t, len(all)+colleagues, referenceSeconds))
}

func TestSending(t *testing.T) {
	cases{
		"once, and again only under a new label": func(t *testing.T, o *operator) {
			want := batch.Result{Denom: o.denom, Rows: 6, Total: "16", Minted: 6, Transactions: 3, ChainChecked: true}
			require.Equal(t, want, o.mint(grants(six...)))
			require.Contains(t, o.log.String(), "minted 4 of 6 rows (66%)")
			want.Minted, want.Transactions, want.AlreadyMinted = 0, 0, 6
			require.Equal(t, want, o.mint(grants(six...)))
			o.requireHeld(six...)

			job := o.job(grants(six...), &link{})
			job.Label = "june"
			o.run(job)
			o.requireHeld(append(six, six...)...)
		},
		"within the block's gas": func(t *testing.T, o *operator) {
			l := &link{block: &cmttypes.BlockParams{MaxGas: 300_000}}
			require.Greater(t, o.run(o.job(grants(six...), l)).Transactions, 1)
			for _, signed := range l.transactions() {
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
		"to a holder, with no index, on a chain too young for a receipt to have lapsed": func(_ *testing.T, o *operator) {
			o.send(&types.MsgMint{Sender: o.address.String(), Recipient: holder(1), Amount: sdk.NewInt64Coin(o.denom, 1)})
			o.run(o.job(grants(1, 2), with(faulty.NoIndex)))
			o.requireHeld(1, 1, 2)
		},
		"a dry run or a no sends nothing": func(t *testing.T, o *operator) {
			l := &link{}
			job := o.job(grants(six...), l)
			job.DryRun = true
			require.Equal(t, batch.Result{Denom: o.denom, Rows: 6, Total: "16", DryRun: true, ChainChecked: true}, o.run(job))
			job = o.job(grants(six...), l)
			job.Confirm = func(question string) error { return errors.New("no to " + question) }
			o.fail(job, "no to Mint 16 "+o.denom+" in 6 rows?")
			require.Empty(t, l.transactions())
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
			require.Empty(t, l.transactions())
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
		"a transaction that the mempool loses": func(_ *testing.T, o *operator) {
			o.run(o.job(grants(six...), &link{broadcast: func(count int, r *faulty.Request) {
				if count == 2 {
					r.Reply(coretypes.ResultBroadcastTx{})
				}
			}}))
			o.requireHeld(six...)
		},
		"a proxy that fails the first of each request": func(_ *testing.T, o *operator) {
			var seen sync.Map
			o.run(o.job(grants(six...), with(func(r *faulty.Request) {
				switch _, again := seen.LoadOrStore(r.Method+r.Params.Path+string(r.Params.Tx), nil); {
				case again:
				case r.IsBroadcast():
					r.Fail("mempool is still rechecking after a new committed block, so it is considered as full")
				default:
					r.BadGateway()
				}
			})))
			o.requireHeld(six...)
		},
		"a freeze on the way": func(t *testing.T, o *operator) {
			freeze := &types.MsgSetFrozen{Sender: o.address.String(), Denom: o.denom, Holder: holder(3), Frozen: true}
			once := sync.OnceFunc(func() {
				_, err := o.Send(o.key, freeze)
				assert.NoError(t, err)
			})
			o.fail(o.job(grants(six...), &link{broadcast: func(count int, _ *faulty.Request) {
				if count == 2 {
					once()
				}
			}}), "Stopped with at least 2 of 6 rows minted")
			o.requireHeld(1, 2)
			freeze.Frozen = false
			o.send(freeze)
			o.mint(grants(six...))
			o.requireHeld(six...)
		},
		"a message signed elsewhere counts as the file": func(t *testing.T, o *operator) {
			for _, file := range []string{grants(six...), grants(7)} {
				msg, err := o.job(file, &link{}).Message(t.Context())
				require.NoError(t, err)
				o.send(msg)
			}
			require.Equal(t, 6, o.run(o.job(grants(six...), with(pruned))).AlreadyMinted)
			_, err := o.job(grants(7), &link{}).Message(t.Context())
			require.ErrorContains(t, err, "already minted")

			offline := o.job(grants(six...), &link{})
			offline.Client, offline.Rows = nil, offline.Rows[:2]
			msg, err := offline.Message(t.Context())
			require.NoError(t, err)
			_, err = o.Send(o.key, msg)
			require.ErrorContains(t, err, types.ErrRoundMoved.Error())
			o.requireHeld(append(six, 7)...)
		},
		"a large file in order of address": func(t *testing.T, o *operator) {
			l := &link{block: &cmttypes.BlockParams{}}
			o.run(o.sorted(grants(upTo(20)...), l))
			decoded, err := o.Client.TxConfig.TxDecoder()(l.transactions()[0])
			require.NoError(t, err)
			sent := decoded.GetMsgs()[0].(*types.MsgMintBatch).Rows
			require.Len(t, sent, 20)
			require.True(t, slices.IsSortedFunc(sent, func(a, b types.MintRow) int { return strings.Compare(a.Recipient, b.Recipient) }))
			o.requireHeld(upTo(20)...)
		},
	}.start(t, month)
}

// A run, in either order, is cut off at each of its calls to the node in turn, and
// resumed at once against a node with no index, while its last transaction may be
// on its way.
func TestResumeFromEveryPoint(t *testing.T) {
	const most = 36
	all := cases{}
	for call := 1; call <= most; call++ {
		for order, rows := range map[string][]int{"file": {1, 2, 1, 3}, "address": upTo(4)} {
			all[fmt.Sprint(order, " call ", call)] = func(t *testing.T, o *operator) {
				start := func(l *link) job {
					if order == "address" {
						return o.sorted(grants(rows...), l)
					}
					return o.job(grants(rows...), l)
				}
				// Fewer looks at a waiting transaction can end a run before its cut.
				job := start(&link{cutAt: call})
				if _, err := job.Run(job.ctx); err != nil {
					require.ErrorIs(t, err, context.Canceled)
				}
				o.run(start(with(faulty.NoIndex)))
				o.requireHeld(rows...)
			}
		}
	}
	all.start(t, month)
}

func TestResumeWithChanges(t *testing.T) {
	cases{
		"on a machine with no journal and other limits": func(t *testing.T, o *operator) {
			o.stop(grants(six...), 2, true)
			o.home = t.TempDir()
			result := o.run(o.job(grants(six...), &link{rules: []faulty.Rule{faulty.NoIndex}, block: &cmttypes.BlockParams{}}))
			require.Equal(t, []int{4, 2}, []int{result.AlreadyMinted, result.Minted})
			o.requireHeld(six...)
		},
		"while another machine sends the same file": func(t *testing.T, o *operator) {
			first, second := o.job(grants(six...), &link{}), o.job(grants(six...), &link{})
			second.Home, second.Log = t.TempDir(), &strings.Builder{}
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
			o.mint(grants(5, 4, 3, 2, 1, 1))
			o.requireHeld(six...)
		},
		"an unsent row replaced while its transaction is late": func(t *testing.T, o *operator) {
			late := o.stop(grants(six...), 2, false)
			job := o.job(grants(1, 2, 3, 9, 1, 5), &link{})
			o.fail(job, "add --skip-minted")
			job.SkipMinted = true
			o.run(job)
			res, err := o.Client.BroadcastTxSync(late)
			require.NoError(t, err)
			require.NotZero(t, res.Code)
			o.requireHeld(1, 2, 3, 9, 1, 5)

			// The first file is no longer one to resume.
			job = o.job(grants(six...), &link{})
			o.fail(job, "and 1 more")
			job.SkipMinted = true
			o.run(job)
			o.requireHeld(1, 2, 3, 9, 1, 5, 4)
		},
		"a minted row changed": func(_ *testing.T, o *operator) {
			o.stop(grants(six...), 1, true)
			o.fail(o.job(strings.Replace(grants(six...), ",2,", ",20,", 1), &link{}), "line 3: "+holder(2)+" was already minted 2")
			o.requireHeld(1, 2)
		},
		"every amount or expiry changed": func(_ *testing.T, o *operator) {
			o.mint(grants(1, 2))
			for _, ending := range []string{"50,\n", ",1h\n"} {
				job := o.job(strings.ReplaceAll(grants(1, 2), ",\n", ending), &link{})
				o.fail(job, "changes grants that are already minted")
				job.SkipMinted = true
				o.fail(job, "changes grants that are already minted")
			}
			o.requireHeld(1, 2)
		},
		"minted rows deleted": func(t *testing.T, o *operator) {
			o.stop(grants(1, 2, 3, 4), 1, true)
			o.mint(grants(3, 4))
			require.Zero(t, o.mint(grants(1, 2, 3, 4)).Minted)
			o.requireHeld(1, 2, 3, 4)
		},
		"corrected before anything landed": func(_ *testing.T, o *operator) {
			o.stop(grants(1, 2), 1, false)
			o.mint(grants(1, 3))
			o.requireHeld(1, 3)
		},
		"rows added to a finished file": func(t *testing.T, o *operator) {
			o.mint(grants(1, 2))
			job := o.job(grants(7, 1, 2, 1), &link{})
			o.fail(job, "and 2 more; to mint only those, add --skip-minted")
			job.SkipMinted = true
			require.Equal(t, 2, o.run(job).Minted)
			require.Equal(t, 4, o.mint(grants(7, 1, 2, 1)).AlreadyMinted)
			o.requireHeld(1, 2, 7, 1)
		},
		"one path for new people, then for two who return": func(_ *testing.T, o *operator) {
			o.mint(grants(1, 2))
			o.mint(grants(3, 4))
			job := o.job(grants(1, 3), &link{})
			o.fail(job, "to mint every row as a new grant, give a new --label")
			job.Label = "return"
			o.run(job)
			o.requireHeld(1, 2, 3, 4, 1, 3)
		},
		"against a node that lacks what landed": func(t *testing.T, o *operator) {
			before, err := o.WaitForHeight(0)
			require.NoError(t, err)
			o.stop(grants(six...), 2, false)
			job := o.job(grants(5, 4, 3, 2, 1, 1), with(faulty.NoIndex))
			job.ctx = client.AtHeight(job.ctx, before.Height)
			_, err = job.Run(job.ctx)
			require.ErrorIs(t, err, types.ErrRoundMoved)
			o.requireHeld(1, 2)
		},
	}.start(t, month)
}

func TestLargeFile(t *testing.T) {
	o, rows := startChain(t, 1, month).next(t), upTo(3500)
	roomy := func(l *link) *link {
		l.block = &cmttypes.BlockParams{MaxGas: 200_000_000}
		return l
	}
	blocked := authtypes.NewModuleAddress(authtypes.FeeCollectorName).String() + ",1,\n"
	require.Regexp(t, "line 3502: .*blocked", o.fail(o.job(grants(rows...)+blocked, roomy(&link{})), "nothing was sent"))

	// The second transaction has three batches, and is not simulated.
	l := roomy(cutAtBroadcast(2, true))
	o.fail(o.job(grants(rows...), l), "at least 1000 of 3500 rows")
	decoded, err := o.Client.TxConfig.TxDecoder()(l.transactions()[1])
	require.NoError(t, err)
	require.Len(t, decoded.GetMsgs(), 3)
	l.mu.Lock()
	require.Equal(t, 3+1, l.simulations)
	l.mu.Unlock()

	o.run(o.job(grants(rows...), roomy(with(faulty.NoIndex))))
	o.requireHeld(rows...)
}

// The first rows go to one account and are cheap, so the next run out of gas.
func TestGasThatGrowsAlongTheFile(t *testing.T) {
	o := startChain(t, 1, month).next(t)
	rows := append(slices.Repeat([]int{1}, 1000), upTo(300)...)
	o.run(o.job(grants(rows...), &link{block: &cmttypes.BlockParams{}}))
	require.Contains(t, o.log.String(), "out of gas")
	o.requireHeld(rows...)
}
