//go:build e2e

package evmface_test

import (
	"context"
	"errors"
	"slices"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/stretchr/testify/require"

	sdk "github.com/cosmos/cosmos-sdk/types"
	authtypes "github.com/cosmos/cosmos-sdk/x/auth/types"

	"github.com/timebucket/ephemeral/evm/internal/host"
	"github.com/timebucket/ephemeral/x/ephemeral/types"
)

func TestControlsHoldForEveryMethod(t *testing.T) {
	type parties struct {
		token
		from, to common.Address
	}
	feeCollector := common.Address(authtypes.NewModuleAddress(authtypes.FeeCollectorName))
	transfers := []string{"transfer", "transferWithMinExpiry", "transferFrom", "transferFromWithMinExpiry"}
	burns := []string{"burn", "burnFrom by allowance"}

	for name, c := range map[string]struct {
		nonTransferable bool
		impose          func(*testing.T, *parties)
		cause           string
		stops           []string
	}{
		"none": {impose: func(*testing.T, *parties) {}},
		"a frozen holder": {
			impose: func(t *testing.T, p *parties) { p.setFrozen(t, p.from, true) },
			cause:  types.ErrFrozen.Error(), stops: slices.Concat(transfers, burns),
		},
		"a frozen recipient": {
			impose: func(t *testing.T, p *parties) { p.setFrozen(t, p.to, true) },
			cause:  types.ErrFrozen.Error(), stops: append(transfers, "mint"),
		},
		"a frozen minter and burner": {
			impose: func(t *testing.T, p *parties) { p.setFrozen(t, p.admin.Address, true) },
			cause:  types.ErrFrozen.Error(), stops: []string{"mint", "burnFrom by role"},
		},
		"a pause": {
			impose: func(t *testing.T, p *parties) { p.setPaused(t, true) },
			cause:  types.ErrPaused.Error(), stops: slices.Concat(transfers, burns, []string{"mint", "burnFrom by role"}),
		},
		"no transfers": {
			nonTransferable: true, impose: func(*testing.T, *parties) {},
			cause: types.ErrNonTransferable.Error(), stops: transfers,
		},
		"a blocked recipient": {
			impose: func(_ *testing.T, p *parties) { p.to = feeCollector },
			cause:  "blocked from receiving", stops: append(transfers, "mint"),
		},
		"a send restriction": {
			impose: func(t *testing.T, _ *parties) {
				restrict(t, func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coin) (sdk.AccAddress, error) {
					return nil, errors.New("sanctioned")
				})
			},
			cause: "sanctioned", stops: append(transfers, "mint"),
		},
	} {
		t.Run(name, func(t *testing.T) {
			controls := types.Controls{Freezable: true, Pausable: true, Burnable: true, NonTransferable: c.nonTransferable}
			tok := newToken(t, types.MsgCreateDenom{Controls: controls})
			holder, spender := tok.holder(t, 100), newAccount()
			holder.succeeds(t, tok.call("approve", spender, 100))
			// The burner's allowance must not come between it and a frozen holder.
			holder.succeeds(t, tok.call("approve", tok.admin, 100))
			p := parties{tok, holder.Address, stranger().Address}
			c.impose(t, &p)

			for _, way := range []struct {
				name string
				by   account
				request
			}{
				{"transfer", holder, tok.call("transfer", p.to, 1)},
				{"transferWithMinExpiry", holder, tok.call("transferWithMinExpiry", p.to, 1, 1, true)},
				{"transferFrom", spender, tok.call("transferFrom", holder, p.to, 1)},
				{"transferFromWithMinExpiry", spender, tok.call("transferFromWithMinExpiry", holder, p.to, 1, 1, true)},
				{"mint", tok.admin, tok.call("mint", p.to, 1)},
				{"burn", holder, tok.call("burn", 1)},
				{"burnFrom by allowance", spender, tok.call("burnFrom", holder, 1)},
				{"burnFrom by role", tok.admin, tok.call("burnFrom", holder, 1)},
			} {
				t.Run(way.name, func(t *testing.T) {
					if slices.Contains(c.stops, way.name) {
						way.by.reverts(t, way.request, c.cause)
					} else {
						way.by.succeeds(t, way.request)
					}
				})
			}
			require.EqualValues(t, 100, tok.number("allowance", holder, tok.admin))
		})
	}
}

func TestRoles(t *testing.T) {
	tok := newToken(t, types.MsgCreateDenom{Controls: types.Controls{Burnable: true}})
	ada, clerk := tok.holder(t, 10), newAccount()
	clerk.reverts(t, tok.call("mint", ada, 1), "neither the admin nor a minter")
	clerk.reverts(t, tok.call("burnFrom", ada, 1), "neither the admin nor a burner")

	tok.grantRole(t, types.RoleMinter, clerk.Address)
	clerk.succeeds(t, tok.call("mint", ada, 1))
	clerk.reverts(t, tok.call("burnFrom", ada, 1), "allowance of 0")
	tok.grantRole(t, types.RoleBurner, clerk.Address)
	require.Equal(t, []entry{moved(ada.Address, nobody, 4)}, tok.logs(clerk.succeeds(t, tok.call("burnFrom", ada, 4))))

	renounce := &types.MsgRenounceControls{Sender: bech32(tok.admin.Address), Denom: tok.denom, Controls: types.Controls{Burnable: true}}
	require.NoError(t, tok.admin.deliver(renounce))
	clerk.reverts(t, tok.call("burnFrom", ada, 1), "is not burnable")
	require.EqualValues(t, 7, tok.balance(ada))
}

func TestLogsFollowARestrictionThatDiverts(t *testing.T) {
	tok := plainToken(t)
	ada, divertTo := tok.holder(t, 10), stranger().Address
	restrict(t, func(context.Context, sdk.AccAddress, sdk.AccAddress, sdk.Coin) (sdk.AccAddress, error) {
		return divertTo.Bytes(), nil
	})
	transfer := tok.call("transfer", stranger(), 3)
	require.Equal(t, []entry{moved(ada.Address, divertTo, 3)}, tok.logs(ada.succeeds(t, transfer)))

	divertTo = faucet.deploy(t, "SafeUser").Address
	ada.reverts(t, transfer, "does not let the contract")
}

// The keeper's API branches the store and commits the branch.
func TestARestrictionThatWritesIsUndoneWithItsCall(t *testing.T) {
	tok, script, bob := plainToken(t), newScript(t), stranger()
	tok.give(t, script.Address, 100)
	restrict(t, func(ctx context.Context, from, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
		dropped, _ := sdk.UnwrapSDKContext(ctx).CacheContext()
		must(app.EphemeralKeeper.Burn(dropped, from, tok.coin(50)))
		_, err := app.EphemeralKeeper.Burn(ctx, from, tok.coin(1))
		return to, err
	})
	transfer := tok.call("transfer", bob, 10).as(opCall)

	got := faucet.succeeds(t, script.call("run", []step{script.call("run", []step{transfer}, true).as(opCall), transfer}, false))
	require.Equal(t, []entry{moved(script.Address, nobody, 1), moved(script.Address, bob.Address, 10)}, tok.logs(got))
	require.EqualValues(t, 89, tok.balance(script))
	requireAudit(t)
}

// The EVM keeps its own copy of a caller's coins, and writes it back at the end.
func TestCoinsThatARestrictionMovesStayMoved(t *testing.T) {
	tok, script, collector := plainToken(t), newScript(t), stranger()
	tok.give(t, script.Address, 1)
	restrict(t, func(ctx context.Context, from, to sdk.AccAddress, _ sdk.Coin) (sdk.AccAddress, error) {
		return to, app.BankKeeper.SendCoins(ctx, from, collector.Bytes(), sdk.NewCoins(sdk.NewInt64Coin(host.GasDenom, 30)))
	})
	supply := app.BankKeeper.GetSupply(state(), host.GasDenom)

	faucet.succeeds(t, script.call("run", []step{tok.call("transfer", stranger(), 1).as(opCall)}, false).withValue(100))
	require.EqualValues(t, 70, app.EVMKeeper.GetBalance(state(), script.Address).Uint64())
	require.EqualValues(t, 30, app.EVMKeeper.GetBalance(state(), collector.Address).Uint64())
	require.Equal(t, supply, app.BankKeeper.GetSupply(state(), host.GasDenom))
}
