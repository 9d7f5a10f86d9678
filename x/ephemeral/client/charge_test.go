package client_test

import (
	"strings"
	"sync"
	"testing"
	"time"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	"github.com/timebucket/ephemeral/x/ephemeral/client"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// till sends the issuer's messages, each list in a transaction of its own.
type till struct {
	*client.Client
	t *testing.T
}

func (c till) send(msgs ...sdk.Msg) client.Result {
	c.t.Helper()
	res, err := c.Send(c.t.Context(), msgs...)
	require.NoError(c.t, err)
	return res
}

func (c till) grant(denom, holder string, amount, ttlSeconds int64) *types.MsgMint {
	return &types.MsgMint{Sender: c.Address(), Recipient: holder, Amount: sdk.NewInt64Coin(denom, amount), TtlSeconds: ttlSeconds}
}

func (c till) debit(denom, holder, amount string) *types.MsgBurnFrom {
	return &types.MsgBurnFrom{Sender: c.Address(), Denom: denom, Rows: []types.BurnRow{{Holder: holder, Amount: amount}}}
}

// amounts lists a holder's records, oldest first.
func (c till) amounts(denom, holder string) (amounts []int64) {
	c.t.Helper()
	res, err := c.Query().Records(c.t.Context(), &types.QueryRecordsRequest{Address: holder, Denom: denom})
	require.NoError(c.t, err)
	for _, record := range res.Records {
		amounts = append(amounts, record.Amount.Int64())
	}
	return amounts
}

func TestRefundCharge(t *testing.T) {
	const day = 86_400
	n := network.New(t, network.Config{})
	issuer := open(t, n)
	api := types.FullDenom(issuer.Address(), "api")
	till{issuer, t}.send(
		&types.MsgCreateDenom{
			Sender: issuer.Address(), Subdenom: "api", TtlSeconds: 30 * day, Adaptive: true,
			Controls: types.Controls{Burnable: true, AllowPermanent: true},
		},
		&types.MsgGrantRole{Sender: issuer.Address(), Denom: "credits", Role: types.RoleMinter, Address: n.Address("user2").String()},
		// So much has been burned that the chain's own limit on refunds stops none.
		mint(issuer, issuer.Address(), 100_000, ""), &types.MsgBurn{Sender: issuer.Address(), Amount: sdk.NewInt64Coin("credits", 100_000)},
	)

	t.Run("newest first, and once for each reference", func(t *testing.T) {
		c := till{issuer, t}
		holder, err := c.Holder(t.Context(), api, "id:7")
		require.NoError(t, err)
		forever := c.grant(api, holder, 100, 0)
		forever.Permanent = true
		hash := c.send(c.grant(api, holder, 300, day), c.grant(api, holder, 200, 0), forever,
			c.debit(api, holder, "350"), c.debit(api, holder, "200")).Ticket.TxHash
		refund := func(hash, amount, reference string) (client.Result, error) {
			return c.RefundCharge(t.Context(), client.ChargeRefund{TxHash: hash, Holder: "id:7", Amount: amount, Reference: reference})
		}
		for _, repeat := range []bool{false, true} {
			res, err := refund(hash, "270", "part")
			require.NoError(t, err)
			require.Equal(t, repeat, res.Repeat)
			require.Equal(t, []int64{20, 200, 100}, c.amounts(api, holder))
		}
		_, err = refund(hash, "10", "part")
		require.ErrorIs(t, err, types.ErrReferenceConflict)
		_, err = refund("0x"+strings.ToLower(hash), "281", "")
		require.ErrorIs(t, err, client.ErrChargeExceeded)
		require.ErrorContains(t, err, "270 has been refunded, 0 has lapsed and 280 is left")
		for _, repeat := range []bool{false, true} {
			res, err := refund(hash, "", "rest")
			require.NoError(t, err)
			require.Equal(t, repeat, res.Repeat)
			require.Equal(t, []int64{300, 200, 100}, c.amounts(api, holder))
		}
		_, err = refund(hash, "", "")
		require.ErrorIs(t, err, client.ErrChargeExceeded)
	})

	t.Run("racing minters never exceed it", func(t *testing.T) {
		c, holder := till{issuer, t}, n.Address("raced").String()
		hash := c.send(c.grant("credits", holder, 100, day), c.grant("credits", holder, 150, 0),
			c.debit("credits", holder, "250")).Ticket.TxHash
		minters := []*client.Client{issuer, open(t, n, func(cfg *client.Config) { cfg.Key = "user2" })}
		errs := make([]error, 6)
		var racers sync.WaitGroup
		for i := range errs {
			racers.Go(func() {
				_, errs[i] = minters[i%2].RefundCharge(t.Context(), client.ChargeRefund{TxHash: hash, Holder: holder, Amount: "60"})
			})
		}
		racers.Wait()
		refused := 0
		for _, err := range errs {
			if err != nil {
				require.ErrorIs(t, err, client.ErrChargeExceeded)
				refused++
			}
		}
		require.Equal(t, 2, refused)
		require.Equal(t, []int64{90, 150}, c.amounts("credits", holder))
	})

	t.Run("what has lapsed is not left", func(t *testing.T) {
		c, holder := till{issuer, t}, n.Address("late").String()
		charged := c.send(c.grant(api, holder, 30, 1), c.grant(api, holder, 20, 0), c.debit(api, holder, "50"))
		// A block past the expiry is one that queries can see by the time of the next.
		header, err := n.WaitForTime(time.Unix(charged.Responses[0].(*types.MsgMintResponse).Records[0].ExpiresAt, 0))
		require.NoError(t, err)
		_, err = n.WaitForHeight(header.Height + 1)
		require.NoError(t, err)
		_, err = c.RefundCharge(t.Context(), client.ChargeRefund{TxHash: charged.Ticket.TxHash, Holder: holder, Amount: "21"})
		require.ErrorContains(t, err, "30 has lapsed and 20 is left")
		_, err = c.RefundCharge(t.Context(), client.ChargeRefund{TxHash: charged.Ticket.TxHash, Holder: holder})
		require.NoError(t, err)
		require.Equal(t, []int64{20}, c.amounts(api, holder))
	})

	t.Run("what is no charge", func(t *testing.T) {
		c, holder := till{issuer, t}, n.Address("twice").String()
		extended := c.send(c.grant(api, holder, 10, day),
			&types.MsgExtend{Sender: c.Address(), Denom: api, Rows: []types.ExtendRow{{Holder: holder}}})
		both := c.send(c.grant("credits", holder, 5, 0), c.debit("credits", holder, "5"), c.debit(api, holder, "4"))
		for refund, cause := range map[client.ChargeRefund]string{
			{TxHash: extended.Ticket.TxHash, Holder: holder}:  client.ErrNoCharge.Error(),
			{TxHash: both.Ticket.TxHash, Holder: c.Address()}: client.ErrNoCharge.Error(),
			{TxHash: both.Ticket.TxHash, Holder: holder}:      "name the denom",
			{TxHash: strings.Repeat("0", 64), Holder: holder}: "not found",
			{TxHash: "job-7", Holder: holder}:                 "64 hex digits",
		} {
			res, err := c.RefundCharge(t.Context(), refund)
			require.ErrorContains(t, err, cause)
			require.Equal(t, client.Refused, res.Status)
		}
		_, err := c.RefundCharge(t.Context(), client.ChargeRefund{TxHash: both.Ticket.TxHash, Holder: holder, Denom: api})
		require.NoError(t, err)
		require.Equal(t, []int64{10}, c.amounts(api, holder))
		require.Empty(t, c.amounts("credits", holder))
	})
}
