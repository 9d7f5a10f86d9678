package app

import (
	"encoding/json"
	"errors"
	"fmt"

	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	servertypes "github.com/cosmos/cosmos-sdk/server/types"
	sdk "github.com/cosmos/cosmos-sdk/types"
	distrtypes "github.com/cosmos/cosmos-sdk/x/distribution/types"
	slashingtypes "github.com/cosmos/cosmos-sdk/x/slashing/types"
	"github.com/cosmos/cosmos-sdk/x/staking"
	stakingtypes "github.com/cosmos/cosmos-sdk/x/staking/types"
)

// Export returns the loaded height's state as a genesis, of the named modules or
// of all. The new chain starts at the next height, or at 1 if forZeroHeight is
// set. Nothing is written to the database.
func (app *App) Export(forZeroHeight bool, modules []string) (exported servertypes.ExportedApp, err error) {
	height := app.LastBlockHeight()
	if height == 0 {
		return exported, errors.New("the chain has no blocks yet")
	}
	ctx := app.NewContextLegacy(true, cmtproto.Header{Height: height})
	ctx, _ = ctx.CacheContext()

	if forZeroHeight {
		if err := app.forgetHeights(ctx); err != nil {
			return exported, fmt.Errorf("preparing for height zero: %w", err)
		}
	} else {
		exported.Height = height + 1
	}

	state, err := app.ModuleManager.ExportGenesisForModules(ctx, app.cdc, modules)
	if err != nil {
		return exported, err
	}
	if len(modules) == 0 {
		if err := app.nonces().Export(ctx, state, forZeroHeight); err != nil {
			return exported, err
		}
	}
	exported.AppState, err = json.Marshal(state)
	if err != nil {
		return exported, err
	}
	exported.ConsensusParams = app.GetConsensusParams(ctx)
	exported.Validators, err = staking.WriteValidators(ctx, app.StakingKeeper)
	return exported, err
}

// forgetHeights zeroes the heights that staking, distribution and slashing
// compare with the current one. x/ephemeral counts in time alone.
func (app *App) forgetHeights(ctx sdk.Context) error {
	if err := app.restartRewards(ctx); err != nil {
		return err
	}
	if err := app.forgetStakingHeights(ctx); err != nil {
		return err
	}
	var setErr error
	err := app.SlashingKeeper.IterateValidatorSigningInfos(ctx,
		func(address sdk.ConsAddress, info slashingtypes.ValidatorSigningInfo) bool {
			info.StartHeight = 0
			setErr = app.SlashingKeeper.SetValidatorSigningInfo(ctx, address, info)
			return setErr != nil
		})
	return errors.Join(err, setErr)
}

// restartRewards pays out every delegator's rewards, which are computed from
// slashes by height, and opens each delegation again at height zero.
func (app *App) restartRewards(ctx sdk.Context) error {
	delegations, err := app.StakingKeeper.GetAllDelegations(ctx)
	if err != nil {
		return err
	}
	for _, delegation := range delegations {
		delegator, err := app.AccountKeeper.AddressCodec().StringToBytes(delegation.DelegatorAddress)
		if err != nil {
			return err
		}
		validator, err := app.StakingKeeper.ValidatorAddressCodec().StringToBytes(delegation.ValidatorAddress)
		if err != nil {
			return err
		}
		if _, err := app.DistrKeeper.WithdrawDelegationRewards(ctx, delegator, validator); err != nil {
			return err
		}
		start, err := app.DistrKeeper.GetDelegatorStartingInfo(ctx, validator, delegator)
		if err != nil {
			return err
		}
		start.Height = 0
		if err := app.DistrKeeper.SetDelegatorStartingInfo(ctx, validator, delegator, start); err != nil {
			return err
		}
	}
	return app.dropSlashEvents(ctx)
}

// dropSlashEvents assumes that no delegation began before any slash. Each event
// holds a reference to its period's rewards, which goes with it.
func (app *App) dropSlashEvents(ctx sdk.Context) (err error) {
	app.DistrKeeper.IterateValidatorSlashEvents(ctx,
		func(validator sdk.ValAddress, _ uint64, event distrtypes.ValidatorSlashEvent) bool {
			err = app.releasePeriod(ctx, validator, event.ValidatorPeriod)
			return err != nil
		})
	app.DistrKeeper.DeleteAllValidatorSlashEvents(ctx)
	return err
}

func (app *App) releasePeriod(ctx sdk.Context, validator sdk.ValAddress, period uint64) error {
	rewards, err := app.DistrKeeper.GetValidatorHistoricalRewards(ctx, validator, period)
	if err != nil {
		return err
	}
	if rewards.ReferenceCount <= 1 {
		return app.DistrKeeper.DeleteValidatorHistoricalReward(ctx, validator, period)
	}
	rewards.ReferenceCount--
	return app.DistrKeeper.SetValidatorHistoricalRewards(ctx, validator, period, rewards)
}

func (app *App) forgetStakingHeights(ctx sdk.Context) error {
	k := app.StakingKeeper
	validators, err := k.GetAllValidators(ctx)
	errs := []error{err}
	for _, validator := range validators {
		validator.UnbondingHeight = 0
		errs = append(errs, k.SetValidator(ctx, validator))
	}
	unbondingErr := k.IterateUnbondingDelegations(ctx, func(_ int64, unbonding stakingtypes.UnbondingDelegation) bool {
		for i := range unbonding.Entries {
			unbonding.Entries[i].CreationHeight = 0
		}
		errs = append(errs, k.SetUnbondingDelegation(ctx, unbonding))
		return false
	})
	redelegationErr := k.IterateRedelegations(ctx, func(_ int64, redelegation stakingtypes.Redelegation) bool {
		for i := range redelegation.Entries {
			redelegation.Entries[i].CreationHeight = 0
		}
		errs = append(errs, k.SetRedelegation(ctx, redelegation))
		return false
	})
	return errors.Join(append(errs, unbondingErr, redelegationErr)...)
}
