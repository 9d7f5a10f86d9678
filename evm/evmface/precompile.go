package evmface

import (
	"bytes"
	"errors"
	"math/big"
	"strings"

	"github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/tracing"
	ethtypes "github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"
	"github.com/ethereum/go-ethereum/params"

	precompiles "github.com/cosmos/evm/precompiles/common"
	"github.com/cosmos/evm/x/vm/statedb"

	storetypes "cosmossdk.io/store/types"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
)

// callGas pays for finding and decoding a call, and for seeing whether its
// recipient has code. The store and the logs are paid for as they are used.
const callGas = 200

// handler returns nil for a method with no result, and results for one with several.
//
// Its error's text is the revert's reason, and so is hashed into the block. Wrap
// with the SDK's Wrapf: under fmt's %v and %w, its errors add a file and a line.
type handler func(*call, arguments) (any, error)

type results []any

// arguments have the types that the method's ABI gives them.
type arguments []any

func (a arguments) address(i int) common.Address { return a[i].(common.Address) }
func (a arguments) number(i int) *big.Int        { return a[i].(*big.Int) }
func (a arguments) flag(i int) bool              { return a[i].(bool) }
func (a arguments) text(i int) string            { return a[i].(string) }

type selector = [4]byte

type method struct {
	abi.Method
	handle handler
}

func parseABI(text string) abi.ABI {
	parsed, err := abi.JSON(strings.NewReader(text))
	if err != nil {
		panic(err)
	}
	return parsed
}

func bind(contract abi.ABI, handlers map[string]handler) map[selector]method {
	methods := map[selector]method{}
	for name, declared := range contract.Methods {
		if handlers[name] == nil {
			panic("evmface: no handler for " + declared.Sig)
		}
		methods[selector(declared.ID)] = method{declared, handlers[name]}
	}
	return methods
}

// precompile is the registry or one token.
type precompile struct {
	face    *Face
	address common.Address
	methods map[selector]method
	denom   string // empty for the registry
}

func (p precompile) Address() common.Address { return p.address }

func (precompile) RequiredGas(input []byte) uint64 {
	return callGas + params.Keccak256WordGas*uint64((len(input)+31)/32)
}

func (p precompile) Run(evm *vm.EVM, contract *vm.Contract, readOnly bool) ([]byte, error) {
	m, args, err := p.decode(contract.Input)
	if err != nil {
		return revert(evm, err)
	}
	// A DELEGATECALL has no value at all.
	if value := contract.Value(); value != nil && !value.IsZero() {
		return revert(evm, sdkerrors.ErrInvalidRequest.Wrapf("%s takes no payment", m.Name))
	}
	action := func(ctx sdk.Context) ([]byte, error) {
		c := &call{Face: p.face, address: p.address, denom: p.denom, evm: evm, caller: contract.Caller()}
		return c.run(ctx, contract, m, args)
	}
	if m.IsConstant() {
		return read(evm, action)
	}
	// The go-ethereum fork does not set readOnly for a CALL inside a STATICCALL.
	if readOnly || evm.Interpreter().ReadOnly() {
		return revert(evm, sdkerrors.ErrInvalidRequest.Wrapf("%s cannot run in a static or delegated call", m.Name))
	}
	// The balance handler tells the EVM of any coins that a send restriction moves.
	native := precompiles.Precompile{BalanceHandlerFactory: precompiles.NewBalanceHandlerFactory(p.face.config.Bank)}
	return native.RunNativeAction(evm, contract, action)
}

// decode is as strict as Solidity. go-ethereum alone would cut a longer address
// down to 20 bytes, and so pay a stranger.
func (p precompile) decode(input []byte) (method, arguments, error) {
	if len(input) < len(selector{}) {
		return method{}, nil, sdkerrors.ErrUnknownRequest.Wrap("the call names no method")
	}
	id, packed := selector(input), input[len(selector{}):]
	m, ok := p.methods[id]
	if !ok {
		return m, nil, sdkerrors.ErrUnknownRequest.Wrapf("no method has the selector %#x", id)
	}
	malformed := sdkerrors.ErrInvalidRequest.Wrapf("the arguments do not fit %s", m.Sig)
	args, err := m.Inputs.Unpack(packed)
	if err != nil {
		return m, nil, malformed
	}
	canonical, err := m.Inputs.Pack(args...)
	if err != nil || !bytes.HasPrefix(packed, canonical) {
		return m, nil, malformed
	}
	return m, args, nil
}

// read takes no snapshot, so it does not count toward x/vm's limit of 20
// precompile calls in a transaction.
func read(evm *vm.EVM, action precompiles.NativeAction) ([]byte, error) {
	state, ok := evm.StateDB.(*statedb.StateDB)
	if !ok {
		return revert(evm, errors.New(precompiles.ErrNotRunInEvm))
	}
	ctx, err := state.GetCacheContext()
	if err != nil {
		return revert(evm, err)
	}
	output, err := action(ctx)
	if err != nil {
		return revert(evm, err)
	}
	return output, nil
}

func revert(evm *vm.EVM, err error) ([]byte, error) {
	if errors.Is(err, vm.ErrOutOfGas) {
		return nil, vm.ErrOutOfGas
	}
	return precompiles.ReturnRevertError(evm, err)
}

// call is one call of a method.
type call struct {
	*Face
	address common.Address
	denom   string
	evm     *vm.EVM
	caller  common.Address
	ctx     sdk.Context
}

// run meters the store at the SDK's prices, and charges the contract however the
// method ends. x/vm's own meter has no prices, and charges nothing for a failure.
func (c *call) run(ctx sdk.Context, contract *vm.Contract, m method, args arguments) (output []byte, err error) {
	meter := storetypes.NewGasMeter(contract.Gas)
	c.ctx = ctx.WithGasMeter(meter).WithKVGasConfig(storetypes.KVGasConfig()).
		WithMultiStore(branchingStore{ctx.MultiStore(), c.config.VM.KVStoreKeys()})
	defer func() {
		contract.UseGas(meter.GasConsumedToLimit(), c.evm.Config.Tracer, tracing.GasChangeCallPrecompiledContract)
		switch cause := recover().(type) {
		case nil:
		case storetypes.ErrorOutOfGas, storetypes.ErrorGasOverflow:
			output, err = nil, vm.ErrOutOfGas
		default:
			panic(cause)
		}
	}()
	result, err := m.handle(c, args)
	if err != nil || result == nil {
		return nil, err
	}
	if several, ok := result.(results); ok {
		return m.Outputs.Pack(several...)
	}
	return m.Outputs.Pack(result)
}

func (c *call) charge(gas uint64) { c.ctx.GasMeter().ConsumeGas(gas, "evmface") }

// log emits an event at the price of the LOG opcodes.
func (c *call) log(event abi.Event, value any, indexed ...common.Address) error {
	data, err := event.Inputs.NonIndexed().Pack(value)
	if err != nil {
		return err
	}
	topics := []common.Hash{event.ID}
	for _, party := range indexed {
		topics = append(topics, common.BytesToHash(party[:]))
	}
	c.charge(params.LogGas + params.LogTopicGas*uint64(len(topics)) + params.LogDataGas*uint64(len(data)))
	c.evm.StateDB.AddLog(&ethtypes.Log{Address: c.address, Topics: topics, Data: data, BlockNumber: c.evm.Context.BlockNumber.Uint64()})
	return nil
}

// show gives an address as messages take it. A codec that refuses 20 bytes could
// run no EVM chain.
func (c *call) show(account common.Address) string {
	text, err := c.config.Addresses.BytesToString(account[:])
	if err != nil {
		panic(err)
	}
	return text
}
