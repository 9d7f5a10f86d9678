//go:build sims

package app_test

import (
	"math/rand"

	"github.com/cosmos/cosmos-sdk/baseapp"
	sdk "github.com/cosmos/cosmos-sdk/types"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"
	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/cosmos/ibc-go/v10/modules/core/exported"
	localhost "github.com/cosmos/ibc-go/v10/modules/light-clients/09-localhost"
	ibctesting "github.com/cosmos/ibc-go/v10/testing"
	"github.com/stretchr/testify/require"

	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// loop is a channel from the chain to itself, through ibc-go's localhost client.
// Its packets stay in flight over blocks, so units lapse in escrow and packets
// time out, while the watcher checks the supply and runs the audit.
type loop struct {
	*sim
	flights []loopFlight
}

type loopFlight struct {
	packet channeltypes.Packet
	ack    []byte
}

var loopEnds = []string{"channel-0", "channel-1"}

// handle runs an unsigned message, and keeps its writes if it succeeds.
func (l *loop) handle(ctx sdk.Context, msg sdk.Msg) (*sdk.Result, error) {
	branch, write := ctx.CacheContext()
	res, err := l.app.MsgServiceRouter().Handler(msg)(branch, msg)
	if err == nil {
		write()
	}
	return res, err
}

func (l *loop) must(ctx sdk.Context, msg sdk.Msg) *sdk.Result {
	res, err := l.handle(ctx, msg)
	require.NoError(l.t, err, "%T", msg)
	return res
}

func (l *loop) step(
	r *rand.Rand, _ *baseapp.BaseApp, ctx sdk.Context, accounts []simtypes.Account, _ string,
) (simtypes.OperationMsg, []simtypes.FutureOperation, error) {
	const port, version = ibctypes.PortID, ibctypes.Version
	proof, at, relayer := localhost.SentinelProof, clienttypes.GetSelfHeight(ctx), accounts[0].Address.String()
	if _, open := l.app.IBCKeeper.ChannelKeeper.GetChannel(ctx, port, loopEnds[0]); !open {
		hops := []string{exported.LocalhostConnectionID}
		l.must(ctx, channeltypes.NewMsgChannelOpenInit(port, version, channeltypes.UNORDERED, hops, port, relayer))
		l.must(ctx, channeltypes.NewMsgChannelOpenTry(port, version, channeltypes.UNORDERED, hops,
			port, loopEnds[0], version, proof, at, relayer))
		l.must(ctx, channeltypes.NewMsgChannelOpenAck(port, loopEnds[0], loopEnds[1], version, proof, at, relayer))
		l.must(ctx, channeltypes.NewMsgChannelOpenConfirm(port, loopEnds[1], proof, at, relayer))
	}
	l.watcher.changed = true
	if len(l.flights) == 0 || r.Intn(5) < 2 {
		l.send(r, ctx, accounts)
		return simtypes.NoOpMsg(ibctypes.ModuleName, "send", ""), nil, nil
	}
	i := r.Intn(len(l.flights))
	switch f := &l.flights[i]; {
	case f.ack != nil:
		l.must(ctx, channeltypes.NewMsgAcknowledgement(f.packet, f.ack, proof, at, relayer))
		l.tally.host["acknowledged"]++
	case f.packet.TimeoutTimestamp <= uint64(ctx.BlockTime().UnixNano()):
		l.must(ctx, channeltypes.NewMsgTimeout(f.packet, 1, proof, at, relayer))
		l.tally.host["timed out"]++
	default:
		var err error
		f.ack, err = ibctesting.ParseAckFromEvents(l.must(ctx, channeltypes.NewMsgRecvPacket(f.packet, proof, at, relayer)).Events)
		return simtypes.NoOpMsg(ibctypes.ModuleName, "receive", ""), nil, err
	}
	l.flights = append(l.flights[:i], l.flights[i+1:]...)
	return simtypes.NoOpMsg(ibctypes.ModuleName, "relay", ""), nil, nil
}

// send tries some units that a holder had at the last look, vouchers included.
func (l *loop) send(r *rand.Rand, ctx sdk.Context, accounts []simtypes.Account) {
	d := l.watcher.last.Denoms[r.Intn(len(l.watcher.last.Denoms))]
	if len(d.Books) == 0 {
		return
	}
	b := d.Books[r.Intn(len(d.Books))]
	amount, err := types.ParseAmount(b.Records[r.Intn(len(b.Records))].Amount)
	require.NoError(l.t, err)
	// Either may be refused: the denom may be paused, or the units spent by now.
	_, _ = l.handle(ctx, &ibctypes.MsgSetExportable{Sender: d.Denom.Admin, Denom: d.Denom.Name, Exportable: true})
	res, err := l.handle(ctx, &ibctypes.MsgSend{
		Sender: b.Address, Receiver: accounts[r.Intn(12)].Address.String(), Amount: sdk.NewCoin(d.Denom.Name, amount),
		Channel: loopEnds[r.Intn(2)], TimeoutAt: ctx.BlockTime().Unix() + 1 + r.Int63n(30_000),
	})
	if err == nil {
		packet, err := ibctesting.ParseV1PacketFromEvents(res.Events)
		require.NoError(l.t, err)
		l.flights = append(l.flights, loopFlight{packet: packet})
	}
}
