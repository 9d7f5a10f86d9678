package keeper_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestUpdateParams(t *testing.T) {
	c := shopChain(t)
	params := func() types.Params { return ask[types.QueryParamsResponse](c, &types.QueryParamsRequest{}).Params }
	require.Equal(t, types.Params{MaxRecords: 256, SweepRecords: 1000, SweepReceipts: 200, ReferenceSeconds: 2_592_000}, params())
	for _, want := range []types.Params{
		{MaxRecords: 2, SweepRecords: 1, SweepReceipts: 1, ReferenceSeconds: 1},
		{
			MaxRecords: 1024, SweepRecords: 100_000, SweepReceipts: 100_000, ReferenceSeconds: 3_155_760_000, CreationClosed: true,
			CreationFee: sdk.Coins{coin(5, stake)}, FeeRates: []types.FeeRate{{Amount: coin(10, credits), Worth: coin(1, stake)}},
		},
	} {
		c.do(&types.MsgUpdateParams{Authority: authority, Params: want})
		c.requireEvents("ephemeral_update_params sender=authority")
		require.Equal(t, want, params())
	}
}

func TestBadParams(t *testing.T) {
	c := shopChain(t)
	rate := func(amount, worth sdk.Coin) []types.FeeRate { return []types.FeeRate{{Amount: amount, Worth: worth}} }
	good := rate(coin(1, credits), coin(1, stake))
	for mention, change := range map[string]func(*types.Params){
		"max_records is 1,":        func(p *types.Params) { p.MaxRecords = 1 },
		"max_records is 1025":      func(p *types.Params) { p.MaxRecords = 1025 },
		"sweep_records is 0":       func(p *types.Params) { p.SweepRecords = 0 },
		"sweep_records is 100001":  func(p *types.Params) { p.SweepRecords = 100_001 },
		"sweep_receipts is 0":      func(p *types.Params) { p.SweepReceipts = 0 },
		"sweep_receipts is 100001": func(p *types.Params) { p.SweepReceipts = 100_001 },
		"reference_seconds is 0":   func(p *types.Params) { p.ReferenceSeconds = 0 },
		"is 3155760001":            func(p *types.Params) { p.ReferenceSeconds = 3_155_760_001 },
		"creation_fee: 0 is":       func(p *types.Params) { p.CreationFee = sdk.Coins{coin(0, stake)} },
		"missing":                  func(p *types.Params) { p.CreationFee = sdk.Coins{{Denom: stake}} },
		"sorted":                   func(p *types.Params) { p.CreationFee = sdk.Coins{coin(1, stake), coin(1, "atom")} },
		"the amount of fee rate 1": func(p *types.Params) { p.FeeRates = rate(coin(0, credits), coin(1, stake)) },
		"the worth of fee rate 1:": func(p *types.Params) { p.FeeRates = rate(coin(1, credits), coin(0, stake)) },
		"is in credits":            func(p *types.Params) { p.FeeRates = rate(coin(1, credits), coin(1, credits)) },
		"points: denom not found":  func(p *types.Params) { p.FeeRates = rate(coin(1, "points"), coin(1, stake)) },
		"atom is not a bank denom": func(p *types.Params) { p.FeeRates = rate(coin(1, credits), coin(1, "atom")) },
		"two fee rates":            func(p *types.Params) { p.FeeRates = append(good, good...) },
		"fee_rates is 17": func(p *types.Params) {
			for i := range 17 {
				p.FeeRates = append(p.FeeRates, rate(coin(1, fmt.Sprint(credits, i)), coin(1, stake))...)
			}
		},
	} {
		params := types.DefaultParams()
		change(&params)
		c.refuse(&types.MsgUpdateParams{Authority: authority, Params: params}, types.ErrInvalidParams, mention)
	}
}
