package ibc_test

import (
	"context"
	"math/big"
	"strings"
	"testing"

	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/stretchr/testify/require"

	"cosmossdk.io/math"
	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	core "github.com/timebucket/ephemeral/x/ephemeral/types"
)

func refuseAll(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coin) (sdk.AccAddress, error) {
	return nil, sdkerrors.ErrNotSupported
}

// handle runs a message with nothing to roll it back, and returns its gas.
func (c *chain) handle(ctx sdk.Context, msg sdk.Msg) (uint64, error) {
	ctx = ctx.WithGasMeter(storetypes.NewInfiniteGasMeter())
	_, err := c.app.MsgServiceRouter().Handler(msg)(ctx, msg)
	return ctx.GasMeter().GasConsumed(), err
}

func TestBadSendsChangeNothing(t *testing.T) {
	home, _, denom, _ := pair(t, core.Controls{})
	home.mint(denom, 10, 700)
	for name, c := range map[string]struct {
		edit func(*types.MsgSend)
		want error
	}{
		"zero":      {func(m *types.MsgSend) { m.Amount.Amount = math.ZeroInt() }, core.ErrInvalidAmount},
		"no amount": {func(m *types.MsgSend) { m.Amount.Amount = math.Int{} }, core.ErrInvalidAmount},
		"2^128": {func(m *types.MsgSend) {
			m.Amount.Amount = math.NewIntFromBigInt(new(big.Int).Lsh(big.NewInt(1), 128))
		}, core.ErrInvalidAmount},
		"too much":         {func(m *types.MsgSend) { m.Amount.Amount = math.NewInt(11) }, sdkerrors.ErrInsufficientFunds},
		"bank denom":       {func(m *types.MsgSend) { m.Amount.Denom = "stake" }, core.ErrDenomNotFound},
		"bad sender":       {func(m *types.MsgSend) { m.Sender = "x" }, sdkerrors.ErrInvalidAddress},
		"no receiver":      {func(m *types.MsgSend) { m.Receiver = "" }, types.ErrInvalidPacket},
		"long receiver":    {func(m *types.MsgSend) { m.Receiver = strings.Repeat("a", 513) }, types.ErrInvalidPacket},
		"long memo":        {func(m *types.MsgSend) { m.Memo = strings.Repeat("a", 257) }, types.ErrInvalidPacket},
		"escape in memo":   {func(m *types.MsgSend) { m.Memo = "\x1b[2J" }, types.ErrInvalidPacket},
		"bad channel":      {func(m *types.MsgSend) { m.Channel = "channel/0" }, types.ErrInvalidChannel},
		"unknown channel":  {func(m *types.MsgSend) { m.Channel = "channel-999999" }, channeltypes.ErrChannelNotFound},
		"no timeout":       {func(m *types.MsgSend) { m.TimeoutAt = 0 }, types.ErrInvalidTimeout},
		"timeout now":      {timeoutAfter(0), types.ErrInvalidTimeout},
		"timeout in nanos": {func(m *types.MsgSend) { m.TimeoutAt *= 1e9 }, types.ErrInvalidTimeout},
		"negative minimum": {func(m *types.MsgSend) { m.MinExpiresAt = -1 }, core.ErrInvalidExpiry},
		"expires too soon": {func(m *types.MsgSend) { m.MinExpiresAt = start + 701 }, core.ErrExpiresTooSoon},
	} {
		msg := home.message(denom, 5)
		c.edit(msg)
		_, err := home.handle(home.GetContext(), msg)
		require.ErrorIs(t, err, c.want, name)
		require.Equal(t, book{700: 10}, home.book(alice, denom), name)
		require.Equal(t, "minted 10 live 10 burned 0 expired 0 escrowed 0", home.supply(denom), name)
	}
}

func TestTheIssuerDecidesWhatLeaves(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{Freezable: true, Pausable: true, Burnable: true})
	admin := home.addr(issuer)
	home.mint(denom, 100, 700)
	home.move(denom, 50)
	fails := func(c *chain, who int, msg sdk.Msg, want error) {
		t.Helper()
		_, err := c.try(who, msg)
		require.ErrorIs(t, err, want)
	}

	for _, c := range []struct {
		set  func(on bool) sdk.Msg
		want error
		back string
	}{
		{func(on bool) sdk.Msg {
			return &types.MsgSetExportable{Sender: admin, Denom: denom, Exportable: !on}
		}, types.ErrNotExportable, arrived(0)},
		{func(on bool) sdk.Msg {
			return &core.MsgSetPaused{Sender: admin, Denom: denom, Paused: on}
		}, core.ErrPaused, refused(core.ErrPaused)},
		{func(on bool) sdk.Msg {
			return &core.MsgSetFrozen{Sender: admin, Denom: denom, Holder: home.addr(alice), Frozen: on}
		}, core.ErrFrozen, refused(core.ErrFrozen)},
	} {
		home.do(issuer, c.set(true))
		fails(home.chain, alice, home.message(denom, 1), c.want)
		require.Equal(t, c.back, far.relay(far.send(voucher, 1)))
		home.do(issuer, c.set(false))
	}
	require.Equal(t, book{700: 49}, far.book(alice, voucher), "only the first came home")
	fails(home.chain, alice, &types.MsgSetExportable{Sender: home.addr(alice), Denom: denom}, sdkerrors.ErrUnauthorized)

	// An escrow is no account, so a burner finds nothing at the channel's address.
	fails(home.chain, issuer, &core.MsgBurnFrom{Sender: admin, Denom: denom,
		Rows: []core.BurnRow{{Holder: ibc.ChannelAddress(home.id()).String(), Amount: "1"}}}, sdkerrors.ErrInsufficientFunds)
	// Nobody governs a voucher.
	other := far.addr(issuer)
	fails(far.chain, issuer, &core.MsgMint{Sender: other, Recipient: other, Amount: sdk.NewInt64Coin(voucher, 1)},
		sdkerrors.ErrUnauthorized)
	fails(far.chain, issuer, &core.MsgSetSchedule{Sender: other, Denom: voucher, TtlSeconds: 5}, sdkerrors.ErrUnauthorized)
	fails(far.chain, issuer, &types.MsgSetExportable{Sender: other, Denom: voucher}, sdkerrors.ErrUnauthorized)

	for subdenom, want := range map[string]error{"new": types.ErrNotExportable, "bound": core.ErrNonTransferable} {
		name := core.FullDenom(admin, subdenom)
		home.do(issuer, &core.MsgCreateDenom{
			Sender: admin, Subdenom: subdenom, TtlSeconds: 1000, Controls: core.Controls{NonTransferable: subdenom == "bound"},
		})
		home.mint(name, 1, 700)
		fails(home.chain, alice, home.message(name, 1), want)
	}
	fails(home.chain, issuer, &types.MsgSetExportable{
		Sender: admin, Denom: core.FullDenom(admin, "bound"), Exportable: true,
	}, core.ErrNonTransferable)
}

func TestSendRestrictionsAndBlockedAddresses(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	home.mint(denom, 10, 700)
	collector := authtypes.NewModuleAddress(authtypes.FeeCollectorName).String()
	require.Equal(t, refused(sdkerrors.ErrUnauthorized), home.relay(home.send(denom, 1, func(m *types.MsgSend) { m.Receiver = collector })))

	var seen [2]sdk.AccAddress
	toBob := func(c *chain) core.SendRestrictionFn {
		return func(_ context.Context, from, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
			seen = [2]sdk.AccAddress{from, to}
			return sdk.MustAccAddressFromBech32(c.addr(bob)), nil
		}
	}
	far.app.EphemeralKeeper.AppendSendRestriction(toBob(far.chain))
	home.move(denom, 2)
	require.Equal(t, book{700: 2}, far.book(bob, voucher))
	require.Equal(t, ibc.ChannelAddress(far.id()), seen[0])
	far.app.EphemeralKeeper.AppendSendRestriction(refuseAll)
	require.Equal(t, refused(sdkerrors.ErrNotSupported), home.relay(home.send(denom, 1)))

	home.app.EphemeralKeeper.AppendSendRestriction(toBob(home.chain))
	_, err := home.try(alice, home.message(denom, 1))
	require.ErrorIs(t, err, sdkerrors.ErrUnauthorized)
	require.Equal(t, ibc.ChannelAddress(home.id()), seen[1])
	require.Equal(t, book{700: 8}, home.book(alice, denom))
}

func TestAFirstReceiptOpensAnAccountAndPaysGasForTheVoucher(t *testing.T) {
	home, far, denom, _ := pair(t, core.Controls{})
	far.setParams(func(p *core.Params) {
		p.CreationClosed, p.CreationFee = true, sdk.NewCoins(sdk.NewInt64Coin("stake", 1000))
	})
	home.mint(denom, 10, 700)
	var gas [2]int64
	for i := range gas {
		receiver := sdk.AccAddress(strings.Repeat(string(rune('a'+i)), 20))
		_, res := far.receive(home.send(denom, 1, func(m *types.MsgSend) { m.Receiver = receiver.String() }))
		require.True(t, far.app.AccountKeeper.HasAccount(far.GetContext(), receiver))
		gas[i] = res.GasUsed
	}
	require.Greater(t, gas[0], gas[1]+100_000)
}

func TestSimulatedGasCoversAnyLaterSend(t *testing.T) {
	home, _, denom, _ := pair(t, core.Controls{})
	home.mint(denom, 1_000_000, 100)
	home.move(denom, 1)
	for after := int64(200); after <= 1000; after += 100 {
		home.mint(denom, 1<<40, after)
	}
	home.mint(denom, 1<<43, 100)
	msg := home.message(denom, 1<<42)
	branch, _ := home.GetContext().CacheContext()
	simulated, err := home.handle(branch.WithExecMode(sdk.ExecModeSimulate), msg)
	require.NoError(t, err)
	for range 7 {
		branch, _ = home.GetContext().CacheContext()
		real, err := home.handle(branch, msg)
		require.NoError(t, err)
		require.LessOrEqual(t, real, simulated)
		wait(100, home.chain)
	}
}

func TestASendPaysForItsResultAndEvents(t *testing.T) {
	const gasPerByte = 10
	home, _, denom, _ := pair(t, core.Controls{})
	home.do(issuer, &core.MsgSetSchedule{Sender: home.addr(issuer), Denom: denom, TtlSeconds: 2500, Buckets: 250})
	large, grants := math.NewIntWithDecimal(1, 35), &core.MsgMintBatch{Sender: home.addr(issuer), Denom: denom}
	for i := range int64(250) {
		grants.Rows = append(grants.Rows, core.MintRow{Recipient: home.addr(alice), Amount: large.String(), TtlSeconds: 10 + 10*i})
	}
	home.do(issuer, grants)
	for _, records := range []int64{1, 30, 250} {
		msg := home.message(denom, 1)
		msg.Amount.Amount, msg.Receiver, msg.Memo = large.MulRaw(records), strings.Repeat("r", 512), strings.Repeat("m", 256)
		branch, _ := home.GetContext().WithGasMeter(storetypes.NewInfiniteGasMeter()).CacheContext()
		res, err := home.app.MsgServiceRouter().Handler(msg)(branch, msg)
		require.NoError(t, err)
		events := sdk.Result{Events: res.Events}
		require.LessOrEqual(t, uint64(gasPerByte*max(events.Size(), len(res.Data))), branch.GasMeter().GasConsumed(), "%d records", records)
	}
}

func TestHandshake(t *testing.T) {
	a, b := newChain(t, "a"), newChain(t, "b")
	path := newPath(a, b)
	open := func(port, version string, order channeltypes.Order, otherPort string) error {
		_, err := a.try(issuer, channeltypes.NewMsgChannelOpenInit(port, version, order,
			[]string{path.EndpointA.ConnectionID}, otherPort, a.addr(issuer)))
		return err
	}
	require.NoError(t, open("ephemeral", "", channeltypes.UNORDERED, "ephemeral"))
	require.ErrorIs(t, open("ephemeral", "ics20-1", channeltypes.UNORDERED, "ephemeral"), types.ErrInvalidChannel)
	require.ErrorIs(t, open("ephemeral", "ephemeral-1", channeltypes.ORDERED, "ephemeral"), types.ErrInvalidChannel)
	require.ErrorIs(t, open("ephemeral", "ephemeral-1", channeltypes.UNORDERED, "transfer"), types.ErrInvalidChannel)
	require.ErrorIs(t, open("ephemeral2", "ephemeral-1", channeltypes.UNORDERED, "ephemeral"), types.ErrInvalidChannel)

	route, _ := a.app.IBCKeeper.PortKeeper.Route(types.PortID)
	_, err := route.OnChanOpenTry(a.GetContext(), channeltypes.UNORDERED, nil, "ephemeral", "channel-0",
		channeltypes.NewCounterparty("ephemeral", "channel-0"), "ephemeral-2")
	require.ErrorIs(t, err, types.ErrInvalidChannel)
	require.ErrorIs(t, route.OnChanOpenAck(a.GetContext(), "ephemeral", "channel-0", "channel-0", "ephemeral-2"), types.ErrInvalidChannel)

	path.CreateChannels()
	_, err = a.try(issuer, channeltypes.NewMsgChannelCloseInit(types.PortID, path.EndpointA.ChannelID, a.addr(issuer)))
	require.ErrorIs(t, err, types.ErrInvalidChannel)
}
