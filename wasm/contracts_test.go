package wasm_test

import (
	"encoding/json"
	"testing"

	wasmkeeper "github.com/CosmWasm/wasmd/x/wasm/keeper"
	"github.com/CosmWasm/wasmd/x/wasm/keeper/testdata"
	wasmtypes "github.com/CosmWasm/wasmd/x/wasm/types"
	vm "github.com/CosmWasm/wasmvm/v2/types"
	"github.com/cosmos/gogoproto/proto"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// The contracts are wasmd's own test contracts. Reflect sends any message and
// asks any query for its owner. Hackatom is an escrow that pays its whole balance
// to a beneficiary.
const (
	reflectCode uint64 = iota + 1
	hackatomCode

	recordsPath = "/timebucket.ephemeral.v1.Query/Records"
)

func TestContracts(t *testing.T) {
	c := newChain(t)
	for _, code := range [][]byte{testdata.ReflectContractWasm(), testdata.HackatomContractWasm()} {
		c.must(&wasmtypes.MsgStoreCode{Sender: owner, WASMByteCode: code})
	}
	for name, test := range map[string]func(*chain){
		"any contract uses the module itself":               testModuleAccess,
		"a chosen contract reads through bank":              testBankQueries,
		"a chosen escrow takes credits and pays them out":   testEscrow,
		"a chosen contract sends and burns":                 testSendAndBurn,
		"for any other contract, bank is as it was":         testNotChosen,
		"the choice does not pass along a chain of callers": testNestedCalls,
	} {
		t.Run(name, func(t *testing.T) {
			c.in(t).wait(2 * lifetime) // so that no earlier credits are left
			test(c)
		})
	}
}

func testModuleAccess(c *chain) {
	contract := c.newReflect(false)
	c.mint(contract, "5credits")
	c.wait(lifetime / 2)
	c.mint(contract, "7credits")
	request := c.proto(&types.QueryRecordsRequest{Address: contract, Denom: "credits"})
	read := func() []types.Record {
		var res types.QueryRecordsResponse
		require.NoError(c.t, proto.Unmarshal(c.ask(contract, vm.QueryRequest{Grpc: &vm.GrpcQuery{Path: recordsPath, Data: request}}), &res))
		return res.Records
	}
	held := read()
	require.Len(c.t, held, 2)
	require.Equal(c.t, c.records(contract), held)
	require.Contains(c.t, string(c.ask(contract, vm.QueryRequest{
		Stargate: &vm.StargateQuery{Path: recordsPath, Data: request},
	})), `"amount":"7"`)

	c.wait(lifetime / 2)
	require.Equal(c.t, held[1:], read())
	transfer := &types.MsgTransfer{Sender: contract, Recipient: address("friend"), Amount: coins("7credits")[0]}
	require.NoError(c.t, c.reflect(contract, vm.CosmosMsg{Any: &vm.AnyMsg{TypeURL: sdk.MsgTypeURL(transfer), Value: c.proto(transfer)}}))
	require.Equal(c.t, held[1:], c.records(address("friend")))
}

func testBankQueries(c *chain) {
	contract := c.newReflect(true)
	c.mint(owner, "100credits")
	require.NoError(c.t, c.deposit(contract, "30credits,2stake"))
	require.Equal(c.t, view{"30", "30credits,2stake", "30", "100", 1}, c.view(contract, contract))
	require.Equal(c.t, "70", c.view(contract, owner).balance)

	c.wait(lifetime)
	require.Equal(c.t, view{"0", "2stake", "0", "0", 1}, c.view(contract, contract))
}

func testEscrow(c *chain) {
	c.mint(owner, "10credits")
	c.wait(lifetime / 2)
	c.mint(owner, "20credits")
	paid := c.records(owner)
	escrow, err := c.instantiate(hackatomCode, true, wasmkeeper.HackatomExampleInitMsg{
		Verifier: sdk.MustAccAddressFromBech32(owner), Beneficiary: sdk.MustAccAddressFromBech32(address("seller")),
	}, "30credits,5stake")
	require.NoError(c.t, err)
	require.Equal(c.t, paid, c.records(escrow))

	// It asks for its balance, so it pays what is left and keeps no debt.
	c.wait(lifetime / 2)
	require.NoError(c.t, c.execute(escrow, json.RawMessage(`{"release":{}}`), ""))
	require.Equal(c.t, "20credits,5stake", c.balances(address("seller")))
	require.Equal(c.t, paid[1:], c.records(address("seller")))
	require.Empty(c.t, c.balances(escrow))
}

func testSendAndBurn(c *chain) {
	contract := c.newReflect(true)
	c.mint(owner, "100credits")
	require.NoError(c.t, c.deposit(contract, "100credits,10stake"))
	require.NoError(c.t, c.reflect(contract, bankSend(address("shop"), "30credits,1stake"),
		bankBurn("20credits,2stake"), bankBurn("5credits")))
	require.Equal(c.t, "30credits,1stake", c.balances(address("shop")))
	require.Equal(c.t, view{"45", "45credits,7stake", "45", "75", 1}, c.view(contract, contract))
	require.Empty(c.t, c.balances(address("wasm")))

	for _, msg := range []vm.CosmosMsg{bankSend(address("shop"), "46credits,1stake"),
		bankBurn("46credits,1stake"), bankBurn("1credits,8stake")} {
		require.ErrorIs(c.t, c.reflect(contract, msg), sdkerrors.ErrInsufficientFunds)
		// A contract may catch the failure of a submessage, and go on.
		caught := testdata.ReflectSubPayload{Msgs: []vm.SubMsg{{ID: 1, Msg: msg, ReplyOn: vm.ReplyError}}}
		require.NoError(c.t, c.execute(contract, testdata.ReflectHandleMsg{ReflectSubMsg: &caught}, ""))
	}
	require.Equal(c.t, "45credits,7stake", c.balances(contract))

	c.wait(lifetime)
	require.ErrorIs(c.t, c.reflect(contract, bankSend(address("shop"), "45credits")),
		sdkerrors.ErrInsufficientFunds, "a remembered deposit is gone")
}

func testNotChosen(c *chain) {
	c.mint(owner, "100credits")
	_, err := c.instantiate(reflectCode, false, struct{}{}, "1credits")
	require.ErrorIs(c.t, err, sdkerrors.ErrUnauthorized)
	contract := c.newReflect(false)
	require.ErrorIs(c.t, c.deposit(contract, "1credits,1stake"), sdkerrors.ErrUnauthorized)
	require.NoError(c.t, c.deposit(contract, "3stake"))

	c.mint(contract, "9credits")
	require.Equal(c.t, view{"0", "3stake", "0", "0", 0}, c.view(contract, contract))
	for _, msg := range []vm.CosmosMsg{bankSend(owner, "1credits"), bankBurn("1credits")} {
		require.ErrorIs(c.t, c.reflect(contract, msg), sdkerrors.ErrInsufficientFunds)
	}
	require.NoError(c.t, c.reflect(contract, bankSend(owner, "1stake"), bankBurn("1stake")))
	require.Equal(c.t, "9credits,1stake", c.balances(contract))
}

func testNestedCalls(c *chain) {
	for _, innerChosen := range []bool{true, false} {
		outer, inner := c.newReflect(!innerChosen), c.newReflect(innerChosen)
		require.NoError(c.t, c.execute(inner, testdata.ReflectHandleMsg{
			ChangeOwner: &testdata.OwnerPayload{Owner: sdk.MustAccAddressFromBech32(outer)},
		}, ""))
		c.mint(inner, "5credits")
		burn := testdata.ReflectHandleMsg{Reflect: &testdata.ReflectPayload{Msgs: []vm.CosmosMsg{bankBurn("5credits")}}}
		err := c.reflect(outer, vm.CosmosMsg{Wasm: &vm.WasmMsg{Execute: &vm.ExecuteMsg{ContractAddr: inner, Msg: c.json(burn)}}})
		if innerChosen {
			require.NoError(c.t, err)
		} else {
			require.ErrorIs(c.t, err, sdkerrors.ErrInsufficientFunds)
		}
	}
}

func (c *chain) newReflect(chosen bool) string {
	c.t.Helper()
	contract, err := c.instantiate(reflectCode, chosen, struct{}{}, "")
	require.NoError(c.t, err)
	return contract
}

func (c *chain) reflect(contract string, msgs ...vm.CosmosMsg) error {
	c.t.Helper()
	return c.execute(contract, testdata.ReflectHandleMsg{Reflect: &testdata.ReflectPayload{Msgs: msgs}}, "")
}

// deposit attaches funds to a call that changes nothing.
func (c *chain) deposit(contract, funds string) error {
	c.t.Helper()
	return c.execute(contract, testdata.ReflectHandleMsg{
		ChangeOwner: &testdata.OwnerPayload{Owner: sdk.MustAccAddressFromBech32(owner)},
	}, funds)
}

// ask has a reflect contract put a query to the chain, and gives what it heard.
func (c *chain) ask(contract string, request vm.QueryRequest) []byte {
	c.t.Helper()
	var res wasmtypes.QuerySmartContractStateResponse
	require.NoError(c.t, c.query("/cosmwasm.wasm.v1.Query/SmartContractState", &wasmtypes.QuerySmartContractStateRequest{
		Address: contract, QueryData: c.json(testdata.ReflectQueryMsg{Chain: &testdata.ChainQuery{Request: &request}}),
	}, &res))
	var heard testdata.ChainResponse
	require.NoError(c.t, json.Unmarshal(res.Data, &heard))
	return heard.Data
}

// view is what a contract learns from bank of a holder and of credits.
type view struct {
	balance, all, balanceByGRPC, supply string
	metadata                            int
}

func (c *chain) view(contract, holder string) view {
	c.t.Helper()
	var (
		balance  vm.BalanceResponse
		all      vm.AllBalancesResponse
		supply   vm.SupplyResponse
		metadata vm.AllDenomMetadataResponse
		byGRPC   banktypes.QueryBalanceResponse
	)
	for into, request := range map[any]*vm.BankQuery{
		&balance:  {Balance: &vm.BalanceQuery{Address: holder, Denom: "credits"}},
		&all:      {AllBalances: &vm.AllBalancesQuery{Address: holder}},
		&supply:   {Supply: &vm.SupplyQuery{Denom: "credits"}},
		&metadata: {AllDenomMetadata: &vm.AllDenomMetadataQuery{}},
	} {
		require.NoError(c.t, json.Unmarshal(c.ask(contract, vm.QueryRequest{Bank: request}), into))
	}
	require.NoError(c.t, proto.Unmarshal(c.ask(contract, vm.QueryRequest{Grpc: &vm.GrpcQuery{
		Path: "/cosmos.bank.v1beta1.Query/Balance", Data: c.proto(&banktypes.QueryBalanceRequest{Address: holder, Denom: "credits"}),
	}}), &byGRPC))
	listed, err := wasmkeeper.ConvertWasmCoinsToSdkCoins(all.Amount)
	require.NoError(c.t, err)
	return view{balance.Amount.Amount, listed.String(), byGRPC.Balance.Amount.String(), supply.Amount.Amount, len(metadata.Metadata)}
}

func (c *chain) proto(message proto.Message) []byte {
	c.t.Helper()
	encoded, err := proto.Marshal(message)
	require.NoError(c.t, err)
	return encoded
}

func bankSend(to, amount string) vm.CosmosMsg {
	return vm.CosmosMsg{Bank: &vm.BankMsg{Send: &vm.SendMsg{ToAddress: to, Amount: wasmkeeper.ConvertSdkCoinsToWasmCoins(coins(amount))}}}
}

func bankBurn(amount string) vm.CosmosMsg {
	return vm.CosmosMsg{Bank: &vm.BankMsg{Burn: &vm.BurnMsg{Amount: wasmkeeper.ConvertSdkCoinsToWasmCoins(coins(amount))}}}
}
