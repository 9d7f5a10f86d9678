package main

import (
	bankkeeper "github.com/cosmos/cosmos-sdk/x/bank/keeper"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/bench/internal/chain"
)

// stockSend is what a bank send costs without the face, which the app has. Gas
// adds up, so the transaction costs less by as much as its handler does.
func stockSend(g chain.Grid) cost {
	s := bankSend(g)
	c := s.start()
	defer c.Close()
	meter := chain.NewMeter()
	chain.Must(bankkeeper.NewMsgServerImpl(c.App.BankKeeper).Send(c.Branch().WithGasMeter(meter), s.tries[0].msg.(*banktypes.MsgSend)))
	faced := dearest(s)
	saved := faced.handler.GasConsumed() - meter.GasConsumed()
	return cost{handler: meter, simulated: faced.simulated - saved, tx: faced.tx - saved}
}

// faceSend is the typical transfer, as a wallet sends it.
func faceSend(g chain.Grid) scenario {
	s := typicalTransfer(g)
	s.tries[0].msg = &banktypes.MsgSend{
		FromAddress: chain.Address(sender), ToAddress: chain.Address(recipient),
		Amount: sdk.NewCoins(sdk.NewInt64Coin(chain.Denom, typicalAmount)),
	}
	return s
}
