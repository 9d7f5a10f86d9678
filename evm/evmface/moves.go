package evmface

import (
	"errors"
	"math"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	ethtypes "github.com/ethereum/go-ethereum/core/types"

	errorsmod "cosmossdk.io/errors"
	sdkmath "cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Units move through the module's messages, so that every control holds. The
// keeper's API would pay a blocked address.

// nobody is the sender of a mint's log, and the recipient of a burn's.
var nobody common.Address

func (c *call) transfer(args arguments) (any, error) {
	return true, c.send(c.caller, args)
}

func (c *call) transferFrom(args arguments) (any, error) {
	from := args.address(0)
	if err := requireNonzero("sender", from); err != nil {
		return nil, err
	}
	if err := c.spendAllowance(from, args.number(2)); err != nil {
		return nil, err
	}
	return true, c.send(from, args[1:])
}

// send takes the arguments of transfer or of transferWithMinExpiry.
func (c *call) send(from common.Address, args arguments) error {
	to, value := args.address(0), args.number(1)
	if err := requireNonzero("recipient", to); err != nil {
		return err
	}
	// ERC-20 requires that a transfer of nothing succeed, and the module has none.
	if value.Sign() == 0 {
		return c.logTransfer(from, to, value)
	}
	msg := &types.MsgTransfer{Sender: c.show(from), Recipient: c.show(to), Amount: c.coin(value)}
	if len(args) > 2 {
		msg.MinExpiresAt, msg.SkipExpiring = unixSeconds(args.number(2)), args.flag(3)
	}
	var moved []types.UnixRecord
	err := c.logMoves(func() error {
		res, err := c.messages.Transfer(c.ctx, msg)
		moved = res.GetRecords()
		return err
	})
	if err != nil || len(moved) > 0 {
		return err
	}
	// The module has no event for a transfer to oneself.
	return c.logTransfer(from, from, value)
}

// unixSeconds turns a time past the module's range into one that only permanent units reach.
func unixSeconds(t *big.Int) int64 {
	if t.IsInt64() {
		return t.Int64()
	}
	return math.MaxInt64
}

func (c *call) mint(args arguments) (any, error) {
	to, value := args.address(0), args.number(1)
	if err := requireNonzero("recipient", to); err != nil {
		return nil, err
	}
	return nil, c.logMoves(func() error {
		_, err := c.messages.Mint(c.ctx, &types.MsgMint{Sender: c.show(c.caller), Recipient: c.show(to), Amount: c.coin(value)})
		return err
	})
}

func (c *call) burn(args arguments) (any, error) {
	return nil, c.burnAs(c.caller, args.number(0))
}

func (c *call) burnAs(holder common.Address, value *big.Int) error {
	return c.logMoves(func() error {
		_, err := c.messages.Burn(c.ctx, &types.MsgBurn{Sender: c.show(holder), Amount: c.coin(value)})
		return err
	})
}

// burnFrom tries the caller's role before its allowance. Otherwise a frozen
// holder could keep units from a burner by having approved it.
func (c *call) burnFrom(args arguments) (any, error) {
	from, value := args.address(0), args.number(1)
	rows := []types.BurnRow{{Holder: c.show(from), Amount: value.String()}}
	burnerErr := c.logMoves(func() error {
		_, err := c.messages.BurnFrom(c.ctx, &types.MsgBurnFrom{Sender: c.show(c.caller), Denom: c.denom, Rows: rows})
		return err
	})
	// The module refuses a caller without the role before it writes anything.
	lacksRole := errors.Is(burnerErr, sdkerrors.ErrUnauthorized) || errors.Is(burnerErr, types.ErrControlDisabled)
	if !lacksRole {
		return nil, burnerErr
	}
	if err := c.spendAllowance(from, value); err != nil {
		return nil, errorsmod.Wrap(err, burnerErr.Error())
	}
	return nil, c.burnAs(from, value)
}

func (c *call) coin(value *big.Int) sdk.Coin {
	return sdk.Coin{Denom: c.denom, Amount: sdkmath.NewIntFromBigInt(value)}
}

// logMoves runs a message, and logs what its events say was moved. That can differ
// from what was asked, since a send restriction may divert units or take a fee.
func (c *call) logMoves(deliver func() error) error {
	before := len(c.ctx.EventManager().Events())
	if err := deliver(); err != nil {
		return err
	}
	for _, event := range c.ctx.EventManager().Events()[before:] {
		if attribute(event, types.AttributeKeyDenom) != c.denom {
			continue
		}
		var err error
		switch event.Type {
		case types.EventTypeTransfer:
			err = c.logMove(event, types.AttributeKeySender, types.AttributeKeyRecipient)
		case types.EventTypeMint:
			err = c.logMove(event, "", types.AttributeKeyRecipient)
		case types.EventTypeBurn:
			err = c.logMove(event, types.AttributeKeyHolder, "")
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// logMove takes the keys of the event's two parties. An empty key means nobody.
func (c *call) logMove(event sdk.Event, fromKey, toKey string) error {
	from, err := c.party(event, fromKey)
	if err != nil {
		return err
	}
	to, err := c.party(event, toKey)
	if err != nil {
		return err
	}
	if to != nobody {
		if err := c.requireChosen(to); err != nil {
			return err
		}
	}
	value, err := types.ParseAmount(attribute(event, types.AttributeKeyAmount))
	if err != nil {
		return err
	}
	return c.logTransfer(from, to, value.BigInt())
}

func (c *call) party(event sdk.Event, key string) (common.Address, error) {
	if key == "" {
		return nobody, nil
	}
	account, err := c.config.Addresses.StringToBytes(attribute(event, key))
	return common.BytesToAddress(account), err
}

func attribute(event sdk.Event, key string) string {
	found, _ := event.GetAttribute(key)
	return found.Value
}

func (c *call) logTransfer(from, to common.Address, value *big.Int) error {
	return c.log(tokenABI.Events["Transfer"], value, from, to)
}

// requireNonzero keeps units from being lost, and a transfer's log from reading as a mint or a burn.
func requireNonzero(role string, account common.Address) error {
	if account == nobody {
		return sdkerrors.ErrInvalidAddress.Wrapf("the %s is the zero address", role)
	}
	return nil
}

// requireChosen passes a wallet, and a contract that the host has chosen.
func (c *call) requireChosen(account common.Address) error {
	if !c.isContract(account) || c.config.Chosen(c.ctx, account[:]) {
		return nil
	}
	return sdkerrors.ErrUnauthorized.Wrapf("%s can expire, and this chain does not let the contract %s take it", c.denom, account)
}

// isContract counts an account that delegates its code under EIP-7702 as a wallet.
func (c *call) isContract(account common.Address) bool {
	code := c.evm.StateDB.GetCode(account)
	if len(code) == 0 {
		// Besides the signer, only a constructor can call without having code.
		return account == c.caller && account != c.evm.Origin
	}
	_, delegates := ethtypes.ParseDelegation(code)
	return !delegates
}
