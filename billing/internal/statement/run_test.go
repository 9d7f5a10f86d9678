package statement_test

import (
	"encoding/hex"
	"fmt"
	"maps"
	"math/rand"
	"slices"
	"strconv"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/cosmos/ibc-go/v10/modules/core/exported"
	localhost "github.com/cosmos/ibc-go/v10/modules/light-clients/09-localhost"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/billing/internal/follower/followertest"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	credits    = followertest.Denom
	ttl, width = 1000, 100
	startUnix  = 1_800_000_000
	// The channel leads from the chain to itself, so it needs no relayer and no real proofs.
	near, far = "channel-0", "channel-1"
)

var (
	issuer  = followertest.Address("issuer")
	users   = followertest.Names[1:]
	voucher = ibctypes.Trace{Base: credits, Path: []string{far}}.Denom()
)

// run sends seeded messages to the real app, and tells the model of each.
type run struct {
	model
	t       *testing.T
	chain   *followertest.Chain
	random  *rand.Rand
	done    map[string]int
	times   []time.Time
	charges []charge
	packets []packet
}

type charge struct {
	owner
	lots
}

type packet struct {
	channeltypes.Packet
	from, to owner
	lots
}

func records(l lots) (all []types.UnixRecord) {
	for _, expiry := range l.expiries() {
		record := types.UnixRecord{Amount: fmt.Sprint(l[expiry]), Permanent: expiry == never}
		if !record.Permanent {
			record.ExpiresAt = expiry
		}
		all = append(all, record)
	}
	return all
}

// newRun starts from a genesis with a history of its own: books, a hold, an escrow, and a clock that lags the first block.
func newRun(t *testing.T, seed int64) *run {
	r := &run{t: t, random: rand.New(rand.NewSource(seed)), done: map[string]int{},
		model: model{now: time.Unix(startUnix-150, 0).UTC(), free: map[owner]lots{}, holds: map[string]*modelHold{}}}
	ann, bob := owner{credits, followertest.Address("ann")}, owner{credits, followertest.Address("bob")}
	anns, held, escrowed := lots{startUnix - 100: 5, startUnix + 300: 70, never: 9}, lots{startUnix + 100: 40}, lots{startUnix + 200: 6}
	r.gain(ann, "genesis", anns, "")
	r.gain(owner{credits, "escrow:channel-7"}, "genesis", escrowed, "")
	r.note(bob, "genesis", held.sum(), "")
	r.holds["genesis"] = &modelHold{holder: bob, live: maps.Clone(held), lapsed: lots{}, deadline: startUnix + 900}

	clock, first := r.now, time.Unix(startUnix, 0).UTC()
	r.chain = followertest.New(t, first, func(genesis *types.GenesisState) {
		genesis.Clock = &clock
		d := &genesis.Denoms[0]
		d.Denom.TtlSeconds, d.Denom.Buckets, d.Minted, d.Burned, d.Expired = ttl, ttl/width, "160", "20", "10"
		d.Books = []types.GenesisBook{{Address: ann.address, Records: records(anns)}}
		d.Escrows = []types.GenesisEscrow{{Channel: "channel-7", Records: records(escrowed)}}
		d.Holds = []types.GenesisHold{{Holder: bob.address, Captor: issuer, Id: "genesis", Deadline: startUnix + 900,
			Records: records(held)}}
		d.Sale = &types.Sale{Prices: sdk.NewCoins(sdk.NewInt64Coin("stake", 2)), Treasury: issuer}
	})
	r.beginBlock(first)

	const port, version = ibctypes.PortID, ibctypes.Version
	hops, proof, height := []string{exported.LocalhostConnectionID}, localhost.SentinelProof, clienttypes.ZeroHeight()
	r.chain.Send("issuer",
		channeltypes.NewMsgChannelOpenInit(port, version, channeltypes.UNORDERED, hops, port, issuer),
		channeltypes.NewMsgChannelOpenTry(port, version, channeltypes.UNORDERED, hops, port, near, version, proof, height, issuer),
		channeltypes.NewMsgChannelOpenAck(port, near, far, version, proof, height, issuer),
		channeltypes.NewMsgChannelOpenConfirm(port, far, proof, height, issuer),
		&ibctypes.MsgSetExportable{Sender: issuer, Denom: credits, Exportable: true})
	return r
}

// features are what a run must have done at least once.
var features = []string{"mint", "exact mint", "permanent mint", "batch", "buy", "transfer", "burn", "debit", "fee", "fee of a failure",
	"refund", "hold", "capture", "cover", "release", "overdue hold", "extend", "prune", "packet", "late vouchers", "return", "timeout"}

// step makes one block, often exactly on an expiry.
func (r *run) step() {
	next := r.now.Add(time.Duration(r.random.Int63n(int64(40 * time.Second))))
	if r.random.Intn(8) == 0 {
		next = time.Unix((r.now.Unix()/width+1)*width, 0).UTC()
	}
	r.chain.Now, r.times = next, append(r.times, next)
	r.beginBlock(next)
	actions := []func() string{r.mint, r.mint, r.batch, r.buy, r.transfer, r.burn, r.debit, r.fee, r.refund,
		r.hold, r.capture, r.capture, r.release, r.extend, r.prune, r.send, r.send, r.relay, r.relay}
	feature := actions[r.random.Intn(len(actions))]()
	if feature == "" {
		r.chain.Commit()
	}
	r.done[feature]++
	r.done["overdue hold"] += r.endBlock()
}

func (r *run) user(denom string) (name string, o owner) {
	name = users[r.random.Intn(len(users))]
	return name, owner{denom, followertest.Address(name)}
}

func (r *run) anyDenom() string { return []string{credits, credits, voucher}[r.random.Intn(3)] }

// some is a part of the lots, or zero if there are none.
func (r *run) some(l lots) int64 {
	if l.sum() == 0 {
		return 0
	}
	return 1 + r.random.Int63n((l.sum()+1)/2)
}

func (r *run) reference() string { return fmt.Sprint("ref-", len(r.times)) }

func (r *run) in(seconds int64) int64 { return r.now.Add(time.Second-1).Unix() + seconds }

func (r *run) onGrid() int64 { return (r.in(ttl) + width - 1) / width * width }

func (r *run) mint() string {
	_, to := r.user(credits)
	amount := 1 + r.random.Int63n(500)
	msg, expiry, feature := followertest.Mint(to.address, amount, 0, r.reference()), r.onGrid(), "mint"
	switch r.random.Intn(8) {
	case 0:
		msg.Permanent, expiry, feature = true, never, "permanent mint"
	case 1, 2, 3, 4:
		msg.TtlSeconds, msg.Exact, feature = 1+r.random.Int63n(ttl/2), true, "exact mint"
		expiry = r.in(msg.TtlSeconds)
	}
	r.chain.Send("issuer", msg)
	r.gain(to, "granted", lots{expiry: amount}, msg.Reference)
	return feature
}

func (r *run) batch() string {
	msg := &types.MsgMintBatch{Sender: issuer, Denom: credits, Reference: r.reference()}
	for amount := range int64(3) {
		_, to := r.user(credits)
		msg.Rows = append(msg.Rows, types.MintRow{Recipient: to.address, Amount: fmt.Sprint(amount + 10)})
		r.gain(to, "granted", lots{r.onGrid(): amount + 10}, msg.Reference)
	}
	r.chain.Send("issuer", msg)
	return "batch"
}

func (r *run) buy() string {
	name, buyer := r.user(credits)
	r.chain.Send(name, &types.MsgBuy{Sender: buyer.address, Amount: followertest.Credits(30),
		MaxPayment: sdk.NewInt64Coin("stake", 60), Reference: r.reference()})
	r.gain(buyer, "granted", lots{r.onGrid(): 30}, r.reference())
	return "buy"
}

func (r *run) transfer() string {
	name, from := r.user(r.anyDenom())
	_, to := r.user(from.denom)
	amount := r.some(r.book(from))
	if amount == 0 {
		return ""
	}
	r.chain.Send(name, &types.MsgTransfer{Sender: from.address, Recipient: to.address, Amount: sdk.NewInt64Coin(from.denom, amount)})
	if from != to {
		r.move(from, to, maps.Clone(r.book(from)).take(amount))
	}
	return "transfer"
}

func (r *run) burn() string {
	name, from := r.user(r.anyDenom())
	amount := r.some(r.book(from))
	if amount == 0 {
		return ""
	}
	r.chain.Send(name, &types.MsgBurn{Sender: from.address, Amount: sdk.NewInt64Coin(from.denom, amount)})
	r.spend(from, amount, "")
	return "burn"
}

func (r *run) debit() string {
	_, from := r.user(credits)
	r.chain.Send("issuer", &types.MsgBurnFrom{Sender: issuer, Denom: credits, UpTo: true, Reference: r.reference(),
		Rows: []types.BurnRow{{Holder: from.address, Amount: "90"}}})
	r.charges = append(r.charges, charge{from, r.spend(from, min(90, r.book(from).sum()), r.reference())})
	return "debit"
}

// fee pays in credits for a burn, which fails half the time. Another transaction shares the block.
func (r *run) fee() string {
	name, payer := r.user(credits)
	if r.book(payer).sum() < 4 {
		return ""
	}
	burned := []int64{1, 1e9}[r.random.Intn(2)]
	results := r.chain.Commit(
		r.chain.Sign(name, sdk.NewCoins(followertest.Credits(3)),
			&types.MsgBurn{Sender: payer.address, Amount: followertest.Credits(burned)}),
		r.chain.Sign("issuer", nil, followertest.Mint(payer.address, 2, 0, r.reference())))
	require.Equal(r.t, []bool{burned == 1, true}, []bool{results[0].IsOK(), results[1].IsOK()}, results[0].Log)
	r.spend(payer, 3, "")
	feature := "fee of a failure"
	if burned == 1 {
		r.spend(payer, 1, "")
		feature = "fee"
	}
	r.gain(payer, "granted", lots{r.onGrid(): 2}, r.reference())
	return feature
}

func (r *run) refund() string {
	if len(r.charges) == 0 || len(r.charges[0].lots) == 0 {
		r.charges = nil
		return ""
	}
	c := r.charges[0]
	r.charges = nil
	r.chain.Send("issuer", &types.MsgRefund{Sender: issuer, Recipient: c.address, Denom: credits, Records: records(c.lots),
		Reference: r.reference()})
	c.remove(c.before(r.now.Unix() + 1))
	r.gain(c.owner, "refunded", c.lots, r.reference())
	return "refund"
}

func (r *run) hold() string {
	_, holder := r.user(credits)
	amount, id, timeout := r.some(r.book(holder)), r.reference(), 100+r.random.Int63n(1500)
	if amount == 0 {
		return ""
	}
	r.chain.Send("issuer", &types.MsgHold{Sender: issuer, Denom: credits,
		Rows: []types.HoldRow{{Holder: holder.address, Id: id, Amount: fmt.Sprint(amount), TimeoutSeconds: timeout}}})
	r.holds[id] = &modelHold{holder: holder, live: r.book(holder).take(amount), lapsed: lots{}, deadline: r.in(timeout)}
	return "hold"
}

func (r *run) openHold() (id string, h *modelHold) {
	if ids := slices.Sorted(maps.Keys(r.holds)); len(ids) > 0 {
		id = ids[r.random.Intn(len(ids))]
		if r.holds[id].deadline > r.now.Unix() {
			return id, r.holds[id]
		}
	}
	return "", nil
}

func (r *run) capture() (feature string) {
	id, h := r.openHold()
	if h == nil {
		return ""
	}
	row := types.CaptureRow{Id: id, KeepOpen: r.random.Intn(4) > 0}
	switch amount := r.some(h.live); {
	case len(h.lapsed) > 0 && (amount == 0 || r.random.Intn(3) > 0):
		row.ExpiresAt = h.lapsed.expiries()[0]
		amount = min(h.lapsed[row.ExpiresAt], 1+r.random.Int63n(40))
		row.Amount, feature = fmt.Sprint(amount), "cover"
		r.cover(h, row.ExpiresAt, amount, r.reference())
	case amount > 0:
		row.Amount, feature = fmt.Sprint(amount), "capture"
		h.live.take(amount)
		r.note(h.holder, "spent", amount, r.reference())
	default:
		return ""
	}
	r.chain.Send("issuer", &types.MsgCapture{Sender: issuer, Denom: credits, Rows: []types.CaptureRow{row}, Reference: r.reference()})
	if !row.KeepOpen {
		r.closeHold(id)
	}
	return feature
}

func (r *run) release() string {
	id, h := r.openHold()
	if h == nil || r.random.Intn(3) > 0 {
		return ""
	}
	r.chain.Send("issuer", &types.MsgRelease{Sender: issuer, Denom: credits, Rows: []types.ReleaseRow{{Id: id}}})
	r.closeHold(id)
	return "release"
}

func (r *run) extend() string {
	_, holder := r.user(credits)
	book, until := r.book(holder), r.in(ttl/2)
	moved := book.remove(book.before(until))
	if len(moved) == 0 {
		return ""
	}
	r.chain.Send("issuer", &types.MsgExtend{Sender: issuer, Denom: credits,
		Rows: []types.ExtendRow{{Holder: holder.address, ExpiresAt: until, Exact: true}}})
	book.add(lots{until: moved.sum()})
	return "extend"
}

func (r *run) prune() string {
	_, holder := r.user(credits)
	r.chain.Send("issuer", &types.MsgPrune{Sender: issuer, Denom: credits, Holders: []string{holder.address}})
	return "prune"
}

// send sends credits out by one end of the channel, or vouchers home by the other.
func (r *run) send() string {
	name, from := r.user(voucher)
	if r.book(from).sum() == 0 {
		from.denom = credits
	}
	amount, timeout := r.some(r.book(from)), r.in(20+r.random.Int63n(ttl/2))
	if amount == 0 {
		return ""
	}
	source, destination, arrivesAs := near, far, voucher
	if from.denom == voucher {
		source, destination, arrivesAs = far, near, credits
	}
	_, to := r.user(arrivesAs)
	sent := r.chain.Send(name, &ibctypes.MsgSend{Sender: from.address, Receiver: to.address,
		Amount: sdk.NewInt64Coin(from.denom, amount), Channel: source, TimeoutAt: timeout})
	event := sent.Events[slices.IndexFunc(sent.Events, func(e abci.Event) bool { return e.Type == channeltypes.EventTypeSendPacket })]
	data, err := hex.DecodeString(client.Attribute(event, channeltypes.AttributeKeyDataHex))
	require.NoError(r.t, err)
	sequence, err := strconv.ParseUint(client.Attribute(event, channeltypes.AttributeKeySequence), 10, 64)
	require.NoError(r.t, err)

	p := packet{channeltypes.NewPacket(data, sequence, ibctypes.PortID, source, ibctypes.PortID, destination,
		clienttypes.ZeroHeight(), uint64(timeout)*1e9),
		from, to, maps.Clone(r.book(from)).take(amount)}
	r.move(from, owner{from.denom, "escrow:" + source}, p.lots)
	r.packets = append(r.packets, p)
	return "send"
}

func (r *run) relay() (feature string) {
	if len(r.packets) == 0 {
		return ""
	}
	i := r.random.Intn(len(r.packets))
	p := r.packets[i]
	r.packets = slices.Delete(r.packets, i, i+1)
	proof, height, escrow := localhost.SentinelProof, clienttypes.ZeroHeight(), owner{p.from.denom, "escrow:" + p.SourceChannel}
	late := p.remove(p.before(r.now.Unix() + 1))
	if uint64(r.now.UnixNano()) >= p.TimeoutTimestamp {
		r.chain.Send("issuer", channeltypes.NewMsgTimeout(p.Packet, 1, proof, height, issuer))
		r.move(escrow, p.from, p.lots)
		return "timeout"
	}
	ack := channeltypes.NewResultAcknowledgement(fmt.Append(nil, len(late))).Acknowledgement()
	r.chain.Send("issuer", channeltypes.NewMsgRecvPacket(p.Packet, proof, height, issuer),
		channeltypes.NewMsgAcknowledgement(p.Packet, ack, proof, height, issuer))
	if p.from.denom == voucher {
		r.move(owner{credits, "escrow:" + near}, p.to, p.lots)
		r.note(escrow, "sent", r.book(escrow).remove(p.lots).sum(), "")
		return "return"
	}
	r.book(p.to).add(p.lots)
	r.note(p.to, "received", p.sum()+late.sum(), "")
	r.note(p.to, "expired", late.sum(), "")
	if len(late) > 0 {
		return "late vouchers"
	}
	return "packet"
}
