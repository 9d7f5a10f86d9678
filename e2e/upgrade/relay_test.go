//go:build e2e

package e2e

import (
	"encoding/hex"
	"sync"
	"time"

	"cosmossdk.io/log"
	abci "github.com/cometbft/cometbft/abci/types"
	cmttypes "github.com/cometbft/cometbft/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/cosmos-sdk/client"
	"github.com/cosmos/cosmos-sdk/client/tx"
	"github.com/cosmos/cosmos-sdk/crypto/keyring"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	connectiontypes "github.com/cosmos/ibc-go/v10/modules/core/03-connection/types"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	commitmenttypes "github.com/cosmos/ibc-go/v10/modules/core/23-commitment/types"
	host "github.com/cosmos/ibc-go/v10/modules/core/24-host"
	ibcclient "github.com/cosmos/ibc-go/v10/modules/core/client"
	ibctm "github.com/cosmos/ibc-go/v10/modules/light-clients/07-tendermint"
	ibctesting "github.com/cosmos/ibc-go/v10/testing"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/app"
	ibctypes "github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
)

// Each chain has one light client and one connection.
const (
	clientID     = "07-tendermint-0"
	connectionID = "connection-0"
)

// blankApp is for its codecs.
var blankApp = sync.OnceValue(func() *app.App { return app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, false, viper.New()) })

// end is one side of a connection, for which the test is the relayer.
type end struct {
	*node
	other   *end
	client  client.Context
	signer  string
	trusted clienttypes.Height // The other chain's height in this one's light client.
}

func newEnd(n *node) *end {
	cdc, signer := blankApp().AppCodec(), n.address("issuer")
	return &end{node: n, signer: signer, client: client.Context{}.
		WithCodec(cdc).WithInterfaceRegistry(cdc.InterfaceRegistry()).WithTxConfig(blankApp().TxConfig()).
		WithKeyring(must(keyring.New(sdk.KeyringServiceName(), keyring.BackendTest, n.Home, nil, cdc))).
		WithFromAddress(sdk.MustAccAddressFromBech32(signer)).WithChainID(n.chainID).
		WithClient(must(client.NewClientFromNode(n.RPC)))}
}

// submit signs as issuer, and returns the transaction's events once queries show it.
func (e *end) submit(msgs ...sdk.Msg) []abci.Event {
	e.t.Helper()
	factory := must(tx.Factory{}.WithChainID(e.chainID).WithKeybase(e.client.Keyring).WithTxConfig(e.client.TxConfig).
		WithAccountRetriever(authtypes.AccountRetriever{}).WithGas(2_000_000).Prepare(e.client))
	builder := must(factory.BuildUnsignedTx(msgs...))
	require.NoError(e.t, tx.Sign(e.t.Context(), factory, "issuer", builder, true))
	sent := must(e.client.BroadcastTxSync(must(e.client.TxConfig.TxEncoder()(builder.GetTx()))))
	require.Zero(e.t, sent.Code, sent.RawLog)
	return e.eventsOf(sent.TxHash)
}

func (e *end) eventsOf(hash string) (events []abci.Event) {
	e.t.Helper()
	require.NoError(e.t, e.Await(e.t.Context(), func() bool {
		landed, err := e.client.Client.Tx(e.t.Context(), must(hex.DecodeString(hash)), false)
		if err == nil {
			require.Zero(e.t, landed.TxResult.Code, landed.TxResult.Log)
			e.waitForHeight(landed.Height)
			events = landed.TxResult.Events
		}
		return err == nil
	}))
	return events
}

func (e *end) validators(height int64) *cmttypes.ValidatorSet {
	return cmttypes.NewValidatorSet(must(e.client.Client.Validators(e.t.Context(), &height, nil, nil)).Validators)
}

// header returns the next block's, whose app hash covers all that has landed.
func (e *end) header() *ibctm.Header {
	height := e.latest().Height + 1
	e.waitForHeight(height)
	return &ibctm.Header{
		SignedHeader: must(e.client.Client.Commit(e.t.Context(), &height)).ToProto(),
		ValidatorSet: must(e.validators(height).ToProto()),
	}
}

// prove submits a message with a proof of the other chain's key, after the
// header that the proof is checked against.
func (e *end) prove(key []byte, msg func(proof []byte, height clienttypes.Height) sdk.Msg) []abci.Event {
	e.t.Helper()
	header := e.other.header()
	header.TrustedHeight = e.trusted
	header.TrustedValidators = must(e.other.validators(int64(e.trusted.RevisionHeight) + 1).ToProto())
	_, proof, height, err := ibcclient.QueryTendermintProof(e.other.client.WithHeight(header.Header.Height), key)
	require.NoError(e.t, err)
	e.trusted = height
	return e.submit(must(clienttypes.NewMsgUpdateClient(clientID, header, e.signer)), msg(proof, height))
}

// connect gives each chain a light client of the other, and opens a connection.
func connect(first, second *node) (a, b *end) {
	a, b = newEnd(first), newEnd(second)
	a.other, b.other = b, a
	for _, e := range []*end{a, b} {
		header := e.other.header()
		e.trusted = header.GetHeight().(clienttypes.Height)
		state := ibctm.NewClientState(e.other.chainID, ibctm.DefaultTrustLevel, 14*24*time.Hour, 21*24*time.Hour, time.Hour,
			e.trusted, commitmenttypes.GetSDKSpecs(), nil)
		e.submit(must(clienttypes.NewMsgCreateClient(state, header.ConsensusState(), e.signer)))
	}
	prefix, versions := commitmenttypes.NewMerklePrefix([]byte("ibc")), connectiontypes.GetCompatibleVersions()
	key := host.ConnectionKey(connectionID)
	a.submit(connectiontypes.NewMsgConnectionOpenInit(clientID, clientID, prefix, versions[0], 0, a.signer))
	b.prove(key, func(proof []byte, height clienttypes.Height) sdk.Msg {
		return connectiontypes.NewMsgConnectionOpenTry(clientID, connectionID, clientID, prefix, versions, 0, proof, height, b.signer)
	})
	a.prove(key, func(proof []byte, height clienttypes.Height) sdk.Msg {
		return connectiontypes.NewMsgConnectionOpenAck(connectionID, connectionID, proof, height, versions[0], a.signer)
	})
	b.prove(key, func(proof []byte, height clienttypes.Height) sdk.Msg {
		return connectiontypes.NewMsgConnectionOpenConfirm(connectionID, proof, height, b.signer)
	})
	return a, b
}

// openChannel returns the new channel's name at this end.
func (e *end) openChannel() string {
	const port, version = ibctypes.PortID, ibctypes.Version
	hops := []string{connectionID}
	here := must(ibctesting.ParseChannelIDFromEvents(
		e.submit(channeltypes.NewMsgChannelOpenInit(port, version, channeltypes.UNORDERED, hops, port, e.signer))))
	there := must(ibctesting.ParseChannelIDFromEvents(
		e.other.prove(host.ChannelKey(port, here), func(proof []byte, height clienttypes.Height) sdk.Msg {
			return channeltypes.NewMsgChannelOpenTry(port, version, channeltypes.UNORDERED, hops, port, here, version,
				proof, height, e.other.signer)
		})))
	e.prove(host.ChannelKey(port, there), func(proof []byte, height clienttypes.Height) sdk.Msg {
		return channeltypes.NewMsgChannelOpenAck(port, here, there, version, proof, height, e.signer)
	})
	e.other.prove(host.ChannelKey(port, here), func(proof []byte, height clienttypes.Height) sdk.Msg {
		return channeltypes.NewMsgChannelOpenConfirm(port, there, proof, height, e.other.signer)
	})
	return here
}

// send has user1 send a coin through channel-0, and leaves the packet in flight.
func (e *end) send(receiver, coin string) channeltypes.Packet {
	e.t.Helper()
	sent := e.tx("ephemeral-ibc send channel-0 %s %s --packet-timeout 1d --gas auto --from user1", receiver, coin)
	return must(ibctesting.ParseV1PacketFromEvents(e.eventsOf(sent.Hash)))
}

// relay delivers a packet that this end sent, and brings back its acknowledgement.
func (e *end) relay(packet channeltypes.Packet) {
	e.t.Helper()
	sent := host.PacketCommitmentKey(packet.SourcePort, packet.SourceChannel, packet.Sequence)
	ack := must(ibctesting.ParseAckFromEvents(e.other.prove(sent, func(proof []byte, height clienttypes.Height) sdk.Msg {
		return channeltypes.NewMsgRecvPacket(packet, proof, height, e.other.signer)
	})))
	received := host.PacketAcknowledgementKey(packet.DestinationPort, packet.DestinationChannel, packet.Sequence)
	e.prove(received, func(proof []byte, height clienttypes.Height) sdk.Msg {
		return channeltypes.NewMsgAcknowledgement(packet, ack, proof, height, e.signer)
	})
}

// voucher returns the name of the chain's only voucher.
func (n *node) voucher() string {
	n.t.Helper()
	var listed struct{ Vouchers []struct{ Denom string } }
	n.json(&listed, "query ephemeral-ibc vouchers")
	require.Len(n.t, listed.Vouchers, 1)
	return listed.Vouchers[0].Denom
}
