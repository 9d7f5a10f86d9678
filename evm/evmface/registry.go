package evmface

import (
	"bytes"
	_ "embed"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/params"

	"github.com/cosmos/evm/x/vm/statedb"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

var (
	registry      = common.HexToAddress("0xE9e3E2A100000000000000000000000000000000")
	addressPrefix = registry[:4]

	//go:embed IEphemeralRegistry.json
	registryJSON    string
	registryABI     = parseABI(registryJSON)
	registryMethods = bind(registryABI, map[string]handler{"register": (*call).register, "tokenOf": (*call).tokenOf})
)

// Address is a denom's ERC-20 address, on every chain: the prefix, and the first
// 16 bytes of the name's Keccak-256 hash.
func Address(denom string) common.Address {
	return common.Address(slices.Concat(addressPrefix, crypto.Keccak256([]byte(denom))[:16]))
}

// codeOf is what stands at a token's address. It satisfies Solidity's check that
// a callee has code, and stops at once if it is ever run.
func codeOf(denom string) []byte { return append([]byte{byte(vm.INVALID)}, denom...) }

// denomAt reads codeOf back. Anyone can deploy such code at an address with the
// prefix, but not at the one that the denom hashes to.
func denomAt(token common.Address, code []byte) (string, bool) {
	denom, ok := bytes.CutPrefix(code, codeOf(""))
	return string(denom), ok && Address(string(denom)) == token
}

// Register makes a denom an ERC-20 without its admin's signature. It is for an
// upgrade handler, where the admin is governance or has no Ethereum key.
func (f *Face) Register(ctx sdk.Context, denom string) error {
	if _, err := f.queries.Denom(ctx, &types.QueryDenomRequest{Denom: denom}); err != nil {
		return err
	}
	state := statedb.New(ctx, f.config.VM, statedb.NewEmptyTxConfig())
	if err := install(state, denom); err != nil {
		return err
	}
	return state.Commit()
}

// install writes through the StateDB, which would otherwise put back the empty
// code of an address that the transaction has touched.
func install(state vm.StateDB, denom string) error {
	token := Address(denom)
	if state.GetCodeSize(token) > 0 {
		return types.ErrDenomExists.Wrapf("%s is registered at %s", denom, token)
	}
	state.SetNonce(token, 1, tracing.NonceChangeNewContract)
	state.SetCode(token, codeOf(denom))
	return nil
}

func (c *call) register(args arguments) (any, error) {
	denom := args.text(0)
	res, err := c.queries.Denom(c.ctx, &types.QueryDenomRequest{Denom: denom})
	if err != nil {
		return nil, err
	}
	if admin := res.Denom.Admin; admin != "" && admin != c.show(c.caller) {
		return nil, sdkerrors.ErrUnauthorized.Wrapf("only its admin, %s, can register %s", admin, denom)
	}
	c.charge(params.CreateGas + params.CreateDataGas*uint64(len(codeOf(denom))))
	if err := install(c.evm.StateDB, denom); err != nil {
		return nil, err
	}
	return Address(denom), c.log(registryABI.Events["Registered"], denom, Address(denom))
}

func (c *call) tokenOf(args arguments) (any, error) {
	c.charge(params.ColdAccountAccessCostEIP2929)
	token := Address(args.text(0))
	return results{token, c.evm.StateDB.GetCodeSize(token) > 0}, nil
}
