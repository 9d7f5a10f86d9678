package keeper_test

import (
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func referenced(msg sdk.Msg, reference string) sdk.Msg {
	reflect.ValueOf(msg).Elem().FieldByName("Reference").SetString(reference)
	return msg
}

func (c *chain) receipt(signer, operation, reference string) *types.Receipt {
	c.t.Helper()
	return ask[types.QueryReferenceResponse](c, &types.QueryReferenceRequest{
		Signer: signer, Denom: credits, Operation: operation, Reference: reference,
	}).Receipt
}

func TestARetryLandsOnce(t *testing.T) {
	for _, tc := range []struct {
		msg                                sdk.Msg
		signer, operation, amount, account string
		rows                               uint32
	}{
		{mint(bob, 5), admin, "mint", "5", bob, 0},
		{mintBatch(types.MintRow{Recipient: bob, Amount: "5"}, types.MintRow{Recipient: bob, Amount: "6"}), admin, "mint", "11", bob, 2},
		{burn(alice, 7), alice, "burn", "7", alice, 0},
		{
			burnFrom(true, types.BurnRow{Holder: alice, Amount: "1"}, types.BurnRow{Holder: alice, Amount: "500"}),
			admin, "burn", "90", alice, 2,
		},
		{refund(bob, "1@-5,3@+100"), admin, "refund", "3", bob, 0},
		{buy(alice, 4, 12), alice, "buy", "4", alice, 0},
	} {
		c := shopChain(t)
		c.do(burn(alice, 10))
		c.at(5)
		require.Nil(t, c.receipt(tc.signer, tc.operation, "inv-1"))
		c.events()
		c.do(referenced(tc.msg, "inv-1"))
		require.Contains(t, c.events()[0], " reference=inv-1")

		// The retry learns of the first try, whatever else would now refuse it.
		c.at(6)
		c.refuse(tc.msg, types.ErrDuplicateReference, `"inv-1"`, "height 2", tc.amount+"credits")
		c.do(setPaused(admin, true))
		c.refuse(tc.msg, types.ErrDuplicateReference)
		require.Equal(t, &types.Receipt{
			Digest: types.Digest(tc.msg), Account: tc.account, Rows: tc.rows,
			Signer: tc.signer, Denom: credits, Operation: tc.operation, Reference: "inv-1", Amount: tc.amount,
			Height: 2, UsedAt: after(5), ExpiresAt: after(5 + 30*86_400),
		}, c.receipt(tc.signer, tc.operation, "inv-1"))
	}
}

func TestAReferenceBelongsToOneSignerDenomAndOperation(t *testing.T) {
	c := newChain(t, everyPower)
	c.create("points", 1000, 100, types.Controls{})
	c.do(grantRole(types.RoleMinter, bob), referenced(mint(admin, 5), "a"))

	c.refuse(referenced(mint(carol, 6), "a"), types.ErrReferenceConflict)
	c.refuse(referenced(mintBatch(types.MintRow{Recipient: bob, Amount: "1"}), "a"), types.ErrReferenceConflict)
	c.refuse(referenced(from(strings.ToUpper(admin), mint(admin, 5)), "a"), types.ErrDuplicateReference)
	c.do(referenced(mint(admin, 5), "A"), referenced(from(bob, mint(admin, 5)), "a"),
		referenced(mintOf("points", admin, 5), "a"), referenced(burn(admin, 1), "a"))
	c.requireSupply("minted=15 live=14 burned=1 expired=0")
}

func TestAFailedTryDoesNotUseAReferenceUp(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.refuse(referenced(burn(alice, 5), "a"), sdkerrors.ErrInsufficientFunds)
	c.do(mint(alice, 5), referenced(burn(alice, 5), "a"))
	require.NotNil(t, c.receipt(alice, "burn", "a"))
}

func TestAReferenceIsHeldForItsWholePeriod(t *testing.T) {
	for since, free := range map[time.Duration]int64{0: 60, time.Nanosecond: 61} {
		c := newChain(t, types.Controls{})
		c.setParams(func(p *types.Params) { p.ReferenceSeconds = 60 })
		c.Advance(since)
		msg := referenced(mint(alice, 5), "a")
		c.do(msg)

		c.at(free, -1)
		c.refuse(msg, types.ErrDuplicateReference)
		c.at(free)
		require.Nil(t, c.receipt(admin, "mint", "a"))
		require.Empty(t, c.export().Receipts)

		// The sweep has not dropped the old receipt, and must not drop the new one.
		c.do(msg)
		c.at(free + 1)
		c.refuse(msg, types.ErrDuplicateReference)
	}
}

func TestLapsedReceiptsAreDroppedWithinTheirBudget(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.setParams(func(p *types.Params) { p.ReferenceSeconds, p.SweepReceipts = 60, 2 })
	for _, reference := range strings.Split("abcde", "") {
		c.do(referenced(mint(alice, 1), reference))
	}
	c.at(60, -1)
	for _, left := range []int{5, 3, 1, 0} {
		c.at(60)
		require.Len(t, c.dump(types.StoreKey, state.ReceiptsPrefix...), left)
		require.Len(t, c.dump(types.StoreKey, state.ReceiptQueuePrefix...), left)
	}
}

func TestAReferenceIsShortPlainText(t *testing.T) {
	c := newChain(t, types.Controls{})
	for _, reference := range append([]string{strings.Repeat("a", 129), strings.Repeat("é", 65)}, unsafeText...) {
		c.refuse(referenced(mint(alice, 1), reference), types.ErrInvalidReference)
	}
	for _, reference := range []string{strings.Repeat("a", 128), "commande n° 7", " ", "a/b' OR 1"} {
		c.do(referenced(mint(alice, 1), reference))
		require.Equal(t, reference, c.receipt(admin, "mint", reference).Reference)
	}
}

func TestAReferenceUsedForSomethingElseSaysSo(t *testing.T) {
	c := holdChain(t)
	c.do(referenced(mint(bob, 50), "welcome"), referenced(burn(alice, 1), "meter-1"))
	c.refuse(referenced(mint(carol, 50), "welcome"), types.ErrReferenceConflict, "did not land", bob)
	c.refuse(referenced(burn(alice, 40), "meter-1"), types.ErrReferenceConflict)
	c.refuse(referenced(mint(strings.ToUpper(bob), 50), "welcome"), types.ErrDuplicateReference)
	receipt := c.receipt(admin, "mint", "welcome")
	require.Equal(t, []string{bob, types.Digest(mint(bob, 50))}, []string{receipt.Account, receipt.Digest})
	require.Equal(t, alice, c.receipt(alice, "burn", "meter-1").Account)
}

// A field that the digest missed would let another request pass for a retry.
func TestADigestCoversEveryFieldOfARequest(t *testing.T) {
	// These are in the receipt's key, or only guard a request.
	left := strings.Fields("Sender Denom Amount.Denom Reference MaxPayment.Amount MinExpiresAt Rows.MinExpiresAt RefundedBefore")
	var vary func(msg sdk.Msg, v reflect.Value, path string)
	vary = func(msg sdk.Msg, v reflect.Value, path string) {
		other := map[reflect.Kind]func() any{
			reflect.String: func() any {
				return v.String() + "1"
			}, reflect.Int64: func() any { return v.Int() + 1 }, reflect.Bool: func() any { return !v.Bool() },
		}[v.Kind()]
		if amount, ok := v.Interface().(math.Int); ok {
			other = func() any { return amount.AddRaw(1) }
		}
		switch {
		case other != nil:
			before, was := types.Digest(msg), v.Interface()
			v.Set(reflect.ValueOf(other()))
			require.Equal(t, slices.Contains(left, path[1:]), before == types.Digest(msg), "%T%s", msg, path)
			v.Set(reflect.ValueOf(was))
		case v.Kind() == reflect.Slice:
			vary(msg, v.Index(v.Len()-1), path)
		default:
			for i := range v.NumField() {
				vary(msg, v.Field(i), path+"."+v.Type().Field(i).Name)
			}
		}
	}
	for _, msg := range everyMessage() {
		_, takesReference := msg.(interface{ GetReference() string })
		require.Equal(t, takesReference, types.Digest(msg) != "", "%T", msg)
		if takesReference {
			vary(msg, reflect.ValueOf(msg).Elem(), "")
		}
	}
}

func TestADigestIsTheSameForAnAddressInHex(t *testing.T) {
	inHex := "0x" + strings.ToUpper(hex.EncodeToString(account(bob)))
	require.Equal(t, types.Digest(mint(bob, 5)), types.Digest(mint(inHex, 5)))
}
