package types

import (
	"fmt"
	"strings"
	"time"

	"cosmossdk.io/core/address"
	errorsmod "cosmossdk.io/errors"

	"github.com/timebucket/ephemeral/x/ephemeral/internal/text"
)

// DefaultGenesis has the default params and no denoms.
func DefaultGenesis() *GenesisState {
	return &GenesisState{Params: DefaultParams()}
}

// Validate checks all that can be checked without the other modules' state, in
// time linear in the size of the genesis.
func (gs GenesisState) Validate(addresses address.Codec) error {
	if err := gs.validate(addresses); err != nil {
		return ErrInvalidGenesis.Wrap(err.Error())
	}
	return nil
}

func (gs GenesisState) validate(addresses address.Codec) error {
	if err := gs.Params.Validate(); err != nil {
		return err
	}
	if gs.Clock != nil && !validTime(*gs.Clock) {
		return fmt.Errorf("the clock %s is not from 1970 to 9000", gs.Clock.Format(time.RFC3339))
	}
	denoms := make(map[string]bool, len(gs.Denoms))
	for _, denom := range gs.Denoms {
		name := denom.Denom.Name
		if denoms[name] {
			return fmt.Errorf("denom %s appears twice", name)
		}
		denoms[name] = true
		if err := denom.validate(addresses, gs.Clock); err != nil {
			return errorsmod.Wrapf(err, "denom %s", text.Quote(name))
		}
	}
	for _, rate := range gs.Params.FeeRates {
		if !denoms[rate.Amount.Denom] {
			return ErrDenomNotFound.Wrapf("fee_rates lists %s", rate.Amount.Denom)
		}
	}
	seen := make(map[[4]string]bool, len(gs.Receipts))
	for i, receipt := range gs.Receipts {
		if err := receipt.validate(addresses, denoms); err != nil {
			return errorsmod.Wrapf(err, "receipt %d", i+1)
		}
		key := [4]string{strings.ToLower(receipt.Signer), receipt.Denom, receipt.Operation, receipt.Reference}
		if seen[key] {
			return fmt.Errorf("receipt %d: reference %s appears twice", i+1, text.Quote(receipt.Reference))
		}
		seen[key] = true
	}
	return nil
}

func validTime(t time.Time) bool {
	return t.Unix() >= 0 && t.Unix() <= maxClock
}

func (r Receipt) validate(addresses address.Codec, denoms map[string]bool) error {
	if _, err := text.Address(addresses, "signer", r.Signer); err != nil {
		return err
	}
	if !denoms[r.Denom] {
		return ErrDenomNotFound.Wrap(text.Quote(r.Denom))
	}
	if err := ValidateOperation(r.Operation); err != nil {
		return err
	}
	if err := ValidateReference(r.Reference); err != nil {
		return err
	}
	if _, err := parseDigits(r.Amount, maxTotalBits); err != nil {
		return err
	}
	if !validTime(r.UsedAt) || !r.ExpiresAt.After(r.UsedAt) || r.UsedAt.Nanosecond()|r.ExpiresAt.Nanosecond() != 0 {
		return fmt.Errorf("used_at %s and expires_at %s are not rising whole seconds from 1970 on",
			r.UsedAt.Format(time.RFC3339Nano), r.ExpiresAt.Format(time.RFC3339Nano))
	}
	return nil
}
