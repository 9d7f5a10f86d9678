package ibc_test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	abci "github.com/cometbft/cometbft/abci/types"
	dbm "github.com/cosmos/cosmos-db"
	"github.com/cosmos/gogoproto/proto"
	clienttypes "github.com/cosmos/ibc-go/v10/modules/core/02-client/types"
	channeltypes "github.com/cosmos/ibc-go/v10/modules/core/04-channel/types"
	ibckeeper "github.com/cosmos/ibc-go/v10/modules/core/keeper"
	ibctesting "github.com/cosmos/ibc-go/v10/testing"
	"github.com/spf13/viper"
	"github.com/stretchr/testify/require"

	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/log"

	"github.com/cosmos/cosmos-sdk/baseapp"
	"github.com/cosmos/cosmos-sdk/client"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/app"
	"github.com/timebucket/ephemeral/x/ephemeral/ibc/types"
	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	core "github.com/timebucket/ephemeral/x/ephemeral/types"
)

// start is when each test's own steps begin. It is a multiple of every width here.
const start int64 = 1_578_000_000

// The accounts of every chain. The first also relays.
const (
	issuer = iota
	alice
	bob
)

func TestMain(m *testing.M) {
	// Blocks take a microsecond, so the second changes only when a test waits.
	ibctesting.TimeIncrement, ibctesting.MaxAccounts = time.Microsecond, 3
	os.Exit(m.Run())
}

type testingApp struct {
	*app.App
	clock *ibctesting.Coordinator
}

// Commit ticks the chain's own clock, as a light client needs rising times.
func (a testingApp) Commit() (*abci.ResponseCommit, error) {
	a.clock.IncrementTime()
	return a.App.Commit()
}

func (a testingApp) GetBaseApp() *baseapp.BaseApp    { return a.BaseApp }
func (a testingApp) GetIBCKeeper() *ibckeeper.Keeper { return a.IBCKeeper }
func (a testingApp) GetTxConfig() client.TxConfig    { return a.TxConfig() }

func newApp() *app.App {
	return app.New(log.NewNopLogger(), dbm.NewMemDB(), nil, true, viper.New(), baseapp.SetIAVLSyncPruning(true))
}

// chain is this project's app under ibc-go's harness, with a clock of its own.
type chain struct {
	*ibctesting.TestChain
	t   require.TestingT
	app *app.App
}

// newChain has a coordinator to itself, since those that share one share a clock.
func newChain(t *testing.T, name string) *chain {
	clock := &ibctesting.Coordinator{T: t, CurrentTime: time.Unix(start, 1).UTC()}
	a := newApp()
	c := ibctesting.NewCustomAppTestChain(t, clock, name+"-1", func() (ibctesting.TestingApp, map[string]json.RawMessage) {
		return testingApp{a, clock}, a.DefaultGenesis()
	})
	clock.Chains = map[string]*ibctesting.TestChain{c.ChainID: c}
	clock.IncrementTime()
	return &chain{c, t, a}
}

func (c *chain) now() int64 { return c.Coordinator.CurrentTime.Unix() }

// wait moves each chain's clock on and commits a block.
func wait(seconds int64, chains ...*chain) {
	for _, c := range chains {
		c.Coordinator.IncrementTimeBy(time.Duration(seconds) * time.Second)
		c.Coordinator.CommitBlock(c.TestChain)
	}
}

func (c *chain) addr(who int) string {
	return c.SenderAccounts[who].SenderAccount.GetAddress().String()
}

// try signs and delivers a transaction, and returns its registered error.
func (c *chain) try(who int, msgs ...sdk.Msg) (*abci.ExecTxResult, error) {
	res, err := c.SendMsgsWithSender(c.SenderAccounts[who], msgs...)
	if res != nil && res.Code != 0 {
		return res, errorsmod.ABCIError(res.Codespace, res.Code, res.Log)
	}
	require.NoError(c.t, err)
	return res, nil
}

func (c *chain) do(who int, msgs ...sdk.Msg) *abci.ExecTxResult {
	res, err := c.try(who, msgs...)
	require.NoError(c.t, err)
	return res
}

// create makes an exportable denom that lives 1,000 seconds in buckets of 100.
func (c *chain) create(controls core.Controls) string {
	denom := core.FullDenom(c.addr(issuer), "credits")
	c.do(issuer, &core.MsgCreateDenom{Sender: c.addr(issuer), Subdenom: "credits", TtlSeconds: 1000, Buckets: 10, Controls: controls},
		&types.MsgSetExportable{Sender: c.addr(issuer), Denom: denom, Exportable: true})
	return denom
}

// mint gives alice units that expire this many seconds after start, or never.
func (c *chain) mint(denom string, amount, after int64) {
	msg := &core.MsgMint{
		Sender: c.addr(issuer), Recipient: c.addr(alice), Amount: sdk.NewInt64Coin(denom, amount), Permanent: after == never,
	}
	if after != never {
		msg.ExpiresAt = start + after
	}
	c.do(issuer, msg)
}

func (c *chain) setParams(edit func(*core.Params)) {
	params, err := c.app.EphemeralKeeper.Params(c.GetContext())
	require.NoError(c.t, err)
	edit(&params)
	_, err = keeper.NewMsgServer(c.app.EphemeralKeeper).UpdateParams(c.GetContext(),
		&core.MsgUpdateParams{Authority: authtypes.NewModuleAddress("gov").String(), Params: params})
	require.NoError(c.t, err)
}

func (c *chain) conn() *baseapp.QueryServiceTestHelper {
	return &baseapp.QueryServiceTestHelper{GRPCQueryRouter: c.app.GRPCQueryRouter(), Ctx: c.GetContext()}
}

func (c *chain) core() core.QueryClient { return core.NewQueryClient(c.conn()) }
func (c *chain) ibc() types.QueryClient { return types.NewQueryClient(c.conn()) }

// never stands for a permanent record's expiry.
const never = math.MaxInt64

// book maps seconds after start to amounts.
type book map[int64]int64

func toBook(records []core.Record) book {
	b := book{}
	for _, r := range records {
		after := int64(never)
		if !r.Permanent {
			after = r.ExpiresAt.Unix() - start
		}
		b[after] = r.Amount.Int64()
	}
	return b
}

// book is empty for a denom that the chain has never seen.
func (c *chain) book(who int, denom string) book {
	res, err := c.core().Records(c.GetContext(), &core.QueryRecordsRequest{Address: c.addr(who), Denom: denom})
	if core.ErrDenomNotFound.Is(err) {
		return book{}
	}
	require.NoError(c.t, err)
	return toBook(res.Records)
}

// supply reads "minted live burned expired escrowed", once the audit has passed.
func (c *chain) supply(denom string) string {
	c.audit()
	res, err := c.core().Supply(c.GetContext(), &core.QuerySupplyRequest{Denom: denom})
	require.NoError(c.t, err)
	s := res.Supply
	return fmt.Sprintf("minted %s live %s burned %s expired %s escrowed %s", s.Minted, s.Live, s.Burned, s.Expired, s.Escrowed)
}

func (c *chain) audit() {
	findings, err := c.app.EphemeralKeeper.Audit(c.GetContext())
	require.NoError(c.t, err)
	require.Empty(c.t, findings)
}

// end is one end of an open channel.
type end struct {
	*chain
	point *ibctesting.Endpoint
	far   *end
}

func newPath(a, b *chain) *ibctesting.Path {
	path := ibctesting.NewPath(a.TestChain, b.TestChain)
	for _, point := range []*ibctesting.Endpoint{path.EndpointA, path.EndpointB} {
		point.ChannelConfig.PortID, point.ChannelConfig.Version = types.PortID, types.Version
		point.ClientConfig.(*ibctesting.TendermintConfig).MaxClockDrift = 24 * time.Hour
	}
	path.SetupConnections()
	return path
}

// connect gives the two ends different identifiers, so that a mix-up shows.
func connect(a, b *chain) (*end, *end) {
	path := newPath(a, b)
	path.CreateChannels()
	near := &end{chain: a, point: path.EndpointA}
	near.far = &end{chain: b, point: path.EndpointB, far: near}
	require.NotEqual(a.t, near.id(), near.far.id())
	return near, near.far
}

func (e *end) id() string { return e.point.ChannelID }

// voucher is the name here of a denom that the far chain issued.
func (e *end) voucher(base string) string {
	return types.Trace{Base: base, Path: []string{e.id()}}.Denom()
}

func (e *end) escrow(denom string) book {
	res, err := e.ibc().Escrow(e.GetContext(), &types.QueryEscrowRequest{Denom: denom, Channel: e.id()})
	if core.ErrDenomNotFound.Is(err) {
		return book{}
	}
	require.NoError(e.t, err)
	return toBook(res.Records)
}

// message is from alice to the far chain's alice, and times out in an hour.
func (e *end) message(denom string, amount int64) *types.MsgSend {
	return &types.MsgSend{
		Sender: e.addr(alice), Receiver: e.far.addr(alice), Amount: sdk.NewInt64Coin(denom, amount),
		Channel: e.id(), TimeoutAt: max(e.now(), e.far.now()) + 3600,
	}
}

func (e *end) send(denom string, amount int64, edits ...func(*types.MsgSend)) channeltypes.Packet {
	msg := e.message(denom, amount)
	for _, edit := range edits {
		edit(msg)
	}
	return e.sent(e.do(alice, msg))
}

func (e *end) sent(res *abci.ExecTxResult) channeltypes.Packet {
	packet, err := ibctesting.ParseV1PacketFromEvents(res.Events)
	require.NoError(e.t, err)
	return packet
}

// forge commits a packet that the application never made, as a dishonest chain can.
func (e *end) forge(data []byte) channeltypes.Packet {
	timeout := uint64(max(e.now(), e.far.now())+3600) * uint64(time.Second)
	sequence, err := e.point.SendPacket(clienttypes.ZeroHeight(), timeout, data)
	require.NoError(e.t, err)
	return channeltypes.NewPacket(data, sequence, types.PortID, e.id(), types.PortID, e.far.id(), clienttypes.ZeroHeight(), timeout)
}

// data is a packet for the far chain's alice. Records read "amount@seconds after start".
func (e *end) data(trace types.Trace, records ...string) *types.PacketData {
	data := &types.PacketData{Trace: trace, Sender: "anyone", Receiver: e.far.addr(alice)}
	for _, text := range records {
		amount, when, _ := strings.Cut(text, "@")
		record := core.UnixRecord{Amount: amount, Permanent: when == "never"}
		if !record.Permanent {
			_, err := fmt.Sscan(when, &record.ExpiresAt)
			require.NoError(e.t, err)
			record.ExpiresAt += start
		}
		data.Records = append(data.Records, record)
	}
	return data
}

func encode(data *types.PacketData) []byte {
	raw, err := proto.Marshal(data)
	if err != nil {
		panic(err)
	}
	return raw
}

// update proves the far chain's latest state to this one.
func (e *end) update() {
	require.NoError(e.t, e.point.UpdateClient())
}

// receive delivers a packet with its proof, and returns the acknowledgement.
func (e *end) receive(packet channeltypes.Packet) ([]byte, *abci.ExecTxResult) {
	e.update()
	res, err := e.point.RecvPacketWithResult(packet)
	require.NoError(e.t, err)
	ack, err := ibctesting.ParseAckFromEvents(res.Events)
	require.NoError(e.t, err)
	return ack, res
}

func (e *end) acknowledge(packet channeltypes.Packet, ack []byte) *abci.ExecTxResult {
	e.update()
	res, err := e.point.AcknowledgePacketWithResult(packet, ack)
	require.NoError(e.t, err)
	return res
}

func (e *end) timeOut(packet channeltypes.Packet) *abci.ExecTxResult {
	e.update()
	res, err := e.point.TimeoutPacketWithResult(packet)
	require.NoError(e.t, err)
	return res
}

// relay takes a packet from this end there and back, and returns the acknowledgement.
func (e *end) relay(packet channeltypes.Packet) string {
	ack, _ := e.far.receive(packet)
	e.acknowledge(packet, ack)
	return string(ack)
}

// move sends and relays units that must all arrive live.
func (e *end) move(denom string, amount int64) {
	require.Equal(e.t, arrived(0), e.relay(e.send(denom, amount)))
}

func arrived(lapsed int) string {
	return string(channeltypes.NewResultAcknowledgement(fmt.Append(nil, lapsed)).Acknowledgement())
}

func refused(err error) string {
	return string(channeltypes.NewErrorAcknowledgementWithCodespace(err).Acknowledgement())
}

// events gives the attributes of each event of a type.
func events(res *abci.ExecTxResult, eventType string) (found []map[string]string) {
	for _, event := range res.Events {
		if event.Type != eventType {
			continue
		}
		attributes := map[string]string{}
		for _, a := range event.Attributes {
			attributes[a.Key] = a.Value
		}
		delete(attributes, "msg_index")
		found = append(found, attributes)
	}
	return found
}

// pair is a home chain with an exportable denom, and a far one.
func pair(t *testing.T, controls core.Controls) (home, far *end, denom, voucher string) {
	home, far = connect(newChain(t, "home"), newChain(t, "far"))
	denom = home.create(controls)
	return home, far, denom, far.voucher(denom)
}
