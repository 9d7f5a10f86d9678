package bankface_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/query"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// view is what each of bank's queries says of Alice's credits.
type view struct{ balance, all, spendable, allSpendable, supply, allSupply, owned int64 }

func (f *fixture) view() view {
	f.t.Helper()
	q, ctx, holder := f.queries, f.Ctx, alice.String()
	balance, err := q.Balance(ctx, &banktypes.QueryBalanceRequest{Address: holder, Denom: "credits"})
	require.NoError(f.t, err)
	spendable, err := q.SpendableBalanceByDenom(ctx, &banktypes.QuerySpendableBalanceByDenomRequest{Address: holder, Denom: "credits"})
	require.NoError(f.t, err)
	allSpendable, err := q.SpendableBalances(ctx, &banktypes.QuerySpendableBalancesRequest{Address: holder})
	require.NoError(f.t, err)
	supply, err := q.SupplyOf(ctx, &banktypes.QuerySupplyOfRequest{Denom: "credits"})
	require.NoError(f.t, err)
	allSupply, err := q.TotalSupply(ctx, &banktypes.QueryTotalSupplyRequest{})
	require.NoError(f.t, err)
	require.NoError(f.t, allSupply.Supply.Validate())
	owners, err := q.DenomOwnersByQuery(ctx, &banktypes.QueryDenomOwnersByQueryRequest{Denom: "credits"})
	require.NoError(f.t, err)
	v := view{
		balance.Balance.Amount.Int64(), coins(f.balances(alice)).AmountOf("credits").Int64(),
		spendable.Balance.Amount.Int64(), allSpendable.Balances.AmountOf("credits").Int64(),
		supply.Amount.Amount.Int64(), allSupply.Supply.AmountOf("credits").Int64(), 0,
	}
	for _, owner := range owners.DenomOwners {
		v.owned += owner.Balance.Amount.Int64()
	}
	return v
}

func TestQueriesFollowTheModulesClock(t *testing.T) {
	f := newFixture(t)
	f.Fund(alice, 1, "stake")
	f.mint(bob, "2credits")
	expiry := *f.mint(alice, "5credits")[0].ExpiresAt
	live := view{5, 5, 5, 5, 7, 7, 7}

	f.SetTime(expiry.Add(-time.Nanosecond))
	// A query at a past height can carry the newest block's time.
	f.Ctx = f.Ctx.WithBlockTime(expiry.Add(day))
	require.Equal(t, live, f.view())

	f.Ctx = f.Ctx.WithBlockTime(expiry.Add(-time.Nanosecond))
	f.SetTime(expiry)
	f.Ctx = f.Ctx.WithBlockTime(time.Time{})
	require.Zero(t, f.view())
	require.Equal(t, "1stake", f.balances(alice))
}

func TestWhatIsSpendable(t *testing.T) {
	f := newFixture(t)
	f.mint(alice, "5credits")
	for _, on := range []bool{true, false} {
		f.check(f.Msg.SetFrozen(f.Ctx, &types.MsgSetFrozen{Sender: issuer.String(), Denom: "credits", Holder: alice.String(), Frozen: on}))
		f.check(f.Msg.SetPaused(f.Ctx, &types.MsgSetPaused{Sender: issuer.String(), Denom: "credits", Paused: !on}))
		require.Equal(t, view{5, 5, 0, 0, 5, 5, 5}, f.view())
	}
}

func TestHeldUnitsAreOnlyInTheSupply(t *testing.T) {
	f := newFixture(t)
	f.mint(alice, "5credits")
	hold := func(amount string) {
		f.check(f.Msg.Hold(f.Ctx, &types.MsgHold{Sender: issuer.String(), Denom: "credits", Rows: []types.HoldRow{
			{Holder: alice.String(), Id: "job", Amount: amount, TimeoutSeconds: 60},
		}}))
	}
	hold("2")
	require.Equal(t, view{3, 3, 3, 3, 5, 5, 3}, f.view())
	hold("3")
	require.Equal(t, view{0, 0, 0, 0, 5, 5, 0}, f.view())
	require.Empty(t, f.balances(alice))
}

func TestBankWinsANameThatItLaterTakes(t *testing.T) {
	f := newFixture(t)
	f.mint(alice, "100credits")
	f.Fund(alice, 3, "credits")
	require.Equal(t, view{3, 3, 3, 3, 3, 3, 3}, f.view())
	require.Equal(t, "3credits", f.balances(alice))
	_, err := f.queries.DenomMetadata(f.Ctx, &banktypes.QueryDenomMetadataRequest{Denom: "credits"})
	require.Equal(t, codes.NotFound, status.Code(err))

	require.Error(t, f.send(alice, bob, "4credits"))
	require.NoError(t, f.send(alice, bob, "3credits"))
	require.Empty(t, f.records(bob))
	f.check(f.Msg.Transfer(f.Ctx, &types.MsgTransfer{Sender: alice.String(), Recipient: bob.String(), Amount: coins("100credits")[0]}))
}

func TestMetadata(t *testing.T) {
	f := newFixture(t)
	metadata := func() banktypes.Metadata {
		one, err := f.queries.DenomMetadataByQueryString(f.Ctx, &banktypes.QueryDenomMetadataByQueryStringRequest{Denom: "credits"})
		require.NoError(t, err)
		require.NoError(t, one.Metadata.Validate())
		all, err := f.queries.DenomsMetadata(f.Ctx, &banktypes.QueryDenomsMetadataRequest{})
		require.NoError(t, err)
		require.Equal(t, []banktypes.Metadata{one.Metadata}, all.Metadatas)
		return one.Metadata
	}
	require.Equal(t, "credits", metadata().Display)

	own := types.Metadata{Name: "API credits", Symbol: "stake", Decimals: 2, Description: "Calls", Uri: "ipfs://logo"}
	f.check(f.Msg.SetMetadata(f.Ctx, &types.MsgSetMetadata{Sender: issuer.String(), Denom: "credits", Metadata: own}))
	want := banktypes.Metadata{
		Base: "credits", Display: "credits:whole", Name: "API credits", Symbol: "stake", Description: "Calls", URI: "ipfs://logo",
		DenomUnits: []*banktypes.DenomUnit{{Denom: "credits"}, {Denom: "credits:whole", Exponent: 2}},
	}
	require.Equal(t, want, metadata())

	want.Name = "The chain's own name"
	f.BankKeeper.SetDenomMetaData(f.Ctx, want)
	require.Equal(t, want, metadata())
	f.mint(alice, "5credits")
	require.Equal(t, "5credits", f.balances(alice), "metadata alone does not take the name")
}

type lister func(*query.PageRequest) ([]string, *query.PageResponse, error)

func (f *fixture) lists() map[string]lister {
	denoms := func(coins sdk.Coins) (names []string) {
		for _, coin := range coins {
			names = append(names, coin.Denom)
		}
		return names
	}
	return map[string]lister{
		"balances": func(page *query.PageRequest) ([]string, *query.PageResponse, error) {
			res, err := f.queries.AllBalances(f.Ctx, &banktypes.QueryAllBalancesRequest{Address: alice.String(), Pagination: page})
			return denoms(res.GetBalances()), res.GetPagination(), err
		},
		"spendable": func(page *query.PageRequest) ([]string, *query.PageResponse, error) {
			res, err := f.queries.SpendableBalances(f.Ctx,
				&banktypes.QuerySpendableBalancesRequest{Address: alice.String(), Pagination: page})
			return denoms(res.GetBalances()), res.GetPagination(), err
		},
		"supply": func(page *query.PageRequest) ([]string, *query.PageResponse, error) {
			res, err := f.queries.TotalSupply(f.Ctx, &banktypes.QueryTotalSupplyRequest{Pagination: page})
			return denoms(res.GetSupply()), res.GetPagination(), err
		},
		"metadata": func(page *query.PageRequest) (names []string, _ *query.PageResponse, _ error) {
			res, err := f.queries.DenomsMetadata(f.Ctx, &banktypes.QueryDenomsMetadataRequest{Pagination: page})
			for _, m := range res.GetMetadatas() {
				names = append(names, m.Base)
			}
			return names, res.GetPagination(), err
		},
	}
}

// requirePages walks a list by key and by offset, with every limit.
func requirePages(t *testing.T, list lister, want []string, reverse bool) {
	t.Helper()
	for limit := 1; limit <= len(want)+1; limit++ {
		var key []byte
		for offset := 0; offset < len(want); offset += limit {
			wantPage := want[offset:min(offset+limit, len(want))]
			page, res, err := list(&query.PageRequest{Key: key, Limit: uint64(limit), Reverse: reverse})
			require.NoError(t, err)
			require.ElementsMatch(t, wantPage, page, "limit %d, by key to %d", limit, offset)
			key = res.NextKey
			require.Equal(t, offset+limit >= len(want), len(key) == 0)

			page, res, err = list(&query.PageRequest{Offset: uint64(offset), Limit: uint64(limit), Reverse: reverse, CountTotal: true})
			require.NoError(t, err)
			require.ElementsMatch(t, wantPage, page, "limit %d, offset %d", limit, offset)
			require.Equal(t, &query.PageResponse{NextKey: key, Total: uint64(len(want))}, res)
		}
	}
	page, res, err := list(&query.PageRequest{Offset: uint64(len(want) + 1), Reverse: reverse})
	require.NoError(t, err)
	require.Empty(t, page)
	require.Equal(t, &query.PageResponse{Total: uint64(len(want))}, res)
}

func TestPaging(t *testing.T) {
	for _, bank := range [][]string{nil, {"atom", "stake", "zed"}} {
		f := newFixture(t)
		own := []string{"credits", "apples", "pears", "figs"}
		for _, name := range own[1:] {
			f.create(name, types.Controls{})
		}
		for _, name := range own {
			f.mint(alice, "1"+name)
		}
		if bank != nil {
			// Bank takes this name, so it is listed once, among bank's.
			f.create("zed", types.Controls{})
			f.mint(alice, "1zed")
		}
		for _, name := range bank {
			f.Fund(alice, 1, name)
			f.BankKeeper.SetDenomMetaData(f.Ctx, banktypes.Metadata{Base: name})
		}
		for name, list := range f.lists() {
			t.Run(fmt.Sprint(name, bank), func(t *testing.T) {
				requirePages(t, list, slices.Concat(bank, own), false)
				backwards := slices.Concat(own, bank)
				slices.Reverse(backwards)
				requirePages(t, list, backwards, true)

				_, _, err := list(&query.PageRequest{Key: []byte{0}, Offset: 1})
				require.ErrorIs(t, err, types.ErrInvalidList)
			})
		}
	}
}

func TestPagingOwners(t *testing.T) {
	f := newFixture(t)
	f.mint(testutil.Address("lapsed"), "1credits")
	f.Advance(20 * day)
	holders := []sdk.AccAddress{alice, bob, carol}
	slices.SortFunc(holders, slices.Compare)
	var want []string
	for _, holder := range holders {
		f.mint(holder, "1credits")
		want = append(want, holder.String())
	}
	f.Advance(20 * day)
	requirePages(t, func(page *query.PageRequest) (owners []string, _ *query.PageResponse, _ error) {
		res, err := f.queries.DenomOwners(f.Ctx, &banktypes.QueryDenomOwnersRequest{Denom: "credits", Pagination: page})
		for _, owner := range res.GetDenomOwners() {
			owners = append(owners, owner.Address)
		}
		return owners, res.GetPagination(), err
	}, want, false)
}

func TestDustCannotHideABankCoin(t *testing.T) {
	const dust = 1200
	f := newFixture(t)
	f.Fund(alice, 1, "stake")
	for i := range dust {
		name := fmt.Sprintf("dust%d", i)
		f.create(name, types.Controls{})
		f.mint(alice, "1"+name)
	}
	list := f.lists()["balances"]
	page, res, err := list(nil)
	require.NoError(t, err)
	require.Len(t, page, query.DefaultLimit)
	require.Contains(t, page, "stake")
	require.Zero(t, res.Total, "nobody asked for the count")
	page, res, err = list(&query.PageRequest{Limit: 5000, CountTotal: true})
	require.NoError(t, err)
	require.Len(t, page, dust+1)
	require.EqualValues(t, dust+1, res.Total)

	// Dear reads stand in for a list that is too long.
	prices := storetypes.KVGasConfig()
	prices.ReadCostFlat *= 100
	f.Ctx = f.Ctx.WithKVGasConfig(prices)
	for _, req := range []*query.PageRequest{{Limit: 1, CountTotal: true}, {Limit: 1, Offset: dust}} {
		_, _, err = list(req)
		require.ErrorIs(t, err, types.ErrInvalidList)
	}
	page, res, err = list(&query.PageRequest{Limit: 5000})
	require.NoError(t, err)
	rest, _, err := list(&query.PageRequest{Limit: 5000, Key: res.NextKey})
	require.NoError(t, err)
	require.NotEmpty(t, rest)
	require.Len(t, append(page, rest...), dust+1)
}
