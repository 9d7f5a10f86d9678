//go:build e2e

package e2e

import (
	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// holdAndExtend ends holds in every way, with units lapsing inside one, and then
// extends units and refunds a charge.
func (c *eventChain) holdAndExtend() {
	const day = 86_400
	denom := types.FullDenom(c.issuer, "jobs")
	grant := func(amount, ttl int64) sdk.Msg {
		return &types.MsgMint{Sender: c.issuer, Recipient: c.user1, Amount: sdk.NewInt64Coin(denom, amount), TtlSeconds: ttl}
	}
	hold := func(id, amount string, timeout int64) types.HoldRow {
		return types.HoldRow{Holder: c.user1, Id: id, Amount: amount, TimeoutSeconds: timeout}
	}
	capture := func(rows ...types.CaptureRow) sdk.Msg {
		return &types.MsgCapture{Sender: c.issuer, Denom: denom, UpTo: true, Rows: rows}
	}
	opened := c.send(c.issuer,
		&types.MsgCreateDenom{
			Sender: c.issuer, Subdenom: "jobs", TtlSeconds: 30 * day, Adaptive: true, Controls: types.Controls{Burnable: true},
		},
		grant(100, 1), grant(500, day), grant(1000, 0),
		&types.MsgHold{Sender: c.issuer, Denom: denom, Rows: []types.HoldRow{
			hold("lapses", "20", day), hold("late", "130", day), hold("times out", "200", 1),
			hold("released", "30", day), hold("captured", "150", day),
		}},
		capture(types.CaptureRow{Id: "late", Amount: "10", KeepOpen: true}),
	)
	c.outlive(opened, 1)
	c.send(c.issuer,
		&types.MsgHold{Sender: c.issuer, Denom: denom, Rows: []types.HoldRow{hold("late", "7", 0), hold("captured", "", 2*day)}},
		capture(types.CaptureRow{Id: "late", Amount: "20", ExpiresAt: c.records(opened, "ephemeral_mint")[0].ExpiresAt, KeepOpen: true}),
		&types.MsgExtend{
			Sender: c.issuer, Denom: denom, Rows: []types.ExtendRow{{Holder: c.user1, TtlSeconds: 10 * day}, {Holder: c.user2}},
		},
	)
	charged := c.send(c.issuer,
		capture(types.CaptureRow{Id: "late", Amount: "5"}, types.CaptureRow{Id: "captured", Amount: "999"},
			types.CaptureRow{Id: "lapses", Amount: "1"}),
		&types.MsgRelease{Sender: c.issuer, Denom: denom, Rows: []types.ReleaseRow{{Id: "released"}}},
	)
	c.tx("ephemeral", "refund-charge", charged.Hash, c.user1, "40", "--from", "issuer")
}
