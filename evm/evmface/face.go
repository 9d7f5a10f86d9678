// Package evmface serves x/ephemeral's denoms as ERC-20 tokens on a chain that
// runs cosmos/evm. It has no store: a token's code names its denom, and its
// storage holds the allowances. docs/evm.md has the wiring.
package evmface

import (
	"bytes"
	"context"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm"

	precompiles "github.com/cosmos/evm/precompiles/common"
	erc20types "github.com/cosmos/evm/x/erc20/types"
	vmkeeper "github.com/cosmos/evm/x/vm/keeper"
	vmtypes "github.com/cosmos/evm/x/vm/types"

	"cosmossdk.io/core/address"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/x/ephemeral/keeper"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// Config is what the face needs of its host.
type Config struct {
	Ephemeral *keeper.Keeper
	VM        *vmkeeper.Keeper
	Bank      precompiles.BankKeeper
	Addresses address.Codec
	// ERC20 is x/erc20's keeper, which serves every address that is not the
	// face's. It is nil on a chain without that module.
	ERC20 vmtypes.Erc20Keeper
	// Chosen says whether a contract may receive units. One that remembers a
	// deposit is insolvent once it lapses, so nil chooses none. It runs in
	// consensus, and must be deterministic.
	Chosen func(ctx context.Context, contract sdk.AccAddress) bool
}

// Face takes the place of x/erc20's keeper in x/vm's.
type Face struct {
	config   Config
	messages types.MsgServer
	queries  types.QueryServer
}

// New panics on a wiring mistake.
func New(config Config) Face {
	if config.Ephemeral == nil || config.VM == nil || config.Bank == nil || config.Addresses == nil {
		panic("evmface: the config needs Ephemeral, VM, Bank and Addresses")
	}
	if config.VM.KVStoreKeys()[types.StoreKey] == nil {
		panic(fmt.Sprintf("evmface: the store keys given to x/vm's keeper lack %q, so no contract could reach a token", types.StoreKey))
	}
	if config.ERC20 != nil && !config.Bank.BlockedAddr(erc20types.ModuleAddress.Bytes()) {
		panic("evmface: bank does not block x/erc20's module account, so that module could wrap units as coins that never expire")
	}
	if config.Chosen == nil {
		config.Chosen = func(context.Context, sdk.AccAddress) bool { return false }
	}
	return Face{config: config, messages: keeper.NewMsgServer(config.Ephemeral), queries: keeper.NewQueryServer(config.Ephemeral)}
}

// GetERC20PrecompileInstance is asked by x/vm about the target of every call,
// with the state as it was before the transaction.
func (f *Face) GetERC20PrecompileInstance(ctx sdk.Context, target common.Address) (vm.PrecompiledContract, bool, error) {
	if target == registry {
		return precompile{face: f, address: target, methods: registryMethods}, true, nil
	}
	if bytes.HasPrefix(target[:], addressPrefix) {
		code := f.config.VM.GetCode(ctx, f.config.VM.GetCodeHash(ctx, target))
		if denom, ok := denomAt(target, code); ok {
			return precompile{face: f, address: target, methods: tokenMethods, denom: denom}, true, nil
		}
	}
	if f.config.ERC20 == nil {
		return nil, false, nil
	}
	return f.config.ERC20.GetERC20PrecompileInstance(ctx, target)
}
