package bankface_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	sdkerrors "github.com/cosmos/cosmos-sdk/types/errors"
	banktypes "github.com/cosmos/cosmos-sdk/x/bank/types"

	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

// `make test-wasm` runs real contracts. These are the cases that it cannot reach.

func TestAHostThatMarksNoContextShowsNoUnits(t *testing.T) {
	f := newFixture(t)
	f.mint(alice, "5credits")
	bank := f.face.ForContracts(func(context.Context, sdk.AccAddress) bool { return true })
	require.True(t, bank.GetBalance(f.Ctx, alice, "credits").IsZero())
	require.Empty(t, bank.GetAllBalances(f.Ctx, alice))
	require.True(t, bank.GetSupply(f.Ctx, "credits").IsZero())
	_, found := bank.GetDenomMetaData(f.Ctx, "credits")
	require.False(t, found)
	listed, err := bank.DenomsMetadata(f.Ctx, &banktypes.QueryDenomsMetadataRequest{})
	require.NoError(t, err)
	require.Empty(t, listed.Metadatas)
}

func TestNilChoosesNoContract(t *testing.T) {
	f := newFixture(t)
	f.mint(alice, "5credits")
	require.ErrorIs(t, f.face.ForContracts(nil).SendCoins(f.Ctx, alice, bob, coins("5credits")), sdkerrors.ErrUnauthorized)
}

func TestAContractSeesMoreThanAPageOfBalances(t *testing.T) {
	f := newFixture(t)
	f.Fund(alice, 1, "stake")
	for i := range 150 {
		name := fmt.Sprintf("dust%d", i)
		f.create(name, types.Controls{})
		f.mint(alice, "1"+name)
	}
	bank := f.face.ForContracts(func(context.Context, sdk.AccAddress) bool { return true })
	all := bank.GetAllBalances(bank.As(f.Ctx, bob), alice)
	require.Len(t, all, 151)
	require.NoError(t, all.Validate())
}
