package app_test

import (
	"fmt"
	"testing"
	"time"

	clienttx "github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/types/tx/signing"
	authtx "github.com/cosmos/cosmos-sdk/x/auth/tx"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestUnitsExpireInRealBlocks(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	issuer := c.addr("issuer")
	denom := types.FullDenom(issuer, "brief")
	coin := func(amount int64) sdk.Coin { return sdk.NewInt64Coin(denom, amount) }

	// One transaction, so that no amount of load lets the units lapse midway.
	tx := c.send("issuer",
		&types.MsgCreateDenom{Sender: issuer, Subdenom: "brief", TtlSeconds: 1, Buckets: 1},
		c.mint("issuer", coin(10)), c.transfer("issuer", "user1", coin(5)), c.burn("issuer", coin(2)),
	)
	expiry := c.mintedExpiry(tx)
	c.waitForTime(expiry)

	require.Zero(t, c.balance("user1", denom))
	_, err := c.Send("user1", c.burn("user1", coin(1)))
	require.ErrorIs(t, err, sdkerrors.ErrInsufficientFunds)
	supply, err := c.query().Supply(t.Context(), &types.QuerySupplyRequest{Denom: denom})
	require.NoError(t, err)
	s := supply.Supply
	require.Equal(t, "10 0 2 8", fmt.Sprint(s.Minted, s.Live, s.Burned, s.Expired))

	require.False(t, c.expiryBlock(denom).Before(expiry))

	found, err := authtx.QueryTxsByEvents(c.Client, 1, 10, fmt.Sprintf("ephemeral_transfer.recipient='%s'", c.addr("user1")), "")
	require.NoError(t, err)
	require.Len(t, found.Txs, 1)
	require.Equal(t, tx.TxHash, found.Txs[0].TxHash)
}

func TestAccounts(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})

	t.Run("a first receipt lets a new key sign, in amino too", func(t *testing.T) {
		c := c.in(t)
		c.send("issuer", c.mint("minted", credits(5)))
		c.send("minted", c.transfer("minted", "sent", credits(3)))
		_, err := c.SendWith(c.Factory("sent").WithSignMode(signing.SignMode_SIGN_MODE_LEGACY_AMINO_JSON), c.burn("sent", credits(1)))
		require.NoError(t, err)
		require.EqualValues(t, 2, c.balance("sent", "credits"))
	})
	t.Run("the fee collector is blocked", func(t *testing.T) {
		mint := c.mint("user1", credits(5))
		mint.Recipient = authtypes.NewModuleAddress(authtypes.FeeCollectorName).String()
		_, err := c.Send("issuer", mint)
		require.ErrorIs(t, err, sdkerrors.ErrUnauthorized)
	})
	t.Run("a failed message undoes the one before it", func(t *testing.T) {
		c := c.in(t)
		_, err := c.Send("issuer", c.mint("user2", credits(5)), c.burn("issuer", credits(1)))
		require.ErrorIs(t, err, sdkerrors.ErrInsufficientFunds)
		require.Zero(t, c.balance("user2", "credits"))
	})
}

// With buckets of one second, time alone turns the merge that a simulation saw
// into a new record.
func TestGasAutoSurvivesANewBucket(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{})
	issuer := c.addr("issuer")
	mint := c.mint("user1", sdk.NewInt64Coin(types.FullDenom(issuer, "quick"), 1))
	c.send("issuer", &types.MsgCreateDenom{Sender: issuer, Subdenom: "quick", TtlSeconds: 100, Buckets: 100}, mint)

	for range 3 {
		c.send("issuer", mint)
		factory, err := c.Factory("issuer").WithSimulateAndExecute(true).Prepare(c.Client.WithFromAddress(c.Address("issuer")))
		require.NoError(t, err)
		_, gas, err := clienttx.CalculateGas(c.Client, factory, mint)
		require.NoError(t, err)

		c.waitForTime(time.Now().Truncate(time.Second).Add(time.Second + 1))
		_, err = c.SendWith(c.Factory("issuer").WithGas(gas), mint)
		require.NoError(t, err)
	}
}

// expiryBlock returns the time of the one block whose end blocker announced that
// units of the denom lapsed. Blocks are indexed a little after they are committed.
func (c chain) expiryBlock(denom string) (at time.Time) {
	c.t.Helper()
	search := fmt.Sprintf("ephemeral_expire.denom='%s'", denom)
	require.EventuallyWithT(c.t, func(t *assert.CollectT) {
		found, err := c.Client.Client.BlockSearch(c.t.Context(), search, nil, nil, "asc")
		require.NoError(t, err)
		require.Len(t, found.Blocks, 1)
		at = found.Blocks[0].Block.Time
	}, time.Minute, 10*time.Millisecond)
	return at
}
