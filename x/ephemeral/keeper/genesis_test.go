package keeper_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var voucherDenom = "ephemeral/ibc/" + strings.Repeat("AB", 32)

// smallGenesis is valid, with room in credits for one off-schedule expiry.
func smallGenesis() *types.GenesisState {
	clock := after(0)
	return &types.GenesisState{
		Params: types.DefaultParams(),
		Clock:  &clock,
		Denoms: []types.GenesisDenom{{
			Denom:  types.Denom{Name: credits, Admin: admin, TtlSeconds: 100, Buckets: 2, MaxRecords: 5, Controls: everyPower},
			Minted: "20", Burned: "4", Expired: "6",
			Books: []types.GenesisBook{
				{Address: alice, Records: records("1@+50,2@+100,3@never")}, {Address: bob, Records: records("3@+100")},
			},
			Escrows: []types.GenesisEscrow{{Channel: "channel-0", Records: records("1@+50")}},
			Roles:   []types.RoleGrant{{Role: types.RoleMinter, Address: bob}},
			Frozen:  []string{carol},
			Sale:    &types.Sale{Prices: sdk.Coins{coin(3, stake)}, Treasury: dave},
		}, {
			Denom: types.Denom{Name: voucherDenom, MaxRecords: 2}, Minted: "3", Books: []types.GenesisBook{
				{Address: alice, Records: records("1@+7,2@+9")},
			},
		}},
		Receipts: []types.Receipt{
			{Signer: admin, Denom: credits, Operation: "mint", Reference: "a", Amount: "1", UsedAt: after(-1), ExpiresAt: after(60)},
		},
	}
}

func TestAHandWrittenGenesisRuns(t *testing.T) {
	c := emptyChain(t, testutil.WithGenesis(smallGenesis()))
	c.requireEvents()
	c.requireSupply("minted=20 live=10 burned=4 expired=6")
	require.True(t, c.AccountKeeper.HasAccount(c.Ctx, account(alice)))
	c.refuse(referenced(mint(alice, 1), "a"), types.ErrDuplicateReference)
	c.refuse(mint(carol, 1), types.ErrFrozen)
	// With no latest_expiry, the books set it.
	c.refuse(refund(alice, "1@+101"), types.ErrInvalidExpiry)
	c.do(from(bob, refund(alice, "4@+100")), burn(alice, 10))

	c.at(100)
	c.endBlock()
	require.Empty(t, c.leftovers())
	require.Equal(t, "minted=3 live=0 burned=0 expired=3", c.supply(voucherDenom))
}

func TestABadGenesisIsRefused(t *testing.T) {
	type (
		genesis = *types.GenesisState
		denom   = *types.GenesisDenom
	)
	book := func(shown string) func(genesis, denom) {
		return func(_ genesis, d denom) { d.Books[0].Records = records(shown) }
	}
	name := func(name string) func(genesis, denom) { return func(_ genesis, d denom) { d.Denom.Name = name } }
	c := emptyChain(t)
	for i, tc := range []struct {
		mention string
		change  func(genesis, denom)
	}{
		{"max_records is 0", func(g genesis, _ denom) { g.Params = types.Params{} }},
		{`fee_rates lists "points"`, func(g genesis, _ denom) {
			g.Params.FeeRates = []types.FeeRate{{Amount: coin(1, "points"), Worth: coin(1, stake)}}
		}},
		{"needs a clock", func(g genesis, _ denom) { g.Clock = nil }},
		{"not from 1970", func(g genesis, _ denom) { *g.Clock = time.Unix(-1, 0) }},
		{"not from 1970", func(g genesis, _ denom) { *g.Clock = time.Date(9000, 1, 1, 0, 0, 1, 0, time.UTC) }},
		{`"credits" appears twice`, func(g genesis, d denom) { g.Denoms = append(g.Denoms, *d) }},

		{"3 to 128 characters", name("")},
		{"1 to 44 characters", name(strings.Repeat("a", 45))},
		{"a name is short", name("factory/" + alice + "/x")},
		{"lower case", name("ephemeral/" + strings.ToUpper(alice) + "/x")},
		{"creator", name("ephemeral/alice/x")},
		{"creator", name("ephemeral/ibc/ab")},
		{"admin", func(_ genesis, d denom) { d.Denom.Admin = "admin" }},
		{"admin", func(_ genesis, d denom) { d.Denom.PendingAdmin = "bob" }},
		{"pending admin but no admin", func(_ genesis, d denom) { d.Denom.Admin, d.Denom.PendingAdmin = "", bob }},
		{"not pausable", func(_ genesis, d denom) { d.Denom.Paused, d.Denom.Controls.Pausable = true, false }},
		{"max_records is 1025", func(_ genesis, d denom) { d.Denom.MaxRecords = 1025 }},
		{"a TTL of 0", func(_ genesis, d denom) { d.Denom.TtlSeconds = 0 }},
		{"0 buckets", func(_ genesis, d denom) { d.Denom.Buckets = 0 }},
		{"5 buckets", func(_ genesis, d denom) { d.Denom.Buckets = 5 }},
		{"19 decimals", func(_ genesis, d denom) { d.Denom.Metadata.Decimals = 19 }},

		{"not a minter", func(_ genesis, d denom) { d.Roles[0].Role = 4 }},
		{"minter", func(_ genesis, d denom) { d.Roles[0].Address = "" }},
		{"appears twice", func(_ genesis, d denom) { d.Roles = append(d.Roles, d.Roles[0]) }},
		{"not freezable", func(_ genesis, d denom) { d.Denom.Controls.Freezable = false }},
		{"appears twice", func(_ genesis, d denom) { d.Frozen = append(d.Frozen, strings.ToUpper(carol)) }},
		{"treasury", func(_ genesis, d denom) { d.Sale.Treasury = "" }},
		{"no price", func(_ genesis, d denom) { d.Sale.Prices = nil }},

		{"holder", func(_ genesis, d denom) { d.Books[0].Address = "alice" }},
		{"appears twice", func(_ genesis, d denom) { d.Books[1].Address = strings.ToUpper(alice) }},
		{"0 records", func(_ genesis, d denom) { d.Books[0].Records = nil }},
		{"rise strictly", book("2@+100,1@+50,3@never")},
		{"rise strictly", book("1@+50,2@+50,3@never")},
		{"rise strictly", book("3@never,3@+50")},
		{"not positive", book("0@+50,6@+100")},
		{"plain decimal digits", book("6.0@+50")},
		{"Unix seconds", book("6@-1700000000")},
		{"no mint by the clock", book("6@+6311520001")},
		{"has 6 records", book("1@+1,1@+2,1@+3,1@+4,1@+5,1@+6")},
		{"need 6 records", book("3@+49,3@+150")},
		{"need 6 records", book("3@-50,3@+0")},
		{"2^128 or more", book(maxAmount.String() + "@+100")},
		{"minted is 20, but the books hold 11", book("7@+50")},
		{"minted is 19", func(_ genesis, d denom) { d.Minted = "19" }},
		{"minted is 0", func(_ genesis, d denom) { d.Minted = "" }},
		{"burned", func(_ genesis, d denom) { d.Burned, d.Expired = "-4", "14" }},
		{"below 2^250", func(_ genesis, d denom) { d.Minted, d.Expired = pow2(255).AddRaw(14).String(), pow2(255).String() }},
		{"burned_permanent is 5", func(_ genesis, d denom) { d.BurnedPermanent = "5" }},
		{"latest_expiry is -1", func(_ genesis, d denom) { d.LatestExpiry = -1 }},
		{"latest_expiry", func(_ genesis, d denom) { d.LatestExpiry = never }},

		{"channel's identifier", func(_ genesis, d denom) { d.Escrows[0].Channel = "a/b" }},
		{"appears twice", func(_ genesis, d denom) { d.Escrows = append(d.Escrows, d.Escrows[0]) }},
		{"the books hold 9", func(_ genesis, d denom) { d.Escrows = nil }},
		{"a voucher has", func(g genesis, _ denom) { g.Denoms[1].Denom.Admin = admin }},
		{"a voucher has", func(g genesis, d denom) { g.Denoms[1].Roles = d.Roles }},
		{"a voucher has", func(g genesis, d denom) { g.Denoms[1].Sale = d.Sale }},
		{"need 3 records", func(g genesis, d denom) { g.Denoms[1].Escrows, g.Denoms[1].Minted = d.Escrows, "4" }},

		{"signer", func(g genesis, _ denom) { g.Receipts[0].Signer = "" }},
		{"denom not found", func(g genesis, _ denom) { g.Receipts[0].Denom = "points" }},
		{"operation", func(g genesis, _ denom) { g.Receipts[0].Operation = "transfer" }},
		{"control character", func(g genesis, _ denom) { g.Receipts[0].Reference = "a\x00" }},
		{"plain decimal digits", func(g genesis, _ denom) { g.Receipts[0].Amount = "-1" }},
		{"rising whole seconds", func(g genesis, _ denom) { g.Receipts[0].ExpiresAt = after(-1) }},
		{"rising whole seconds", func(g genesis, _ denom) { g.Receipts[0].ExpiresAt = after(60).Add(1) }},
		{"appears twice", func(g genesis, _ denom) {
			g.Receipts = slices.Repeat(g.Receipts, 2)
			g.Receipts[1].Signer = strings.ToUpper(admin)
		}},
	} {
		t.Run(fmt.Sprint(i, " ", tc.mention), func(t *testing.T) {
			c.t = t
			gs := smallGenesis()
			tc.change(gs, &gs.Denoms[0])
			require.ErrorContains(t, gs.Validate(c.AccountKeeper.AddressCodec()), tc.mention)
			c.unchanged(func() { require.ErrorIs(t, c.Keeper.InitGenesis(c.Ctx, gs), types.ErrInvalidGenesis) })
		})
	}
}

func TestANewChainMayNotShadowABankDenom(t *testing.T) {
	c := emptyChain(t)
	c.Fund(account(alice), 1, credits)
	gs := types.DefaultGenesis()
	gs.Denoms = []types.GenesisDenom{{Denom: types.Denom{Name: credits, TtlSeconds: 100, Buckets: 10, MaxRecords: 20}}}
	requireCode(t, c.Keeper.InitGenesis(c.Ctx, gs), types.ErrDenomExists, "credits is a bank denom")
}

func TestAnImportTakesNoFeeAndKeepsTheAdmin(t *testing.T) {
	c, name := emptyChain(t), types.FullDenom(alice, "api")
	c.Fund(account(alice), 10, stake)
	c.setParams(func(p *types.Params) { p.CreationFee = sdk.Coins{coin(10, stake)} })
	c.do(createDenom(alice, "api"), &types.MsgProposeAdmin{Sender: alice, Denom: name, NewAdmin: bob},
		&types.MsgAcceptAdmin{Sender: bob, Denom: name})
	require.Zero(t, c.stake(alice))
	c = c.requireRoundTrip()
	require.Equal(t, bob, c.denom(name).Admin)
	require.Equal(t, []string{name}, c.administered(bob))
}

func TestTheStateAfterEveryMessageSurvivesAnExport(t *testing.T) {
	eachMessage(t, func(t *testing.T, _ string, build func() sdk.Msg) {
		c := busyChain(t)
		c.do(build())
		c.requireRoundTrip()
	})
}

func TestUnitsBurnedBeforeAnExportCanBeRefundedAfterIt(t *testing.T) {
	c := stockedChain(t)
	c.do(burn(alice, 100))
	c = c.requireRoundTrip()
	c.refuse(refund(alice, "1@+1001"), types.ErrInvalidExpiry)
	c.do(refund(alice, "60@+1000,40@never"))
}

func TestAHoldKeepsAllItsLapsedRecordsThroughAnExport(t *testing.T) {
	const k = types.MaxRecordsLimit - 1
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.MaxRecords = k + 1 })
	c.create(credits, k, k, types.Controls{Burnable: true})
	for round := range int64(2) {
		rows := make([]types.MintRow, k)
		for i := range rows {
			rows[i] = types.MintRow{Recipient: alice, Amount: "1", TtlSeconds: int64(i + 1)}
		}
		c.do(mintBatch(rows[:1000]...), mintBatch(rows[1000:]...), from(admin, hold(alice, "job", fmt.Sprint(k), 9999)))
		c.at((round + 1) * k)
	}
	query := &types.QueryHoldRequest{Denom: credits, Captor: admin, Id: "job"}
	before := ask[types.QueryHoldResponse](c, query).Hold
	require.Len(t, before.Lapsed, 2*k)
	c = c.requireRoundTrip()
	require.Len(t, ask[types.QueryHoldResponse](c, query).Hold.Lapsed, 2*k)
	covered := reply[types.MsgCaptureResponse](c, from(admin, capture(types.CaptureRow{Id: "job", Amount: "1", ExpiresAt: start + 1})))
	require.Equal(t, "1", covered.Results[0].Covered)
}

func TestAnExportImportsWhateverBankHasGained(t *testing.T) {
	for name, gain := range map[string]func(*chain){
		"supply":   func(c *chain) { c.Fund(account(bob), 1, credits) },
		"metadata": func(c *chain) { c.BankKeeper.SetDenomMetaData(c.Ctx, banktypes.Metadata{Base: credits}) },
	} {
		c, next := stockedChain(t), emptyChain(t)
		gain(c)
		gain(next)
		require.NoError(t, next.Keeper.InitGenesis(next.Ctx.WithBlockTime(time.Time{}), c.export()), name)
		require.Equal(t, c.export(), next.export())
	}
}
