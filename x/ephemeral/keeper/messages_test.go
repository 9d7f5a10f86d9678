package keeper_test

import (
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	errorsmod "cosmossdk.io/errors"
	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/bech32"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// busyChain accepts any one of everyMessage, each by a long path: there are
// lapsed records and receipts to drop, fees to pay and accounts to open.
func busyChain(t tester) *chain {
	c := shopChain(t)
	c.setParams(func(p *types.Params) { p.CreationFee, p.ReferenceSeconds = sdk.Coins{coin(1, stake)}, 60 })
	c.do(referenced(mint(bob, 50), "ref"), burn(bob, 20), grantRole(types.RoleMinter, bob), proposeAdmin(bob))
	c.do(mintFor(dave, 4, 100), mint(dave, 5), from(admin, hold(dave, "job", "9", 500)))
	c.at(100)
	c.events()
	return c
}

func everyMessage() []sdk.Msg {
	return []sdk.Msg{
		with(createDenom(alice, "api"), func(m *types.MsgCreateDenom) { m.Metadata.Name = "API" }),
		referenced(mint(carol, 5), "ref"),
		referenced(mintBatch(types.MintRow{Recipient: alice, Amount: "5"}, types.MintRow{
			Recipient: carol, Amount: "6", TtlSeconds: 10,
		}), "ref"),
		transfer(alice, carol, 55),
		referenced(burn(alice, 55), "ref"),
		referenced(burnFrom(true, types.BurnRow{Holder: alice, Amount: "55"}, types.BurnRow{Holder: bob, Amount: "55"}), "ref"),
		referenced(refund(carol, "1@+333,2@+1000"), "ref"),
		referenced(with(buy(alice, 5, 15), func(m *types.MsgBuy) { m.Recipient = carol }), "ref"),
		prune(alice, bob),
		setSchedule(70, 10),
		&types.MsgSetMetadata{Sender: admin, Denom: credits, Metadata: types.Metadata{Name: "Credits"}},
		setSale(10, coin(7, stake)),
		proposeAdmin(carol),
		&types.MsgAcceptAdmin{Sender: bob, Denom: credits},
		&types.MsgRenounceAdmin{Sender: admin, Denom: credits},
		grantRole(types.RoleBurner, carol),
		revokeRole(admin, types.RoleMinter, bob),
		renounce(types.Controls{Pausable: true}),
		setFrozen(alice, true),
		setPaused(admin, true),
		&types.MsgUpdateParams{Authority: authority, Params: types.DefaultParams()},
		referenced(from(admin, hold(alice, "next", "55", 60)), "ref"),
		referenced(from(admin, capture(types.CaptureRow{Id: "job", Amount: "3", ExpiresAt: start + 100, KeepOpen: true},
			types.CaptureRow{Id: "job", Amount: "2"})), "ref"),
		referenced(with(release(admin, "job"), func(m *types.MsgRelease) { m.Rows[0].Captor = admin }), "ref"),
		referenced(extend(types.ExtendRow{Holder: alice, Records: records("5@+500")}), "ref"),
	}
}

// eachMessage runs test for every method of the Msg service, so that a new
// message cannot go untested. build returns a fresh, valid message.
func eachMessage(t *testing.T, test func(t *testing.T, name string, build func() sdk.Msg)) {
	service := reflect.TypeFor[types.MsgServer]()
	for i := range service.NumMethod() {
		want := service.Method(i).Type.In(1)
		t.Run(want.Elem().Name(), func(t *testing.T) {
			at := slices.IndexFunc(everyMessage(), func(msg sdk.Msg) bool { return reflect.TypeOf(msg) == want })
			require.NotEqual(t, -1, at, "everyMessage lacks it")
			test(t, want.Elem().Name(), func() sdk.Msg { return everyMessage()[at] })
		})
	}
}

// fields finds a message's strings and amounts, by paths such as "Rows.Holder".
// A path into a list ends up at its last item.
func fields(v reflect.Value, path string, visit func(path string, field reflect.Value)) {
	switch {
	case v.Kind() == reflect.String, v.Type() == reflect.TypeFor[math.Int]():
		visit(strings.TrimPrefix(path, "."), v)
	case v.Kind() == reflect.Pointer && !v.IsNil():
		fields(v.Elem(), path, visit)
	case v.Kind() == reflect.Slice:
		for i := range v.Len() {
			fields(v.Index(i), path, visit)
		}
	case v.Kind() == reflect.Struct:
		for i := range v.NumField() {
			if field := v.Type().Field(i); field.IsExported() {
				fields(v.Field(i), path+"."+field.Name, visit)
			}
		}
	}
}

func fieldsOf(msg any) map[string]reflect.Value {
	found := map[string]reflect.Value{}
	fields(reflect.ValueOf(msg), "", func(path string, field reflect.Value) { found[path] = field })
	return found
}

func badAddresses(t *testing.T) []any {
	otherChain, err := bech32.ConvertAndEncode("osmo", account(alice))
	require.NoError(t, err)
	tooLong, err := bech32.ConvertAndEncode("cosmos", make([]byte, 256))
	require.NoError(t, err)
	return []any{
		"alice", " ", alice + " ", alice[:len(alice)-1], "C" + alice[1:], otherChain, tooLong, "\x1b[2J\n", strings.Repeat("x", 1<<16),
	}
}

var badDenoms = []any{"", "a", "1up", "credits ", "\x1b[2J\n", strings.Repeat("x", 129), strings.Repeat("x", 1<<16)}

func TestBadInputInEveryField(t *testing.T) {
	const (
		required = "Sender Authority Rows.Recipient Rows.Holder Holders Holder Address Sale.Treasury"
		payees   = "Recipient Rows.Recipient Sale.Treasury"
	)
	cases := []struct {
		paths  string
		values []any
		err    *errorsmod.Error
	}{
		{required + " Recipient NewAdmin Admin Rows.Captor", badAddresses(t), sdkerrors.ErrInvalidAddress},
		{required, []any{""}, sdkerrors.ErrInvalidAddress},
		{payees, []any{blocked, strings.ToUpper(blocked)}, sdkerrors.ErrUnauthorized},
		{"Denom Amount.Denom", badDenoms, types.ErrInvalidDenom},
		{"Denom Amount.Denom", []any{"points", "Credits", stake}, types.ErrDenomNotFound},
		{"Reference", []any{"\x1b[2J\n", strings.Repeat("x", 1<<16)}, types.ErrInvalidReference},
		{"Amount.Amount", []any{
			math.Int{}, math.ZeroInt(), math.NewInt(-1), pow2(128), pow2(255), pow2(255).Neg(), pow2(255).Add(pow2(255).SubRaw(1)),
		}, types.ErrInvalidAmount},
		{"Rows.Amount Records.Amount Rows.Records.Amount", []any{
			"", "0", "-1", "+1", "1.5", "1.0", "1e3", "0x10", "1_000", "1,000", " 1", "1\n", "١", "1credits",
			pow2(128).String(), strings.Repeat("9", 78), strings.Repeat("9", 1<<16),
		}, types.ErrInvalidAmount},
	}
	unused := map[string]bool{}
	for _, tc := range cases {
		for path := range strings.FieldsSeq(tc.paths) {
			unused[path] = true
		}
	}
	c := busyChain(t)
	eachMessage(t, func(t *testing.T, _ string, build func() sdk.Msg) {
		c.t = t
		for _, tc := range cases {
			for path := range strings.FieldsSeq(tc.paths) {
				for _, value := range tc.values {
					msg := build()
					field, ok := fieldsOf(msg)[path]
					if !ok {
						break
					}
					if _, isHold := msg.(*types.MsgHold); isHold && path == "Rows.Amount" && value == "" {
						continue // it only moves a deadline
					}
					delete(unused, path)
					field.Set(reflect.ValueOf(value))
					c.unchanged(func() {
						_, err := c.try(msg)
						require.Error(t, err, "%s = %.50v", path, value)
						requireCode(t, err, tc.err)
						require.Regexp(t, `^[ -~]{1,500}$`, err.Error(), "an error is short, printable text")
					})
				}
			}
		}
	})
	require.Empty(t, slices.Collect(maps.Keys(unused)), "no message has these fields")
}

func TestAnEmptyMessageIsRefused(t *testing.T) {
	eachMessage(t, func(t *testing.T, _ string, build func() sdk.Msg) {
		c, msg := busyChain(t), build()
		msg.Reset()
		c.unchanged(func() {
			_, err := c.try(msg)
			requireRegistered(t, err)
		})
	})
}

func requireRegistered(t tester, err error) {
	t.Helper()
	codespace, _, _ := errorsmod.ABCIInfo(err, false)
	require.Contains(t, []string{"ephemeral", "sdk"}, codespace, "%v", err)
}

// Clients match on these numbers.
func TestErrorCodesArePinned(t *testing.T) {
	for code, err := range map[uint32]*errorsmod.Error{
		2: types.ErrInvalidAmount, 3: types.ErrInvalidDenom, 4: types.ErrDenomNotFound, 5: types.ErrDenomExists,
		6: types.ErrInvalidSchedule, 7: types.ErrInvalidExpiry, 8: types.ErrSupplyLimit, 9: types.ErrRecordLimit,
		10: types.ErrInvalidParams, 11: types.ErrInvalidGenesis, 12: types.ErrInvalidList, 13: types.ErrInvalidMetadata,
		14: types.ErrInvalidReference, 15: types.ErrDuplicateReference, 16: types.ErrInvalidRole, 17: types.ErrControlDisabled,
		18: types.ErrNonTransferable, 19: types.ErrFrozen, 20: types.ErrPaused, 21: types.ErrRefundLimit,
		22: types.ErrInvalidSale, 23: types.ErrNotForSale, 24: types.ErrPriceTooHigh, 25: types.ErrExpiresTooSoon,
		26: types.ErrReferenceConflict, 27: types.ErrInexact, 28: types.ErrHoldNotFound, 29: types.ErrHoldOverdue,
		30: types.ErrHoldExceeded, 31: types.ErrInvalidHold, 32: types.ErrHoldLimit, 33: types.ErrChargeChanged,
		34: types.ErrNothingToExtend, 35: types.ErrRoundMoved,
	} {
		require.Equal(t, "ephemeral", err.Codespace())
		require.Equal(t, code, err.ABCICode(), err)
	}
}
