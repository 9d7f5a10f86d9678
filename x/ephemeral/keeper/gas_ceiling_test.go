package keeper_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"cosmossdk.io/math"
	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/types/address"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/testutil"
	"github.com/timebucket/ephemeral/x/ephemeral/bucket"
	"github.com/timebucket/ephemeral/x/ephemeral/internal/voucher"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// gasOf runs a message on a branch of ctx.
func (c *chain) gasOf(ctx sdk.Context, msg sdk.Msg) (uint64, error) {
	branch, _ := ctx.WithGasMeter(storetypes.NewInfiniteGasMeter()).CacheContext()
	_, err := invoke(branch, c.Msg, msg)
	return branch.GasMeter().GasConsumed(), err
}

// gasShape is a denom at its fullest.
type gasShape struct {
	name      string
	schedule  bucket.Schedule
	permanent bool
	// scattered is how many expiries lie off the schedule, each on a page of its
	// own and so far apart that the gaps take the most bytes.
	scattered int
	// within is how far above the dearest transfer found its ceiling may be.
	within   float64
	adaptive bool
}

func (s gasShape) isVoucher() bool { return s.schedule.TTL == 0 }

func (s gasShape) denom(creator string) types.Denom {
	if s.isVoucher() {
		return types.Denom{Name: voucher.Name([]string{"channel-0"}, credits), MaxRecords: uint32(s.scattered + 1)}
	}
	d := types.Denom{
		Name: types.FullDenom(admin, strings.Repeat("n", 44)), Admin: admin, PendingAdmin: creator,
		TtlSeconds: s.schedule.TTL, Buckets: s.schedule.Buckets, MaxRecords: types.MaxRecordsLimit, Controls: everyPower,
	}
	d.Controls.AllowPermanent, d.Adaptive = s.permanent, s.adaptive
	if s.adaptive {
		d.MaxRecords = 256
	}
	return d
}

// book has amount at every expiry that the denom has room for.
func (s gasShape) book(amount math.Int) (book []types.UnixRecord) {
	add := func(expiry int64) { book = append(book, types.UnixRecord{Amount: amount.String(), ExpiresAt: expiry}) }
	last := start
	if !s.isVoucher() {
		last = s.schedule.Expiry(after(0))
		for expiry := s.schedule.Align(start + 1); expiry <= last; expiry += s.schedule.Width() {
			add(expiry)
		}
	}
	for i := range int64(s.scattered) {
		last += types.MaxTTLSeconds/int64(s.scattered) - i
		add(last)
	}
	if s.permanent {
		book = append(book, types.UnixRecord{Amount: amount.String(), Permanent: true})
	}
	return book
}

// gasLongestParams is what a message with a reference must read at worst.
func gasLongestParams() types.Params {
	params := types.DefaultParams()
	params.MaxRecords, params.ReferenceSeconds = types.MaxRecordsLimit, 1
	for i := range 16 {
		longest := func(letter string) sdk.Coin {
			return sdk.Coin{Denom: fmt.Sprintf("%s%02d", strings.Repeat(letter, 126), i), Amount: maxAmount}
		}
		params.CreationFee = append(params.CreationFee, longest("c"))
		params.FeeRates = append(params.FeeRates, types.FeeRate{
			Amount: sdk.Coin{Denom: types.FullDenom(admin, fmt.Sprintf("%044d", i)), Amount: maxAmount}, Worth: longest("w"),
		})
	}
	return params
}

func TestGasCeilingCoversTheDearestMessages(t *testing.T) {
	const day = 86_400
	for _, shape := range []gasShape{
		{"30 days in 100 buckets", bucket.Schedule{TTL: 30 * day, Buckets: 100}, false, 0, 1.25, false},
		{"with permanent units", bucket.Schedule{TTL: 30 * day, Buckets: 100}, true, 0, 1.25, false},
		{"one bucket of 100 years", bucket.Schedule{TTL: types.MaxTTLSeconds, Buckets: 1}, false, 0, 1.7, false},
		{"the most buckets", bucket.Schedule{TTL: 1023 * day, Buckets: 1023}, false, 0, 1.1, false},
		{"off the schedule", bucket.Schedule{TTL: 100, Buckets: 10}, true, 200, 1.2, false},
		{"adaptive", bucket.Schedule{TTL: 30 * day, Buckets: 100}, true, 154, 1.3, true},
		{"a voucher", bucket.Schedule{}, true, 255, 1.2, false},
	} {
		for _, addressBytes := range []int{20, address.MaxAddrLen} {
			t.Run(fmt.Sprintf("%s, %d-byte addresses", shape.name, addressBytes), func(t *testing.T) {
				testGasCeiling(t, shape, addressBytes)
			})
		}
	}
}

func testGasCeiling(t *testing.T, shape gasShape, addressBytes int) {
	named := func(fill byte) string { return sdk.AccAddress(bytes.Repeat([]byte{fill}, addressBytes)).String() }
	holder, peer, minter, stranger := named(1), named(2), named(3), named(4)
	const moduleName = "a_module_with_a_long_name_and_no_account_yet"
	recipients := []string{peer, stranger, authtypes.NewModuleAddress(moduleName).String()}

	// Three such records fit in one expiry's supply, and each takes the most bytes.
	large := pow2(126)
	book, params := shape.book(large), gasLongestParams()
	clock, past := after(0), pow2(249)
	entry := types.GenesisDenom{
		Denom: shape.denom(minter), Books: []types.GenesisBook{{Address: holder, Records: book}, {Address: peer, Records: book}},
		Minted: large.MulRaw(int64(2 * len(book))).Add(past).String(), Burned: past.String(), BurnedPermanent: past.String(),
	}
	gs := &types.GenesisState{Params: params, Clock: &clock}
	for _, rate := range params.FeeRates {
		gs.Denoms = append(gs.Denoms, types.GenesisDenom{
			Denom: types.Denom{Name: rate.Amount.Denom, TtlSeconds: 1, Buckets: 1, MaxRecords: 2},
		})
	}
	if !shape.isVoucher() {
		entry.Roles = []types.RoleGrant{{Role: types.RoleMinter, Address: minter}}
	}
	denom, reference := entry.Denom.Name, strings.Repeat("r", types.MaxReferenceBytes)
	// A receipt that has lapsed but is not swept must be read and removed.
	for signer, operation := range map[string]string{minter: types.OperationMint, holder: types.OperationBurn} {
		gs.Receipts = append(gs.Receipts, types.Receipt{
			Signer: signer, Denom: denom, Operation: operation, Reference: reference,
			Amount: maxAmount.String(), Height: 1 << 62, UsedAt: after(-2), ExpiresAt: after(-1),
		})
	}
	gs.Denoms = append(gs.Denoms, entry)
	c := emptyChain(t, testutil.WithGenesis(gs),
		testutil.WithModuleAccount(moduleName, authtypes.Minter, authtypes.Burner, authtypes.Staking))
	c.Ctx = c.Ctx.WithBlockHeight(1 << 62)
	ceiling := ask[types.QueryGasCeilingResponse](c, &types.QueryGasCeilingRequest{Denom: denom, AddressBytes: uint32(addressBytes)})
	require.LessOrEqual(t, len(book), int(ceiling.Records))

	var dearestTransfer uint64
	covers := func(ctx sdk.Context, limit uint64, msg sdk.Msg) uint64 {
		t.Helper()
		gas, err := c.gasOf(ctx, msg)
		require.NoError(t, err)
		require.LessOrEqual(t, gas, limit, "%v", msg)
		return gas
	}
	spend := func(ctx sdk.Context, amounts ...math.Int) {
		t.Helper()
		for _, amount := range amounts {
			units := sdk.Coin{Denom: denom, Amount: amount}
			covers(ctx, ceiling.Burn, &types.MsgBurn{Sender: holder, Amount: units, Reference: reference})
			for _, recipient := range recipients {
				dearestTransfer = max(dearestTransfer, covers(ctx, ceiling.Transfer, &types.MsgTransfer{
					Sender: holder, Recipient: recipient, Amount: units,
				}))
			}
		}
	}
	issue := func(ctx sdk.Context) {
		t.Helper()
		if shape.isVoucher() {
			return
		}
		for _, recipient := range recipients {
			for _, lifetime := range []types.MsgMint{{}, {TtlSeconds: 1}, {TtlSeconds: shape.schedule.TTL / 2},
				{Permanent: shape.permanent}} {
				lifetime.Sender, lifetime.Recipient, lifetime.Reference = minter, recipient, reference
				lifetime.Amount = sdk.Coin{Denom: denom, Amount: large}
				covers(ctx, ceiling.Mint, &lifetime)
			}
		}
	}
	largest := math.MinInt(maxAmount, large.MulRaw(int64(len(book))))
	spend(c.Ctx, math.OneInt(), large, largest.SubRaw(1), largest)
	issue(c.Ctx)
	if addressBytes == 20 {
		require.LessOrEqual(t, float64(ceiling.Transfer), shape.within*float64(dearestTransfer),
			"the ceiling is of no use if it is far too high")
	}

	// Lapsed records are still read, and stay on their page.
	later := c.Ctx.WithBlockTime(after(book[0].ExpiresAt - start))
	spend(later, math.OneInt(), large)
	issue(later)

	// No amount spans a whole book of large records. A book of small ones can
	// be spent whole, and then every page is rewritten, since the peer's units stay.
	small := pow2(117)
	gs.Denoms[len(gs.Denoms)-1].Books[0].Records = shape.book(small)
	gs.Denoms[len(gs.Denoms)-1].Minted = large.Add(small).MulRaw(int64(len(book))).Add(past).String()
	c.wipe()
	require.NoError(t, c.Keeper.InitGenesis(c.Ctx, gs))
	all := small.MulRaw(int64(len(book)))
	spend(c.Ctx, all, all.SubRaw(1), all.QuoRaw(2), all.QuoRaw(8).MulRaw(7))
}

func TestGasCeilingIgnoresOtherAccounts(t *testing.T) {
	c := newChain(t, types.Controls{})
	ceiling := func() types.QueryGasCeilingResponse {
		return *ask[types.QueryGasCeilingResponse](c, &types.QueryGasCeilingRequest{Denom: credits, AddressBytes: 20})
	}
	before := ceiling()
	c.do(mint(alice, 1_000_000))
	for second := int64(1); second < 1000; second += 5 {
		c.at(second)
		c.do(mint(bob, 1), transfer(bob, alice, 1))
	}
	require.Equal(t, before, ceiling())
	c.do(&types.MsgSetSchedule{Sender: admin, Denom: credits, TtlSeconds: 777, Buckets: 111})
	require.Greater(t, ceiling().Transfer, before.Transfer, "old expiries now take room beside the new ones")
}

func TestEstimatesFallOnceInventedExpiriesHaveLapsed(t *testing.T) {
	c := newChain(t, types.Controls{})
	estimates := func() (simulated uint64, ceiling *types.QueryGasCeilingResponse) {
		simulated, err := c.simulatedGas(mint(alice, 1))
		require.NoError(t, err)
		return simulated, ask[types.QueryGasCeilingResponse](c, &types.QueryGasCeilingRequest{Denom: credits, AddressBytes: 20})
	}
	c.do(mint(alice, 1000), burn(alice, 500))
	simulated, ceiling := estimates()
	var invented []string
	for i := range 153 {
		invented = append(invented, fmt.Sprintf("1@+%d", 1+i*5+i%2))
	}
	c.do(refund(bob, strings.Join(invented, ",")), mint(bob, 1))
	crowded, high := estimates()
	require.Greater(t, crowded, simulated+2000)
	require.EqualValues(t, 254, high.Records)

	c.at(800)
	c.at(801)
	later, low := estimates()
	require.InDelta(t, simulated, later, 2000)
	require.Equal(t, ceiling.Records, low.Records)
	require.Less(t, low.Burn, ceiling.Burn+(high.Burn-ceiling.Burn)/10, "bob's lapsed records are still to be read")
	gas, err := c.gasOf(c.Ctx, burn(bob, 1))
	require.NoError(t, err)
	require.Less(t, gas, low.Burn)
}

func TestGasCeilingRequests(t *testing.T) {
	c := newChain(t, types.Controls{})
	query := func(denom string, addressBytes uint32) (*types.QueryGasCeilingResponse, codes.Code) {
		res, err := c.Query.GasCeiling(c.Ctx, &types.QueryGasCeilingRequest{Denom: denom, AddressBytes: addressBytes})
		return res, status.Code(err)
	}
	unstated, _ := query(credits, 0)
	longest, code := query(credits, address.MaxAddrLen)
	require.Equal(t, codes.OK, code)
	require.Equal(t, longest, unstated)
	_, code = query(credits, address.MaxAddrLen+1)
	require.Equal(t, codes.InvalidArgument, code)
	_, code = query("unknown", 20)
	require.Equal(t, codes.NotFound, code)
}

// With the sweep far behind, a message announces more than it reads or writes.
func TestGasCeilingCoversTheLongestOutput(t *testing.T) {
	const k = 1000
	fill := func(c *chain, holder string, from, to int64) {
		batch := mintBatch()
		for ttl := from; ttl <= to; ttl++ {
			batch.Rows = append(batch.Rows, types.MintRow{Recipient: holder, Amount: pow2(117).String(), TtlSeconds: ttl, Exact: true})
		}
		c.do(batch)
	}
	requireCovered := func(c *chain) {
		ceiling := ask[types.QueryGasCeilingResponse](c, &types.QueryGasCeilingRequest{Denom: credits, AddressBytes: 20})
		all, err := c.Keeper.Balance(c.Ctx, account(alice), credits)
		require.NoError(t, err)
		for msg, limit := range map[sdk.Msg]uint64{
			mintFor(bob, 1, 5): ceiling.Mint,
			&types.MsgTransfer{Sender: alice, Recipient: bob, Amount: all}: ceiling.Transfer,
			&types.MsgBurn{Sender: alice, Amount: all}:                     ceiling.Burn,
		} {
			gas, err := c.gasOf(c.Ctx, msg)
			require.NoError(t, err)
			require.LessOrEqual(t, gas, limit, "%T", msg)
		}
	}
	skipTo := func(c *chain, seconds int64) {
		c.Ctx = c.Ctx.WithBlockTime(after(seconds))
		require.NoError(t, c.Keeper.BeginBlock(c.Ctx))
	}
	c := emptyChain(t)
	c.setParams(func(p *types.Params) { p.MaxRecords = types.MaxRecordsLimit })
	c.create(credits, k, k, types.Controls{})
	fill(c, bob, 1, k)
	skipTo(c, k)
	fill(c, alice, 1, k)
	requireCovered(c)

	// A mint announces each slot that has lapsed, once there are too many to keep.
	skipTo(c, 2*k)
	c.do(setSchedule(100_000, 1), setAdaptive(types.AdaptiveOn))
	fill(c, carol, 1, k)
	skipTo(c, 3*k)
	fill(c, carol, 1, k)
	c.do(mint(alice, 1))
	skipTo(c, 4*k)
	requireCovered(c)
}
