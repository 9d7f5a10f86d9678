package ibc_test

import (
	"fmt"
	"testing"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/stretchr/testify/require"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	core "github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestRoundTrip(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{AllowPermanent: true})
	home.mint(denom, 10, 300)
	home.mint(denom, 20, 700)
	home.mint(denom, 30, never)

	home.move(denom, 35)
	sent := book{300: 10, 700: 20, never: 5}
	require.Equal(t, sent, far.book(alice, voucher))
	require.Equal(t, sent, home.escrow(denom))
	require.Equal(t, book{never: 25}, home.book(alice, denom))
	require.Equal(t, "minted 60 live 60 burned 0 expired 0 escrowed 35", home.supply(denom))
	require.Equal(t, "minted 35 live 35 burned 0 expired 0 escrowed 0", far.supply(voucher))

	// Vouchers are spent oldest first, like any other units.
	far.do(alice, &core.MsgBurn{Sender: far.addr(alice), Amount: sdk.NewInt64Coin(voucher, 4)},
		&core.MsgTransfer{Sender: far.addr(alice), Recipient: far.addr(bob), Amount: sdk.NewInt64Coin(voucher, 2)})
	require.Equal(t, book{300: 2}, far.book(bob, voucher))

	back := far.send(voucher, 26)
	require.Equal(t, book{300: 4, 700: 20, never: 2}, far.escrow(voucher), "held until acknowledged")
	require.Equal(t, "minted 35 live 31 burned 4 expired 0 escrowed 26", far.supply(voucher))
	require.Equal(t, arrived(0), far.relay(back))
	require.Equal(t, book{300: 4, 700: 20, never: 27}, home.book(alice, denom))
	require.Equal(t, book{300: 6, never: 3}, home.escrow(denom))
	require.Equal(t, "minted 35 live 5 burned 30 expired 0 escrowed 0", far.supply(voucher))
	require.Equal(t, "minted 60 live 60 burned 0 expired 0 escrowed 9", home.supply(denom))
}

func TestARoundTripSwapsNoOldUnitsForFreshOnes(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.mint(denom, 10, 900)
	home.relay(home.send(denom, 10, func(m *types.MsgSend) { m.Receiver = far.addr(bob) }))
	home.mint(denom, 10, 100)
	home.move(denom, 10)

	far.move(voucher, 10)
	require.Equal(t, book{100: 10}, home.book(alice, denom))
	require.Equal(t, book{900: 10}, home.escrow(denom))
}

func TestThreeChains(t *testing.T) {
	a, b, c := newChain(t, "a"), newChain(t, "b"), newChain(t, "c")
	ab, ba := connect(a, b)
	bc, cb := connect(b, c)
	ca, ac := connect(c, a)
	denom := a.create(core.Controls{})
	a.mint(denom, 10, 300)
	a.mint(denom, 20, 700)
	onB, onC := ba.voucher(denom), types.Trace{Base: denom, Path: []string{cb.id(), ba.id()}}.Denom()

	ab.move(denom, 30)
	bc.move(onB, 25)
	require.Equal(t, book{300: 10, 700: 15}, c.book(alice, onC))
	require.Equal(t, book{300: 10, 700: 15}, bc.escrow(onB))

	// The short way back is a new voucher: that channel never took these units out.
	ca.move(onC, 4)
	onA := types.Trace{Base: denom, Path: []string{ac.id(), cb.id(), ba.id()}}.Denom()
	require.Equal(t, book{300: 4}, a.book(alice, onA))
	require.Empty(t, a.book(alice, denom))

	ac.move(onA, 4)
	cb.move(onC, 25)
	ba.move(onB, 30)
	require.Equal(t, book{300: 10, 700: 20}, a.book(alice, denom))
	require.Equal(t, "minted 30 live 30 burned 0 expired 0 escrowed 0", a.supply(denom))
	require.Equal(t, "minted 30 live 0 burned 30 expired 0 escrowed 0", b.supply(onB))
	require.Equal(t, "minted 25 live 0 burned 25 expired 0 escrowed 0", c.supply(onC))
}

func timeoutAfter(seconds int64) func(*types.MsgSend) {
	return func(m *types.MsgSend) { m.TimeoutAt = start + seconds }
}

func TestTimeoutRefundsWhatIsStillLive(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.mint(denom, 10, 100)
	home.mint(denom, 20, 700)
	packet := home.send(denom, 25, timeoutAfter(50))
	wait(100, home.chain, far.chain)
	res := home.timeOut(packet)
	require.Equal(t, book{700: 20}, home.book(alice, denom))
	require.Equal(t, "minted 30 live 20 burned 0 expired 10 escrowed 0", home.supply(denom))
	require.Equal(t, "15@1578000700", events(res, core.EventTypeRelease)[0]["records"])
	require.Equal(t, "25", events(res, types.EventTypeTimeout)[0]["amount"])

	home.move(denom, 20)
	packet = far.send(voucher, 8, timeoutAfter(150))
	wait(50, home.chain, far.chain)
	far.timeOut(packet)
	require.Equal(t, book{700: 20}, far.book(alice, voucher))
	require.Equal(t, "minted 20 live 20 burned 0 expired 0 escrowed 0", far.supply(voucher))
}

func TestRefundIgnoresFreezesPausesAndRestrictions(t *testing.T) {
	home, _, denom, _ := pair(t, core.Controls{Freezable: true, Pausable: true})
	home.mint(denom, 10, 700)
	packet := home.send(denom, 10, func(m *types.MsgSend) { m.Receiver = "not an address" })
	home.do(issuer, &core.MsgSetFrozen{Sender: home.addr(issuer), Denom: denom, Holder: home.addr(alice), Frozen: true},
		&core.MsgSetPaused{Sender: home.addr(issuer), Denom: denom, Paused: true},
		&types.MsgSetExportable{Sender: home.addr(issuer), Denom: denom})
	home.app.EphemeralKeeper.AppendSendRestriction(refuseAll)

	require.Contains(t, home.relay(packet), "sdk/7")
	require.Equal(t, book{700: 10}, home.book(alice, denom))
}

func TestExpiryInFlight(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.mint(denom, 10, 100)
	home.mint(denom, 20, 200)
	home.mint(denom, 30, 700)
	packet := home.send(denom, 60)
	wait(100, home.chain, far.chain)

	ack, res := far.receive(packet)
	require.Equal(t, arrived(1), string(ack))
	require.Equal(t, []map[string]string{{"denom": voucher, "amount": "10", "records": "10@1578000100"}}, events(res, core.EventTypeExpire))
	home.acknowledge(packet, ack)
	require.Equal(t, book{200: 20, 700: 30}, far.book(alice, voucher))
	require.Equal(t, "minted 60 live 50 burned 0 expired 10 escrowed 50", home.supply(denom))
	require.Equal(t, "minted 60 live 50 burned 0 expired 10 escrowed 0", far.supply(voucher))

	packet = far.send(voucher, 25)
	wait(100, home.chain, far.chain)
	require.Equal(t, arrived(1), far.relay(packet))
	require.Equal(t, book{700: 5}, home.book(alice, denom))
	require.Equal(t, "minted 60 live 30 burned 0 expired 30 escrowed 25", home.supply(denom))
	require.Equal(t, "minted 60 live 25 burned 5 expired 30 escrowed 0", far.supply(voucher))
}

func TestAPacketThatLapsesWhole(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.mint(denom, 10, 100)
	packet := home.send(denom, 10)
	wait(100, home.chain, far.chain)
	require.Equal(t, arrived(1), home.relay(packet))
	require.Equal(t, "minted 10 live 0 burned 0 expired 10 escrowed 0", home.supply(denom))
	require.Equal(t, "minted 10 live 0 burned 0 expired 10 escrowed 0", far.supply(voucher))
}

func TestClockSkew(t *testing.T) {
	t.Run("far ahead", func(t *testing.T) {
		home, far, denom, voucher := pair(t, core.Controls{})
		home.mint(denom, 10, 100)
		home.mint(denom, 20, 700)
		wait(150, far.chain)
		require.Equal(t, arrived(1), home.relay(home.send(denom, 30)))
		require.Equal(t, book{700: 20}, far.book(alice, voucher))
		require.Equal(t, book{100: 10, 700: 20}, home.escrow(denom), "nobody can draw the first, and it lapses there")
		wait(150, home.chain)
		require.Equal(t, "minted 30 live 20 burned 0 expired 10 escrowed 20", home.supply(denom))
		require.Equal(t, "minted 30 live 20 burned 0 expired 10 escrowed 0", far.supply(voucher))
	})
	t.Run("home ahead", func(t *testing.T) {
		home, far, denom, voucher := pair(t, core.Controls{})
		home.mint(denom, 10, 100)
		home.mint(denom, 20, 700)
		home.move(denom, 30)
		wait(150, home.chain)
		require.Equal(t, arrived(1), far.relay(far.send(voucher, 30)))
		require.Equal(t, book{700: 20}, home.book(alice, denom))
		require.Equal(t, book{100: 10}, far.escrow(voucher), "what arrived lapsed stays held, to expire and not be burned")
		wait(150, far.chain)
		require.Equal(t, "minted 30 live 20 burned 0 expired 10 escrowed 0", home.supply(denom))
		require.Equal(t, "minted 30 live 0 burned 20 expired 10 escrowed 0", far.supply(voucher))
	})
}

func TestReplay(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.mint(denom, 30, 700)
	packet := home.send(denom, 10)
	home.send(denom, 10)
	far.receive(packet)
	far.update()
	res, err := far.point.RecvPacketWithResult(packet)
	require.NoError(t, err, "ibc-go makes a second delivery a no-op")
	require.Empty(t, events(res, core.EventTypeMint))
	require.Equal(t, book{700: 10}, far.book(alice, voucher))

	// The escrow could pay these again, out of the other packets' units.
	failed := home.send(denom, 4, func(m *types.MsgSend) { m.Receiver = "nobody" })
	ack, _ := far.receive(failed)
	late := home.send(denom, 5, timeoutAfter(10))
	wait(10, home.chain, far.chain)
	for range 2 {
		home.acknowledge(failed, ack)
		home.timeOut(late)
		require.Equal(t, book{700: 10}, home.book(alice, denom))
	}
}

func TestHonestPacketsPassAfterScheduleChanges(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	for i, schedule := range []core.MsgSetSchedule{{TtlSeconds: 1000, Buckets: 10}, {TtlSeconds: 77, Buckets: 11},
		{TtlSeconds: core.MaxTTLSeconds, Buckets: 1}} {
		schedule.Sender, schedule.Denom = home.addr(issuer), denom
		home.do(issuer, &schedule, &core.MsgMint{
			Sender: home.addr(issuer), Recipient: home.addr(alice), Amount: sdk.NewInt64Coin(denom, 2),
		})
		home.move(denom, 2)
		require.Len(t, far.book(alice, voucher), i+1)
		res, err := far.ibc().Voucher(t.Context(), &types.QueryVoucherRequest{Denom: voucher})
		require.NoError(t, err)
		require.Equal(t, schedule.TtlSeconds, res.Voucher.TtlSeconds)
	}
	held := far.book(alice, voucher)
	far.move(voucher, 6)
	require.Equal(t, held, home.book(alice, denom))
}

func TestHeldVouchersKeepTheirSlots(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	far.setParams(func(p *core.Params) { p.MaxRecords = 2 })
	home.mint(denom, 1, 100)
	home.mint(denom, 1, 200)
	home.move(denom, 2)
	back := far.send(voucher, 2, timeoutAfter(10))

	home.mint(denom, 1, 300)
	require.Equal(t, refused(core.ErrRecordLimit), home.relay(home.send(denom, 1)))
	require.Equal(t, book{300: 1}, home.book(alice, denom))
	wait(10, home.chain, far.chain)
	far.timeOut(back)
	require.Equal(t, book{100: 1, 200: 1}, far.book(alice, voucher))

	// A higher limit reaches a voucher with its next packet, and a lower one never.
	far.setParams(func(p *core.Params) { p.MaxRecords = 3 })
	home.move(denom, 1)
	far.setParams(func(p *core.Params) { p.MaxRecords = 2 })
	home.mint(denom, 1, 300)
	home.move(denom, 1)
	require.Equal(t, book{100: 1, 200: 1, 300: 2}, far.book(alice, voucher))
	far.audit()
}

func TestNothingIsLeftOnceAllHasLapsed(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	var inFlight []channeltypes.Packet
	for after := int64(100); after <= 300; after += 100 {
		home.mint(denom, 10, after)
		home.move(denom, 9)
		inFlight = append(inFlight, far.send(voucher, 5))
	}
	for range 3 {
		wait(100, home.chain, far.chain)
	}
	for _, c := range []*chain{home.chain, far.chain} {
		store := c.GetContext().KVStore(c.app.UnsafeFindStoreKey(core.StoreKey))
		// Books, holders, pages, both queues, escrows and their totals.
		for _, prefix := range []byte{5, 6, 8, 9, 10, 11, 12} {
			entries := storetypes.KVStorePrefixIterator(store, []byte{prefix})
			require.False(t, entries.Valid(), fmt.Sprint(c.ChainID, " prefix ", prefix))
			require.NoError(t, entries.Close())
		}
	}
	for _, packet := range inFlight {
		require.NotContains(t, far.relay(packet), "error")
	}
	require.Equal(t, "minted 30 live 0 burned 0 expired 30 escrowed 0", home.supply(denom))
	require.Equal(t, "minted 27 live 0 burned 0 expired 27 escrowed 0", far.supply(voucher))
}

func TestExactExpiriesTravelUnlessTheFarChainHasNoRoom(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.do(issuer, &core.MsgSetSchedule{Sender: home.addr(issuer), Denom: denom, Adaptive: core.AdaptiveOn})
	first := home.now() - start + 401
	for after := first; after < first+4; after++ {
		home.mint(denom, 10, after)
	}
	far.setParams(func(p *core.Params) { p.MaxRecords = 2 })
	require.Equal(t, refused(core.ErrRecordLimit), home.relay(home.send(denom, 25)))
	require.Len(t, home.book(alice, denom), 4)

	home.relay(home.send(denom, 15, func(m *types.MsgSend) { m.MinExpiresAt, m.SkipExpiring = start+first+2, true }))
	require.Equal(t, book{first + 2: 10, first + 3: 5}, far.book(alice, voucher))
	far.move(voucher, 15)
	require.Equal(t, book{first: 10, first + 1: 10, first + 2: 10, first + 3: 10}, home.book(alice, denom))
	home.audit()
	far.audit()
}
