package bankface

import (
	"context"
	"slices"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// msgServer hands bank's coins to bank's own server, and a message with no units
// whole. As in bank, a failure may follow a write, and whoever routed the
// message rolls it back.
type msgServer struct {
	banktypes.MsgServer
	face *Face
}

func (s msgServer) Send(ctx context.Context, msg *banktypes.MsgSend) (*banktypes.MsgSendResponse, error) {
	coins, units, err := s.face.split(ctx, msg.Amount)
	if err != nil {
		return nil, err
	}
	if len(units) == 0 {
		return s.MsgServer.Send(ctx, msg)
	}
	// Each part could be in order when the whole is not.
	if err := msg.Amount.Validate(); err != nil {
		return nil, sdkerrors.ErrInvalidCoins.Wrap(err.Error())
	}
	if len(coins) > 0 {
		stock := &banktypes.MsgSend{FromAddress: msg.FromAddress, ToAddress: msg.ToAddress, Amount: coins}
		if _, err := s.MsgServer.Send(ctx, stock); err != nil {
			return nil, err
		}
	}
	if err := s.pay(ctx, msg.FromAddress, units, banktypes.Output{Address: msg.ToAddress, Coins: units}); err != nil {
		return nil, err
	}
	return &banktypes.MsgSendResponse{}, nil
}

func (s msgServer) MultiSend(ctx context.Context, msg *banktypes.MsgMultiSend) (*banktypes.MsgMultiSendResponse, error) {
	if len(msg.Inputs) != 1 || len(msg.Outputs) == 0 {
		return s.MsgServer.MultiSend(ctx, msg)
	}
	input := msg.Inputs[0]
	coins, units, err := s.face.split(ctx, input.Coins)
	if err != nil {
		return nil, err
	}
	if len(units) == 0 {
		return s.MsgServer.MultiSend(ctx, msg)
	}
	if err := banktypes.ValidateInputOutputs(input, msg.Outputs); err != nil {
		return nil, err
	}
	if len(coins) > 0 {
		inputs := []banktypes.Input{{Address: input.Address, Coins: coins}}
		if _, err := s.MsgServer.MultiSend(ctx, &banktypes.MsgMultiSend{Inputs: inputs, Outputs: shares(msg.Outputs, coins)}); err != nil {
			return nil, err
		}
	}
	if err := s.pay(ctx, input.Address, units, shares(msg.Outputs, units)...); err != nil {
		return nil, err
	}
	return &banktypes.MsgMultiSendResponse{}, nil
}

// shares cuts outputs down to the denoms of total.
func shares(outputs []banktypes.Output, total sdk.Coins) (kept []banktypes.Output) {
	for _, output := range outputs {
		output.Coins = slices.DeleteFunc(slices.Clone(output.Coins), func(coin sdk.Coin) bool {
			found, _ := total.Find(coin.Denom)
			return !found
		})
		if len(output.Coins) > 0 {
			kept = append(kept, output)
		}
	}
	return kept
}

// pay makes the checks that bank makes of a message, and then pays the outputs
// in order, so the first gets the oldest units.
func (s msgServer) pay(ctx context.Context, sender string, total sdk.Coins, outputs ...banktypes.Output) error {
	f := s.face
	from, err := f.core.Addresses.StringToBytes(sender)
	if err != nil {
		return sdkerrors.ErrInvalidAddress.Wrapf("invalid from address: %s", err)
	}
	if err := f.bank.IsSendEnabledCoins(ctx, total...); err != nil {
		return err
	}
	for _, output := range outputs {
		to, err := f.core.Payee("recipient", output.Address)
		if err != nil {
			return err
		}
		if err := f.send(ctx, from, to, output.Coins); err != nil {
			return err
		}
	}
	// By this, a search finds a send under authz, whose signer is someone else.
	event := sdk.NewEvent(sdk.EventTypeMessage, sdk.NewAttribute(banktypes.AttributeKeySender, sender))
	sdk.UnwrapSDKContext(ctx).EventManager().EmitEvent(event)
	return nil
}

// send moves units under bank's restrictions, and then the module's own rules.
func (f *Face) send(ctx context.Context, from, to sdk.AccAddress, units sdk.Coins) (err error) {
	if restrict := *f.restriction; restrict != nil {
		to, err = restrict(ctx, from, to, units)
		if err != nil {
			return err
		}
	}
	for _, coin := range units {
		if err := f.transfer(sdk.UnwrapSDKContext(ctx), from, to, coin); err != nil {
			return err
		}
	}
	return nil
}

// transfer adds bank's transfer event, by which wallets search. It leaves out
// coin_spent and coin_received: indexers sum those into balances, and would never
// hear of an expiry.
func (f *Face) transfer(ctx sdk.Context, from, to sdk.AccAddress, coin sdk.Coin) error {
	events := sdk.NewEventManager()
	moved, err := f.keeper.Transfer(ctx.WithEventManager(events), from, to, coin)
	if err != nil {
		return err
	}
	sender, err := f.core.Addresses.BytesToString(from)
	if err != nil {
		return err
	}
	// The module's own restrictions may have chosen another recipient, which only
	// its event says. A transfer to oneself moves nothing and has no event.
	recipient := sender
	for _, event := range events.Events() {
		if named, ok := event.GetAttribute(types.AttributeKeyRecipient); ok && len(moved) > 0 && event.Type == types.EventTypeTransfer {
			recipient = named.Value
		}
	}
	ctx.EventManager().EmitEvents(events.Events().AppendEvent(sdk.NewEvent(banktypes.EventTypeTransfer,
		sdk.NewAttribute(banktypes.AttributeKeyRecipient, recipient),
		sdk.NewAttribute(banktypes.AttributeKeySender, sender),
		sdk.NewAttribute(sdk.AttributeKeyAmount, coin.String()),
	)))
	return nil
}
