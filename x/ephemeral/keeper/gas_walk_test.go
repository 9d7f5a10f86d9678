package keeper_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var gasSeeds = flag.Uint64("gas-seeds", 60, "how many random histories to test gas on")

// gasWalk draws every kind of message for a denom with three holders.
type gasWalk struct {
	*chain
	*rand.Rand
	name     string
	schedule bucket.Schedule
	budget   int
	// padding lengthens references and hold ids, so that output outweighs work.
	padding string
	burned  []types.UnixRecord
}

func newGasWalk(t *testing.T, seed uint64) *gasWalk {
	w := &gasWalk{chain: emptyChain(t), Rand: rand.New(rand.NewPCG(seed, 0))}
	w.schedule, w.budget = w.drawSchedule(), []int{1, 30, 1000}[w.IntN(3)]
	w.padding = strings.Repeat("x", []int{0, 40}[w.IntN(2)])
	w.name = reply[types.MsgCreateDenomResponse](w.chain, &types.MsgCreateDenom{
		Sender: admin, Subdenom: "api" + w.padding, TtlSeconds: w.schedule.TTL, Buckets: w.schedule.Buckets,
		Controls: everyPower, Adaptive: seed%2 == 1,
	}).Denom
	w.setParams(func(p *types.Params) { p.SweepRecords, p.ReferenceSeconds = uint32(w.budget), w.schedule.TTL/4+1 })
	w.Fund(account(dave), 1_000_000, stake)
	w.do(&types.MsgSetSale{Sender: admin, Denom: w.name, Sale: types.Sale{Prices: sdk.Coins{coin(1, stake)}, Treasury: admin}})
	w.do(w.batch(1 + w.IntN(3*int(w.schedule.Buckets))))
	// Iterating over a cache is much quicker than over a tree's unsaved keys.
	w.Ctx, _ = w.Ctx.CacheContext()
	return w
}

func (w *gasWalk) lifetime() time.Duration { return time.Duration(w.schedule.TTL) * time.Second }

// nextBlock comes at once, or up to a twentieth of a lifetime later.
func (w *gasWalk) nextBlock() {
	w.Advance(time.Duration(w.Int64N(2) * w.Int64N(int64(w.lifetime()/20))))
}

func (w *gasWalk) oneIn(n int) bool { return w.IntN(n) == 0 }

func (w *gasWalk) holder() string { return []string{alice, bob, carol}[w.IntN(3)] }

func (w *gasWalk) holdID(holder string) string {
	return fmt.Sprint(castName(holder), w.IntN(3), w.padding)
}

func (w *gasWalk) reference() string {
	if w.oneIn(3) {
		return fmt.Sprint("order-", w.IntN(5), w.padding, w.padding, w.padding)
	}
	return ""
}

// rows is mostly few.
func (w *gasWalk) rows() int { return 1 + w.IntN([]int{1, 4, 4, 25}[w.IntN(4)]) }

// time is within a lifetime from now.
func (w *gasWalk) time() int64 { return w.Ctx.BlockTime().Unix() + 1 + w.Int64N(w.schedule.TTL) }

func (w *gasWalk) drawSchedule() bucket.Schedule {
	buckets := []uint32{1, 3, 20, 40, 140}[w.IntN(5)]
	return bucket.Schedule{TTL: 1 + w.Int64N(int64(buckets)*20), Buckets: buckets}
}

// amount favours dust and the sizes at which a packed amount gains a byte.
func (w *gasWalk) amount() math.Int {
	if w.oneIn(3) {
		return math.NewInt(1 + w.Int64N(3))
	}
	return pow2([]uint{6, 13, 20, 62, 111}[w.IntN(5)]).SubRaw(w.Int64N(3))
}

// partOf is one unit, or what some records add up to, give or take one.
func (w *gasWalk) partOf(book []types.Record) math.Int {
	sum := math.ZeroInt()
	for _, record := range book[:min(len(book), w.IntN(1+[]int{2, len(book)}[w.IntN(2)]))] {
		sum = sum.Add(record.Amount)
	}
	return math.MaxInt(sum.AddRaw(w.Int64N(3)-1), math.OneInt())
}

func (w *gasWalk) live(holder string) []types.Record {
	return ask[types.QueryRecordsResponse](w.chain, &types.QueryRecordsRequest{Address: holder, Denom: w.name}).Records
}

func (w *gasWalk) part(holder string) sdk.Coin { return sdk.NewCoin(w.name, w.partOf(w.live(holder))) }

// oneOf is one of some records, or none.
func (w *gasWalk) oneOf(book []types.Record) types.UnixRecord {
	if len(book) == 0 {
		return types.UnixRecord{Amount: "1"}
	}
	return unix(book)[w.IntN(len(book))]
}

func (w *gasWalk) row() types.MintRow {
	row := types.MintRow{Recipient: w.holder(), Amount: w.amount().String()}
	switch w.IntN(8) {
	case 0:
		row.Permanent = true
	case 1:
		row.ExpiresAt = w.time()
	case 2, 3, 4, 5:
		row.TtlSeconds = 1 + w.Int64N(w.schedule.TTL)
	}
	return row
}

func (w *gasWalk) batch(rows int) sdk.Msg {
	msg := &types.MsgMintBatch{Sender: admin, Denom: w.name}
	for range rows {
		msg.Rows = append(msg.Rows, w.row())
	}
	return msg
}

func (w *gasWalk) mint() sdk.Msg {
	row := w.row()
	return &types.MsgMint{
		Sender: admin, Recipient: row.Recipient, Amount: sdk.NewCoin(w.name, w.amount()), Reference: w.reference(),
		TtlSeconds: row.TtlSeconds, ExpiresAt: row.ExpiresAt, Permanent: row.Permanent,
	}
}

func (w *gasWalk) transfer() sdk.Msg {
	sender := w.holder()
	msg := &types.MsgTransfer{Sender: sender, Recipient: w.holder(), Amount: w.part(sender)}
	if w.oneIn(4) {
		msg.MinExpiresAt, msg.SkipExpiring = w.time(), true
	}
	return msg
}

func (w *gasWalk) burn() sdk.Msg {
	sender := w.holder()
	return &types.MsgBurn{Sender: sender, Amount: w.part(sender), Reference: w.reference()}
}

func (w *gasWalk) burnFrom() sdk.Msg {
	msg := &types.MsgBurnFrom{Sender: admin, Denom: w.name, UpTo: !w.oneIn(3), Reference: w.reference()}
	for range w.rows() {
		row := types.BurnRow{Holder: w.holder()}
		row.Amount = w.part(row.Holder).Amount.String()
		if w.oneIn(4) {
			named := w.oneOf(append(w.live(row.Holder), w.openHold(w.holdID(row.Holder)).Records...))
			row.Amount, row.ExpiresAt, row.Permanent = named.Amount, named.ExpiresAt, named.Permanent
		}
		msg.Rows = append(msg.Rows, row)
	}
	return msg
}

// refund gives back the last burn, or else one unit at any time.
func (w *gasWalk) refund() sdk.Msg {
	msg := &types.MsgRefund{Sender: admin, Recipient: w.holder(), Denom: w.name, Records: w.burned, Reference: w.reference()}
	if w.oneIn(2) {
		msg.Records = []types.UnixRecord{{Amount: "1", ExpiresAt: w.time()}}
	}
	if w.oneIn(3) {
		msg.Charge = fmt.Sprint(w.Uint64())
	}
	return msg
}

// hold keeps to few timeouts, so that a row often sets the deadline that its hold has.
func (w *gasWalk) hold() sdk.Msg {
	msg := &types.MsgHold{Sender: admin, Denom: w.name, UpTo: !w.oneIn(3), Reference: w.reference()}
	for range w.rows() {
		row := types.HoldRow{Holder: w.holder(), TimeoutSeconds: 1 + w.schedule.TTL>>w.IntN(6)}
		row.Id, row.Amount = w.holdID(row.Holder), w.part(row.Holder).Amount.String()
		switch w.IntN(8) {
		case 0, 1:
			row.Amount = ""
		case 2:
			row.TimeoutSeconds = 0
		case 3:
			row.MinExpiresAt, row.SkipExpiring = w.time(), w.oneIn(2)
		}
		msg.Rows = append(msg.Rows, row)
	}
	return msg
}

func (w *gasWalk) openHold(id string) types.Hold {
	if open := ask[types.QueryHoldResponse](w.chain, &types.QueryHoldRequest{Denom: w.name, Captor: admin, Id: id}).Hold; open != nil {
		return *open
	}
	return types.Hold{}
}

func (w *gasWalk) capture() sdk.Msg {
	msg := &types.MsgCapture{Sender: admin, Denom: w.name, UpTo: !w.oneIn(4), Reference: w.reference()}
	for range w.rows() {
		row := types.CaptureRow{Id: w.holdID(w.holder()), KeepOpen: !w.oneIn(3)}
		open := w.openHold(row.Id)
		row.Amount = w.partOf(open.Records).String()
		if w.oneIn(3) {
			named := w.oneOf(append(open.Lapsed, open.Records...))
			row.Amount, row.ExpiresAt, row.Permanent = []string{"1", named.Amount}[w.IntN(2)], named.ExpiresAt, named.Permanent
		}
		msg.Rows = append(msg.Rows, row)
	}
	return msg
}

func (w *gasWalk) release() sdk.Msg {
	msg := &types.MsgRelease{Sender: admin, Denom: w.name, UpTo: !w.oneIn(4), Reference: w.reference()}
	for range min(w.rows(), 4) {
		msg.Rows = append(msg.Rows, types.ReleaseRow{Id: w.holdID(w.holder())})
	}
	return msg
}

func (w *gasWalk) extend() sdk.Msg {
	msg := &types.MsgExtend{Sender: admin, Denom: w.name, Reference: w.reference()}
	for range min(w.rows(), 4) {
		asked := w.row()
		row := types.ExtendRow{Holder: asked.Recipient, TtlSeconds: asked.TtlSeconds, ExpiresAt: asked.ExpiresAt}
		if w.oneIn(5) {
			row.Records = []types.UnixRecord{w.oneOf(w.live(row.Holder))}
		}
		msg.Rows = append(msg.Rows, row)
	}
	return msg
}

// setting is a message that moves no units.
func (w *gasWalk) setting() sdk.Msg {
	s := w.drawSchedule()
	return []sdk.Msg{
		&types.MsgSetSchedule{Sender: admin, Denom: w.name, TtlSeconds: s.TTL, Buckets: s.Buckets},
		&types.MsgSetSchedule{Sender: admin, Denom: w.name, Adaptive: []types.Adaptive{types.AdaptiveOn, types.AdaptiveOff}[w.IntN(2)]},
		&types.MsgRenounceControls{Sender: admin, Denom: w.name, Controls: types.Controls{Burnable: true}},
	}[w.IntN(3)]
}

func (w *gasWalk) message() sdk.Msg {
	batch := func() sdk.Msg { return w.batch(w.rows()) }
	prune := func() sdk.Msg {
		return &types.MsgPrune{Sender: admin, Denom: w.name, Holders: []string{w.holder(), w.holder()}}
	}
	buy := func() sdk.Msg {
		return &types.MsgBuy{
			Sender: dave, Recipient: w.holder(), Amount: coin(1+w.Int64N(100), w.name),
			MaxPayment: coin(100, stake), Reference: w.reference(),
		}
	}
	draws := []func() sdk.Msg{
		w.mint, batch, batch, w.transfer, w.transfer, w.burn, w.burn, w.burnFrom, w.burnFrom, w.refund, w.refund, prune, buy,
		w.hold, w.hold, w.hold, w.hold, w.capture, w.capture, w.release, w.extend, w.setting, w.setting,
	}
	return draws[w.IntN(len(draws))]()
}

// apply makes a message part of the history, apart from most of those that would
// keep books from filling up or holds from opening.
func (w *gasWalk) apply(msg sdk.Msg) {
	switch msg := msg.(type) {
	case *types.MsgSetSchedule:
		if w.oneIn(3) {
			w.do(msg)
			w.schedule = w.denom(w.name).Schedule()
		}
	case *types.MsgRenounceControls, *types.MsgExtend:
		if w.oneIn(4) {
			w.do(msg)
		}
	case *types.MsgBurn:
		w.burned = reply[types.MsgBurnResponse](w.chain, msg).Records
	default:
		w.do(msg)
	}
	w.takeEvents()
}

func messageName(msg sdk.Msg) string { return reflect.TypeOf(msg).Elem().Name() }
