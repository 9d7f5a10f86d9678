package simulation

import (
	"fmt"
	"math/big"
	"math/rand"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	simtypes "github.com/cosmos/cosmos-sdk/types/simulation"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

const (
	hour = 3600
	day  = 24 * hour

	// Most traffic goes to the first few accounts and denoms. Spread evenly,
	// it would never fill a book.
	busyAccounts = 12
	busyDenoms   = 6
	// The first denoms keep their schedule, so that their bound stays k+1.
	steadyDenoms = 3
)

func oneIn(r *rand.Rand, n int) bool { return r.Intn(n) == 0 }

func pick[T any](r *rand.Rand, from ...T) T { return from[r.Intn(len(from))] }

// favour picks one of the first few, four times in five.
func favour[T any](r *rand.Rand, few int, from []T) T {
	if !oneIn(r, 5) {
		from = from[:min(few, len(from))]
	}
	return pick(r, from...)
}

func randomAddress(r *rand.Rand, accounts []simtypes.Account) string {
	return favour(r, busyAccounts, accounts).Address.String()
}

// upTo is from 1 to most, which is positive.
func upTo(r *rand.Rand, most math.Int) math.Int {
	return math.NewIntFromBigIntMut(new(big.Int).Rand(r, most.BigInt())).AddRaw(1)
}

func randomAmount(r *rand.Rand) math.Int {
	return math.NewInt(1 + r.Int63n(pick[int64](r, 1, 1e3, 1e6, 1e18)))
}

// randomSchedule suits the simulator's blocks, which are about two hours apart.
// It leaves room for a permanent record.
func randomSchedule(r *rand.Rand, maxRecords uint32) (ttlSeconds int64, buckets uint32) {
	ttlSeconds = 1 + r.Int63n(pick[int64](r, 300, day, 3*day, 3*day, 30*day, 30*day, types.MaxTTLSeconds))
	buckets = uint32(1 + r.Intn(pick(r, 4, 16, 100, types.MaxRecordsLimit)))
	return ttlSeconds, max(1, min(buckets, maxRecords-2))
}

func randomControls(r *rand.Rand) types.Controls {
	return types.Controls{
		NonTransferable: oneIn(r, 8), Freezable: oneIn(r, 2), Pausable: oneIn(r, 3),
		Burnable: !oneIn(r, 4), AllowPermanent: oneIn(r, 2),
	}
}

func randomMetadata(r *rand.Rand) types.Metadata {
	if oneIn(r, 3) {
		return types.Metadata{}
	}
	text := func(most int) string { return simtypes.RandStringOfLength(r, r.Intn(most+1)) }
	return types.Metadata{Name: text(64), Symbol: text(16), Decimals: uint32(r.Intn(19)), Description: text(512), Uri: text(256)}
}

func randomSubdenom(r *rand.Rand) string { return simtypes.RandStringOfLength(r, 12) }

// randomReference draws from few enough values to repeat.
func randomReference(r *rand.Rand) string { return fmt.Sprintf("order-%d", r.Intn(200)) }

func randomRole(r *rand.Rand) types.Role {
	return pick(r, types.RoleMinter, types.RoleBurner, types.RoleFreezer)
}

func randomSale(r *rand.Rand, accounts []simtypes.Account, bondDenom string) types.Sale {
	return types.Sale{
		Prices:   sdk.NewCoins(sdk.NewInt64Coin(bondDenom, 1+r.Int63n(20))),
		Treasury: randomAddress(r, accounts),
		PerUnits: pick[uint64](r, 1, 7, 1000),
	}
}

// randomParams often starves the end blocker, on which nothing may depend.
func randomParams(r *rand.Rand, bondDenom string, denoms []string) types.Params {
	params := types.Params{
		MaxRecords:       pick[uint32](r, 8, 32, 256, 256, types.MaxRecordsLimit),
		CreationClosed:   oneIn(r, 8),
		SweepRecords:     pick[uint32](r, 1, 50, 1000, 100_000),
		SweepReceipts:    pick[uint32](r, 1, 200),
		ReferenceSeconds: 1 + r.Int63n(pick[int64](r, hour, 3*day)),
	}
	if oneIn(r, 2) {
		params.CreationFee = sdk.NewCoins(sdk.NewInt64Coin(bondDenom, 1+r.Int63n(1000)))
	}
	if len(denoms) > 0 && !oneIn(r, 4) {
		params.FeeRates = []types.FeeRate{{
			Amount: sdk.NewCoin(pick(r, denoms...), randomAmount(r)),
			Worth:  sdk.NewCoin(bondDenom, randomAmount(r)),
		}}
	}
	return params
}
