package main

import (
	"fmt"
	"slices"
	"strconv"

	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// slotBook has amount in each of the first n slots of an adaptive denom. They are
// spread unevenly over its whole lifetime, so that every gap must be stored.
func slotBook(g chain.Grid, amount int64, n int) (book []types.UnixRecord) {
	for i := range int64(n) {
		expiry := g.Time.Unix() + 3600 + i*(g.TTL/155) + i*i%97
		if expiry%g.Width() == 0 {
			expiry++
		}
		book = append(book, types.UnixRecord{Amount: strconv.FormatInt(amount, 10), ExpiresAt: expiry})
	}
	return book
}

func spareSlots(g chain.Grid) int { return g.Spare(int(types.DefaultParams().MaxRecords)) }

// adaptive turns the denom adaptive first, with supply in every bucket and in
// all but free of its slots.
func (s scenario) adaptive(free int) scenario {
	setup := []sdk.Msg{&types.MsgSetSchedule{Sender: chain.Address(chain.Issuer), Denom: chain.Denom, Adaptive: types.AdaptiveOn}}
	for _, msg := range chain.Grant(bystander, slotBook(s.grid, chain.Units, spareSlots(s.grid)-free)) {
		msg.(*types.MsgMint).Exact, setup = true, append(setup, msg)
	}
	s.setup = append(setup, s.setup...)
	return s.busy()
}

// lastSlotMints try enough times to meet the fullest slot page.
func lastSlotMints(g chain.Grid) scenario {
	s := mintCoalesce(g).adaptive(1)
	s.tries = nil
	for i := range int64(60) {
		mint := chain.Mint(recipient, chain.Units, g.Time.Unix()+600+i).(*types.MsgMint)
		mint.Exact, s.tries = true, append(s.tries, try{"on the fullest page", mint})
	}
	return s
}

func adaptiveTypicalTransfer(g chain.Grid) scenario {
	slots := slotBook(g, chain.Units, 2)
	return single(g, sender, chain.Transfer(sender, recipient, typicalAmount),
		slices.Concat(chain.Grant(sender, slots[:1]), chain.Grant(recipient, slots[1:]))...).adaptive(0)
}

// withAllSlots gives the sender every slot, and the recipient too if it has a book.
func withAllSlots(s scenario, tries ...try) scenario {
	slots := slotBook(s.grid, chain.Units, spareSlots(s.grid))
	s.setup, s.tries = slices.Concat(s.setup, chain.Grant(sender, slots), chain.Grant(recipient, slots)), tries
	return s.adaptive(0)
}

func adaptiveUnits(g chain.Grid) int64 { return int64(g.Slots()+spareSlots(g)) * chain.Units }

func adaptiveFullTransfers(g chain.Grid) (scenarios []scenario) {
	for _, s := range fullTransfers(g) {
		scenarios = append(scenarios, withAllSlots(s,
			try{"one unit", chain.Transfer(sender, recipient, 1)},
			try{"all but one", chain.Transfer(sender, recipient, adaptiveUnits(g)-1)}))
	}
	return scenarios
}

func adaptiveFullBurns(g chain.Grid) scenario {
	var tries []try
	for amount := int64(1); amount < adaptiveUnits(g); amount += chain.Units {
		tries = append(tries, try{fmt.Sprintf("%d records and one unit", amount/chain.Units), chain.Burn(sender, amount)})
	}
	return withAllSlots(scenario{grid: g, setup: chain.Grant(sender, g.Book(chain.Units, 0, 1)), signer: sender}, tries...)
}

// messageRows is the size of a message whose rows are measured.
const messageRows = 100

// holdRows gives one scenario that opens holds on as many holders, and one that
// captures from them and keeps them open.
func holdRows(g chain.Grid) (opening, capturing scenario) {
	const denom = "metered"
	issuer := chain.Address(chain.Issuer)
	mint := &types.MsgMintBatch{Sender: issuer, Denom: denom}
	hold := &types.MsgHold{Sender: issuer, Denom: denom}
	capture := &types.MsgCapture{Sender: issuer, Denom: denom}
	for i := range messageRows {
		holder, id := chain.Address(scenarioAccounts+i), fmt.Sprintf("job-%06d", i)
		mint.Rows = append(mint.Rows, types.MintRow{Recipient: holder, Amount: strconv.Itoa(chain.Units)})
		hold.Rows = append(hold.Rows, types.HoldRow{Holder: holder, Id: id, Amount: strconv.Itoa(10 * typicalAmount), TimeoutSeconds: 600})
		capture.Rows = append(capture.Rows, types.CaptureRow{Id: id, Amount: strconv.Itoa(typicalAmount), KeepOpen: true})
	}
	create := &types.MsgCreateDenom{
		Sender: authtypes.NewModuleAddress("gov").String(), Subdenom: denom, ShortName: true, Admin: issuer,
		TtlSeconds: g.TTL, Controls: types.Controls{Burnable: true},
	}
	return single(g, chain.Issuer, hold, create, mint), single(g, chain.Issuer, capture, create, mint, hold)
}

// perRow divides the cost of a message by its rows.
func (c cost) perRow() cost {
	c.rows = messageRows
	c.simulated, c.tx = c.simulated/messageRows, c.tx/messageRows
	return c
}
