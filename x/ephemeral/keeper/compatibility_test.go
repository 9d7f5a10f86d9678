package keeper_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"cosmossdk.io/collections"
	"github.com/holiman/uint256"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/access"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/ledger"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/state"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The fixtures are what running chains hold: the module's store as hex lines of
// key=value, and its export. A change that these tests refuse needs a migration,
// and new fixtures beside the old.
const (
	release1 = "testdata/v1/"
	release2 = "testdata/v2/"
	current  = "testdata/v3/"
)

var (
	writeFixtures = flag.Bool("write-fixtures", false, "write the current format's fixtures before testing them")

	fixtureTrial   = "ephemeral/cosmos190vqdjtlpcq27xslcveglfmr4ynfwg7gqmchsn/trial"
	fixtureVoucher = voucher.Name([]string{"channel-7"}, "miles")
)

// fixtureHistory uses every feature, and stops with some records lapsed but unswept.
func fixtureHistory(t *testing.T) *chain {
	c := shopChain(t)
	c.setParams(func(p *types.Params) {
		*p = types.Params{
			MaxRecords: 200, CreationFee: sdk.Coins{coin(2, stake)}, SweepRecords: 500, SweepReceipts: 50, ReferenceSeconds: 3600,
			FeeRates: []types.FeeRate{{Amount: coin(10, credits), Worth: coin(1, stake)}},
		}
	})
	c.do(
		&types.MsgSetMetadata{
			Sender: admin, Denom: credits,
			Metadata: types.Metadata{Name: "Crédits", Symbol: "CR", Decimals: 2, Description: "API calls", Uri: "urn:credits"},
		},
		setSale(10, coin(7, stake)), grantRole(types.RoleMinter, bob), grantRole(types.RoleBurner, carol),
		grantRole(types.RoleFreezer, dave), proposeAdmin(bob),
		referenced(with(mint(bob, 1), func(m *types.MsgMint) {
			m.Amount.Amount = pow2(100)
		}), "order-1"), mintFor(carol, 6, 100), mintFor(carol, 8, 700),
		referenced(burnFrom(false, types.BurnRow{Holder: alice, Amount: "5", Permanent: true},
			types.BurnRow{Holder: carol, Amount: "4"}), "meter-1"),
		referenced(refund(dave, "1@+333"), "refund-1"), setSchedule(700, 100), referenced(buy(alice, 10, 7), "cart-1"),
		setFrozen(carol, true),

		&types.MsgCreateDenom{
			Sender: alice, Subdenom: "trial", TtlSeconds: 86_400, Buckets: 24,
			Controls: types.Controls{NonTransferable: true, Pausable: true},
		},
		&types.MsgMint{Sender: alice, Recipient: bob, Amount: coin(9, fixtureTrial)}, &types.MsgSetPaused{
			Sender: alice, Denom: fixtureTrial, Paused: true,
		},
		createShortName("orphan"), &types.MsgRenounceAdmin{Sender: admin, Denom: "orphan"},
	)
	c.setParams(func(p *types.Params) { p.CreationClosed = true })

	// These are the calls that the IBC module makes.
	k := c.Keeper.Core(access.Key())
	d, err := k.Denom(c.Ctx, credits)
	require.NoError(t, err)
	_, err = k.Ledger.Escrow(c.Ctx, d, "channel-0", account(alice), ledger.Spend{Amount: *uint256.NewInt(13)})
	require.NoError(t, err)
	d, err = k.Denom(c.Ctx, fixtureVoucher)
	require.ErrorIs(t, err, types.ErrDenomNotFound)
	d.MaxRecords = 200
	require.NoError(t, k.Ledger.Create(c.Ctx, &d))
	arrived, err := types.ParseBook(records("11@+12345,12@+999999,13@never"))
	require.NoError(t, err)
	require.NoError(t, k.Ledger.MintVouchers(c.Ctx, d, "channel-7", account(bob), arrived, 200))

	c.at(100, 5)
	return c
}

func readFixture(t *testing.T, path string) []byte {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

// laterHistory adds what release 1 did not have.
func laterHistory(c *chain) {
	c.setParams(func(p *types.Params) { p.CreationClosed = false })
	c.do(&types.MsgCreateDenom{
		Sender: authority, Subdenom: "slots", ShortName: true, Admin: admin, TtlSeconds: 1000, Controls: everyPower, Adaptive: true,
	})
	c.do(
		&types.MsgMintBatch{
			Sender: admin, Denom: "slots",
			Rows: []types.MintRow{exactly(alice, "1", 103), exactly(alice, "2", 107), exactly(alice, "4", 555), exactly(bob, "8", 777)},
		},
		&types.MsgHold{Sender: admin, Denom: "slots", Rows: hold(alice, "job", "5", 600).Rows, Reference: "hold-1"},
		&types.MsgBurn{Sender: bob, Amount: coin(8, "slots")},
		&types.MsgCapture{
			Sender: admin, Denom: "slots", Rows: []types.CaptureRow{{Id: "job", Amount: "1", ExpiresAt: start + 107, KeepOpen: true}},
		},
		&types.MsgRefund{Sender: admin, Recipient: alice, Denom: "slots", Records: records("1@+107"), Charge: "AB12"},
	)
	c.at(104)
}

func TestTheSameHistoryWritesTheSameBytes(t *testing.T) {
	c := fixtureHistory(t)
	without := func(lines []string, prefix collections.Prefix) []string {
		return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, fmt.Sprintf("%x", prefix.Bytes())) })
	}
	// Since release 1, receipts have gained a digest. Since release 2, a new denom has the mark of its origin.
	unmarked := func() []string { return without(c.dump(types.StoreKey), state.RoundsPrefix) }
	first := strings.Fields(string(readFixture(t, release1+"store.hex")))
	require.Equal(t, without(first, state.ReceiptsPrefix), without(unmarked(), state.ReceiptsPrefix))

	laterHistory(c)
	require.Equal(t, migrated(t, release2).dump(types.StoreKey), unmarked())

	c.do(inRound(&types.MsgMintBatch{Sender: admin, Denom: "slots", Rows: []types.MintRow{{Recipient: bob, Amount: "3"}}}, "", "1-of-2"))
	exported := c.Codec.MustMarshalJSON(c.export())
	if *writeFixtures {
		var indented bytes.Buffer
		require.NoError(t, json.Indent(&indented, append(exported, '\n'), "", "  "))
		require.NoError(t, os.WriteFile(current+"genesis.json", indented.Bytes(), 0o644))
		require.NoError(t, os.WriteFile(current+"store.hex", []byte(strings.Join(c.dump(types.StoreKey), "\n")+"\n"), 0o644))
	}
	require.Equal(t, strings.Fields(string(readFixture(t, current+"store.hex"))), c.dump(types.StoreKey))
	require.JSONEq(t, string(readFixture(t, current+"genesis.json")), string(exported))
	for _, collection := range c.Keeper.Schema().ListCollections() {
		retired := bytes.Equal(collection.GetPrefix(), state.HoldQueueV1Prefix)
		require.Equal(t, retired, len(c.dump(types.StoreKey, collection.GetPrefix()...)) == 0, "the fixture's %s", collection.GetName())
	}
}

func openStore(t *testing.T, version string) *chain {
	c := emptyChain(t)
	c.wipe()
	for line := range strings.FieldsSeq(string(readFixture(t, version+"store.hex"))) {
		c.Ctx.KVStore(c.StoreKey).Set(c.parseEntry(line))
	}
	return c
}

func readGenesis(c *chain, version string) *types.GenesisState {
	data, err := os.ReadFile(version + "genesis.json")
	require.NoError(c.t, err)
	var gs types.GenesisState
	require.NoError(c.t, c.Codec.UnmarshalJSON(data, &gs))
	// An export writes every list, and an older file lacks those added since.
	require.NoError(c.t, c.Codec.UnmarshalJSON(c.Codec.MustMarshalJSON(&gs), &gs))
	return &gs
}

func openGenesis(t *testing.T, version string) *chain {
	return emptyChain(t, testutil.WithGenesis(readGenesis(emptyChain(t), version)))
}

// migrated is a released store after the upgrade.
func migrated(t *testing.T, version string) *chain {
	c := openStore(t, version)
	require.NoError(t, c.Keeper.Migrate1to2(c.Ctx))
	require.Empty(t, c.dump(types.StoreKey, state.HoldQueueV1Prefix...))
	return c
}

func TestRelease1sStoreOpens(t *testing.T) { checkFixture(t, migrated(t, release1)) }

func TestRelease1sGenesisOpens(t *testing.T) { checkFixture(t, openGenesis(t, release1)) }

func TestAHoldFromRelease2ComesBackAtItsDeadline(t *testing.T) {
	c := migrated(t, release2)
	holds := func() []types.Hold {
		return ask[types.QueryHoldsResponse](c, &types.QueryHoldsRequest{Denom: "slots"}).Holds
	}
	c.blockAt(700)
	require.Len(t, holds(), 1)
	c.blockAt(701)
	require.Empty(t, holds())
}

func TestAHoldThatRelease2StrandedComesBackAtOnce(t *testing.T) {
	c := openStore(t, release2)
	c.do(&types.MsgRenounceControls{Sender: admin, Denom: "slots", Controls: types.Controls{Burnable: true}})
	c.blockAt(104)
	require.NotEmpty(t, c.holdLeftovers(), "as in release 2, the denom's queue does not have it")
	require.NoError(t, c.Keeper.Migrate1to2(c.Ctx))
	c.blockAt(105)
	require.Empty(t, c.holdLeftovers())
	c.audit()
}

func TestTheLaterFixturesOpen(t *testing.T) {
	for c, version := range map[*chain]string{
		migrated(t, release2): release2, openGenesis(t, release2): release2, openStore(t, current): current,
		openGenesis(t, current): current,
	} {
		c.audit()
		require.Equal(t, readGenesis(c, version), c.export())
		c.refuse(&types.MsgHold{Sender: admin, Denom: "slots", Rows: hold(alice, "job", "5", 600).Rows, Reference: "hold-1"},
			types.ErrDuplicateReference)
		c.do(&types.MsgCapture{Sender: admin, Denom: "slots", Rows: []types.CaptureRow{{Id: "job", Amount: "1", ExpiresAt: start + 103}}})
		require.Equal(t, "2@+107,4@+555", c.book(alice, "slots"))
	}
}

func checkFixture(t *testing.T, c *chain) {
	c.audit()
	require.Equal(t, types.Params{
		MaxRecords: 200, CreationFee: sdk.Coins{coin(2, stake)}, CreationClosed: true, SweepRecords: 500,
		SweepReceipts: 50, ReferenceSeconds: 3600,
		FeeRates: []types.FeeRate{{Amount: coin(10, credits), Worth: coin(1, stake)}},
	}, ask[types.QueryParamsResponse](c, &types.QueryParamsRequest{}).Params)
	require.Equal(t, []types.Denom{
		{
			Name: credits, Admin: admin, PendingAdmin: bob, TtlSeconds: 700, Buckets: 100, MaxRecords: 200, Controls: everyPower,
			Metadata: types.Metadata{Name: "Crédits", Symbol: "CR", Decimals: 2, Description: "API calls", Uri: "urn:credits"},
		},
		{
			Name: fixtureTrial, Admin: alice, TtlSeconds: 86_400, Buckets: 24, MaxRecords: 200,
			Controls: types.Controls{NonTransferable: true, Pausable: true}, Paused: true,
		},
		{Name: "orphan", TtlSeconds: 2_592_000, Buckets: 100, MaxRecords: 200},
		{Name: "ephemeral/ibc/47D89B579F09FA2A580E851D3E52040FD23B89B19089C59126C59C7E87211295", MaxRecords: 200},
	}, ask[types.QueryDenomsResponse](c, &types.QueryDenomsRequest{}).Denoms)
	require.Equal(t, []string{fixtureTrial}, c.administered(alice))

	c.requireBook(alice, "17@+500,10@+701,30@+1000,35@never")
	c.requireBook(bob, "1267650600228229401496703205376@+1000")
	c.requireBook(carol, "8@+700")
	c.requireBook(dave, "1@+333")
	require.Equal(t, "9@+89200", c.book(bob, fixtureTrial))
	require.Equal(t, "11@+12345,12@+999999,13@never", c.book(bob, fixtureVoucher))
	require.Len(t, ask[types.QueryHoldersResponse](c, &types.QueryHoldersRequest{Denom: credits}).Holders, 4)
	c.requireSupply("minted=1267650600228229401496703205500 live=1267650600228229401496703205480 burned=8 expired=12")
	supply := ask[types.QuerySupplyResponse](c, &types.QuerySupplyRequest{Denom: credits})
	require.Equal(t, "3", supply.Supply.Escrowed.String())
	require.Equal(t, after(100).Add(5), supply.AsOf)
	require.Equal(t, []types.GenesisEscrow{{Channel: "channel-0", Records: records("3@+500")}}, c.export().Denoms[0].Escrows)

	require.Equal(t, []types.RoleGrant{
		{Role: types.RoleMinter, Address: bob}, {Role: types.RoleBurner, Address: carol}, {Role: types.RoleFreezer, Address: dave},
	},
		ask[types.QueryRolesResponse](c, &types.QueryRolesRequest{Denom: credits}).Roles)
	require.Equal(t, []string{carol}, ask[types.QueryFrozenResponse](c, &types.QueryFrozenRequest{Denom: credits}).Addresses)
	require.Equal(t, &types.Sale{Prices: sdk.Coins{coin(7, stake)}, Treasury: dave, PerUnits: 10},
		ask[types.QuerySaleResponse](c, &types.QuerySaleRequest{Denom: credits}).Sale)
	require.Equal(t, &types.Receipt{
		Signer: admin, Denom: credits, Operation: "burn", Reference: "meter-1", Amount: "9", Height: 1,
		UsedAt: after(0), ExpiresAt: after(3600),
	}, c.receipt(admin, "burn", "meter-1"))

	// A receipt with no digest stands for any request.
	c.refuse(referenced(mint(alice, 1), "order-1"), types.ErrDuplicateReference)

	// The chain goes on: its totals still limit refunds, and its queues still drain.
	c.refuse(refund(alice, "4@+1000"), types.ErrRefundLimit)
	c.refuse(refund(alice, "1@+1001"), types.ErrInvalidExpiry)
	c.refuse(mintOf(fixtureVoucher, alice, 1), sdkerrors.ErrUnauthorized)
	c.do(refund(alice, "3@+1000,5@never"), burn(alice, 100), &types.MsgBurn{Sender: bob, Amount: coin(36, fixtureVoucher)},
		createShortName("fifth"))
	require.Equal(t, "minted=0 live=0 burned=0 expired=0", c.supply("fifth"))
	c.at(1_000_000)
	c.endBlock()
	require.Empty(t, c.leftovers())
	require.Nil(t, c.receipt(admin, "burn", "meter-1"))
}
