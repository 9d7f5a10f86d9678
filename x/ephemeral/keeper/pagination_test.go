package keeper_test

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"

	"github.com/cosmos/cosmos-sdk/types/query"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type lister func(*query.PageRequest) ([]string, *query.PageResponse)

func column[T any](rows []T, cell func(T) string) (cells []string) {
	for _, row := range rows {
		cells = append(cells, cell(row))
	}
	return cells
}

func (c *chain) listHolders(page *query.PageRequest) ([]string, *query.PageResponse) {
	res := ask[types.QueryHoldersResponse](c, &types.QueryHoldersRequest{Denom: credits, Pagination: page})
	return column(res.Holders, func(h types.Holder) string { return h.Address }), res.Pagination
}

func TestEveryListPagesBothWays(t *testing.T) {
	// The ids of these denoms pass 255, where their keys grow by a byte.
	c := emptyChain(t)
	var all, mine, held, accounts []string
	for i := range 260 {
		name := fmt.Sprint("d", 1000-i)
		if i == 254 {
			name = credits
		}
		all = append(all, name)
		if i < 252 {
			c.do(with(createShortName(name), func(m *types.MsgCreateDenom) { m.Admin = bob }))
			continue
		}
		c.create(name, 1000, 100, everyPower)
		mine = append(mine, name)
		c.do(&types.MsgGrantRole{Sender: admin, Denom: name, Role: types.RoleMinter, Address: numbered(0)})
		c.do(&types.MsgSetFrozen{Sender: admin, Denom: name, Holder: numbered(0), Frozen: true})
		// Every other book lapses, and is left unswept.
		c.do(with(mintOf(name, numbered(9), 1), func(m *types.MsgMint) { m.TtlSeconds = int64(10 + 10*(i%2)) }))
		if i%2 == 1 {
			held = append(held, name)
		}
	}
	accounts = append(accounts, numbered(0))
	for i := 1; i <= 5; i++ {
		accounts = append(accounts, numbered(i))
		c.do(mintFor(numbered(i), 1, int64(5*i)), grantRole(types.RoleMinter, numbered(i)), setFrozen(numbered(i), true))
	}
	c.at(10)
	c.stores.Commit()

	wallet := func(only ...string) lister {
		return func(page *query.PageRequest) ([]string, *query.PageResponse) {
			res := ask[types.QueryWalletResponse](c, &types.QueryWalletRequest{Address: numbered(9), Denoms: only, Pagination: page})
			balances := ask[types.QueryBalancesResponse](c, &types.QueryBalancesRequest{
				Address: numbered(9), Denoms: only, Pagination: page,
			})
			require.Len(t, balances.Balances, len(res.Holdings))
			require.Equal(t, res.Pagination, balances.Pagination)
			return column(res.Holdings, func(h types.Holding) string { return h.Denom }), res.Pagination
		}
	}
	denoms := func(admin string) lister {
		return func(page *query.PageRequest) ([]string, *query.PageResponse) {
			res := ask[types.QueryDenomsResponse](c, &types.QueryDenomsRequest{Admin: admin, Pagination: page})
			return column(res.Denoms, func(d types.Denom) string { return d.Name }), res.Pagination
		}
	}
	for name, tc := range map[string]struct {
		list lister
		want []string
	}{
		"denoms":             {denoms(""), all},
		"denoms by admin":    {denoms(admin), mine},
		"holders":            {c.listHolders, accounts[3:]},
		"balances":           {wallet(), held},
		"balances, filtered": {wallet(held[3], credits, held[0], held[3], all[0], held[1]), []string{held[0], held[1], held[3]}},
		"roles": {func(page *query.PageRequest) ([]string, *query.PageResponse) {
			res := ask[types.QueryRolesResponse](c, &types.QueryRolesRequest{Denom: credits, Pagination: page})
			return column(res.Roles, func(r types.RoleGrant) string { return r.Address }), res.Pagination
		}, accounts},
		"frozen": {func(page *query.PageRequest) ([]string, *query.PageResponse) {
			res := ask[types.QueryFrozenResponse](c, &types.QueryFrozenRequest{Denom: credits, Pagination: page})
			return res.Addresses, res.Pagination
		}, accounts},
	} {
		t.Run(name, func(t *testing.T) { checkPaging(t, tc.list, tc.want) })
	}
}

func checkPaging(t *testing.T, list lister, want []string) {
	for _, reverse := range []bool{false, true} {
		for _, limit := range []int{1, 2, 1000} {
			var got []string
			request := &query.PageRequest{Limit: uint64(limit), Reverse: reverse}
			for pages := 0; pages == 0 || len(request.Key) > 0; pages++ {
				require.LessOrEqual(t, pages, len(want), "the list does not end")
				items, res := list(request)
				require.LessOrEqual(t, len(items), limit)
				got, request.Key = append(got, items...), res.NextKey
			}
			if reverse {
				slices.Reverse(got)
			}
			require.Equal(t, want, got, "limit %d, reverse %t", limit, reverse)
		}
		// A made-up key is only a place in this list, and opens no other.
		for _, key := range [][]byte{{0}, {9}, {2, 1}, bytes.Repeat([]byte{0xff}, 512)} {
			items, _ := list(&query.PageRequest{Key: key, Reverse: reverse})
			require.Subset(t, want, items)
		}
	}
	items, res := list(&query.PageRequest{Limit: 1, CountTotal: true})
	require.EqualValues(t, len(want), res.Total, "a count goes past the page")
	require.Equal(t, want[:1], items)
	require.Equal(t, len(want) > 1, len(res.NextKey) > 0)
}

func TestAListDoesBoundedWork(t *testing.T) {
	c := newChain(t, types.Controls{})
	c.mintToMany(credits, 2001, 10)
	c.do(mint(numbered(2001), 1))
	c.stores.Commit()
	for limit, want := range map[uint64]int{0: 100, 1000: 1000, math.MaxUint64: 1000} {
		items, _ := c.listHolders(&query.PageRequest{Limit: limit})
		require.Len(t, items, want)
	}
	c.refuseQuery(&types.QueryHoldersRequest{Denom: credits, Pagination: &query.PageRequest{CountTotal: true}}, codes.InvalidArgument)

	c.at(10)
	items, res := c.listHolders(nil)
	require.Empty(t, items)
	items, res = c.listHolders(&query.PageRequest{Key: res.NextKey})
	require.Equal(t, []string{numbered(2001)}, items)
	require.Empty(t, res.NextKey)
}

// Every queue and page relies on this order.
func TestNumberKeysSortAsNumbers(t *testing.T) {
	var previous []byte
	for bits := range 65 {
		largest := uint64(1)<<bits - 1
		for _, n := range slices.Compact([]uint64{largest - largest/2, largest}) {
			key := make([]byte, state.NumberKey.Size(n))
			_, err := state.NumberKey.Encode(key, n)
			require.NoError(t, err)
			require.Positive(t, bytes.Compare(key, previous), n)
			previous = key

			read, decoded, err := state.NumberKey.DecodeNonTerminal(append(key, 0xff))
			require.NoError(t, err)
			require.Equal(t, []uint64{uint64(len(key)), n}, []uint64{uint64(read), decoded})
			_, _, err = state.NumberKey.Decode(key[:len(key)-1])
			require.Error(t, err)
		}
	}
}
