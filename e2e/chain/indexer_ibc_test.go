//go:build e2e

package e2e

import (
	"encoding/hex"
	"time"

	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	"github.com/cosmos/ibc-go/v10/modules/core/exported"
	localhost "github.com/cosmos/ibc-go/v10/modules/light-clients/09-localhost"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/internal/testkit/devnode"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// sendAcrossAChannel sends credits out and some of the vouchers home, over a
// channel from the chain to itself, which needs no relayer and no real proofs.
func (c *eventChain) sendAcrossAChannel() {
	const port, version, near, far = ibctypes.PortID, ibctypes.Version, "channel-0", "channel-1"
	me, hops, proof, height := c.issuer, []string{exported.LocalhostConnectionID}, localhost.SentinelProof, clienttypes.ZeroHeight()
	timeout := time.Now().Add(time.Hour)
	send := func(channel, receiver string, amount sdk.Coin) sdk.Msg {
		return &ibctypes.MsgSend{Sender: me, Receiver: receiver, Amount: amount, Channel: channel, TimeoutAt: timeout.Unix()}
	}
	relay := func(sent devnode.TxResult, from, to string, then ...sdk.Msg) devnode.TxResult {
		data, err := hex.DecodeString(c.attribute(sent, channeltypes.EventTypeSendPacket, channeltypes.AttributeKeyDataHex))
		require.NoError(c.t, err)
		packet := channeltypes.NewPacket(data, 1, port, from, port, to, height, uint64(timeout.Truncate(time.Second).UnixNano()))
		noneLapsed := channeltypes.NewResultAcknowledgement([]byte("0")).Acknowledgement()
		return c.send(me, append([]sdk.Msg{
			// Another kind of message first keeps the mempool from trying the acknowledgement alone.
			&types.MsgPrune{Sender: me, Denom: "credits", Holders: []string{me}},
			channeltypes.NewMsgRecvPacket(packet, proof, height, me),
			channeltypes.NewMsgAcknowledgement(packet, noneLapsed, proof, height, me),
		}, then...)...)
	}

	out := c.send(me,
		channeltypes.NewMsgChannelOpenInit(port, version, channeltypes.UNORDERED, hops, port, me),
		channeltypes.NewMsgChannelOpenTry(port, version, channeltypes.UNORDERED, hops, port, near, version, proof, height, me),
		channeltypes.NewMsgChannelOpenAck(port, near, far, version, proof, height, me),
		channeltypes.NewMsgChannelOpenConfirm(port, far, proof, height, me),
		&types.MsgMint{Sender: me, Recipient: me, Amount: sdk.NewInt64Coin("credits", 30), TtlSeconds: 86_400},
		&types.MsgMint{Sender: me, Recipient: me, Amount: sdk.NewInt64Coin("credits", 70)},
		&ibctypes.MsgSetExportable{Sender: me, Denom: "credits", Exportable: true},
		send(near, me, sdk.NewInt64Coin("credits", 80)),
	)
	voucher := ibctypes.Trace{Base: "credits", Path: []string{far}}.Denom()
	home := relay(out, near, far, send(far, c.user2, sdk.NewInt64Coin(voucher, 45)))
	relay(home, far, near)
	require.Equal(c.t, "45", c.balance(c.user2, "credits"))
}
