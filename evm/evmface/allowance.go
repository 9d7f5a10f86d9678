package evmface

import (
	"math/big"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"

	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
)

// Allowances are in the token's EVM storage, so x/vm exports them. No bytecode
// runs there and the StateDB never caches them, so they go straight to its keeper.

func allowanceSlot(owner, spender common.Address) common.Hash {
	return crypto.Keccak256Hash(owner[:], spender[:])
}

func (c *call) allowanceOf(owner, spender common.Address) *big.Int {
	return c.config.VM.GetState(c.ctx, c.address, allowanceSlot(owner, spender)).Big()
}

func (c *call) setAllowance(owner, spender common.Address, value *big.Int) {
	if value.Sign() == 0 {
		c.config.VM.DeleteState(c.ctx, c.address, allowanceSlot(owner, spender))
		return
	}
	c.config.VM.SetState(c.ctx, c.address, allowanceSlot(owner, spender), value.Bytes())
}

// spendAllowance takes value from what owner allows the caller.
func (c *call) spendAllowance(owner common.Address, value *big.Int) error {
	allowed := c.allowanceOf(owner, c.caller)
	if allowed.Cmp(value) < 0 {
		return sdkerrors.ErrUnauthorized.Wrapf("%s has an allowance of %s from %s, and %s was asked for", c.caller, allowed, owner, value)
	}
	if allowed.Cmp(abi.MaxUint256) != 0 {
		c.setAllowance(owner, c.caller, allowed.Sub(allowed, value))
	}
	return nil
}

func (c *call) allowance(args arguments) (any, error) {
	return c.allowanceOf(args.address(0), args.address(1)), nil
}

func (c *call) approve(args arguments) (any, error) {
	spender, value := args.address(0), args.number(1)
	if err := requireNonzero("spender", spender); err != nil {
		return nil, err
	}
	c.setAllowance(c.caller, spender, value)
	return true, c.log(tokenABI.Events["Approval"], value, c.caller, spender)
}
