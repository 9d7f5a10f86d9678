package app

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"cosmossdk.io/x/feegrant"
	abci "github.com/cometbft/cometbft/abci/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	"github.com/cosmos/cosmos-sdk/x/authz"
	"github.com/cosmos/gogoproto/proto"

	"github.com/timebucket/ephemeral/app/internal/unordered"
)

// DefaultGenesis returns the app_state of an empty chain.
func (app *App) DefaultGenesis() map[string]json.RawMessage {
	state := app.App.DefaultGenesis()
	state[unordered.Section] = unordered.Basic{}.DefaultGenesis(app.cdc)
	return state
}

func (app *App) nonces() unordered.Nonces {
	return unordered.Nonces{KeySet: app.AccountKeeper.UnorderedNonces}
}

// initChain imports a genesis without the grants that have lapsed by its time.
// x/feegrant refuses such a file, and x/authz one whose grant ends at that instant.
func (app *App) initChain(ctx sdk.Context, request *abci.RequestInitChain) (*abci.ResponseInitChain, error) {
	var state map[string]json.RawMessage
	if err := json.Unmarshal(request.AppStateBytes, &state); err != nil {
		return nil, err
	}
	edit := func(module string, genesis proto.Message, change func()) (err error) {
		if state[module] == nil {
			return nil
		}
		if err := app.cdc.UnmarshalJSON(state[module], genesis); err != nil {
			return fmt.Errorf("%s: %w", module, err)
		}
		change()
		state[module], err = app.cdc.MarshalJSON(genesis)
		return err
	}

	var fees feegrant.GenesisState
	if err := edit(feegrant.ModuleName, &fees, func() {
		fees.Allowances = slices.DeleteFunc(fees.Allowances, func(grant feegrant.Grant) bool { return hasLapsed(grant, request.Time) })
	}); err != nil {
		return nil, err
	}
	var grants authz.GenesisState
	if err := edit(authz.ModuleName, &grants, func() {
		grants.Authorization = slices.DeleteFunc(grants.Authorization, func(grant authz.GrantAuthorization) bool {
			return grant.Expiration != nil && !grant.Expiration.After(request.Time)
		})
	}); err != nil {
		return nil, err
	}
	if err := app.nonces().Import(ctx, state); err != nil {
		return nil, err
	}
	return app.ModuleManager.InitGenesis(ctx, app.cdc, state)
}

// hasLapsed leaves a grant that cannot be read for x/feegrant to refuse.
func hasLapsed(grant feegrant.Grant, now time.Time) bool {
	allowance, err := grant.GetGrant()
	if err != nil {
		return false
	}
	end, err := allowance.ExpiresAt()
	return err == nil && end != nil && end.Before(now)
}
