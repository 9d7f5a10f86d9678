package app_test

import (
	"math/big"
	"testing"

	"cosmossdk.io/math"
	"cosmossdk.io/x/feegrant"
	"github.com/cosmos/cosmos-sdk/client/tx"
	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	"github.com/cosmos/cosmos-sdk/x/auth/ante"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"
	"github.com/stretchr/testify/require"

	"github.com/timebucket/ephemeral/testutil/network"
	ephemeralante "github.com/timebucket/ephemeral/x/ephemeral/ante"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The node asks 0.01stake a unit of gas, and a credit is worth 10stake, so a
// transaction with this much gas costs 2,000stake or 200credits.
const feeGas = 200_000

func TestFeesInCredits(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{
		MinGasPrices: "0.01stake",
		Genesis: withGenesis(func(_ *network.Network, genesis *types.GenesisState) {
			genesis.Params.FeeRates = []types.FeeRate{{Amount: credits(1), Worth: stake(10)}}
		}),
	})
	for name, test := range map[string]func(chain){
		"a new account pays with trial credits, oldest first": testTrialCredits,
		"minimum gas prices":              testMinimumGasPrices,
		"simulation":                      testFeeSimulation,
		"a simulation with no fee":        testFeelessSimulation,
		"a failed transaction still pays": testFailedTxPays,
		"too few credits":                 testTooFewCredits,
		"an unlisted denom":               testUnlistedDenom,
		"a fee grant":                     testFeeGrant,
		"bank coins":                      testBankFee,
	} {
		t.Run(name, func(t *testing.T) { test(c.in(t)) })
	}
}

func testTrialCredits(c chain) {
	soon := c.mint("trial", credits(150))
	soon.TtlSeconds = 86400
	minted := c.issue(soon, c.mint("trial", credits(350)))

	_, err := c.SendWith(c.paying("trial", "200credits"), c.transfer("trial", "friend", credits(10)))
	require.NoError(c.t, err)

	left, err := c.query().Records(c.t.Context(), &types.QueryRecordsRequest{Address: c.addr("trial"), Denom: "credits"})
	require.NoError(c.t, err)
	require.Len(c.t, left.Records, 1)
	require.EqualValues(c.t, 290, left.Records[0].Amount.Int64())
	require.Equal(c.t, c.mintedExpiry(minted), *left.Records[0].ExpiresAt)
	require.Zero(c.t, c.stakeOf("trial"))
}

func testMinimumGasPrices(c chain) {
	c.issue(c.mint("thrifty", credits(1000)))
	for _, fee := range []string{"", "199credits"} {
		response, err := c.SendWith(c.paying("thrifty", fee), c.burn("thrifty", credits(1)))
		require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFee, fee)
		require.Zero(c.t, response.Height, "it never reaches a block")
	}
	require.EqualValues(c.t, 1000, c.balance("thrifty", "credits"))
}

// The estimate is used as it is, with no adjustment, as `--gas auto` does.
func testFeeSimulation(c chain) {
	c.issue(c.mint("auto", credits(10_000)))
	auto := c.Factory("auto").WithGas(0).WithSimulateAndExecute(true)

	response, err := c.SendWith(auto.WithGasPrices("0.001credits"), c.transfer("auto", "friend", credits(1)))
	require.NoError(c.t, err)
	fee := (response.GasWanted + 999) / 1000
	require.Equal(c.t, 10_000-1-fee, c.balance("auto", "credits"))

	_, err = c.SendWith(auto.WithFees("500credits"), c.burn("auto", credits(1)))
	require.NoError(c.t, err)
	require.Equal(c.t, 10_000-2-fee-500, c.balance("auto", "credits"))
}

// CosmJS's "auto" simulates with no fee, and adds 40% to the gas. The fee here
// then spans most of a book of 100 records.
func testFeelessSimulation(c chain) {
	rows := make([]types.MintRow, 100)
	for i := range rows {
		rows[i] = types.MintRow{Recipient: c.addr("wallet"), Amount: "4", TtlSeconds: int64(i+1) * 25_920}
	}
	_, err := c.SendWith(c.Factory("issuer").WithGas(10_000_000).WithGasPrices("0.01stake"),
		&types.MsgMintBatch{Sender: c.addr("issuer"), Denom: "credits", Rows: rows})
	require.NoError(c.t, err)

	// The message is cheap, so that its own margin cannot pay for the fee's burn.
	msg := &types.MsgPrune{Sender: c.addr("wallet"), Denom: "credits", Holders: []string{c.addr("nobody")}}
	factory, err := c.Factory("wallet").Prepare(c.Client.WithFromAddress(c.Address("wallet")))
	require.NoError(c.t, err)
	_, gas, err := tx.CalculateGas(c.Client, factory.WithGasAdjustment(1.4), msg)
	require.NoError(c.t, err)
	_, err = c.SendWith(factory.WithGas(gas).WithFees("390credits"), msg)
	require.NoError(c.t, err)
	require.EqualValues(c.t, 10, c.balance("wallet", "credits"))
}

func testFailedTxPays(c chain) {
	c.issue(c.mint("unlucky", credits(300)))
	before := c.burnedCredits()

	// The fee leaves too little for the transfer.
	response, err := c.SendWith(c.paying("unlucky", "200credits"), c.transfer("unlucky", "friend", credits(101)))
	require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFunds)
	require.Positive(c.t, response.Height)
	require.EqualValues(c.t, 100, c.balance("unlucky", "credits"))
	require.Equal(c.t, before+200, c.burnedCredits())

	var burns int
	for _, event := range response.Events {
		if event.Type == types.EventTypeBurn {
			burns++
		}
	}
	require.Equal(c.t, 1, burns, "an indexer sees the fee")
}

func testTooFewCredits(c chain) {
	c.issue(c.mint("short", credits(199)))
	response, err := c.SendWith(c.paying("short", "200credits"), c.burn("short", credits(1)))
	require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFunds)
	require.Zero(c.t, response.Height)
	require.EqualValues(c.t, 199, c.balance("short", "credits"))
}

func testUnlistedDenom(c chain) {
	coin := sdk.NewInt64Coin(types.FullDenom(c.addr("issuer"), "unlisted"), 1_000_000)
	c.issue(&types.MsgCreateDenom{Sender: c.addr("issuer"), Subdenom: "unlisted", TtlSeconds: 86400},
		c.mint("hopeful", coin), c.mint("hopeful", credits(1000)))

	_, err := c.SendWith(c.paying("hopeful", coin.String()), c.burn("hopeful", credits(1)))
	require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFee)
	// Beside a fee that is enough, it is asked of bank, which has none.
	_, err = c.SendWith(c.paying("hopeful", "200credits,"+coin.String()), c.burn("hopeful", credits(1)))
	require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFunds)
	require.Equal(c.t, coin.Amount.Int64(), c.balance("hopeful", coin.Denom))
	require.EqualValues(c.t, 1000, c.balance("hopeful", "credits"))
}

func testFeeGrant(c chain) {
	c.issue(c.mint("sponsor", credits(2000)), c.mint("guest", credits(5)))
	burn := c.burn("guest", credits(1))
	sponsored := c.paying("guest", "200credits").WithFeeGranter(c.Address("sponsor"))
	_, err := c.SendWith(sponsored, burn)
	require.ErrorIs(c.t, err, sdkerrors.ErrNotFound, "there is no grant yet")

	grant, err := feegrant.NewMsgGrantAllowance(
		&feegrant.BasicAllowance{SpendLimit: sdk.NewCoins(credits(500))}, c.Address("sponsor"), c.Address("guest"))
	require.NoError(c.t, err)
	_, err = c.SendWith(c.paying("sponsor", "200credits"), grant)
	require.NoError(c.t, err)

	_, err = c.SendWith(sponsored, burn)
	require.NoError(c.t, err)
	auto := sponsored.WithFees("").WithGas(0).WithGasPrices("0.001credits").WithSimulateAndExecute(true)
	response, err := c.SendWith(auto, burn)
	require.NoError(c.t, err)
	_, err = c.SendWith(sponsored.WithFees("300credits"), burn)
	require.ErrorIs(c.t, err, feegrant.ErrFeeLimitExceeded)

	require.Equal(c.t, 2000-200-200-(response.GasWanted+999)/1000, c.balance("sponsor", "credits"))
	require.EqualValues(c.t, 3, c.balance("guest", "credits"))
}

func testBankFee(c chain) {
	c.issue(c.mint("user1", credits(5)))
	before := c.stakeOf("user1")
	_, err := c.SendWith(c.paying("user1", "1999stake"), c.burn("user1", credits(1)))
	require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFee)
	_, err = c.SendWith(c.paying("user1", "2000stake"), c.burn("user1", credits(1)))
	require.NoError(c.t, err)
	require.Equal(c.t, before-2000, c.stakeOf("user1"))
	require.EqualValues(c.t, 4, c.balance("user1", "credits"))
}

// The host's market asks 0.02stake a unit of gas, in blocks too, and takes only
// half of what is offered.
func TestFeeMarket(t *testing.T) {
	t.Parallel()
	c := newChain(t, network.Config{
		NewApp: hostRelease(true, govAddress, (*host).useFeeMarket),
		Genesis: withGenesis(func(_ *network.Network, genesis *types.GenesisState) {
			genesis.Params.FeeRates = []types.FeeRate{{Amount: credits(1), Worth: stake(10)}}
		}),
	})
	before := c.stakeOf("issuer")
	_, err := c.SendWith(c.paying("issuer", "4000stake"), c.mint("user1", credits(1000)))
	require.NoError(t, err)
	require.Equal(t, before-2000, c.stakeOf("issuer"))

	for _, fee := range []string{"", "399credits", "3999stake"} {
		_, err = c.SendWith(c.paying("user1", fee), c.burn("user1", credits(1)))
		require.ErrorIs(t, err, sdkerrors.ErrInsufficientFee, fee)
	}
	_, err = c.SendWith(c.paying("user1", "400credits"), c.burn("user1", credits(1)))
	require.NoError(t, err)
	require.EqualValues(t, 1000-200-1, c.balance("user1", "credits"))
}

func (app *host) useFeeMarket() {
	checkFee := func(ctx sdk.Context, tx sdk.Tx) (sdk.Coins, int64, error) {
		feeTx := tx.(sdk.FeeTx)
		if ctx.BlockHeight() == 0 {
			return nil, 0, nil
		}
		params, err := app.EphemeralKeeper.Params(ctx)
		if err != nil {
			return nil, 0, err
		}
		worth, err := ephemeralante.Worth(params, feeTx.GetFee())
		if err != nil {
			return nil, 0, err
		}
		if !worth.IsAllGTE(sdk.NewCoins(stake(int64(feeTx.GetGas() / 50)))) {
			return nil, 0, sdkerrors.ErrInsufficientFee
		}
		return feeTx.GetFee().QuoInt(math.NewInt(2)), 0, nil
	}
	app.SetAnteHandler(sdk.ChainAnteDecorators(
		ante.NewSetUpContextDecorator(),
		ephemeralante.NewDeductFeeDecoratorWithChecker(app.AccountKeeper, app.BankKeeper, nil, app.EphemeralKeeper, checkFee),
		ante.NewIncrementSequenceDecorator(app.AccountKeeper),
	))
}

func TestWorth(t *testing.T) {
	params := types.Params{FeeRates: []types.FeeRate{{Amount: credits(3), Worth: stake(10)}}}
	worth, err := ephemeralante.Worth(params, sdk.NewCoins(sdk.NewInt64Coin("atom", 2), credits(2), stake(1)))
	require.NoError(t, err)
	require.Equal(t, "2atom,7stake", worth.String())

	most := math.NewIntFromBigInt(new(big.Int).Lsh(big.NewInt(1), 255))
	_, err = ephemeralante.Worth(params, sdk.NewCoins(sdk.NewCoin("credits", most)))
	require.ErrorIs(t, err, sdkerrors.ErrInvalidCoins)
}

func (c chain) paying(key, fee string) tx.Factory {
	return c.Factory(key).WithGas(feeGas).WithFees(fee)
}

func (c chain) issue(msgs ...sdk.Msg) *sdk.TxResponse {
	c.t.Helper()
	response, err := c.SendWith(c.Factory("issuer").WithGasPrices("0.01stake"), msgs...)
	require.NoError(c.t, err)
	return response
}

func (c chain) stakeOf(key string) int64 {
	c.t.Helper()
	request := banktypes.NewQueryBalanceRequest(c.Address(key), sdk.DefaultBondDenom)
	response, err := banktypes.NewQueryClient(c.Client).Balance(c.t.Context(), request)
	require.NoError(c.t, err)
	return response.Balance.Amount.Int64()
}

func (c chain) burnedCredits() int64 {
	c.t.Helper()
	response, err := c.query().Supply(c.t.Context(), &types.QuerySupplyRequest{Denom: "credits"})
	require.NoError(c.t, err)
	return response.Supply.Burned.Int64()
}
