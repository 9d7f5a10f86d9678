package ibc_test

import (
	"encoding/hex"
	"encoding/json"
	"testing"

	abci "github.com/cometbft/cometbft/abci/types"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	core "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Other chains and docs/ibc.md rely on these bytes and names.
func TestWireFormat(t *testing.T) {
	data := &types.PacketData{
		Trace:   types.Trace{Base: "credits"},
		Records: []core.UnixRecord{{Amount: "90", ExpiresAt: 1702607040}, {Amount: "7", Permanent: true}},
		Sender:  "a", Receiver: "b", TtlSeconds: 2592000, Buckets: 100,
	}
	require.Equal(t, "0a090a0763726564697473120a0a02393010c0f1eeab0612050a013718011a016122016228809a9e013064",
		hex.EncodeToString(encode(data)))
	require.Equal(t, "ephemeral/ibc/229001404DF0E56FAA2F3055601B5C937FA2109AC280EAAD815CFCF45F753CB6",
		types.Trace{Base: "credits", Path: []string{"channel-0"}}.Denom())
	require.Equal(t, `{"result":"MA=="}`, arrived(0))
	require.Equal(t, `{"error":"ABCI error: ephemeral/9: error handling packet: see events for details"}`, refused(core.ErrRecordLimit))
}

func TestEventsAndQueries(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{})
	other, _ := connect(home.chain, newChain(t, "other"))
	home.mint(denom, 10, 300)
	home.mint(denom, 20, 700)
	msg := home.message(denom, 15)
	msg.Memo = "invoice 7"
	const records = "10@1578000300,5@1578000700"
	attributes := func(denom, channel string, more ...string) []map[string]string {
		all := map[string]string{"denom": denom, "channel": channel, "amount": "15", "records": records}
		for i := 0; i < len(more); i += 2 {
			all[more[i]] = more[i+1]
		}
		return []map[string]string{all}
	}
	parties := []string{"sequence", "1", "sender", msg.Sender, "receiver", msg.Receiver, "memo", "invoice 7"}

	res := home.do(alice, msg)
	require.Equal(t, attributes(denom, home.id(), "sender", msg.Sender), events(res, "ephemeral_escrow"))
	require.Equal(t, attributes(denom, home.id(), parties...), events(res, "ephemeral_ibc_send"))
	packet := home.sent(res)
	ack, res := far.receive(packet)
	require.Equal(t, []map[string]string{{"denom": voucher, "base": denom, "path": far.id()}}, events(res, "ephemeral_ibc_voucher"))
	require.Equal(t, attributes(voucher, far.id(), "recipient", msg.Receiver), events(res, "ephemeral_mint"))
	require.Equal(t, attributes(voucher, far.id(), append(parties, "success", "true")...), events(res, "ephemeral_ibc_receive"))
	res = home.acknowledge(packet, ack)
	require.Equal(t, attributes(denom, home.id(), append(parties, "success", "true")...), events(res, "ephemeral_ibc_acknowledge"))

	other.move(denom, 1)
	page, err := home.ibc().Escrows(t.Context(), &types.QueryEscrowsRequest{Denom: denom, Pagination: &query.PageRequest{Limit: 1}})
	require.NoError(t, err)
	rest, err := home.ibc().Escrows(t.Context(), &types.QueryEscrowsRequest{
		Denom: denom, Pagination: &query.PageRequest{Key: page.Pagination.NextKey},
	})
	require.NoError(t, err)
	require.Len(t, page.Escrows, 1)
	listed := map[string]int64{}
	for _, escrow := range append(page.Escrows, rest.Escrows...) {
		listed[escrow.Channel] += escrow.Amount.Int64()
	}
	require.Equal(t, map[string]int64{home.id(): 15, other.id(): 1}, listed)

	found, err := far.ibc().Voucher(t.Context(), &types.QueryVoucherRequest{Denom: voucher})
	require.NoError(t, err)
	require.Equal(t, types.Voucher{
		Denom: voucher, Trace: types.Trace{Base: denom, Path: []string{far.id()}}, TtlSeconds: 1000, Buckets: 10,
	}, found.Voucher)
	described, err := far.core().Denom(t.Context(), &core.QueryDenomRequest{Denom: voucher})
	require.NoError(t, err)
	require.Equal(t, core.Denom{Name: voucher, MaxRecords: 256}, described.Denom)
	require.Zero(t, described.WidthSeconds)
	exportable, err := far.ibc().Exportable(t.Context(), &types.QueryExportableRequest{Denom: voucher})
	require.NoError(t, err)
	require.True(t, exportable.Exportable)
	_, err = home.ibc().Voucher(t.Context(), &types.QueryVoucherRequest{Denom: denom})
	require.Equal(t, codes.NotFound, status.Code(err))
	_, err = home.ibc().Escrow(t.Context(), &types.QueryEscrowRequest{Denom: denom, Channel: "\x00"})
	require.Equal(t, codes.InvalidArgument, status.Code(err))

	packet = far.send(voucher, 15)
	ack, res = home.receive(packet)
	require.Equal(t, attributes(denom, home.id(), "recipient", msg.Sender), events(res, "ephemeral_release"))
	require.Equal(t, attributes(voucher, far.id()), events(far.acknowledge(packet, ack), "ephemeral_burn"))

	_, res = far.receive(home.send(denom, 1, func(m *types.MsgSend) { m.Receiver = "nobody" }))
	require.Contains(t, events(res, "ibccallbackerror-ephemeral_ibc_receive")[0]["ibccallbackerror-error"], `receiver "nobody"`)
}

func TestExportAndImport(t *testing.T) {
	home, far, denom, voucher := pair(t, core.Controls{AllowPermanent: true})
	home.mint(denom, 10, 300)
	home.mint(denom, 20, never)
	home.move(denom, 25)
	far.send(voucher, 12)

	for c, want := range map[*chain][2]string{
		home.chain: {`"escrows":[{"channel":"` + home.id(), `"exportable":["` + denom},
		far.chain:  {`"escrows":[{"channel":"` + far.id(), `"vouchers":[{"denom":"` + voucher},
	} {
		exported, err := c.app.Export(false, nil)
		require.NoError(t, err)
		var first map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(exported.AppState, &first))
		require.Contains(t, string(first[core.ModuleName]), want[0])
		require.Contains(t, string(first[types.ModuleName]), want[1])
		require.NoError(t, c.app.BasicManager.ValidateGenesis(c.Codec, c.TxConfig, first))

		imported := newApp()
		_, err = imported.InitChain(&abci.RequestInitChain{
			AppStateBytes: exported.AppState, ConsensusParams: &exported.ConsensusParams, InitialHeight: exported.Height,
		})
		require.NoError(t, err)
		ctx := imported.NewContext(false)
		second, err := imported.ModuleManager.ExportGenesisForModules(ctx, c.Codec, []string{core.ModuleName, types.ModuleName})
		require.NoError(t, err)
		for name, state := range second {
			require.JSONEq(t, string(first[name]), string(state))
		}
		findings, err := imported.EphemeralKeeper.Audit(ctx)
		require.NoError(t, err)
		require.Empty(t, findings)
	}
}

func TestBadGenesis(t *testing.T) {
	trace := types.Trace{Base: "gold", Path: []string{"channel-0"}}
	good := types.Voucher{Denom: trace.Denom(), Trace: trace}
	require.NoError(t, types.GenesisState{Vouchers: []types.Voucher{good}, Exportable: []string{"credits"}}.Validate())
	for cause, gs := range map[string]types.GenesisState{
		"appears twice":       {Vouchers: []types.Voucher{good, good}},
		"has the trace of":    {Vouchers: []types.Voucher{{Denom: "gold", Trace: trace}}},
		"has no path":         {Vouchers: []types.Voucher{{Denom: "gold", Trace: types.Trace{Base: "gold"}}}},
		"channel's":           {Vouchers: []types.Voucher{{Denom: "gold", Trace: types.Trace{Base: "gold", Path: []string{"0"}}}}},
		"lists credits twice": {Exportable: []string{"credits", "credits"}},
		"lists the voucher":   {Exportable: []string{good.Denom}},
		"invalid denom":       {Exportable: []string{""}},
	} {
		err := gs.Validate()
		require.ErrorIs(t, err, core.ErrInvalidGenesis)
		require.ErrorContains(t, err, cause)
	}

	c := newChain(t, "a")
	require.PanicsWithValue(t, "x/ephemeral/ibc: exportable: credits: denom not found: invalid genesis", func() {
		_, _ = c.app.ModuleManager.InitGenesis(c.GetContext(), c.Codec, map[string]json.RawMessage{
			types.ModuleName: []byte(`{"exportable":["credits"]}`),
		})
	})
}
