package keeper_test

import (
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func (c *chain) refuseQuery(request any, want codes.Code) {
	c.t.Helper()
	_, err := invoke(c.Ctx, c.Query, request)
	require.Equal(c.t, want, status.Code(err), "%T: %v", request, err)
	require.Regexp(c.t, `^[ -~]{1,500}$`, err.Error())
}

func TestBalanceNowAndLater(t *testing.T) {
	c := stockedChain(t)
	c.at(0, 5)
	request := func(at string) *types.QueryBalanceRequest {
		return &types.QueryBalanceRequest{Address: alice, Denom: credits, At: at}
	}
	for at, want := range map[string]int64{
		"":                               100,
		"2023-11-14T22:13:20.000000005Z": 100,
		"2023-11-14T22:14:59.999999999Z": 100,
		"2023-11-14T22:15:00Z":           90,
		"2023-11-15T00:15:00+02:00":      90,
		"9999-12-31T23:59:59Z":           40,
	} {
		require.Equal(t, &types.QueryBalanceResponse{Balance: coin(want, credits), AsOf: after(0).Add(5)},
			ask[types.QueryBalanceResponse](c, request(at)), at)
	}
	for _, at := range []string{"2023-11-14T22:13:20.000000004Z", "0001-01-01T00:00:00Z", "2030-01-01", "1900000000", "\x1b[2J"} {
		c.refuseQuery(request(at), codes.InvalidArgument)
	}
}

func TestRecordsAsJSON(t *testing.T) {
	c := stockedChain(t)
	c.at(500)
	require.JSONEq(t, `{"as_of": "2023-11-14T22:21:40Z", "records": [
		{"amount": "30", "expires_at": "2023-11-14T22:30:00Z", "permanent": false},
		{"amount": "40", "expires_at": null, "permanent": true}]}`,
		string(c.Codec.MustMarshalJSON(ask[types.QueryRecordsResponse](c, &types.QueryRecordsRequest{Address: alice, Denom: credits}))))
}

func TestAnAddressThatHoldsNothing(t *testing.T) {
	c := stockedChain(t)
	c.do(mintFor(bob, 1, 10))
	c.at(10)
	for _, holder := range []string{bob, carol} {
		require.Equal(t, "0credits",
			ask[types.QueryBalanceResponse](c, &types.QueryBalanceRequest{Address: holder, Denom: credits}).Balance.String())
		require.Empty(t, ask[types.QueryBalancesResponse](c, &types.QueryBalancesRequest{Address: holder}).Balances)
		require.Empty(t, ask[types.QueryWalletResponse](c, &types.QueryWalletRequest{Address: holder, Denoms: []string{credits}}).Holdings)
		c.requireBook(holder, "")
	}
}

func TestWallet(t *testing.T) {
	c := stockedChain(t)
	c.create("points", 10, 1, types.Controls{AllowPermanent: true})
	metadata := types.Metadata{Symbol: "CR", Decimals: 2}
	c.do(
		with(mintOf("points", alice, 3), func(m *types.MsgMint) { m.Permanent = true }),
		&types.MsgSetMetadata{Sender: admin, Denom: credits, Metadata: metadata}, setFrozen(alice, true), setPaused(admin, true),
	)
	c.at(100)
	next := after(500)
	require.Equal(t, &types.QueryWalletResponse{AsOf: after(100), Pagination: &query.PageResponse{}, Holdings: []types.Holding{
		{
			Denom: credits, Amount: math.NewInt(90), NextExpiry: &next, NextExpiryAmount: math.NewInt(20),
			Held: state.Int(uint256.Int{}), Metadata: metadata, Controls: everyPower, Paused: true, Frozen: true,
		},
		{
			Denom: "points", Amount: math.NewInt(3), NextExpiryAmount: math.ZeroInt(),
			Held: state.Int(uint256.Int{}), Controls: types.Controls{AllowPermanent: true},
		},
	}}, ask[types.QueryWalletResponse](c, &types.QueryWalletRequest{Address: alice}))

	filtered := &types.QueryBalancesRequest{Address: alice, Denoms: slices.Repeat([]string{"points"}, 100)}
	require.Equal(t, []sdk.Coin{coin(3, "points")}, ask[types.QueryBalancesResponse](c, filtered).Balances)
	filtered.Denoms = append(filtered.Denoms, credits)
	c.refuseQuery(filtered, codes.InvalidArgument)
}

func TestBadInputInEveryQuery(t *testing.T) {
	c := busyChain(t)
	valid := map[string]any{
		"Address": alice, "Signer": alice, "Admin": admin, "Denom": credits, "Denoms": []string{credits},
		"Operation": "mint", "Reference": "ref", "Round": "january",
		"Holder": alice, "Captor": admin, "Id": "job",
	}
	cases := []struct {
		fields string
		values []any
		code   codes.Code
	}{
		{"Address Signer Admin Holder Captor", badAddresses(t), codes.InvalidArgument},
		{"Address Signer Operation Reference Round", []any{""}, codes.InvalidArgument},
		{"Denom", badDenoms, codes.InvalidArgument},
		{"Denom", []any{"points"}, codes.NotFound},
		{"Denoms", []any{[]string{credits, "!"}}, codes.InvalidArgument},
		{"Denoms", []any{[]string{credits, "points"}}, codes.NotFound},
		{"Operation", []any{"transfer", "Mint", "\x00"}, codes.InvalidArgument},
		{"TtlSeconds ExpiresAt", []any{int64(-1), int64(1 << 62)}, codes.InvalidArgument},
		{"Reference Round Id", []any{"a\x00b", strings.Repeat("a", 129)}, codes.InvalidArgument},
		{"Pagination", []any{&query.PageRequest{Offset: 1}, &query.PageRequest{Key: make([]byte, 513)}}, codes.InvalidArgument},
		{"AddressBytes", []any{uint32(256)}, codes.InvalidArgument},
	}
	service := reflect.TypeFor[types.QueryServer]()
	for i := range service.NumMethod() {
		requestType := service.Method(i).Type.In(1)
		build := func() reflect.Value {
			request := reflect.New(requestType.Elem())
			for name, value := range valid {
				if field := request.Elem().FieldByName(name); field.IsValid() {
					field.Set(reflect.ValueOf(value))
				}
			}
			return request
		}
		c.unchanged(func() {
			_, err := invoke(c.Ctx, c.Query, build().Interface())
			require.NoError(t, err, requestType)
		})
		if _, err := invoke(c.Ctx, c.Query, reflect.Zero(requestType).Interface()); err != nil {
			require.Equal(t, codes.InvalidArgument, status.Code(err), "a nil %s", requestType)
		}
		for _, tc := range cases {
			for name := range strings.FieldsSeq(tc.fields) {
				for _, value := range tc.values {
					if request := build(); request.Elem().FieldByName(name).IsValid() {
						request.Elem().FieldByName(name).Set(reflect.ValueOf(value))
						c.refuseQuery(request.Interface(), tc.code)
					}
				}
			}
		}
	}
}
