package main

import (
	"fmt"
	"slices"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The accounts of a scenario.
const (
	sender = chain.Issuer + 1 + iota
	recipient
	bystander
	scenarioAccounts
)

// typicalAmount is a small part of a record or balance.
const typicalAmount = 1000

// scenario is a state, made by messages on a new chain, and messages to try on it.
type scenario struct {
	grid   chain.Grid
	setup  []sdk.Msg
	signer int
	tries  []try
}

type try struct {
	name string
	msg  sdk.Msg
}

// cost is what one message uses: its handler in a block and in simulation, and
// a whole transaction.
type cost struct {
	name          string
	handler       *chain.Meter
	simulated, tx uint64
	rows          uint64 // that the handler's gas is to be divided by, if not zero
}

func (c cost) each(gas uint64) uint64 { return gas / max(c.rows, 1) }

func (c cost) gas() uint64 { return c.each(c.handler.GasConsumed()) }

// dearest finds the try whose handler uses the most gas.
func dearest(scenarios ...scenario) (most cost) {
	for _, s := range scenarios {
		if c := s.dearest(); most.handler == nil || c.handler.GasConsumed() > most.handler.GasConsumed() {
			most = c
		}
	}
	return most
}

func (s scenario) start() *chain.Chain {
	c := chain.New(chain.Genesis{Grid: s.grid, Accounts: scenarioAccounts})
	c.Apply(s.setup...)
	return c
}

func (s scenario) dearest() (most cost) {
	c := s.start()
	defer c.Close()
	var msg sdk.Msg
	for _, t := range s.tries {
		if meter := c.Handle(c.Branch(), t.msg); msg == nil || meter.GasConsumed() > most.handler.GasConsumed() {
			most, msg = cost{name: t.name, handler: meter}, t.msg
		}
	}
	most.simulated = c.Handle(c.Branch().WithExecMode(sdk.ExecModeSimulate), msg).GasConsumed()
	most.tx = c.Block(c.Sign([]int{s.signer}, msg))
	return most
}

// busy gives every bucket supply, so that supply pages are full and a burn
// cannot delete one, which is cheaper than rewriting it.
func (s scenario) busy() scenario {
	s.setup = slices.Concat(s.setup, chain.Grant(bystander, s.grid.Book(chain.Units, 0, 1)))
	return s
}

func single(g chain.Grid, signer int, msg sdk.Msg, setup ...sdk.Msg) scenario {
	return scenario{g, setup, signer, []try{{msg: msg}}}
}

func bankSend(g chain.Grid) scenario {
	return single(g, sender, chain.Send(sender, recipient, typicalAmount))
}

// typicalTransfer gives the two records different expiries, which is dearer.
func typicalTransfer(g chain.Grid) scenario {
	return single(g, sender, chain.Transfer(sender, recipient, typicalAmount),
		chain.Mint(sender, chain.Units, g.Slot(g.Newest()/2)), chain.Mint(recipient, chain.Units, 0))
}

func mintNew(g chain.Grid) scenario {
	return single(g, chain.Issuer, chain.Mint(recipient, chain.Units, 0), chain.Mint(recipient, chain.Units, g.Slot(g.Newest()-1)))
}

func mintCoalesce(g chain.Grid) scenario {
	return single(g, chain.Issuer, chain.Mint(recipient, chain.Units, 0), chain.Mint(recipient, chain.Units, 0))
}

func typicalBurn(g chain.Grid) scenario {
	return single(g, sender, chain.Burn(sender, typicalAmount), chain.Mint(sender, chain.Units, 0))
}

// dustedTransfers have a bystander send one unit in every bucket. The sender's
// own record is the oldest, so that the dust stays, or the newest, so that it moves.
func dustedTransfers(g chain.Grid) (scenarios []scenario) {
	for _, own := range []struct {
		name string
		slot int
	}{{"the dust stays", 0}, {"half the dust moves", g.Newest() / 2}, {"the dust moves", g.Newest()}} {
		setup := append(chain.Grant(bystander, g.Book(1, 0, 1)), chain.Transfer(bystander, sender, int64(g.Slots())),
			chain.Mint(sender, chain.Units, g.Slot(own.slot)), chain.Mint(recipient, chain.Units, 0))
		scenarios = append(scenarios, scenario{g, setup, sender, []try{{own.name, chain.Transfer(sender, recipient, typicalAmount)}}})
	}
	return scenarios
}

func fullTransfers(g chain.Grid) (scenarios []scenario) {
	book, all := g.Book(chain.Units, 0, 1), int64(g.Slots())*chain.Units
	for _, into := range []struct {
		name string
		book []types.UnixRecord
	}{{"a full", book}, {"an interleaved", g.Book(chain.Units, 1, 2)}, {"an empty", nil}} {
		scenarios = append(scenarios, scenario{g, append(chain.Grant(sender, book), chain.Grant(recipient, into.book)...), sender, []try{
			{"one unit into " + into.name + " book", chain.Transfer(sender, recipient, 1)},
			{"all but one into " + into.name + " book", chain.Transfer(sender, recipient, all-1)},
			{"all into " + into.name + " book", chain.Transfer(sender, recipient, all)},
		}})
	}
	return scenarios
}

// fullBurns reach one unit into each record in turn, and then take everything.
func fullBurns(g chain.Grid) scenario {
	all := int64(g.Slots()) * chain.Units
	tries := []try{{"all but one", chain.Burn(sender, all-1)}, {"all", chain.Burn(sender, all)}}
	for n := range int64(g.Slots()) {
		tries = append(tries, try{fmt.Sprintf("%d records and one unit", n), chain.Burn(sender, n*chain.Units+1)})
	}
	return scenario{g, chain.Grant(sender, g.Book(chain.Units, 0, 1)), sender, tries}.busy()
}

func gasCeiling(g chain.Grid) *types.QueryGasCeilingResponse {
	c := scenario{grid: g}.start()
	defer c.Close()
	request := &types.QueryGasCeilingRequest{Denom: chain.Denom, AddressBytes: 20}
	return chain.Must(keeper.NewQueryServer(c.App.EphemeralKeeper).GasCeiling(c.Branch(), request))
}
