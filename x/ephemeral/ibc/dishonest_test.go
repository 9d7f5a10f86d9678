package ibc_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/stretchr/testify/require"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	core "github.com/timebucket/ephemeral/x/ephemeral/types"
)

const maxAmount = "340282366920938463463374607431768211455"

// rawAck is any acknowledgement that a dishonest chain cares to commit.
type rawAck string

func (rawAck) Success() bool             { return true }
func (a rawAck) Acknowledgement() []byte { return []byte(a) }

// answer commits an acknowledgement on the far chain, whose application never sees the packet.
func (e *end) answer(packet channeltypes.Packet, ack string) error {
	require.NoError(e.t, e.far.point.WriteAcknowledgement(rawAck(ack), packet))
	e.update()
	return e.point.AcknowledgePacket(packet, []byte(ack))
}

func manyRecords(n int) (records []string) {
	for i := range n {
		records = append(records, fmt.Sprintf("1@%d", 1000+i))
	}
	return records
}

func TestBadPacketsGetAnErrorAcknowledgement(t *testing.T) {
	liar, victim := connect(newChain(t, "liar"), newChain(t, "victim"))
	gold := types.Trace{Base: "gold"}
	voucher := victim.voucher("gold")
	good := encode(liar.data(gold, "1@500"))
	edited := func(edit func(*types.PacketData)) []byte {
		data := liar.data(gold, "1@500")
		edit(data)
		return encode(data)
	}
	records := func(records ...string) []byte { return encode(liar.data(gold, records...)) }
	trace := func(base string, path ...string) []byte {
		return encode(liar.data(types.Trace{Base: base, Path: path}, "1@500"))
	}
	deliver := func(data []byte) string {
		ack, _ := victim.receive(liar.forge(data))
		return string(ack)
	}
	require.Equal(t, arrived(0), deliver(good))

	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"JSON":            {[]byte(`{"denom":"gold","amount":"1"}`), types.ErrInvalidPacket},
		"cut short":       {good[:len(good)-1], types.ErrInvalidPacket},
		"unknown field":   {append(slices.Clone(good), 0x78, 1), types.ErrInvalidPacket},
		"repeated field":  {append(slices.Clone(good), 0x1a, 1, 'x'), types.ErrInvalidPacket},
		"oversized":       {records(manyRecords(7000)...), types.ErrInvalidPacket},
		"long memo":       {edited(func(d *types.PacketData) { d.Memo = strings.Repeat("m", 257) }), types.ErrInvalidPacket},
		"escape":          {edited(func(d *types.PacketData) { d.Sender = "\x1b[2J" }), types.ErrInvalidPacket},
		"not UTF-8":       {edited(func(d *types.PacketData) { d.Memo = "\xff" }), types.ErrInvalidPacket},
		"bad receiver":    {edited(func(d *types.PacketData) { d.Receiver = "osmo1xyz" }), sdkerrors.ErrInvalidAddress},
		"no records":      {records(), core.ErrInvalidList},
		"1,025 records":   {records(manyRecords(1025)...), core.ErrInvalidList},
		"one slot over":   {records(manyRecords(256)...), core.ErrRecordLimit},
		"zero":            {records("0@500"), core.ErrInvalidAmount},
		"negative":        {records("-1@500"), core.ErrInvalidAmount},
		"fraction":        {records("1.5@500"), core.ErrInvalidAmount},
		"2^128":           {records("340282366920938463463374607431768211456@600"), core.ErrInvalidAmount},
		"supply at 2^128": {records(maxAmount + "@500"), core.ErrSupplyLimit},
		"falling":         {records("1@600", "1@500"), core.ErrInvalidExpiry},
		"repeated":        {records("1@500", "1@500"), core.ErrInvalidExpiry},
		"permanent first": {records("1@never", "1@500"), core.ErrInvalidExpiry},
		"before 1970":     {records(fmt.Sprint("1@", -start-1)), core.ErrInvalidExpiry},
		"far future":      {records("1@500", fmt.Sprint("1@", 2*core.MaxTTLSeconds+1), "1@never"), core.ErrInvalidExpiry},
		"end of time":     {records(fmt.Sprint("1@", int64(never)-start)), core.ErrInvalidExpiry},
		"bad base":        {trace("a,b"), types.ErrInvalidTrace},
		"voucher as base": {trace(voucher), types.ErrInvalidTrace},
		"bad hop":         {trace("gold", "x"), types.ErrInvalidTrace},
		"ninth hop":       {trace("gold", slices.Repeat([]string{"channel-x"}, 8)...), types.ErrInvalidTrace},
		"unknown return":  {trace("silver", liar.id()), core.ErrDenomNotFound},
	} {
		require.Equal(t, refused(c.want), deliver(c.data), name)
		require.Equal(t, "minted 1 live 1 burned 0 expired 0 escrowed 0", victim.supply(voucher), name)
	}
	vouchers, err := victim.ibc().Vouchers(t.Context(), &types.QueryVouchersRequest{})
	require.NoError(t, err)
	require.Len(t, vouchers.Vouchers, 1)

	// Each limit itself passes, and an invented schedule changes nothing but the display.
	full := liar.data(gold, append(manyRecords(253), fmt.Sprint(maxAmount, "@", 2*core.MaxTTLSeconds), "1@never")...)
	full.TtlSeconds, full.Buckets = -1, 1<<31
	require.Equal(t, arrived(0), deliver(encode(full)))
	require.Equal(t, refused(core.ErrRecordLimit), deliver(records("1@501")))
	wait(500, victim.chain)
	require.Equal(t, arrived(0), deliver(records("1@501")), "time frees a slot")
	victim.audit()
}

func TestTheLargestHonestPacketFits(t *testing.T) {
	liar, victim := connect(newChain(t, "liar"), newChain(t, "victim"))
	victim.setParams(func(p *core.Params) { p.MaxRecords = core.MaxRecordsLimit })
	data := liar.data(types.Trace{Base: strings.Repeat("b", 128), Path: slices.Repeat([]string{strings.Repeat("c", 64)}, 7)})
	data.Sender, data.Memo = strings.Repeat("s", 512), strings.Repeat("m", 256)
	for i := range int64(core.MaxRecordsLimit) {
		data.Records = append(data.Records, core.UnixRecord{Amount: maxAmount, ExpiresAt: start + 1 + i*60})
	}
	ack, _ := victim.receive(liar.forge(encode(data)))
	require.Equal(t, arrived(0), string(ack))
	victim.audit()
}

func TestAChannelGivesBackOnlyWhatItTook(t *testing.T) {
	home, liar, denom, _ := pair(t, core.Controls{})
	toHonest, _ := connect(home.chain, newChain(t, "honest"))
	home.mint(denom, 10, 100)
	home.move(denom, 10)
	home.mint(denom, 50, 100)
	home.mint(denom, 50, 900)
	toHonest.move(denom, 100)
	giveBack := func(records ...string) string {
		ack, _ := home.receive(liar.forge(encode(liar.data(types.Trace{Base: denom, Path: []string{liar.id()}}, records...))))
		return string(ack)
	}

	short := refused(sdkerrors.ErrInsufficientFunds)
	require.Equal(t, short, giveBack("11@100"))
	require.Equal(t, short, giveBack("1@900"))
	require.Equal(t, short, giveBack("1@never"))
	require.Equal(t, short, giveBack("10@100", "1@101"))
	require.Equal(t, arrived(0), giveBack("10@100"))
	require.Equal(t, short, giveBack("1@100"))
	require.Equal(t, book{100: 10}, home.book(alice, denom))

	// Returning units that are still in flight leaves a refund only the rest.
	packet := home.send(denom, 10, timeoutAfter(10))
	require.Equal(t, arrived(0), giveBack("7@100"))
	wait(10, home.chain, liar.chain)
	home.timeOut(packet)
	require.Equal(t, book{100: 10}, home.book(alice, denom))
	require.Equal(t, book{100: 50, 900: 50}, toHonest.escrow(denom))
	home.audit()
}

func TestHeldVouchersCannotBeDrawn(t *testing.T) {
	liar, far, denom, voucher := pair(t, core.Controls{})
	liar.mint(denom, 10, 700)
	liar.move(denom, 10)
	far.send(voucher, 10)
	for _, trace := range []types.Trace{{Base: denom, Path: []string{liar.id(), far.id()}}, {Base: voucher, Path: []string{liar.id()}}} {
		ack, _ := far.receive(liar.forge(encode(liar.data(trace, "10@700"))))
		require.Equal(t, refused(types.ErrInvalidTrace), string(ack))
	}
	require.Equal(t, book{700: 10}, far.escrow(voucher))
}

func TestDishonestAcknowledgements(t *testing.T) {
	liar, far, denom, voucher := pair(t, core.Controls{AllowPermanent: true})
	liar.mint(denom, 100, never)
	liar.move(denom, 100)

	for _, ack := range []string{"ok", "{}", `{"result":""}`, `{"result":"MA==","error":"no"}`,
		`{ "error":"no"}`, `{"error":"` + strings.Repeat("e", 4096) + `"}`} {
		require.ErrorContains(t, far.answer(far.send(voucher, 1), ack), "invalid acknowledgement", ack)
	}
	require.Equal(t, book{never: 6}, far.escrow(voucher), "neither refunded nor burned")

	// No count of lapsed records keeps a permanent one held.
	for _, ack := range []string{arrived(1), arrived(2), arrived(-1), `{"result":"AQ=="}`} {
		require.NoError(t, far.answer(far.send(voucher, 1), ack))
	}
	require.Equal(t, "minted 100 live 96 burned 4 expired 0 escrowed 6", far.supply(voucher))

	packet := far.send(voucher, 1)
	ack := string(channeltypes.Acknowledgement{Response: &channeltypes.Acknowledgement_Error{Error: "\x1b[2J"}}.Acknowledgement())
	require.NoError(t, liar.point.WriteAcknowledgement(rawAck(ack), packet))
	res := far.acknowledge(packet, []byte(ack))
	require.Equal(t, `"\x1b[2J"`, events(res, types.EventTypeAcknowledge)[0]["error"])
}
