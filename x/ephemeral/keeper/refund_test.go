package keeper_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestRefundUndoesABurn(t *testing.T) {
	c := stockedChain(t)
	burned := reply[types.MsgBurnResponse](c, burn(alice, 70)).Records
	c.events()
	c.do(&types.MsgRefund{Sender: admin, Recipient: alice, Denom: credits, Records: burned})
	c.requireBook(alice, "10@+100,20@+500,30@+1000,40@never")
	c.requireSupply("minted=100 live=100 burned=0 expired=0")
	c.requireEvents(
		"ephemeral_refund denom=credits amount=70 records=10@1700000100,20@1700000500,30@1700001000,10@never sender=admin recipient=alice")
	c.refuse(refund(alice, "1@+100"), types.ErrRefundLimit)
}

func TestRefundSkipsWhatHasLapsed(t *testing.T) {
	c := stockedChain(t)
	c.do(burn(alice, 30))
	c.at(100, -1)
	require.Equal(t, "1@+100", show(reply[types.MsgRefundResponse](c, refund(bob, "1@+100")).Records))

	c.at(100)
	res := reply[types.MsgRefundResponse](c, refund(bob, "9@+100,20@+500"))
	require.Equal(t, "20@+500", show(res.Records))
	require.Equal(t, "9@+100", show(res.Skipped))
	c.requireSupply("minted=100 live=90 burned=9 expired=1")
	c.unchanged(func() { c.do(refund(carol, "9@+100")) })
}

func TestRefundLimits(t *testing.T) {
	c := stockedChain(t)
	c.do(burn(alice, 65))
	c.at(50)
	c.refuse(refund(bob, "31@+500,30@+1000"), types.ErrRefundLimit, "61", "60")
	c.refuse(refund(bob, "6@never"), types.ErrRefundLimit, "6 permanent", "5 are burned")
	// A mint now would get +1050, but none has.
	c.refuse(refund(bob, "1@+1001"), types.ErrInvalidExpiry, "1700001001", "1700001000")
	c.do(refund(bob, "60@+1000,5@never"))
	c.requireSupply("minted=100 live=100 burned=0 expired=0")
}

func TestRefundRefusesBadRecords(t *testing.T) {
	c := stockedChain(t)
	c.do(burn(alice, 100))
	for _, shown := range []string{"1@+500,1@+100", "1@+100,1@+100", "1@never,1@+100", "1@never,1@never",
		"1@-1700000000", "1@-1700000001", "1@+1700000000000"} {
		c.refuse(refund(bob, shown), types.ErrInvalidExpiry)
	}
	c.refuse(with(refund(bob, "1@+100"), func(m *types.MsgRefund) { m.Records[0].Permanent = true }), types.ErrInvalidExpiry)
	c.refuse(with(refund(bob, "1@+100"), func(m *types.MsgRefund) { m.Records[0].ExpiresAt = never }), types.ErrInvalidExpiry)
	for _, n := range []int{0, 1025} {
		c.refuse(with(refund(bob, "1@+100"), func(m *types.MsgRefund) { m.Records = make([]types.UnixRecord, n) }), types.ErrInvalidList)
	}
}

func TestOffScheduleRefundsStayWithinMaxRecords(t *testing.T) {
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.MaxRecords = 13 })
	c.create(credits, 100, 10, types.Controls{})
	c.do(mint(alice, 50), burn(alice, 50))

	c.refuse(refund(alice, "1@+11,1@+12,1@+13"), types.ErrRecordLimit, "14 records", "max_records is 13")
	c.do(refund(alice, "1@+11,1@+12,1@+20"))
	c.refuse(refund(bob, "1@+13"), types.ErrRecordLimit)
	c.do(refund(bob, "1@+12,1@+30"))

	c.at(11)
	c.do(refund(bob, "1@+13"))
	c.requireBook(bob, "1@+12,1@+13,1@+30")
}

func TestRefundOfPermanentUnitsAfterTheyWereGivenUp(t *testing.T) {
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.MaxRecords = 12 })
	c.create(credits, 100, 10, types.Controls{AllowPermanent: true})
	c.do(mintPermanent(alice, 5), burn(alice, 5), renounce(types.Controls{AllowPermanent: true}), setSchedule(110, 11))
	c.refuse(refund(alice, "5@never"), types.ErrRecordLimit)
	c.do(setSchedule(100, 10), refund(alice, "5@never"))
	c.requireBook(alice, "5@never")
}

func TestRefundsOfAChargeAreCountedWhoeverSendsThem(t *testing.T) {
	c := stockedChain(t)
	c.do(grantRole(types.RoleMinter, bob), burn(alice, 25), mint(carol, 100), burn(carol, 100))
	part := func(sender, shown, before string) sdk.Msg {
		return &types.MsgRefund{
			Sender: sender, Recipient: alice, Denom: credits, Records: records(shown), Charge: "AB12", RefundedBefore: before,
		}
	}
	c.events()
	c.do(part(admin, "9@+500", ""))
	c.requireEvents("ephemeral_refund denom=credits amount=9 records=9@1700000500 sender=admin recipient=alice charge=AB12")
	c.refuse(part(bob, "9@+500", ""), types.ErrChargeChanged, "9credits", "not 0")
	c.refuse(part(bob, "1@+500", "1.5"), types.ErrInvalidAmount)
	c.refuse(with(refund(alice, "1@+500"), func(m *types.MsgRefund) { m.RefundedBefore = "9" }), types.ErrInvalidReference)
	c.do(part(bob, "2@+100,6@+500", "9"), with(refund(carol, "1@+1000"), func(m *types.MsgRefund) { m.Charge = "AB12" }))

	// The count lasts to the charge's last expiry, though later parts lapse sooner.
	c.at(499)
	c = c.requireRoundTrip()
	c.do(part(admin, "8@+100", "17"))
	require.Equal(t, "25", c.receipt(alice, types.OperationCharge, "AB12").Amount)
	c.at(500)
	require.Nil(t, c.receipt(alice, types.OperationCharge, "AB12"))
	c.unchanged(func() { c.do(part(admin, "15@+500", "")) })

	c.do(burn(alice, 70), part(admin, "40@never", ""))
	c.at(100 * 365 * 86_400)
	c.requireRoundTrip().refuse(part(admin, "40@never", ""), types.ErrChargeChanged)
}
