//go:build e2e

package evmface_test

import (
	"maps"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	precompiles "github.com/cosmos/evm/precompiles/common"
	erc20types "github.com/cosmos/evm/x/erc20/types"
	vmkeeper "github.com/cosmos/evm/x/vm/keeper"

	"cosmossdk.io/math"

	sdk "github.com/cosmos/cosmos-sdk/types"

	"github.com/timebucket/ephemeral/evm/evmface"
	"github.com/timebucket/ephemeral/evm/internal/host"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

type bankThatBlocksNobody struct{ precompiles.BankKeeper }

func (bankThatBlocksNobody) BlockedAddr(sdk.AccAddress) bool { return false }

func TestAWiringMistakeStopsTheStart(t *testing.T) {
	right := evmface.Config{
		Ephemeral: app.EphemeralKeeper, VM: app.EVMKeeper, Bank: app.BankKeeper,
		Addresses: app.AccountKeeper.AddressCodec(), ERC20: &app.Erc20Keeper,
	}
	complaint := func(config evmface.Config) (cause any) {
		defer func() { cause = recover() }()
		evmface.New(config)
		return nil
	}
	require.Nil(t, complaint(right))
	require.Contains(t, complaint(evmface.Config{}), "the config needs")

	keys := maps.Clone(app.EVMKeeper.KVStoreKeys())
	delete(keys, types.StoreKey)
	withoutKey := right
	withoutKey.VM = vmkeeper.NewKeeper(nil, nil, nil, keys, faucet.Bytes(), app.AccountKeeper, nil, nil, nil, nil, nil, host.EVMChainID, "")
	require.Contains(t, complaint(withoutKey), `lack "ephemeral"`)

	unblocked := right
	unblocked.Bank = bankThatBlocksNobody{}
	require.Contains(t, complaint(unblocked), "does not block x/erc20's module account")

	unblocked.ERC20 = nil
	alone := evmface.New(unblocked)
	_, found, err := alone.GetERC20PrecompileInstance(state(), faucet.Address)
	require.NoError(t, err)
	require.False(t, found)
}

func TestUnitsCannotBeWrappedAsCoins(t *testing.T) {
	tok := plainToken(t)
	ada := tok.holder(t, 10)
	require.NoError(t, ada.deliver(&erc20types.MsgRegisterERC20{Signer: bech32(ada.Address), Erc20Addresses: []string{tok.Hex()}}))

	wrap := &erc20types.MsgConvertERC20{
		ContractAddress: tok.Hex(), Amount: math.NewInt(10), Sender: ada.Hex(), Receiver: bech32(ada.Address),
	}
	require.ErrorContains(t, ada.deliver(wrap), "execution reverted")
	ada.reverts(t, tok.call("transfer", erc20types.ModuleAddress, 10), "blocked from receiving")
	require.EqualValues(t, 10, tok.balance(ada))
	require.True(t, app.BankKeeper.GetSupply(state(), erc20types.CreateDenom(tok.Hex())).IsZero())
}

func TestTheHostsOwnTokensAndPrecompilesStillWork(t *testing.T) {
	tok, script := plainToken(t), newScript(t)
	pair := erc20types.NewTokenPair(stranger().Address, sdk.DefaultBondDenom, erc20types.OWNER_MODULE)
	require.NoError(t, app.Erc20Keeper.SetToken(state(), pair))
	require.NoError(t, app.Erc20Keeper.EnableDynamicPrecompile(state(), pair.GetERC20Contract()))
	stake, identity := at("PlainToken", pair.GetERC20Contract()), common.BytesToAddress([]byte{4})

	got := run(t, script, tok.call("totalSupply").as(opStaticCall), stake.call("totalSupply").as(opStaticCall),
		request{to: &identity, data: []byte("echo")}.as(opStaticCall))
	require.Equal(t, outcome{true, common.BigToHash(sdk.DefaultPowerReduction.BigInt()).Bytes()}, got[1])
	require.Equal(t, outcome{true, []byte("echo")}, got[2])
}
