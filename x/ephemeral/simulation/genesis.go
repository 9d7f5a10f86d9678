package simulation

import (
	"math/rand"
	"slices"
	"time"

	"cosmossdk.io/math"

	"github.com/cosmos/cosmos-sdk/types/module"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// RandomizedGenState adds a genesis with denoms, books, roles, freezes, sales
// and receipts. The key "ephemeral_params" in a params file fixes the params.
func RandomizedGenState(sim *module.SimulationState) {
	r, clock := sim.Rand, sim.GenTimestamp.UTC()
	names := make([]string, busyDenoms+r.Intn(6))
	for i := range names {
		names[i] = randomSubdenom(r)
		if oneIn(r, 2) {
			names[i] = types.FullDenom(randomAddress(r, sim.Accounts), names[i])
		}
	}
	gs := types.GenesisState{Clock: &clock}
	sim.AppParams.GetOrGenerate("ephemeral_params", &gs.Params, r, func(r *rand.Rand) {
		gs.Params = randomParams(r, sim.BondDenom, names)
	})
	for i, name := range names {
		gs.Denoms = append(gs.Denoms, genesisDenom(sim, name, gs.Params.MaxRecords))
		gs.Denoms[i].Denom.Adaptive = i >= steadyDenoms && !oneIn(r, 3)
		usedAt := clock.Truncate(time.Second)
		gs.Receipts = append(gs.Receipts, types.Receipt{
			Signer: randomAddress(r, sim.Accounts), Denom: name, Operation: types.OperationBurn, Reference: randomReference(r),
			Amount: randomAmount(r).String(), UsedAt: usedAt, ExpiresAt: usedAt.Add(time.Duration(1+r.Intn(day)) * time.Second),
		})
	}
	sim.GenState[types.ModuleName] = sim.Cdc.MustMarshalJSON(&gs)
}

func genesisDenom(sim *module.SimulationState, name string, maxRecords uint32) types.GenesisDenom {
	r := sim.Rand
	d := types.Denom{
		Name: name, Admin: randomAddress(r, sim.Accounts), MaxRecords: max(maxRecords, 3),
		Controls: randomControls(r), Metadata: randomMetadata(r),
	}
	d.TtlSeconds, d.Buckets = randomSchedule(r, d.MaxRecords)
	g := types.GenesisDenom{Denom: d, Roles: []types.RoleGrant{{Role: types.RoleMinter, Address: randomAddress(r, sim.Accounts)}}}
	if oneIn(r, 4) {
		g.Denom.PendingAdmin = randomAddress(r, sim.Accounts)
	}
	if d.Controls.Freezable {
		g.Frozen = []string{randomAddress(r, sim.Accounts)}
	}
	if !oneIn(r, 3) {
		sale := randomSale(r, sim.Accounts, sim.BondDenom)
		g.Sale = &sale
	}
	var held math.Int
	g.Books, held = genesisBooks(sim, d)
	burned, expired := randomAmount(r), randomAmount(r)
	g.Minted, g.Burned, g.Expired = held.Add(burned).Add(expired).String(), burned.String(), expired.String()
	return g
}

func genesisBooks(sim *module.SimulationState, d types.Denom) (books []types.GenesisBook, held math.Int) {
	r, held := sim.Rand, math.ZeroInt()
	for range r.Intn(2 * busyAccounts) {
		address := randomAddress(r, sim.Accounts)
		if slices.ContainsFunc(books, func(b types.GenesisBook) bool { return b.Address == address }) {
			continue
		}
		b := book{}
		for range 1 + r.Intn(pick(r, 3, 300)) {
			b.add(edgeAfter(d, sim.GenTimestamp, 1+r.Int63n(d.TtlSeconds)), randomAmount(r))
		}
		if d.Controls.AllowPermanent && oneIn(r, 3) {
			b.add(never, randomAmount(r))
		}
		books = append(books, types.GenesisBook{Address: address, Records: b.records()})
		held = held.Add(b.sum())
	}
	return books, held
}
