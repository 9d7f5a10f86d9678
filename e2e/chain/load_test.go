//go:build e2e

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	cmttypes "github.com/cometbft/cometbft/types"
	"github.com/cosmos/cosmos-sdk/client"
	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/timebucket/ephemeral/internal/testkit/abcichain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	loadUsers        = 6
	loadStake        = 1_000_000
	loadSweepRecords = 50

	denomQuick = "quick" // lapses all the time
	denomSlow  = "slow"  // has shorter grants, permanent units and schedule changes
	denomCrowd = "crowd" // goes to hundreds of accounts at once
	denomFees  = "fees"  // pays fees, and shows each transaction for good

	crowdTTL = 8
)

// loadSchedules are each denom's TTL and buckets at genesis.
var loadSchedules = map[string][2]int64{denomQuick: {4, 4}, denomSlow: {30, 7}, denomCrowd: {crowdTTL, 8}, denomFees: {86_400, 100}}

// loadUser signs one transaction at a time.
type loadUser struct {
	signer  abcichain.Signer
	address string
}

// load is a set of users, and every transaction that they have signed.
type load struct {
	users []*loadUser
	nodes []client.Context

	mutex  sync.Mutex
	signed map[cmttypes.TxKey]bool
}

func newLoad() *load {
	l := &load{signed: map[cmttypes.TxKey]bool{}}
	for i := range loadUsers {
		signer := abcichain.NewSigner(fmt.Sprint("user", i), 0)
		l.users = append(l.users, &loadUser{signer, signer.Address})
	}
	return l
}

// addToGenesis funds the users, and lets each mint and burn every denom.
func (l *load) addToGenesis(n *node) {
	var roles []types.RoleGrant
	for _, user := range l.users {
		n.run("genesis", "add-genesis-account", user.address, fmt.Sprint(loadStake, "stake"))
		roles = append(roles,
			types.RoleGrant{Role: types.RoleMinter, Address: user.address}, types.RoleGrant{Role: types.RoleBurner, Address: user.address})
	}
	var genesis types.GenesisState
	n.editGenesis(types.ModuleName, &genesis, func() {
		genesis.Params.SweepRecords = loadSweepRecords
		genesis.Params.FeeRates = []types.FeeRate{{Amount: sdk.NewInt64Coin(denomFees, 1), Worth: sdk.NewInt64Coin("stake", 1)}}
		for name, schedule := range loadSchedules {
			genesis.Denoms = append(genesis.Denoms, types.GenesisDenom{Roles: roles, Denom: types.Denom{
				Name: name, Admin: l.users[0].address, TtlSeconds: schedule[0], Buckets: uint32(schedule[1]),
				MaxRecords: genesis.Params.MaxRecords, Controls: types.Controls{Burnable: true, AllowPermanent: name == denomSlow},
			}})
		}
	})
}

// join reads the users' accounts from a running chain, and gives each enough to
// pay its fees.
func (l *load) join(t *testing.T, c cluster) {
	for _, n := range c {
		l.nodes = append(l.nodes, n.queries())
	}
	var grants []sdk.Msg
	for _, user := range l.users {
		account, err := user.account(t.Context(), l.nodes[0])
		require.NoError(t, err)
		user.signer.Number = account.AccountNumber
		grant := sdk.NewInt64Coin(denomFees, 1e9)
		grants = append(grants, &types.MsgMint{Sender: l.users[0].address, Recipient: user.address, Amount: grant})
	}
	require.NoError(t, l.send(t.Context(), l.users[0], nil, grants...))
}

// run keeps every user sending until stop is called, which waits for the last
// transaction of each.
func (l *load) run(t *testing.T, seed uint64) (stop func()) {
	running, finish := context.WithCancel(t.Context())
	var users errgroup.Group
	for i, user := range l.users {
		random := rand.New(rand.NewPCG(seed, uint64(i)))
		users.Go(func() (err error) {
			for err == nil && running.Err() == nil {
				fee := sdk.NewCoins(sdk.NewInt64Coin(denomFees, random.Int64N(3)))
				// The second message leaves a lasting mark of each transaction that succeeds.
				next, amount := l.users[(i+1)%loadUsers], sdk.NewInt64Coin(denomFees, 1+random.Int64N(1000))
				mark := &types.MsgTransfer{Sender: user.address, Recipient: next.address, Amount: amount}
				err = l.send(t.Context(), user, fee, l.randomMsg(random, user), mark)
			}
			return err
		})
	}
	return func() {
		finish()
		require.NoError(t, users.Wait())
	}
}

func (l *load) randomMsg(random *rand.Rand, user *loadUser) sdk.Msg {
	me, other := user.address, l.users[random.IntN(loadUsers)].address
	denom := []string{denomQuick, denomSlow}[random.IntN(2)]
	coin := func(most int64) sdk.Coin { return sdk.NewInt64Coin(denom, 1+random.Int64N(most)) }
	roll := random.IntN(100)
	switch {
	case roll < 25:
		return &types.MsgMint{Sender: me, Recipient: other, Amount: coin(1000)}
	case roll < 30:
		return &types.MsgMint{Sender: me, Recipient: other, Amount: coin(1000), TtlSeconds: 1 + random.Int64N(3)}
	case roll < 33:
		return &types.MsgMint{Sender: me, Recipient: other, Amount: sdk.NewInt64Coin(denomSlow, 5), Permanent: true}
	case roll < 38:
		return &types.MsgMint{Sender: me, Recipient: other, Amount: coin(1000), Reference: fmt.Sprint("invoice-", random.IntN(10))}
	case roll < 62:
		return &types.MsgTransfer{Sender: me, Recipient: other, Amount: coin(600)}
	case roll < 76:
		return &types.MsgBurn{Sender: me, Amount: coin(400)}
	case roll < 84:
		rows := []types.BurnRow{{Holder: other, Amount: coin(400).Amount.String()}}
		return &types.MsgBurnFrom{Sender: me, Denom: denom, UpTo: true, Rows: rows}
	case roll < 88:
		return &types.MsgPrune{Sender: me, Denom: denom, Holders: []string{me}}
	case roll < 90:
		return crowdMint(me, random.Uint64N(3)) // a commit large enough to be killed in
	case roll < 94 && user == l.users[0]:
		return &types.MsgSetSchedule{Sender: me, Denom: denomSlow, TtlSeconds: 20 + random.Int64N(20), Buckets: 3 + random.Uint32N(10)}
	}
	return &banktypes.MsgSend{FromAddress: me, ToAddress: other, Amount: sdk.NewCoins(sdk.NewInt64Coin("stake", 1+random.Int64N(9)))}
}

const crowdSize = 300

// crowdMint gives a unit to each member of a numbered crowd.
func crowdMint(sender string, crowd uint64) *types.MsgMintBatch {
	msg := &types.MsgMintBatch{Sender: sender, Denom: denomCrowd}
	for i := range crowdSize {
		address := sdk.AccAddress(fmt.Appendf(nil, "crowd %6d %7d", crowd, i))
		msg.Rows = append(msg.Rows, types.MintRow{Recipient: address.String(), Amount: "1"})
	}
	return msg
}

// send does as a wallet that loses its replies: it offers the same bytes to one
// node after another until the account's sequence moves, and once more after that.
func (l *load) send(ctx context.Context, user *loadUser, fee sdk.Coins, msgs ...sdk.Msg) error {
	signed, err := user.sign(ctx, fee, msgs)
	if err != nil {
		return err
	}
	l.mutex.Lock()
	l.signed[signed.Key()] = true
	l.mutex.Unlock()

	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	var refusal string
	for ctx.Err() == nil {
		node := l.nodes[rand.IntN(len(l.nodes))]
		account, err := user.account(ctx, node)
		if reply, err := node.Client.BroadcastTxSync(ctx, signed); err == nil && reply.Code != 0 {
			refusal = reply.Log
		}
		if err == nil && account.Sequence > user.signer.Sequence {
			user.signer.Sequence++
			return nil
		}
		time.Sleep(150 * time.Millisecond)
	}
	return fmt.Errorf("transaction %X never landed (last refusal: %q): %w", signed.Hash(), refusal, ctx.Err())
}

func (u *loadUser) account(ctx context.Context, node client.Context) (*authtypes.BaseAccount, error) {
	response, err := authtypes.NewQueryClient(node).AccountInfo(ctx, &authtypes.QueryAccountInfoRequest{Address: u.address})
	return response.GetInfo(), err
}

func (u *loadUser) sign(ctx context.Context, fee sdk.Coins, msgs []sdk.Msg) (cmttypes.Tx, error) {
	return abcichain.Tx{Msgs: msgs, Fee: fee, Gas: 30_000_000, ChainID: clusterChainID}.Sign(ctx, wire.TxConfig, u.signer)
}
