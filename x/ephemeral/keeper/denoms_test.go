package keeper_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// unsafeText could do more than show itself in a terminal, a log or a CSV.
var unsafeText = []string{"a\nb", "a\x00", "\x1b[2J", "a\tb", "\x7f", "\u009b", "\u2028", "\u202egpj", "\u2066", "\xff"}

func createDenom(sender, subdenom string) *types.MsgCreateDenom {
	return &types.MsgCreateDenom{Sender: sender, Subdenom: subdenom, TtlSeconds: 30 * 86_400}
}

func createShortName(name string) *types.MsgCreateDenom {
	return with(createDenom(authority, name), func(m *types.MsgCreateDenom) { m.ShortName, m.Admin = true, admin })
}

func TestAnyoneCreatesADenomUnderTheirAddress(t *testing.T) {
	c := emptyChain(t)
	name := "ephemeral/" + alice + "/api"
	msg := with(createDenom(strings.ToUpper(alice), "api"), func(m *types.MsgCreateDenom) {
		m.Controls, m.Metadata.Symbol = types.Controls{Pausable: true, Burnable: true}, "API"
	})
	require.Equal(t, name, reply[types.MsgCreateDenomResponse](c, msg).Denom)
	c.requireEvents("ephemeral_create_denom denom=" + name +
		" sender=alice ttl_seconds=2592000 buckets=100 admin=alice controls=pausable,burnable")
	require.Equal(t, &types.QueryDenomResponse{
		Denom: types.Denom{
			Name: name, Admin: alice, TtlSeconds: 2_592_000, Buckets: 100, MaxRecords: 256, Controls: msg.Controls, Metadata: msg.Metadata,
		},
		WidthSeconds: 25_920, MintExpiry: after(2_607_040), AsOf: after(0),
	}, ask[types.QueryDenomResponse](c, &types.QueryDenomRequest{Denom: name}))
	require.Equal(t, "minted=0 live=0 burned=0 expired=0", c.supply(name))

	c.refuse(createDenom(alice, "api"), types.ErrDenomExists, name)
	c.do(createDenom(bob, "api"), createDenom(alice, "API"), createDenom(alice, "_"), createDenom(alice, strings.Repeat("a.-9", 11)))
	for _, subdenom := range append([]string{"", strings.Repeat("a", 45), "a/b", "a b", "a:b", "é", "api\n"}, unsafeText...) {
		c.refuse(createDenom(alice, subdenom), types.ErrInvalidDenom)
	}
	c.refuse(createDenom(sdk.AccAddress(make([]byte, 255)).String(), "api"), types.ErrInvalidDenom)
}

func TestOnlyTheAuthorityCreatesShortNames(t *testing.T) {
	c := newChain(t, types.Controls{})
	require.Equal(t, admin, c.denom(credits).Admin)
	c.refuse(from(admin, createShortName("points")), sdkerrors.ErrUnauthorized)
	c.refuse(with(createDenom(alice, "api"), func(m *types.MsgCreateDenom) { m.Admin = bob }), sdkerrors.ErrUnauthorized)
	c.refuse(with(createShortName("points"), func(m *types.MsgCreateDenom) { m.Admin = "" }), sdkerrors.ErrInvalidAddress)
	for _, name := range []string{"ab", "1up", "a/b/c", "ephemeral/" + alice + "/api"} {
		c.refuse(createShortName(name), types.ErrInvalidDenom)
	}

	c.Fund(account(alice), 1, stake)
	c.BankKeeper.SetDenomMetaData(c.Ctx, banktypes.Metadata{Base: "uatom"})
	for _, name := range []string{credits, stake, "uatom"} {
		c.refuse(createShortName(name), types.ErrDenomExists, name)
	}
}

func TestTheCreationFee(t *testing.T) {
	c := emptyChain(t)
	c.Fund(account(alice), 19, stake)
	c.setParams(func(p *types.Params) { p.CreationFee = sdk.Coins{coin(10, stake)} })
	c.do(createDenom(alice, "one"), createShortName("points"))
	require.Equal(t, []int64{9, 10}, []int64{c.stake(alice), c.stake(blocked)})
	c.refuse(createDenom(alice, "two"), sdkerrors.ErrInsufficientFunds, "the creation fee is 10stake")
}

func TestClosedCreation(t *testing.T) {
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.CreationClosed = true })
	c.refuse(createDenom(alice, "api"), sdkerrors.ErrUnauthorized, "closed")
	c.do(createDenom(authority, "api"), createShortName("points"))
}

func TestMetadata(t *testing.T) {
	c := newChain(t, types.Controls{})
	set := func(m types.Metadata) sdk.Msg {
		return &types.MsgSetMetadata{Sender: admin, Denom: credits, Metadata: m}
	}
	bare := c.snapshot()
	largest := types.Metadata{
		Name: strings.Repeat("é", 32), Symbol: strings.Repeat("S", 16), Decimals: 18,
		Description: strings.Repeat("d", 512), Uri: strings.Repeat("u", 256),
	}
	c.do(set(largest))
	c.requireEvents("ephemeral_set_metadata denom=credits sender=admin")
	require.Equal(t, largest, c.denom(credits).Metadata)

	bad := []types.Metadata{
		{Name: largest.Name + "x"}, {Symbol: largest.Symbol + "x"}, {Decimals: 19},
		{Description: largest.Description + "x"}, {Uri: largest.Uri + "x"},
	}
	for _, text := range unsafeText {
		bad = append(bad, types.Metadata{Name: text}, types.Metadata{Symbol: text},
			types.Metadata{Description: text}, types.Metadata{Uri: text})
	}
	for _, metadata := range bad {
		c.refuse(set(metadata), types.ErrInvalidMetadata)
		c.refuse(with(createDenom(alice, "api"), func(m *types.MsgCreateDenom) { m.Metadata = metadata }), types.ErrInvalidMetadata)
	}

	c.do(set(types.Metadata{}))
	require.Equal(t, bare, c.snapshot())
}
